//! The metrics that describe the cached statements.

use super::entry::Entry;
use crate::{
    api::{ObjectKey, Outcome, RemoteStatement, Trigger},
    controller::{
        metrics::Metrics,
        statements::seats::{Seat, Seats},
    },
};

pub struct Gauges {
    metrics: Metrics,
}

impl Gauges {
    pub fn new(metrics: Metrics) -> Self {
        Self { metrics }
    }

    /// Counts a statement as `new` and no longer as `old`. `None` is one that does not exist.
    pub fn replace(&self, old: Option<&Entry>, new: Option<&Entry>) {
        for (entry, change) in [(old, -1), (new, 1)] {
            let Some(entry) = entry else { continue };
            if entry.is_unknown {
                self.metrics.add_unknown(change);
            }
            if let Some(reason) = entry.stalled {
                self.metrics.add_stalled(reason, change);
            }
        }
    }

    pub fn set_seats(&self, seats: &Seats) {
        self.metrics.set_queued(seats.count(Seat::Waiting));
        self.metrics.set_running(seats.count(Seat::Running));
    }

    /// Shows when a scheduled statement last succeeded.
    pub fn set_schedule(&self, key: &ObjectKey, statement: &RemoteStatement) {
        if statement.spec.schedule.is_none() {
            return self.forget_schedule(key);
        }
        let mut runs =
            statement.status.iter().flat_map(|status| status.run.iter().chain(&status.history));
        let success =
            runs.find(|run| run.ended(Outcome::Succeeded) && run.trigger != Trigger::Delete);
        if let Some(at) = success.and_then(|run| run.finished_at) {
            self.metrics.set_schedule_success(&key.namespace, &key.name, at);
        }
    }

    pub fn forget_schedule(&self, key: &ObjectKey) {
        self.metrics.forget_schedule(&key.namespace, &key.name);
    }
}
