//! Which of a schedule's times, or *slots*, is due.

use std::time::Duration;

use jiff::Timestamp;

use crate::{
    api::{ScheduleStatus, Trigger},
    plan::{Content, statement::draft::Draft},
};

/// How far apart the clocks of two operators are expected to be, at most.
const CLOCK_SKEW: Duration = Duration::from_secs(10);

/// The latest slot that has come, has not been acted on, and is not too late to start.
pub fn due(draft: &Draft, content: &Content) -> Option<Timestamp> {
    due_by(draft, content, draft.slots_until)
}

/// The same among the slots that had come by then.
pub fn due_by(draft: &Draft, content: &Content, until: Timestamp) -> Option<Timestamp> {
    unanswered(draft, content, until).filter(|slot| is_in_time(draft, content, *slot))
}

/// The earliest slot that may yet start a run, going by the stored status. For an `idle` statement
/// that is one to come.
pub fn first_open(draft: &Draft, content: &Content, is_idle: bool) -> Option<Timestamp> {
    let (schedule, now) = (content.timing.schedule.as_ref()?, draft.facts.world.now.wall);
    if draft.facts.spec.suspend {
        return None;
    }
    if is_idle {
        return schedule.next_after(now);
    }
    let acted_on = draft.facts.stored_status().and_then(|status| status.last_schedule_time);
    let since = draft.status.schedule.as_ref().map(|schedule| schedule.since);
    let too_late = content.timing.starting_deadline.and_then(|it| now.checked_sub(it).ok());
    schedule.next_after(acted_on.max(since).max(too_late)?)
}

fn unanswered(draft: &Draft, content: &Content, until: Timestamp) -> Option<Timestamp> {
    let slot = content.timing.schedule.as_ref()?.latest_until(until)?;
    let since = draft.status.schedule.as_ref().map(|schedule| schedule.since);
    (Some(slot) > since.max(draft.status.last_schedule_time)).then_some(slot)
}

/// Notes a slot that is past its `startingDeadline`, and wakes for the moment that one will be.
pub fn note_skipped(draft: &mut Draft, content: &Content) {
    let (Some(deadline), false) = (content.timing.starting_deadline, draft.facts.spec.suspend)
    else {
        return;
    };
    let was_refused = draft.unsent_run().is_some_and(|run| run.trigger == Trigger::Schedule);
    let unsent = if was_refused { draft.status.last_schedule_time } else { None };
    let Some(slot) = unanswered(draft, content, draft.facts.world.now.wall).or(unsent) else {
        return;
    };
    if draft.effects.elapsed_or_wake(slot, deadline + Duration::from_millis(1)) {
        draft.status.last_skipped_time = draft.status.last_skipped_time.max(Some(slot));
    }
}

pub fn is_in_time(draft: &Draft, content: &Content, slot: Timestamp) -> bool {
    let lateness = draft.facts.world.now.age_of(slot);
    content.timing.starting_deadline.is_none_or(|deadline| lateness <= deadline)
}

/// Notes when the schedule was last edited, as slots before that do not count.
pub fn note_schedule(draft: &mut Draft) {
    let facts = &draft.facts;
    let zone = facts.spec.time_zone.as_deref().unwrap_or("UTC");
    let spelling = facts.spec.schedule.as_ref().map(|schedule| format!("{schedule} {zone}"));
    if spelling.as_ref() == draft.status.schedule.as_ref().map(|it| &it.spelling) {
        return;
    }
    let since = match &facts.statement.metadata.creation_timestamp {
        Some(created) if facts.generation() == 1 => created.0,
        _ => facts.world.now.wall,
    };
    draft.status.schedule = spelling.map(|spelling| ScheduleStatus { spelling, since });
}

/// Shows the next slot in status, and arranges to wake for it.
pub fn wake_for_next(draft: &mut Draft, content: &Content) {
    let Some(schedule) = &content.timing.schedule else { return };
    let now = draft.facts.world.now.wall;
    draft.status.next_run_at = schedule.next_after(now);
    let Some(next) = draft.status.next_run_at else { return };
    let left = next.duration_since(now).unsigned_abs();
    draft.effects.wake_in(left);
    // An operator whose clock is a little ahead may have stored the slot after this one already.
    // Writing ours over it would start a fight.
    if left < CLOCK_SKEW
        && let Some(stored) = draft.facts.stored_status()
        && stored.schedule == draft.status.schedule
    {
        draft.status.next_run_at = stored.next_run_at.max(Some(next));
    }
}
