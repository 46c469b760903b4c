//! The state of a statement that has nothing to do.

use super::{
    Planner, delivery,
    draft::Draft,
    flow::{Flow, Stop},
    gate,
    run::error_of,
    trigger,
};
use crate::{
    api::{Delivery, Outcome, Reason, Run, State, UnlessState, keys},
    plan::Content,
};

impl Planner<'_> {
    /// The first of these that applies.
    pub(super) fn settled_state(&mut self, content: &Content) -> Flow<State> {
        let draft = &mut self.draft;
        let status = &draft.status;
        let run = draft.current_run(content);
        let satisfied = draft.unless_holds() && status.last_attempted_digest == status.digest;
        if !draft.unless_holds()
            && let Some(failure) = run.and_then(|run| failure(draft, run))
        {
            return Ok(failure);
        }
        if draft.is_modified(content) && !satisfied {
            return Ok(modified(content));
        }
        let delivery = delivery::delivered_run(draft, content).and_then(|it| it.delivery.as_ref());
        if let Some(problem) = delivery.and_then(problem) {
            return Ok(problem);
        }
        let succeeded = run.is_some_and(|run| run.ended(Outcome::Succeeded));
        let does_not_hold =
            content.unless_sql.is_some() && status.unless == Some(UnlessState::DoesNotHold);
        if succeeded && does_not_hold {
            return Ok(not_converged());
        }
        let applied = draft.is_applied(content);
        if applied && status.adopted_at.is_some() {
            return Ok(Reason::Adopted.because("Counted as applied, without running it."));
        }
        if applied && status.restored {
            return Ok(Reason::Adopted.because("The ledger shows that it has already run."));
        }
        if satisfied && !succeeded {
            return Ok(Reason::AlreadySatisfied.because("unless holds, so nothing was run."));
        }
        if applied {
            return Ok(Reason::Succeeded.because("The SQL ran."));
        }
        if draft.facts.spec.schedule.is_none() {
            return Ok(not_converged());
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

fn failure(draft: &Draft, run: &Run) -> Option<State> {
    let error = error_of(run);
    let again = || format!("Set the annotation {} to a new value to run it again.", keys::RUN_NOW);
    Some(match run.outcome? {
        Outcome::Failed if trigger::has_retries_left(draft.facts.spec, run) => {
            Reason::Retrying.because(format!("Retry {} is to come, after {error}", run.retries + 1))
        }
        Outcome::Failed => {
            Reason::SqlError.because(format!("{error} | Correct the statement, or: {}", again()))
        }
        Outcome::TimedOut => {
            Reason::TimedOut.because(format!("{error} | Raise timeout, or: {}", again()))
        }
        Outcome::NotSent if !run.cancel_requested => return None,
        Outcome::Cancelled | Outcome::NotSent => {
            Reason::Cancelled.because(format!("Run {} was cancelled. {}", run.id, again()))
        }
        Outcome::Succeeded | Outcome::Unknown => return None,
    })
}

fn modified(content: &Content) -> State {
    Reason::Modified.because(format!(
        "This statement runs once, and has changed since it succeeded. Undo the edit and put \
         new SQL in a new statement, or accept it unrun with the annotation {}={}",
        keys::ADOPT,
        content.digest
    ))
}

fn problem(delivery: &Delivery) -> Option<State> {
    Some(Reason::parse(delivery.reason.as_ref()?)?.because(delivery.message.clone()?))
}

fn not_converged() -> State {
    Reason::NotConverged.because(
        "unless does not hold, although the SQL has had its turn. Make unless ask for what the SQL does.",
    )
}
