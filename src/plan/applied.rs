//! What a status says has been applied. Ready, dependents, readers, outputs and `onDelete` all ask here.

use std::borrow::Cow;

use crate::api::{
    Applied, AppliedBy, Outcome, RemoteStatementSpec, RemoteStatementStatus, Run, Target, Trigger,
    UnlessState,
};

/// The record of what was applied. Release 0.1.0 kept none, so for a status of its making the
/// record is put together from the other fields.
pub fn record<'a>(
    spec: &RemoteStatementSpec,
    status: &'a RemoteStatementStatus,
) -> Option<Cow<'a, Applied>> {
    if let Some(applied) = &status.applied {
        return Some(Cow::Borrowed(applied));
    }
    let is_success = |run: &&Run| run.ended(Outcome::Succeeded);
    let last_success = status.run.iter().chain(&status.history).find(is_success);
    let run = last_success.filter(|run| run.trigger != Trigger::Delete);
    let held = status.unless == Some(UnlessState::Holds);
    let (digest, by) = match (&status.last_attempted_digest, &status.last_applied_digest) {
        (Some(attempted), applied) if held && applied.as_ref() != Some(attempted) => {
            (attempted, AppliedBy::Unless)
        }
        (_, Some(applied)) => {
            let ran = match run {
                Some(run) => run.digest == *applied,
                None => status.last_applied_target.is_some(),
            };
            let adopted = status.adopted_at.is_some() || !ran;
            (applied, if adopted { AppliedBy::Adoption } else { AppliedBy::Run })
        }
        (_, None) => return None,
    };
    let is_shown = run == status.run.as_ref();
    Some(Cow::Owned(Applied {
        digest: digest.clone(),
        by,
        run_id: run.map(|run| run.id.clone()),
        run: if is_shown { None } else { run.cloned().map(Box::new) },
        unless_held: held,
        outlives_unless: by == AppliedBy::Unless && spec.unless.is_none(),
        ..Applied::default()
    }))
}

/// The last run, if it ran this content and nothing has overtaken it since.
pub fn current_run<'a>(status: &'a RemoteStatementStatus, digest: &str) -> Option<&'a Run> {
    if status.last_attempted_digest.as_deref() != Some(digest) {
        return None;
    }
    status.run.as_ref().filter(|run| run.digest == digest)
}

/// The same, if that run failed, timed out or was cancelled, and `unless` has not held since.
pub fn failed_run<'a>(status: &'a RemoteStatementStatus, digest: &str) -> Option<&'a Run> {
    let run = current_run(status, digest)?;
    let has_failed = match run.outcome? {
        Outcome::Failed | Outcome::TimedOut | Outcome::Cancelled => true,
        Outcome::NotSent => run.cancel_requested,
        Outcome::Succeeded | Outcome::Unknown => false,
    };
    (has_failed && !is_satisfied(status, digest)).then_some(run)
}

/// The same for whichever content ran last.
pub fn has_last_run_failed(status: &RemoteStatementStatus) -> bool {
    status.run.as_ref().is_some_and(|run| failed_run(status, &run.digest).is_some())
}

/// Whether `unless` holds for this content.
pub fn is_satisfied(status: &RemoteStatementStatus, digest: &str) -> bool {
    status.unless == Some(UnlessState::Holds)
        && status.last_attempted_digest.as_deref() == Some(digest)
}

/// Whether this content is the applied one, but a partial run since may have undone its work.
pub fn is_partly_applied(status: &RemoteStatementStatus, digest: &str) -> bool {
    status.partial.is_some()
        && status.applied.as_ref().is_some_and(|applied| applied.digest == digest)
        && current_run(status, digest).is_none_or(|run| run.ended(Outcome::NotSent))
        && !is_satisfied(status, digest)
}

/// The digest of the last run that succeeded.
pub fn succeeded_digest(status: &RemoteStatementStatus) -> Option<&str> {
    if let Some(run) = status.applied_run() {
        return Some(&run.digest);
    }
    let applied = status.applied.as_ref()?;
    (applied.by == AppliedBy::Run).then_some(&applied.digest)
}

/// Where the last run that succeeded went, unless `onDelete` has undone it.
pub fn succeeded_target(status: &RemoteStatementStatus) -> Option<&Target> {
    status.applied_run().map(|run| &run.target).or(status.last_applied_target.as_ref())
}

/// Where the applied content counts as applied.
pub fn target(status: &RemoteStatementStatus) -> Option<&Target> {
    let applied = status.applied.as_ref()?;
    match applied.by {
        AppliedBy::Run => succeeded_target(status),
        AppliedBy::Adoption | AppliedBy::Unless => applied.target.as_deref(),
    }
}
