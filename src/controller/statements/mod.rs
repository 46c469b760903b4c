//! The statements' controller: what wakes a statement, and the workers that drive it.
//!
//! A change wakes the statements that it concerns. A worker then makes a pass over each: it
//! observes, plans and acts until there is nothing left to do. Workers talk only to the API
//! server. Calls to an account run in the background, and their replies wake the statement again,
//! so neither a slow statement nor a hanging account holds a worker.

mod cache;
mod calls;
mod compressed;
mod crd;
mod driver;
mod local;
mod namespaces;
mod observe;
mod output;
mod pass;
mod queue;
mod report;
mod seats;
mod stored;

use std::{
    panic::AssertUnwindSafe,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

pub use cache::Cache;
use futures::{FutureExt, StreamExt};
use kube::{Api, Client};
pub use queue::Queue;
use tokio::sync::SetOnce;
use tokio_util::task::TaskTracker;

use self::{
    calls::UnlessLimits, crd::CrdReader, namespaces::Namespaces, queue::Requeue, stored::Origin,
};
use super::{
    Options,
    accounts::Accounts,
    events::Events,
    metrics::Metrics,
    raw::Raw,
    requests::with_deadline,
    sources::Sources,
    status_writer::StatusWriter,
    watch::{Change, Watches},
};
use crate::api::{ObjectKey, RemoteStatement};

/// Enough to keep an API server busy. Each costs a connection to it.
const WORKERS: usize = 16;

/// A statement's name, cheap to copy.
type Key = Arc<ObjectKey>;

/// What the statements' controller works with.
pub struct Parts {
    pub client: Client,
    pub watches: Watches,
    pub status_writer: StatusWriter,
    pub options: Options,
    pub cache: Arc<Cache>,
    pub queue: Arc<Queue>,
    pub accounts: Arc<Accounts>,
    pub sources: Arc<Sources>,
    pub events: Events,
    pub metrics: Metrics,
}

pub struct Statements {
    parts: Parts,
    started: Instant,
    listed: SetOnce<()>,
    leading: AtomicBool,
    draining: AtomicBool,
    /// Sends whose reply is awaited.
    sends: TaskTracker,
    namespaces: Namespaces,
    crd: CrdReader,
    unless_limits: UnlessLimits,
}

impl Statements {
    /// Starts to fill the cache. Nothing is written or sent before [`lead`](Self::lead).
    pub fn start(parts: Parts) -> Arc<Self> {
        let statements = Arc::new(Self {
            started: Instant::now(),
            listed: SetOnce::new(),
            leading: AtomicBool::new(false),
            draining: AtomicBool::new(false),
            sends: TaskTracker::new(),
            unless_limits: UnlessLimits::default(),
            namespaces: Namespaces::new(parts.client.clone()),
            crd: CrdReader::new(parts.client.clone()),
            parts,
        });
        statements
            .parts
            .watches
            .liveness
            .spawn("the watch of statements", statements.clone().follow());
        statements
    }

    pub async fn synced(&self) {
        self.listed.wait().await;
    }

    pub fn lead(self: &Arc<Self>) {
        self.leading.store(true, Ordering::Relaxed);
        for _ in 0..WORKERS {
            self.parts.watches.liveness.spawn("a worker", self.clone().work());
        }
    }

    /// Starts nothing more, and returns once every handle in hand or on its way is stored.
    pub async fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
        self.parts.queue.drain();
        self.parts.cache.wake_running();
        self.sends.close();
        self.sends.wait().await;
        self.parts.queue.emptied().await;
    }

    async fn fetch(&self, key: &ObjectKey) -> kube::Result<Option<Raw<RemoteStatement>>> {
        let api = Api::namespaced(self.parts.client.clone(), &key.namespace);
        with_deadline(api.get_opt(&key.name)).await
    }

    async fn follow(self: Arc<Self>) {
        let Parts { watches, cache, .. } = &self.parts;
        let mut changes = watches.watch::<Raw<RemoteStatement>>(None);
        while let Some(change) = changes.next().await {
            let gone = match change {
                Change::Applied { object, listed } => {
                    cache.apply(&object, if listed { Origin::List } else { Origin::Watch })
                }
                Change::Deleted(key) => cache.remove(&key),
                Change::Synced => {
                    self.listed.set(()).ok();
                    None
                }
            };
            if let Some(gone) = gone
                && self.leading.load(Ordering::Relaxed)
            {
                self.cancel_orphan(&gone);
            }
        }
    }

    async fn work(self: Arc<Self>) {
        let queue = &self.parts.queue;
        loop {
            let ticket = queue.next().await;
            let requeue = AssertUnwindSafe(self.pass(&ticket)).catch_unwind().await;
            let requeue = requeue.unwrap_or_else(|_| {
                tracing::error!(object = %ticket.key, "planning panicked; please report this");
                self.parts.cache.end_pass(&ticket.key, false);
                Requeue::retry_in(Duration::from_mins(1))
            });
            queue.done(ticket, &requeue);
            // A pass that writes nothing never awaits. Yield, or thousands in a row would starve
            // every other task.
            tokio::task::yield_now().await;
        }
    }
}
