//! The metrics that describe the cached statements.

use crate::{
    api::{ObjectKey, Outcome, RemoteStatement, Trigger},
    controller::{
        metrics::Metrics,
        statements::{
            seats::{Seat, Seats},
            stored::Summary,
        },
    },
};

pub struct Gauges {
    metrics: Metrics,
    unknown_outcomes: usize,
}

impl Gauges {
    pub fn new(metrics: Metrics) -> Self {
        Self { metrics, unknown_outcomes: 0 }
    }

    /// Counts a statement as `after` and no longer as `before`. `None` is one that does not exist.
    pub fn replace(&mut self, before: Option<Summary>, after: Option<Summary>) {
        if before.is_some_and(|it| it.unknown) {
            self.unknown_outcomes -= 1;
        }
        if after.is_some_and(|it| it.unknown) {
            self.unknown_outcomes += 1;
        }
        self.metrics.set_unknown(self.unknown_outcomes);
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
