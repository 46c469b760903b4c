//! The state of a statement that has nothing to do.

use super::{
    Planner, cure, delivery,
    draft::Draft,
    flow::{Flow, Stop},
    gate, resume,
    run::error_of,
    trigger,
};
use crate::{
    api::{AppliedBy, Delivery, Outcome, PartialRun, Reason, Run, State, UnlessState, keys},
    plan::{Content, applied},
};

impl Planner<'_> {
    pub(super) fn settled_state(&mut self, content: &Content) -> Flow<State> {
        let draft = &mut self.draft;
        if let Some(stall) = resume::stall(draft, content) {
            return Ok(stall);
        }
        if let Some(problem) = problem(draft, content) {
            return Ok(resume::tell_start(draft, content, problem));
        }
        if let Some(state) = applied_state(draft, content) {
            gate::wait_for_cleanup_approval(draft, content)?;
            return Ok(state);
        }
        if draft.facts.spec.schedule.is_none() {
            // A schedule has gone, and with it the slot that would have followed a failure.
            let partial = draft.status.partial.as_ref().filter(|_| draft.unsent_run().is_some());
            return Ok(partial.map_or_else(not_converged, |it| partly_applied(it, content)));
        }
        // Whatever would stop the first run is better known now than at its slot.
        let admitted = gate::admit_while_idle(draft, content).map(drop);
        if draft.facts.spec.suspend {
            admitted.or_else(Stop::only_if_stalled)?;
        } else {
            admitted?;
        }
        Ok(Reason::Scheduled.because("Waiting for its next slot."))
    }
}

/// The first reason that the statement is not Ready.
fn problem(draft: &Draft, content: &Content) -> Option<State> {
    let status = &draft.status;
    if let Some(run) = applied::failed_run(status, &content.digest) {
        return Some(failure(draft, run));
    }
    if draft.is_modified(content) {
        return Some(modified(content));
    }
    if applied::is_partly_applied(status, &content.digest) {
        return status.partial.as_ref().map(|partial| partly_applied(partial, content));
    }
    let delivery = delivery::delivered_run(draft, content).and_then(|run| run.delivery.as_ref());
    if let Some(Delivery { reason: Some(reason), message: Some(message), .. }) = delivery {
        return Some(Reason::parse(reason)?.because(message));
    }
    let ran = status.applied.as_ref().is_some_and(|applied| applied.by == AppliedBy::Run);
    if ran && draft.is_applied(content) && status.unless == Some(UnlessState::DoesNotHold) {
        return Some(not_converged());
    }
    None
}

/// How the present content came to be applied, if it is.
fn applied_state(draft: &Draft, content: &Content) -> Option<State> {
    let applied = draft.status.applied.as_ref().filter(|it| it.digest == content.digest)?;
    let satisfied = || Reason::AlreadySatisfied.because("spec.unless holds, so nothing was run.");
    let has_failed_since =
        draft.current_run(content).is_some_and(|it| !it.ended(Outcome::Succeeded));
    Some(match applied.by {
        AppliedBy::Adoption => Reason::Adopted.because("Counted as applied, without running it."),
        AppliedBy::Unless if draft.unless_holds() => satisfied(),
        AppliedBy::Unless => return None,
        AppliedBy::Run if draft.status.restored => {
            Reason::Adopted.because("The ledger shows that it has already run.")
        }
        AppliedBy::Run if has_failed_since && draft.unless_holds() => satisfied(),
        AppliedBy::Run => Reason::Succeeded.because("The SQL ran."),
    })
}

fn failure(draft: &Draft, run: &Run) -> State {
    let error = cure::after(error_of(run), &draft.facts, run);
    let again = format!("set the annotation {} to a new value", keys::RUN_NOW);
    if trigger::has_retries_left(draft.facts.spec, run) {
        let message = format!("Retry {} is to come, after {error}", run.retries + 1);
        return Reason::Retrying.because(message);
    }
    let is_partial = draft.status.partial.is_some();
    let caution = if is_partial { " Part of its work may have been committed." } else { "" };
    if run.ended(Outcome::Failed) {
        return Reason::SqlError.because(format!(
            "{error} |{caution} Correct the statement, or {again} to run it as it is."
        ));
    }
    if run.ended(Outcome::TimedOut) {
        // After partial work a longer timeout starts no run.
        let advice = if is_partial {
            format!("To run it again, {again}.")
        } else {
            format!("Raise spec.timeout, or {again} to run it as it is.")
        };
        return Reason::TimedOut.because(format!("{error} |{caution} {advice}"));
    }
    Reason::Cancelled
        .because(format!("Run {} was cancelled.{caution} To run it again, {again}.", run.id))
}

fn modified(content: &Content) -> State {
    Reason::Modified.because(format!(
        "This statement runs once, and has changed since it succeeded. Undo the edit and put new \
         SQL in a new statement, or accept the edit without running it with the annotation {}={}",
        keys::ADOPT,
        content.digest
    ))
}

fn partly_applied(partial: &PartialRun, content: &Content) -> State {
    let ways_out = format!(
        "Set the annotation {} to a new value to run this content again, or accept things as they \
         are with the annotation {}={}",
        keys::RUN_NOW,
        keys::ADOPT,
        content.digest
    );
    if let Some(name) = &partial.dependency {
        return Reason::PartlyApplied.because(format!(
            "This content was applied, but the onDelete of RemoteStatement {name} has run since \
             (run {}), and may have dropped its work. {ways_out}",
            partial.run_id
        ));
    }
    let what = if partial.on_delete { "onDelete" } else { "SQL" };
    let query = partial.handle.as_ref().map(|handle| format!(" (query id {handle})"));
    Reason::PartlyApplied.because(format!(
        "Run {}{} failed, and may have committed the statements of its {what} that came before \
         the failure. So the account may not hold what this content does. {ways_out}",
        partial.run_id,
        query.unwrap_or_default()
    ))
}

fn not_converged() -> State {
    Reason::NotConverged.because(
        "The SQL ran, but spec.unless does not hold. Make spec.unless ask for what the SQL does.",
    )
}
