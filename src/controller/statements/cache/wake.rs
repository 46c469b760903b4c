//! Queues the statements that a change concerns.

use jiff::Timestamp;

use super::{Cache, Contents, links::Link};
use crate::{
    api::ObjectKey,
    controller::{
        sources::SourceKind,
        statements::{Key, queue::Lane},
    },
};

impl Cache {
    pub fn account_changed(&self, account: &ObjectKey) {
        let contents = self.contents.lock();
        for key in contents.links.to(&Link::Account(account.clone())) {
            contents.end_back_off(key);
            self.wake(&contents, key);
        }
    }

    pub fn source_changed(&self, kind: SourceKind, source: &ObjectKey) {
        let mut contents = self.contents.lock();
        let Contents { links, order, .. } = &mut *contents;
        let (output, now) = (Link::Output(kind, source.clone()), Timestamp::now());
        let writer = links.to(&output).next();
        for reader in links.to(&Link::Input(kind, source.clone())) {
            match writer {
                Some(writer) => order.input_written(reader, writer, now),
                None => order.input_edited(reader, now),
            }
        }
        for writer in links.to(&output) {
            self.queue.wake(writer, Lane::Normal);
        }
        self.order_changed(&mut contents);
    }

    /// Wakes every statement that has a run under way.
    pub fn wake_running(&self) {
        for key in self.contents.lock().seats.running() {
            self.queue.wake(key, Lane::Urgent);
        }
    }

    pub(super) fn wake(&self, contents: &Contents, key: &Key) {
        let is_running = contents.seats.is_running(key);
        self.queue.wake(key, if is_running { Lane::Urgent } else { Lane::Normal });
    }

    /// Wakes the statements that got a seat.
    pub(super) fn seats_changed(&self, contents: &mut Contents) {
        for key in contents.seats.to_wake.drain(..) {
            self.queue.wake(&key, Lane::Urgent);
        }
        contents.gauges.set_seats(&contents.seats);
    }
}

impl Contents {
    /// Lets a statement repeat a failed call at once, since a change may have fixed the cause.
    pub(super) fn end_back_off(&self, key: &Key) {
        if let Some(local) = self.entries.get(key).and_then(|entry| entry.local.as_ref()) {
            local.lock().memory.look_again();
        }
    }
}
