//! The state of a statement that has nothing to do.

use super::{
    Content, Reading,
    outcome::error_of,
    planner::{Flow, Planner},
};
use crate::api::{
    Delivery, Health, Outcome, Phase, Reason, RemoteStatement, RemoteStatementSpec,
    RemoteStatementStatus, Run, State, UnlessState, keys,
};

impl Planner<'_> {
    pub fn verdict(&mut self, content: &Content) -> Flow<State> {
        let holds = self.status.unless == Some(UnlessState::Holds);
        let run = self.current_run(content);
        if let Some(failure) = run.filter(|_| !holds).and_then(|run| self.failure(run)) {
            return Ok(failure);
        }
        if self.is_modified(content)
            && !(holds && self.status.last_attempted_digest == self.status.digest)
        {
            return Ok(Reason::Modified.because(format!(
                "This statement runs once, and has changed since it succeeded. Undo the edit and put \
                 new SQL in a new statement, or accept it unrun with the annotation {}={}",
                keys::ADOPT,
                content.digest
            )));
        }
        let succeeded = run.filter(|run| run.ended(Outcome::Succeeded));
        let unconverged =
            content.unless_sql.is_some() && self.status.unless == Some(UnlessState::DoesNotHold);
        let applied = self.is_applied(content);
        if let Some(problem) =
            self.delivered_run(content).and_then(|run| problem(run.delivery.as_ref()?))
        {
            return Ok(problem);
        }
        Ok(if succeeded.is_some() && unconverged {
            not_converged()
        } else if applied && self.status.adopted_at.is_some() {
            Reason::Adopted.because("Counted as applied, without running it.")
        } else if applied && self.status.restored {
            Reason::Adopted.because("The ledger shows that it has already run.")
        } else if holds
            && succeeded.is_none()
            && self.status.last_attempted_digest == self.status.digest
        {
            Reason::AlreadySatisfied.because("unless holds, so nothing was run.")
        } else if applied {
            Reason::Succeeded.because("The SQL ran.")
        } else if self.spec.schedule.is_some() {
            // Whatever would stop the first run is better known now than at its slot.
            match self.launch_in_routine(content) {
                Err(stop) if self.spec.suspend => stop.only_if_stalled()?,
                launch => drop(launch?),
            }
            Reason::Scheduled.because("Waiting for its next slot.")
        } else {
            not_converged()
        })
    }

    fn failure(&self, run: &Run) -> Option<State> {
        let error = error_of(run);
        let again =
            || format!("Set the annotation {} to a new value to run it again.", keys::RUN_NOW);
        Some(match run.outcome? {
            Outcome::Failed if self.has_retries_left(run) => Reason::Retrying
                .because(format!("Retry {} is to come, after {error}", run.retries + 1)),
            Outcome::Failed => Reason::SqlError
                .because(format!("{error} | Correct the statement, or: {}", again())),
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
}

fn problem(delivery: &Delivery) -> Option<State> {
    Some(Reason::parse(delivery.reason.as_ref()?)?.because(delivery.message.clone()?))
}

fn not_converged() -> State {
    Reason::NotConverged.because(
        "unless does not hold, although the SQL has had its turn. Make unless ask for what the SQL does.",
    )
}

pub(super) fn suspended() -> State {
    Reason::Suspended.because("Nothing runs until spec.suspend is false.")
}

pub(super) fn phase(reason: Reason, status: &RemoteStatementStatus) -> Phase {
    match reason {
        _ if status.run.as_ref().is_some_and(Run::is_under_way) => Phase::Running,
        Reason::AwaitingApproval => Phase::AwaitingApproval,
        Reason::Scheduled => Phase::Scheduled,
        Reason::Cancelled => Phase::Cancelled,
        Reason::OutcomeUnknown => Phase::Unknown,
        _ => match reason.health() {
            Health::Ready => Phase::Succeeded,
            Health::Stalled => Phase::Failed,
            Health::Reconciling | Health::Suspended => Phase::Pending,
        },
    }
}

/// Whether statements that depend on this one may run: its present digest is applied or
/// satisfied, and its result, if that is checked or published, is in order.
pub fn is_met(statement: &RemoteStatement) -> bool {
    let (spec, Some(status)) = (&statement.spec, &statement.status) else { return false };
    let satisfied =
        status.unless == Some(UnlessState::Holds) && status.last_attempted_digest == status.digest;
    let run = status.run.as_ref().filter(|run| Some(&run.digest) == status.digest.as_ref());
    let delivered = run.is_none_or(|run| {
        let excused = run.delivery.is_none() && (satisfied || status.adopted_at.is_some());
        excused || is_delivered(spec, status, run)
    });
    Some(status.observed_generation) == statement.metadata.generation
        && statement.metadata.deletion_timestamp.is_none()
        && status.digest.is_some()
        && (status.digest == status.last_applied_digest || satisfied)
        && delivered
}

fn is_delivered(spec: &RemoteStatementSpec, status: &RemoteStatementStatus, run: &Run) -> bool {
    let has_output = spec.results.to_secret.is_some() || spec.results.to_config_map.is_some();
    // A check that is being run again has not passed yet, but the last output stays until a success.
    if spec.expect.is_none() && !(has_output && run.ended(Outcome::Succeeded)) {
        return true;
    }
    let is_lost = State::of(&status.conditions)
        .is_some_and(|it| matches!(it.reason, Reason::OutputConflict | Reason::ResultExpired));
    let settings = Reading::new(spec, run).settings;
    !is_lost
        && run.delivery.as_ref().is_some_and(|it| it.reason.is_none() && it.settings == settings)
}
