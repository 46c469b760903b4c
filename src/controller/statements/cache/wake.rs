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
        let lane = if contents.seats.is_running(key) {
            Lane::Urgent
        } else if contents.entries.get(key).is_some_and(|entry| entry.is_awaited) {
            Lane::Edited
        } else {
            Lane::Normal
        };
        self.queue.wake(key, lane);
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use serde_json::json;

    use super::*;
    use crate::controller::{
        accounts::Usages,
        metrics::Metrics,
        statements::{
            queue::{Queue, Requeue},
            stored::Origin,
        },
    };

    #[tokio::test]
    async fn a_new_statement_that_has_waited_for_its_account_still_goes_before_a_backlog() {
        let queue = Arc::new(Queue::default());
        let cache = Cache::new(queue.clone(), Usages::default(), Metrics::default());
        let add = |name: &str, account: &str, origin| {
            let metadata = json!({"namespace": "team", "name": name, "resourceVersion": "1"});
            let spec = json!({"accountRef": {"name": account}, "sql": "SELECT 1"});
            let text = json!({"metadata": metadata, "spec": spec}).to_string();
            cache.apply(&serde_json::from_str(&text).unwrap(), origin);
        };
        let passes_before_the_new_one = async || {
            let mut passes = 0;
            loop {
                let ticket = queue.next().await;
                let is_new = ticket.key.name == "new";
                queue.done(ticket, &Requeue::NOTHING);
                if is_new {
                    return passes;
                }
                passes += 1;
            }
        };
        (0..100).for_each(|number| add(&format!("old-{number}"), "prod", Origin::List));

        add("new", "other", Origin::Watch);
        assert_eq!(passes_before_the_new_one().await, 0);

        cache.account_changed(&ObjectKey::new("team", "other"));
        assert_eq!(passes_before_the_new_one().await, 0);
    }
}
