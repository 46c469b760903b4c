//! `afterFailure: Continue`: stalling a script that cannot safely go on, until a person decides.
//!
//! A token overrules an obstacle only if it was set after status had said what it would send.
//! One that came with the edit, or while the script still ran, was meant for something else.

use super::{
    cure,
    draft::Draft,
    flow::Flow,
    gate,
    place::{self, Obstacle},
    run::error_of,
    trigger,
};
use crate::{
    api::{Extent, Outcome, PartialRun, Reason, Run, State, Trigger, keys},
    plan::{Content, applied},
    sql::resume::{SessionState, line_of},
};

/// Stops a trigger whose run might repeat committed work, or miss some.
pub fn hold(draft: &mut Draft, trigger: Trigger, content: &Content) -> Flow {
    let Err(obstacle) = skipped(draft, trigger, content) else {
        draft.status.token_sends = None;
        return Ok(());
    };
    let is_asked =
        trigger::has_new_token(draft) && draft.status.token_sends == Some(extent(obstacle));
    let was_asked = draft.unsent_run().is_some_and(|run| {
        run.trigger == Trigger::Requested && run.skipped == obstacle.skipped_on_request()
    });
    if is_asked || was_asked {
        return Ok(());
    }
    trigger::consume_tokens(draft);
    Err(stalled(draft, content, obstacle).into())
}

/// The same stall for a statement with no trigger, so that it shows before anybody tries.
pub fn stall(draft: &mut Draft, content: &Content) -> Option<State> {
    let is_satisfied = applied::is_satisfied(&draft.status, &content.digest);
    match skipped(draft, Trigger::Requested, content) {
        Err(obstacle) if !is_satisfied => Some(stalled(draft, content, obstacle)),
        _ => {
            draft.status.token_sends = None;
            None
        }
    }
}

/// Adds to a state where the next run will start, if that is not the top.
pub fn tell_start(draft: &mut Draft, content: &Content, mut state: State) -> State {
    let skipped = skipped(draft, Trigger::Requested, content).unwrap_or_default();
    if skipped > 0
        && let Some(line) = line_of(&content.sql, skipped)
    {
        let slot = if is_scheduled(draft) { " A slot starts from the top." } else { "" };
        state.message = format!("{} The next run goes on from line {line}.{slot}", state.message);
    }
    state
}

fn skipped(draft: &mut Draft, trigger: Trigger, content: &Content) -> Result<usize, Obstacle> {
    if draft.status.partial.is_none() {
        return Ok(0);
    }
    let target = gate::locate(draft, content).ok();
    place::skipped(draft, trigger, content, target.as_ref())
}

fn extent(obstacle: Obstacle) -> Extent {
    if obstacle.skipped_on_request() > 0 { Extent::Rest } else { Extent::Whole }
}

fn stalled(draft: &mut Draft, content: &Content, obstacle: Obstacle) -> State {
    draft.status.token_sends = Some(extent(obstacle));
    draft.status.next_run_at = draft.status.next_run_at.filter(|_| is_scheduled(draft));
    let partial = draft.status.partial.clone().unwrap_or_default();
    let mut runs = draft.status.run.iter().chain(&draft.status.history);
    let run = runs.find(|run| run.id == partial.run_id);
    let error = match run {
        Some(run) => cure::after(error_of(run), &draft.facts, run),
        None => format!("Run {} failed half-way.", partial.run_id),
    };
    let skipped = obstacle.skipped_on_request();
    let token = match line_of(&content.sql, skipped).filter(|_| skipped > 0) {
        Some(line) => format!("go on from line {line}"),
        None => "run the whole text again, with what was committed".to_owned(),
    };
    Reason::PartlyApplied.because(format!(
        "{error} | It cannot go on by itself: {why}. Set the annotation {run_now} to a new value \
         to {token}, or accept things as they are with the annotation {adopt}={digest}{slot}",
        why = explain(obstacle, &partial, run),
        run_now = keys::RUN_NOW,
        adopt = keys::ADOPT,
        digest = content.digest,
        slot = if is_scheduled(draft) { " | Its next slot starts from the top." } else { "" },
    ))
}

fn explain(obstacle: Obstacle, partial: &PartialRun, run: Option<&Run>) -> String {
    let line = partial.place.as_ref().map_or(1, |place| place.line);
    match obstacle {
        Obstacle::NoPlace => match run.and_then(|run| run.outcome) {
            Some(Outcome::TimedOut) => "a timeout names no place",
            Some(Outcome::Cancelled) => "a cancellation names no place",
            _ => {
                "the failed statement is not known, since Snowflake named no place that fits the \
                 text, or the text was edited while it ran"
            }
        }
        .to_owned(),
        Obstacle::Moved => {
            "its account, database or schema is not the one where the first part ran; put that back"
                .to_owned()
        }
        Obstacle::Edited => {
            "the text before the failed statement is committed, and has changed; undo the edit there"
                .to_owned()
        }
        Obstacle::NothingLeft => "all that is left of the text is committed".to_owned(),
        Obstacle::Session(SessionState { line, what }) => {
            format!("line {line} {what}, and a new session would lack that")
        }
        Obstacle::MixedTransaction => format!(
            "line {line} is in a transaction that holds more than DML, so some of it may be committed"
        ),
        Obstacle::PartialStatement { .. } => {
            format!("the statement at line {line} may have committed part of its own work")
        }
    }
}

fn is_scheduled(draft: &Draft) -> bool {
    draft.facts.spec.schedule.is_some()
}
