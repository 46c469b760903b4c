//! Which of a schedule's slots is due.

use std::time::Duration;

use jiff::Timestamp;

use super::{Content, planner::Planner};
use crate::api::ScheduleStatus;

const CLOCK_SKEW: Duration = Duration::from_secs(10);

impl Planner<'_> {
    /// Notes when the schedule was last edited, as slots before that do not count.
    pub fn observe_schedule(&mut self) {
        let zone = self.spec.time_zone.as_deref().unwrap_or("UTC");
        let spelling = self.spec.schedule.as_ref().map(|schedule| format!("{schedule} {zone}"));
        if spelling.as_ref() != self.status.schedule.as_ref().map(|it| &it.spelling) {
            let created = self.statement.metadata.creation_timestamp.as_ref().map(|time| time.0);
            let since = created.filter(|_| self.generation() == 1).unwrap_or(self.world.now.wall);
            self.status.schedule = spelling.map(|spelling| ScheduleStatus { spelling, since });
        }
    }

    /// The latest slot that has come and has not been acted on. Also arranges to wake for the next.
    pub fn due_slot(&mut self, content: &Content) -> Option<Timestamp> {
        let (schedule, now) = (content.timing.schedule.as_ref()?, self.world.now.wall);
        self.status.next_run_at = schedule.next_after(now);
        if let Some(next) = self.status.next_run_at {
            let left = next.duration_since(now).unsigned_abs();
            self.wake_in(left);
            // An operator whose clock is ahead has moved on already. Writing it back would be a fight.
            let stored =
                self.statement.status.as_ref().filter(|it| it.schedule == self.status.schedule);
            let ahead = stored.and_then(|it| it.next_run_at).filter(|_| left < CLOCK_SKEW);
            self.status.next_run_at = ahead.max(Some(next));
        }
        let floor =
            self.status.schedule.as_ref().map(|it| it.since).max(self.status.last_schedule_time);
        schedule
            .latest_until(now)
            .filter(|slot| Some(*slot) > floor && self.is_in_time(content, *slot))
    }

    pub fn is_in_time(&self, content: &Content, slot: Timestamp) -> bool {
        content.timing.starting_deadline.is_none_or(|deadline| self.age_of(slot) <= deadline)
    }
}
