//! What makes a dependency met, and the wait for one that is not.

use std::time::Duration;

use crate::{
    api::{
        AppliedBy, Outcome, Reason, RemoteStatement, RemoteStatementSpec, RemoteStatementStatus,
        Run, State, UnlessState,
    },
    plan::{
        Dependencies, ResultRequest, applied,
        statement::{
            facts::Facts,
            flow::{Flow, Stop, WriteWhen},
        },
    },
};

/// A dependency is confirmed within moments, unless statements read each other's rows in a circle.
const CONFIRM_WITHIN: Duration = Duration::from_secs(30);

/// Whether statements that depend on this one may run: its present digest is applied or
/// satisfied, and its result, if that is checked or published, is in order.
pub fn is_met(statement: &RemoteStatement) -> bool {
    let (spec, Some(status)) = (&statement.spec, &statement.status) else { return false };
    let is_up_to_date = Some(status.observed_generation) == statement.metadata.generation;
    if !is_up_to_date || statement.metadata.deletion_timestamp.is_some() {
        return false;
    }
    let Some(digest) = &status.digest else { return false };
    let Some(record) = applied::record(spec, status).filter(|it| it.digest == *digest) else {
        return false;
    };
    if applied::is_partly_applied(status, digest) {
        return false;
    }
    let has_output = spec.results.to_secret.is_some() || spec.results.to_config_map.is_some();
    if record.by == AppliedBy::Unless {
        // What follows usually reads the output, and only a run can write that.
        let lacks_output = has_output && record.run_id.is_none();
        return status.unless == Some(UnlessState::Holds) && !lacks_output;
    }
    // A check that is being run again has not passed yet.
    let is_rechecking = applied::current_run(status, digest).is_some_and(|run| {
        !run.ended(Outcome::Succeeded) && !applied::is_satisfied(status, digest)
    });
    if spec.expect.is_some() && is_rechecking {
        return false;
    }
    match status.applied_run().filter(|run| run.digest == *digest) {
        Some(run) if has_output || spec.expect.is_some() => is_delivered(spec, status, run),
        _ => true,
    }
}

fn is_delivered(spec: &RemoteStatementSpec, status: &RemoteStatementStatus, run: &Run) -> bool {
    let is_lost = State::of(&status.conditions)
        .is_some_and(|it| matches!(it.reason, Reason::OutputConflict | Reason::ResultExpired));
    let settings = ResultRequest::new(spec, run).settings;
    !is_lost
        && run.delivery.as_ref().is_some_and(|it| it.reason.is_none() && it.settings == settings)
}

/// Stops the statement until its dependencies are met.
pub fn wait(facts: &Facts) -> Flow {
    let waiting = |why: String| Reason::DependencyNotReady.because(format!("Waiting for {why}."));
    let unmet = |name| waiting(format!("RemoteStatement {name} to be applied"));
    Err(match facts.world.dependencies {
        Dependencies::Met => return Ok(()),
        Dependencies::Missing(name) => {
            waiting(format!("RemoteStatement {name}, which does not exist. Create it")).into()
        }
        Dependencies::Unmet(name) => unmet(name).into(),
        Dependencies::Unconfirmed(name) => {
            Stop { state: unmet(name), write: WriteWhen::After(CONFIRM_WITHIN) }
        }
        Dependencies::Cycle(names) => {
            let message = format!("Remove one link of this cycle: {}", names.join(" -> "));
            Reason::DependencyCycle.because(message).into()
        }
    })
}
