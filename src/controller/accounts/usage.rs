//! How many statements would need each account in order to be deleted.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::api::ObjectKey;

/// What one statement that has our finalizer needs of the account that it ran on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Need {
    pub has_on_delete: bool,
    pub is_deleting: bool,
}

/// The sum of one account's [`Need`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub statements: usize,
    pub with_on_delete: usize,
    pub deleting: usize,
}

/// The statements' cache keeps it up to date, and the accounts' tasks follow it.
#[derive(Clone, Default)]
pub struct Usages(Arc<Mutex<HashMap<ObjectKey, watch::Sender<Usage>>>>);

impl Usages {
    pub fn add(&self, account: &ObjectKey, need: Need) {
        self.0.lock().entry(account.clone()).or_default().send_modify(|usage| {
            usage.statements += 1;
            usage.with_on_delete += usize::from(need.has_on_delete);
            usage.deleting += usize::from(need.is_deleting);
        });
    }

    pub fn remove(&self, account: &ObjectKey, need: Need) {
        if let Some(usage) = self.0.lock().get(account) {
            usage.send_modify(|usage| {
                usage.statements -= 1;
                usage.with_on_delete -= usize::from(need.has_on_delete);
                usage.deleting -= usize::from(need.is_deleting);
            });
        }
    }

    pub(super) fn follow(&self, account: &ObjectKey) -> watch::Receiver<Usage> {
        self.0.lock().entry(account.clone()).or_default().subscribe()
    }

    /// Drops what is kept for accounts that are gone and that no statement needs.
    pub(super) fn prune(&self) {
        self.0
            .lock()
            .retain(|_, usage| usage.receiver_count() > 0 || usage.borrow().statements > 0);
    }
}
