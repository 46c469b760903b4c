//! What the cache keeps of one statement.

use std::sync::Arc;

use parking_lot::Mutex;

use super::links::Link;
use crate::{
    api::{Health, ObjectKey, Outcome, Reason, RemoteStatement, State},
    controller::{
        accounts::Need,
        raw::{Raw, version},
        statements::{
            local::Local,
            stored::{Decoded, Stored, edit_stamp},
        },
    },
    plan::has_finalizer,
};

pub struct Entry {
    pub stored: Stored,
    /// Unset while there is nothing to keep, as for most settled statements.
    pub local: Option<Arc<Mutex<Local>>>,
    pub(super) uid: Box<str>,
    pub(super) version: u64,
    pub(super) edit_stamp: u64,
    pub(super) links: Box<[Link]>,
    /// The outcome of its last run is `Unknown`.
    pub(super) is_unknown: bool,
    /// The reason, while it is Stalled.
    pub(super) stalled: Option<Reason>,
    /// The accounts that its deletion would need.
    pub(super) needs: Box<[(ObjectKey, Need)]>,
    /// A list showed an older version than this. Usually the list is behind, but etcd may have been
    /// restored, so the next pass asks the API server.
    pub(super) needs_reread: bool,
    /// Someone created or edited it while this process was watching, and status has yet to answer.
    pub(super) is_awaited: bool,
}

impl Entry {
    /// What only this process knows carries over from `earlier`, if that is the same object.
    pub(super) fn new(
        raw: &Raw<RemoteStatement>,
        decoded: &Decoded,
        earlier: Option<&Self>,
    ) -> Self {
        let uid = raw.metadata.uid.as_deref().unwrap_or_default();
        let same = earlier.filter(|earlier| *earlier.uid == *uid);
        Self {
            stored: Stored::new(raw, decoded),
            local: same.and_then(|it| it.local.clone()),
            uid: uid.into(),
            version: version(raw.metadata.resource_version.as_deref()),
            edit_stamp: edit_stamp(&raw.metadata),
            links: Link::all_of(&decoded.statement),
            is_unknown: is_unknown(&decoded.statement),
            stalled: stalled(&decoded.statement),
            needs: needs(&decoded.statement),
            needs_reread: false,
            is_awaited: false,
        }
    }
}

fn is_unknown(statement: &RemoteStatement) -> bool {
    let run = statement.status.as_ref().and_then(|status| status.run.as_ref());
    run.is_some_and(|run| run.ended(Outcome::Unknown))
}

fn stalled(statement: &RemoteStatement) -> Option<Reason> {
    let reason = State::of(&statement.status.as_ref()?.conditions)?.reason;
    (reason.health() == Health::Stalled).then_some(reason)
}

/// Only accounts that it has run on count, so a statement cannot keep one that refuses it.
fn needs(statement: &RemoteStatement) -> Box<[(ObjectKey, Need)]> {
    let Some(status) = &statement.status else { return Box::default() };
    if !has_finalizer(statement) {
        return Box::default();
    }
    let need = Need {
        has_on_delete: statement.spec.on_delete.is_some(),
        is_deleting: statement.metadata.deletion_timestamp.is_some(),
    };
    let targets = status.run.iter().map(|run| &run.target).chain(&status.last_applied_target);
    let mut needs: Vec<_> = targets.map(|target| (target.account_ref.clone(), need)).collect();
    needs.dedup();
    needs.into()
}
