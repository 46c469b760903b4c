//! Hands a statement to a pass, and takes it back.

use std::sync::Arc;

use parking_lot::Mutex;

use super::Cache;
use crate::{
    api::ObjectKey,
    controller::statements::{Key, local::Local, stored::Decoded},
};

/// A statement, as a pass finds it.
pub struct CachedCopy {
    pub decoded: Decoded,
    pub local: Arc<Mutex<Local>>,
    /// How often one of its inputs has changed so far.
    pub input_changes: u32,
    /// The API server may have an older version than this copy.
    pub needs_reread: bool,
}

impl Cache {
    pub fn begin_pass(&self, key: &ObjectKey) -> Option<CachedCopy> {
        let mut contents = self.contents.lock();
        let entry = contents.entries.get_mut(key)?;
        Some(CachedCopy {
            decoded: entry.stored.decode(),
            local: entry.local.get_or_insert_default().clone(),
            input_changes: entry.input_changes,
            needs_reread: entry.needs_reread,
        })
    }

    /// `confirmed_at` is the copy's `input_changes`, if the pass found the digest in status right.
    pub fn end_pass(&self, key: &Key, confirmed_at: Option<u32>, keep_seat: bool) {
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
        let was_confirmed = entry.is_confirmed();
        entry.confirmed_at = confirmed_at;
        if entry.is_confirmed() && !was_confirmed {
            self.wake_dependents(&contents, key);
        }
    }
}
