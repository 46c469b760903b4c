//! The account controller: one task for each RemoteAccount, so that one that hangs stops no other.
//!
//! A task loads the credential (`connection`), checks it, writes status (`report`), and offers
//! statements an [`Account`].

mod connection;
mod finalizer;
mod load_error;
mod report;
mod service_account;
mod usage;
mod worker;

use std::{collections::HashMap, fmt, sync::Arc, time::Duration};

use futures::StreamExt;
use kube::Client;
use parking_lot::Mutex;
use tokio::sync::SetOnce;

pub use self::usage::{Need, Usages};
use self::worker::WorkerHandle;
use super::{
    events::Events,
    metrics::Metrics,
    raw::Raw,
    sources::{SourceKind, Sources},
    status_writer::StatusWriter,
    watch::{Change, Watches},
};
use crate::{
    api::{ObjectKey, RemoteAccount},
    auth::hosts::AllowedHosts,
    plan::AccountView,
    snowflake::{self, history::History, ledger::Ledger},
};

/// Before a request that the API server has failed is made again.
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(2);

/// An account at one moment.
#[derive(Clone, Debug, Default)]
pub struct Account {
    pub view: AccountView,
    /// There whenever the credential loads, even if the account is suspended or its check fails.
    pub clients: Option<Arc<AccountClients>>,
    /// The RemoteAccount has been deleted, and only a finalizer keeps it.
    pub is_deleting: bool,
}

/// The ways to talk to an account. They share one credential.
pub struct AccountClients {
    pub client: snowflake::Client,
    pub history: History,
    /// Also unset while the account is `InvalidSpec`, whatever its spec asks for.
    pub ledger: Option<Ledger>,
}

impl fmt::Debug for AccountClients {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccountClients").finish_non_exhaustive()
    }
}

/// Every account that the operator watches.
pub struct Accounts {
    shared: Arc<Shared>,
    workers: Mutex<HashMap<ObjectKey, WorkerHandle>>,
    listed: SetOnce<()>,
}

/// What the account controller works with.
pub struct Parts {
    pub client: Client,
    pub status_writer: StatusWriter,
    pub allowed: AllowedHosts,
    pub usages: Usages,
    pub metrics: Metrics,
    pub events: Events,
    /// Called after [`Accounts::get`] shows the change, with no lock held.
    pub on_change: Box<dyn Fn(&ObjectKey) + Send + Sync>,
}

/// What all accounts' tasks use.
struct Shared {
    parts: Parts,
    leading: SetOnce<()>,
}

impl Accounts {
    pub fn new(parts: Parts) -> Arc<Self> {
        let shared = Arc::new(Shared { parts, leading: SetOnce::new() });
        Arc::new(Self { shared, workers: Mutex::default(), listed: SetOnce::new() })
    }

    /// Starts to watch. Nothing is checked or written before [`lead`](Self::lead).
    pub fn start(self: &Arc<Self>, sources: Arc<Sources>, watches: &Watches) {
        let mut changes = watches.watch::<Raw<RemoteAccount>>(None);
        let this = self.clone();
        watches.liveness.spawn("the watch of accounts", async move {
            while let Some(change) = changes.next().await {
                match change {
                    Change::Applied { object, .. } => this.apply(object, &sources),
                    Change::Deleted(key) => this.remove(&key),
                    Change::Synced => drop(this.listed.set(())),
                }
            }
        });
    }

    /// Returns once [`get`](Self::get) knows every account.
    pub async fn synced(&self) {
        self.listed.wait().await;
    }

    pub fn lead(&self) {
        self.shared.leading.set(()).ok();
    }

    /// Makes the accounts that name this Secret or ConfigMap look at it again.
    pub fn source_changed(&self, kind: SourceKind, source: &ObjectKey) {
        for (key, worker) in &*self.workers.lock() {
            if key.namespace == source.namespace
                && connection::reads(&worker.account().view.spec, kind, &source.name)
            {
                worker.source_changed();
            }
        }
    }

    pub fn get(&self, key: &ObjectKey) -> Option<Arc<Account>> {
        self.workers.lock().get(key).map(WorkerHandle::account)
    }

    fn apply(&self, object: Raw<RemoteAccount>, sources: &Arc<Sources>) {
        let key = ObjectKey::of(&object);
        let mut workers = self.workers.lock();
        match workers.get(&key) {
            Some(worker) if worker.serves(&object) => worker.update(object),
            // An account that was deleted and created again gets a new task, with no old state.
            _ => {
                let worker = WorkerHandle::spawn(object, self.shared.clone(), sources.clone());
                workers.insert(key.clone(), worker);
                drop(workers);
                (self.shared.parts.on_change)(&key);
            }
        }
    }

    fn remove(&self, key: &ObjectKey) {
        self.workers.lock().remove(key);
        self.shared.parts.usages.prune();
        self.shared.parts.metrics.forget_account(&key.namespace, &key.name);
        (self.shared.parts.on_change)(key);
    }
}
