//! What makes a statement's present content count as done, for those that name it.

use crate::{
    api::{
        Applied, AppliedBy, Health, Outcome, Reason, RemoteStatement, RemoteStatementSpec,
        RemoteStatementStatus, Run, State, UnlessState,
    },
    plan::{ResultRequest, applied, object::has_copied_status},
};

/// Whether its present digest is applied or satisfied, and its result, if that is checked or
/// published, is in order.
pub fn is_met(statement: &RemoteStatement) -> bool {
    let (spec, Some(status)) = (&statement.spec, &statement.status) else { return false };
    let is_up_to_date = Some(status.observed_generation) == statement.metadata.generation;
    if !is_up_to_date || is_copy(statement) || statement.metadata.deletion_timestamp.is_some() {
        return false;
    }
    let Some(digest) = &status.digest else { return false };
    let Some(record) = applied::record(spec, status).filter(|it| it.digest == *digest) else {
        return false;
    };
    if applied::is_partly_applied(status, digest) {
        return false;
    }
    if record.by == AppliedBy::Unless {
        // What follows usually reads the output, and only a run can write that.
        return status.unless == Some(UnlessState::Holds) && !lacks_output(spec, status);
    }
    // A check that is being run again has not passed yet. A slot that was given up is no such run.
    let is_ready =
        || State::of(&status.conditions).is_some_and(|it| it.reason.health() == Health::Ready);
    let is_rechecking = applied::current_run(status, digest).is_some_and(|run| {
        let is_given_up = run.ended(Outcome::NotSent) && is_ready();
        !run.ended(Outcome::Succeeded) && !is_given_up && !applied::is_satisfied(status, digest)
    });
    if spec.expect.is_some() && is_rechecking {
        return false;
    }
    match status.applied_run().filter(|run| run.digest == *digest) {
        Some(run) if has_output(spec) || spec.expect.is_some() => is_delivered(spec, status, run),
        _ => true,
    }
}

/// Whether its status came from a backup, and may be of any age until the ledger has been read.
pub fn is_copy(statement: &RemoteStatement) -> bool {
    has_copied_status(statement) && statement.status.as_ref().is_some_and(|it| it.ledger.is_some())
}

/// Whether `unless` holds for a statement with an output, which no run has ever written.
pub fn lacks_output(spec: &RemoteStatementSpec, status: &RemoteStatementStatus) -> bool {
    let has_never_run = |it: &Applied| it.by == AppliedBy::Unless && it.run_id.is_none();
    has_output(spec) && applied::record(spec, status).is_some_and(|it| has_never_run(&it))
}

fn has_output(spec: &RemoteStatementSpec) -> bool {
    spec.results.to_secret.is_some() || spec.results.to_config_map.is_some()
}

fn is_delivered(spec: &RemoteStatementSpec, status: &RemoteStatementStatus, run: &Run) -> bool {
    let is_lost = State::of(&status.conditions)
        .is_some_and(|it| matches!(it.reason, Reason::OutputConflict | Reason::ResultExpired));
    let settings = ResultRequest::new(spec, run).settings;
    !is_lost
        && run.delivery.as_ref().is_some_and(|it| it.reason.is_none() && it.settings == settings)
}
