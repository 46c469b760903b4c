//! When a statement runs.
//!
//! It runs when a [trigger is pending](pending) and [nothing holds it back](due), unless it is
//! [stalled as an old copy](stall). Nothing else starts a run, but for `onDelete`.

mod adopt;
mod annotations;
mod rename;
mod slots;
mod stall;
mod turn;
mod unless;

use jiff::Timestamp;

use self::unless::Answer;
pub use self::{
    annotations::{consume_tokens, has_new_token},
    slots::due as due_slot,
    turn::{outlook, wait_without_content},
    unless::Unless,
};
use super::{
    draft::Draft,
    flow::{Flow, Stop},
    gate::{self, Admission},
    record,
};
use crate::{
    api::{Outcome, RemoteStatementSpec, Run, Trigger, UnlessState},
    plan::{Content, applied},
};

/// The strongest trigger that has not been acted on. One run answers them all.
pub fn pending(draft: &Draft, content: &Content) -> Option<Trigger> {
    if annotations::has_new_token(draft) {
        return Some(Trigger::Requested);
    }
    // Only a token runs an edited `Once` statement. That run may then be retried like any other.
    if draft.is_modified(content) && draft.current_run(content).is_none() {
        return None;
    }
    if slots::due(draft, content).is_some() {
        return Some(Trigger::Schedule);
    }
    // A scheduled statement puts drift right at its next slot.
    if draft.status.unless == Some(UnlessState::Drifted) && draft.facts.spec.schedule.is_none() {
        return Some(Trigger::Drift);
    }
    if let Some(trigger) = unsent_trigger(draft, content) {
        return Some(trigger);
    }
    if let Some(trigger) = change(draft, content) {
        return Some(trigger);
    }
    if is_corrected(draft, content) {
        return Some(Trigger::Corrected);
    }
    if retry_time(draft, content).is_some_and(|time| time <= draft.facts.world.now.wall) {
        return Some(Trigger::Retry);
    }
    None
}

/// The trigger that should start a run now, and where that run would go. A pending trigger must
/// get past `suspend`, the account's gates, the dependencies and `unless`, in that order.
pub fn due(
    draft: &mut Draft,
    unless: &mut Unless,
    content: &Content,
) -> Flow<Option<(Trigger, Admission)>> {
    let mut trigger = pending_or_wake(draft, content);
    turn::note_before_unless(draft, content, trigger);
    if draft.facts.spec.suspend {
        report_while_suspended(draft, content, trigger)?;
        return Ok(None);
    }
    let answer = if let Some(trigger) = trigger {
        let admission = gate::admit(draft, content)?;
        turn::wait(draft, content, trigger)?;
        unless.evaluate_before_run(draft, content, &admission)?
    } else {
        unless.evaluate_each_interval(draft, content)?
    };
    // Where `unless` holds, it answers the trigger. Where it has stopped holding, it is one.
    if answer == Answer::Holds {
        consume(draft, content);
        record::note_satisfied(draft, content);
    }
    if answer != Answer::NotAsked {
        trigger = pending_or_wake(draft, content);
    }
    turn::note(draft, content, trigger);
    let Some(trigger) = trigger else {
        record::note_convergence(draft);
        return Ok(None);
    };
    turn::wait(draft, content, trigger)?;
    Ok(Some((trigger, gate::admit(draft, content)?)))
}

/// Marks every pending trigger as acted on.
pub fn consume(draft: &mut Draft, content: &Content) {
    if let Some(slot) = slots::due(draft, content) {
        draft.status.last_schedule_time = Some(slot);
    }
    draft.status.last_attempted_digest = Some(content.digest.clone());
    annotations::consume_tokens(draft);
}

/// Notes the tokens and the schedule as they stand, so that those from the past ask for nothing.
pub fn note_spec(draft: &mut Draft) {
    annotations::consume_old_tokens(draft);
    slots::note_schedule(draft);
}

/// Follows the edits that ask for no run, so that they are not taken for changes. Stops content
/// that shows a sign of being old.
pub fn note_edits(draft: &mut Draft, content: &Content) -> Flow {
    rename::carry_over(draft, content)?;
    record::note_edits(draft, content);
    stall::check(draft, content)?;
    adopt::adopt(draft, content);
    Ok(())
}

