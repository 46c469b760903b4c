//! Hands a statement to a pass, and takes it back.

use std::sync::Arc;

use parking_lot::Mutex;

use super::Cache;
use crate::{
    api::ObjectKey,
    controller::statements::{Key, local::Local, stored::Decoded},
    plan::Revision,
};

/// A statement, as a pass finds it.
pub struct CachedCopy {
    pub decoded: Decoded,
    pub local: Arc<Mutex<Local>>,
    pub revision: Revision,
    /// The API server may have an older version than this copy.
    pub needs_reread: bool,
}

impl Cache {
    pub fn begin_pass(&self, key: &ObjectKey) -> Option<CachedCopy> {
        let mut contents = self.contents.lock();
        let revision = contents.order.revision(key);
        let entry = contents.entries.get_mut(key)?;
        Some(CachedCopy {
            decoded: entry.stored.decode(),
            local: entry.local.get_or_insert_default().clone(),
            revision,
            needs_reread: entry.needs_reread,
        })
    }

    pub fn end_pass(&self, key: &Key, keep_seat: bool) {
        let mut contents = self.contents.lock();
        let keep_seat = keep_seat && contents.entries.contains_key(key);
        if !keep_seat && !contents.seats.is_running(key) {
            contents.seats.leave(key);
            self.seats_changed(&mut contents);
        }
        let Some(entry) = contents.entries.get_mut(key) else { return };
        if entry.local.as_ref().is_some_and(|local| local.lock().is_blank()) {
            entry.local = None;
        }
    }
}
