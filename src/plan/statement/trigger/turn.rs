//! Whether it is a pending trigger's turn, and what the statements below are told.
//!
//! The rules are at the top of [`order`](crate::plan::order).

use jiff::Timestamp;

use super::{annotations, slots};
use crate::{
    api::{Reason, RunPolicy, Trigger},
    plan::{
        Action, Content, Outlook, Source, applied,
        order::{Place, Work},
        sources,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
            gate::dependencies,
        },
    },
};

/// Notes whether a trigger is pending, whatever else may keep it waiting.
pub fn note(draft: &mut Draft, content: &Content, trigger: Option<Trigger>) {
    // The slots of a suspended statement pass by, and hold nobody back.
    let passes_by = draft.facts.spec.suspend && trigger == Some(Trigger::Schedule);
    draft.outlook.work = if trigger.is_some() && !passes_by {
        Work::Due { seen: first_seen(draft, content) }
    } else {
        Work::None
    };
}

/// The same before `unless` has answered. A statement below may be waiting for that answer.
pub fn note_before_unless(draft: &mut Draft, content: &Content, trigger: Option<Trigger>) {
    let owes_answer = draft.facts.world.place.is_some_and(Place::owes_answer);
    if trigger.is_some() || !owes_answer || draft.facts.spec.suspend {
        note(draft, content, trigger);
    }
}

/// Stops a trigger until its commit has arrived whole, and the work above that goes first is done.
pub fn wait(draft: &mut Draft, content: &Content, trigger: Trigger) -> Flow {
    let (Some(place), Work::Due { seen }) = (draft.facts.world.place, draft.outlook.work) else {
        return Ok(());
    };
    if !place.has_dependencies() && !draft.facts.has_inputs() {
        return Ok(());
    }
    if place.is_stale() {
        return Err(Stop::about_to_start());
    }
    if !matches!(trigger, Trigger::Schedule | Trigger::Drift | Trigger::Retry) {
        dependencies::wait_for_quiet(draft, place)?;
    }
    if trigger == Trigger::Drift && place.has_dependencies() && !place.has_asked_above() {
        draft.outlook.asks_unless_above = true;
        return Err(Stop::about_to_start());
    }
    let now = draft.facts.world.now.wall;
    let arose = place.quiet_at().map_or(seen, |quiet_at| quiet_at.max(seen)).min(now);
    // Another slot may have come meanwhile. If the work above has not got that far, this run is
    // for the slot that it has waited for, and the later one stays due.
    if slots::due(draft, content).is_some_and(|slot| slot > arose && place.wait(slot).is_some()) {
        draft.slots_until = arose;
    }
    dependencies::wait(draft, place, arose)
}

/// For a statement whose content cannot be worked out. It is taken to have work, unless it is
/// known to be applied and nothing of its own has changed.
pub fn wait_without_content(draft: &mut Draft, reason: Reason) -> Flow {
    let waits_for_cell = matches!(reason, Reason::DependencyNotReady | Reason::InputUnavailable);
    let generation = draft.facts.generation();
    // An edit of a ConfigMap or Secret would not show in the generation.
    let reads_only_cells = sources(draft.facts.spec).iter().all(|it| matches!(it, Source::Cell(_)));
    let is_unedited = reads_only_cells
        && draft.status.run.as_ref().is_some_and(|run| run.generation == generation);
    let cannot_change = draft.facts.spec.run_policy == RunPolicy::Once
        || reason == Reason::DependencyNotReady && is_unedited;
    let now = draft.facts.world.now.wall;
    let has_failed = applied::has_last_run_failed(&draft.status);
    let is_done = draft.status.applied.is_some() && cannot_change && !has_failed;
    draft.outlook.work = if is_done && !annotations::has_new_token(draft) {
        Work::None
    } else {
        Work::Due { seen: now }
    };
    // A cell may be out of reach because of a cycle, or be about to come with the work above.
    let (Some(place), true) = (draft.facts.world.place, waits_for_cell) else { return Ok(()) };
    if reason == Reason::InputUnavailable {
        dependencies::wait_for_quiet(draft, place)?;
    }
    dependencies::wait(draft, place, now)
}

/// What the step tells the statements below. Their view of this one is its stored status, so there
/// is no saying that nothing is due while the draft holds news.
pub fn outlook(draft: &mut Draft, action: Option<&Action>) -> Outlook {
    let mut outlook = std::mem::take(&mut draft.outlook);
    let stored_digest = draft.facts.stored_status().and_then(|status| status.digest.as_ref());
    let has_news = draft.has_unsaved_facts()
        || stored_digest != draft.status.digest.as_ref()
        || matches!(action, Some(Action::Write(_)));
    if has_news && outlook.work == Work::None {
        outlook.work = Work::Unfinished;
    }
    match draft.facts.world.content {
        Ok(content) => {
            outlook.next_slot = slots::first_open(draft, content, outlook.work == Work::None);
        }
        // Status and the cache must agree on that, or each plan could undo what the last one noted.
        Err(_) => {
            outlook.lacks_content = stored_digest.is_none() && !draft.facts.world.inputs_are_live;
        }
    }
    outlook
}

/// A trigger keeps its time while it waits, so that later work above cannot keep it waiting for
/// ever. A slot that has missed its deadline gives way to the next.
fn first_seen(draft: &Draft, content: &Content) -> Timestamp {
    let earlier = draft.facts.world.place.and_then(Place::trigger_seen);
    match (slots::due(draft, content), earlier) {
        (Some(_), Some(earlier)) if slots::due_by(draft, content, earlier).is_some() => earlier,
        (Some(slot), _) => slot,
        (None, earlier) => earlier.unwrap_or(draft.facts.world.now.wall),
    }
}
