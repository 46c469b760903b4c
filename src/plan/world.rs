//! What the driver observes around a statement.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{AccountView, Content, Now, Place};
use crate::api::{ObjectKey, RemoteStatement, State};

/// Everything that [`plan`](super::plan) knows, beside the statement and its memory.
#[derive(Clone, Debug)]
pub struct World<'a> {
    pub now: Now,
    /// Random, and never offered twice.
    pub nonce: &'a str,
    pub recovery_delay: Duration,
    pub cluster_name: &'a str,
    /// The process is about to stop: store what is in hand, and start nothing.
    pub draining: bool,
    /// Those of [`accounts`] that exist.
    pub accounts: &'a [(&'a ObjectKey, &'a AccountView)],
    pub content: &'a Result<Content, State>,
    /// `onDelete`, once the statement is being deleted.
    pub cleanup: Option<&'a Result<Content, State>>,
    /// Its place among the other statements. Without one it waits for none.
    pub place: Option<Place<'a>>,
    /// Needed on deletion, and for an account that is shared by label.
    pub namespace: Option<&'a Namespace>,
    /// Needed on deletion.
    pub crd: Crd,
    /// Needed once a run has succeeded.
    pub output: &'a OutputState,
    /// Whether the inputs were read from the API server after the statement was, not from a cache.
    pub inputs_are_live: bool,
    pub seat: Seat<'a>,
}

impl World<'_> {
    /// How long a permission to send lasts. The rest of the recovery delay is for the request to
    /// arrive, and to show in the query history.
    pub(super) fn send_window(&self) -> Duration {
        self.recovery_delay / 3
    }
}

/// A statement's claim on one of an account's `maxConcurrentRuns`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seat<'a> {
    None,
    /// It is in this account's queue.
    Waiting(&'a ObjectKey),
    Reserved(&'a ObjectKey),
}

#[derive(Clone, Debug, Default)]
pub struct Namespace {
    pub labels: BTreeMap<String, String>,
    pub terminating: bool,
}

/// The statements' own CRD. Deleting it deletes them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crd {
    Present,
    Deleting,
    /// It was not read, or could not be.
    Unknown,
}

/// The Secret or ConfigMap that `results` names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum OutputState {
    #[default]
    Absent,
    Foreign,
    /// Owned by this statement, with this mark.
    Written(String),
    /// It has this mark and no owner, as a restore leaves it.
    Orphaned(String),
}

/// The accounts that a statement's next step can concern.
pub fn accounts(statement: &RemoteStatement) -> BTreeSet<ObjectKey> {
    let namespace = statement.metadata.namespace.as_deref().unwrap_or_default();
    let targets = statement.status.iter().flat_map(|status| {
        status.run.iter().map(|run| &run.target).chain(&status.last_applied_target)
    });
    let used = targets.map(|target| target.account_ref.clone());
    let log = statement.status.as_ref().and_then(|status| status.log.as_ref());
    used.chain(log.map(|log| log.account_ref.clone()))
        .chain([statement.spec.account_ref.key(namespace)])
        .collect()
}