/// A change of content. A scheduled statement keeps it for its next slot.
fn change(draft: &Draft, content: &Content) -> Option<Trigger> {
    let attempted = draft.status.last_attempted_digest.as_ref();
    let is_known = draft.is_applied(content) || attempted == Some(&content.digest);
    if is_known || draft.facts.spec.schedule.is_some() {
        return None;
    }
    let is_new = draft.status.applied.is_none() && attempted.is_none();
    Some(if is_new { Trigger::Created } else { Trigger::Changed })
}

/// A run that never reached Snowflake leaves its trigger pending, while the cause of that stands.
fn unsent_trigger(draft: &Draft, content: &Content) -> Option<Trigger> {
    let run = draft.unsent_run()?;
    let is_current = draft.current_run(content).is_some();
    let still_stands = match run.trigger {
        Trigger::Requested => true,
        Trigger::Drift => draft.facts.spec.schedule.is_none(),
        // Without its schedule, what was kept for that slot is an ordinary change.
        Trigger::Schedule if draft.facts.spec.schedule.is_none() => {
            let is_owed = is_current && !draft.is_applied(content) && !draft.unless_holds();
            return (is_owed && draft.status.partial.is_none()).then_some(Trigger::Changed);
        }
        Trigger::Schedule => {
            draft.status.last_schedule_time.is_some_and(|it| slots::is_in_time(draft, content, it))
        }
        Trigger::Created | Trigger::Changed => is_current && draft.facts.spec.schedule.is_none(),
        Trigger::Corrected | Trigger::Retry => is_current,
        Trigger::Delete => false,
    };
    (still_stands && !draft.unless_holds()).then_some(run.trigger)
}

/// Whether role, warehouse or timeout has changed since the present content failed.
fn is_corrected(draft: &Draft, content: &Content) -> bool {
    let Some(run) = applied::failed_run(&draft.status, &content.digest) else { return false };
    (run.ended(Outcome::Failed) || run.ended(Outcome::TimedOut))
        && run.settings != content.session.correctable()
        // Work that may have been committed is repeated only when a person asks.
        && draft.status.partial.is_none()
}

/// When `retry` gives the present content another run.
fn retry_time(draft: &Draft, content: &Content) -> Option<Timestamp> {
    let run = applied::failed_run(&draft.status, &content.digest)?;
    if !has_retries_left(draft.facts.spec, run) || draft.status.token_sends.is_some() {
        return None;
    }
    run.finished_at?.checked_add(content.timing.retry_interval).ok()
}

pub fn has_retries_left(spec: &RemoteStatementSpec, run: &Run) -> bool {
    run.ended(Outcome::Failed) && spec.retry.as_ref().is_some_and(|it| run.retries < it.limit)
}

/// Returns the pending trigger, and arranges to wake for the next that time alone will bring.
fn pending_or_wake(draft: &mut Draft, content: &Content) -> Option<Trigger> {
    let trigger = pending(draft, content);
    slots::note_skipped(draft, content);
    slots::wake_for_next(draft, content);
    if trigger.is_none()
        && let Some(time) = retry_time(draft, content)
    {
        draft.effects.wake_in(time.duration_since(draft.facts.world.now.wall).unsigned_abs());
        let next_slot = draft.status.next_run_at;
        draft.status.next_run_at = Some(next_slot.map_or(time, |slot| slot.min(time)));
    }
    trigger
}

/// A suspended statement keeps its state, unless it has work to do or a fault that a person must fix.
fn report_while_suspended(draft: &mut Draft, content: &Content, trigger: Option<Trigger>) -> Flow {
    draft.status.next_run_at = None;
    let Some(trigger) = trigger else { return Ok(()) };
    let gates = gate::admit(draft, content).and_then(|_| turn::wait(draft, content, trigger));
    gates.or_else(Stop::only_if_stalled)?;
    // The trigger may be a token, which hides the change.
    let has_change = change(draft, content).is_some() && !draft.is_modified(content);
    if has_change || draft.unsent_run().is_some() {
        return Err(Stop::suspended());
    }
    Ok(())
}
