//! The statements' controller: what wakes a statement, and the workers that drive it.
//!
//! A change wakes the statements that it concerns. A worker then makes a pass over each: it
//! observes, plans and acts until there is nothing left to do. Workers talk only to the API
//! server. Calls to an account run in the background, and their replies wake the statement again,
//! so neither a slow statement nor a hanging account holds a worker.

mod cache;
mod calls;
mod driver;
mod links;
mod observe;
mod output;
mod queue;
mod seats;
mod stored;
mod story;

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
use kube::Client;
use tokio::sync::SetOnce;
use tokio_util::task::TaskTracker;

use self::{queue::Parting, stored::Origin};
use super::{
    Options,
    accounts::Accounts,
    events::Events,
    metrics::Metrics,
    sources::Sources,
    watch::{Change, Raw, watch},
};
use crate::api::{ObjectKey, RemoteStatement};

/// Enough to keep an API server busy. Each costs a connection to it.
const WORKERS: usize = 16;

/// A statement's name, cheap to copy.
type Key = Arc<ObjectKey>;

/// What the statements' controller works with.
pub struct Parts {
    pub client: Client,
    pub options: Options,
    pub cache: Arc<Cache>,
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
    namespaces: observe::Namespaces,
    askers: calls::Askers,
}

impl Statements {
    /// Starts to fill the cache. Nothing is written or sent before [`lead`](Self::lead).
    pub fn start(parts: Parts) -> Arc<Self> {
        let statements = Arc::new(Self {
            parts,
            started: Instant::now(),
            listed: SetOnce::new(),
            leading: AtomicBool::new(false),
            draining: AtomicBool::new(false),
            sends: TaskTracker::new(),
            namespaces: observe::Namespaces::default(),
            askers: calls::Askers::default(),
        });
        tokio::spawn(statements.clone().follow());
        statements
    }

    pub async fn synced(&self) {
        self.listed.wait().await;
    }

    pub fn lead(self: &Arc<Self>) {
        self.leading.store(true, Ordering::Relaxed);
        for _ in 0..WORKERS {
            tokio::spawn(self.clone().work());
        }
    }

    /// Starts nothing more, and returns once every handle in hand or on its way is stored.
    pub async fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
        self.parts.cache.drain();
        self.sends.close();
        self.sends.wait().await;
        self.parts.cache.queue.emptied().await;
    }

    async fn follow(self: Arc<Self>) {
        let Parts { client, options, cache, .. } = &self.parts;
        let mut changes = watch::<Raw<RemoteStatement>>(client, &options.namespaces, None);
        while let Some(change) = changes.next().await {
            let gone = match change {
                Change::Applied { object, listed } => {
                    cache.put(&object, if listed { Origin::List } else { Origin::Watch })
                }
                Change::Deleted(key) => cache.remove(&key),
                Change::Synced => {
                    self.listed.set(()).ok();
                    None
                }
            };
            if let Some(gone) = gone.filter(|_| self.leading.load(Ordering::Relaxed)) {
                self.cancel_orphan(&gone);
            }
        }
    }

    async fn work(self: Arc<Self>) {
        let queue = &self.parts.cache.queue;
        loop {
            let ticket = queue.next().await;
            let parting = AssertUnwindSafe(self.pass(&ticket)).catch_unwind().await;
            let parting = parting.unwrap_or_else(|_| {
                tracing::error!(object = %ticket.key, "planning panicked; please report this");
                self.parts.cache.part(&ticket.key, None, false);
                Parting::retry_in(Duration::from_mins(1))
            });
            queue.done(ticket, &parting);
            // A pass that writes nothing never waits, and there may be thousands in a row.
            tokio::task::yield_now().await;
        }
    }
}
