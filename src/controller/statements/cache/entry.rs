//! What the cache keeps of one statement.

use std::sync::Arc;

use parking_lot::Mutex;

use super::links::Link;
use crate::{
    api::RemoteStatement,
    controller::{
        raw::Raw,
        statements::{
            local::Local,
            stored::{Decoded, Stored, Summary, edit_stamp, version},
        },
    },
};

pub struct Entry {
    pub stored: Stored,
    /// Unset while there is nothing to keep, as for most settled statements.
    pub local: Option<Arc<Mutex<Local>>>,
    pub(super) uid: Box<str>,
    pub(super) version: u64,
    pub(super) edit_stamp: u64,
    pub(super) links: Box<[Link]>,
    pub(super) summary: Summary,
    /// How often one of its inputs has changed.
    pub(super) input_changes: u32,
    /// The value of `input_changes` when a pass last found the digest in status to be right.
    pub(super) confirmed_at: Option<u32>,
    /// A list showed an older version than this. Usually the list is behind, but etcd may have been
    /// restored, so the next pass asks the API server.
    pub(super) needs_reread: bool,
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
            summary: decoded.summary(),
            input_changes: same.map_or(0, |it| it.input_changes),
            confirmed_at: same.and_then(|it| it.confirmed_at),
            needs_reread: false,
        }
    }

    /// Whether its status is known to reflect the present inputs.
    pub(super) fn is_confirmed(&self) -> bool {
        self.confirmed_at == Some(self.input_changes)
    }
}
