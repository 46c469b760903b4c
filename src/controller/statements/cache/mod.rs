//! The latest known copy of every statement, and the waking of those that a change concerns.
//!
//! Our own writes go in at once, so a pass never plans from a copy older than the last one's.
//! One lock covers the copies and all that is derived from them, so they never disagree.
//!
//! | File | Job |
//! |---|---|
//! | `entry` | What is kept of one statement |
//! | `update` | Takes in new copies and deletions |
//! | `links` | The index from other objects to the statements that use them |
//! | `wake` | Queues the statements that a change concerns |
//! | `passes` | Hands a statement to a pass, and takes it back |
//! | `order` | Lets a pass plan in the order of statements |
//! | `gauges` | The metrics that count statements |

mod entry;
mod gauges;
mod links;
mod order;
mod passes;
mod update;
mod wake;

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;

pub(super) use self::{entry::Entry, passes::CachedCopy};
use self::{gauges::Gauges, links::Links};
use super::{Key, queue::Queue, seats::Seats, stored::Decoded};
use crate::{
    api::ObjectKey,
    controller::{accounts::Usages, metrics::Metrics},
    plan::Order,
};

pub struct Cache {
    contents: Mutex<Contents>,
    queue: Arc<Queue>,
    usages: Usages,
}

struct Contents {
    entries: HashMap<Key, Box<Entry>>,
    links: Links,
    order: Order,
    seats: Seats,
    gauges: Gauges,
}

impl Cache {
    pub fn new(queue: Arc<Queue>, usages: Usages, metrics: Metrics) -> Arc<Self> {
        let contents = Contents {
            entries: HashMap::new(),
            links: Links::default(),
            order: Order::default(),
            seats: Seats::default(),
            gauges: Gauges::new(metrics),
        };
        Arc::new(Self { contents: Mutex::new(contents), queue, usages })
    }

    pub(super) fn peek(&self, key: &ObjectKey) -> Option<Decoded> {
        Some(self.contents.lock().entries.get(key)?.stored.decode())
    }

    /// Reads or changes the seats, and wakes the statements that got one.
    pub(super) fn with_seats<T>(&self, change: impl FnOnce(&mut Seats) -> T) -> T {
        let mut contents = self.contents.lock();
        let result = change(&mut contents.seats);
        self.seats_changed(&mut contents);
        result
    }
}
