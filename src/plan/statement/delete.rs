//! Deletion: stop the run under way, record it, run `onDelete`, and let go by the deadline.
//!
//! `onDelete` runs once, where the last successful run went. It is skipped in these cases:
//!
//! | Case | What people hear |
//! |---|---|
//! | No run of the statement has succeeded, or the object had no finalizer yet | Nothing |
//! | The namespace or the CRD is being deleted | A log line and a metric |
//! | The `abandon` annotation is set | A log line and a metric |
//! | Another object joined the ledger's log later, or has run it | Those, and a Warning |
//! | The record came from the ledger, and is of content that this object never had | The same |
//! | It was edited along with content that has not succeeded here | `Deleting` says so, and it waits |
//! | It has not finished by its deadline, whatever it waited for | A log line, a metric and a Warning |

use std::time::Duration;

use jiff::Timestamp;

use super::{
    Planner,
    draft::Draft,
    flow::{Flow, Stop},
    gate::{self, Admission},
    ledger,
    run::{self, error_of},
};
use crate::{
    api::{
        ObjectKey, Outcome, Reason, RemoteStatement, RemoteStatementSpec, Run, State, Target,
        Trigger, format_duration, keys,
    },
    plan::{Action, Content, Guard, LeftUndone, Skipped, Step, applied, has_finalizer},
};

const DEFAULT_DEADLINE: Duration = Duration::from_mins(10);
/// What an abandoned statement, or one whose namespace is going, gets for cancelling its run.
const GRACE: Duration = Duration::from_secs(3);
/// The namespace is not watched, and may start to go while a deletion waits.
const RECHECK_NAMESPACE: Duration = Duration::from_secs(2);

impl Planner<'_> {
    /// Stops the deletion until its work is done, or its time is up.
    pub(super) fn delete(&mut self) -> Flow<LeftUndone> {
        let limit = deadline(self.draft.facts.spec);
        let stop = match self.wind_down() {
            Ok(left_undone) => {
                // The last outcome is stored before the object goes, so that watchers see it.
                if !self.draft.has_unsaved_facts() || self.overdue_or_wake(limit) {
                    return Ok(left_undone);
                }
                Reason::Deleting.because("Its last run has ended.").into()
            }
            Err(stop) => stop,
        };
        if self.overdue_or_wake(limit) {
            let warning = format!("Deleted with work left undone. {}", stop.state.message);
            let reason = self.draft.facts.reason_to_skip().unwrap_or(Skipped::Deadline);
            let skipped = pending_cleanup(&self.draft).is_some().then_some(reason);
            return Ok(LeftUndone { warning: Some(warning), skipped });
        }
        self.draft.effects.wake_in(RECHECK_NAMESPACE);
        let message = format!(
            "{} Deletion waits for that at most {}; the annotation {}=true ends the wait.",
            stop.state.message,
            format_duration(limit),
            keys::ABANDON
        );
        Err(Stop { state: Reason::Deleting.because(message), write: stop.write })
    }

    fn wind_down(&mut self) -> Flow<LeftUndone> {
        let draft = &self.draft;
        let is_anothers = draft.run_under_way().is_some_and(|run| draft.facts.is_anothers(run));
        // Another object's run is left to go on, and matters only to an `onDelete` that may follow.
        if !is_anothers || draft.facts.spec.on_delete.is_some() && reason_to_skip(draft).is_none() {
            self.finish_last_run()?;
        }
        let skipped = self.clean_up()?;
        // After an `onDelete` that failed, no other object is to try it again.
        if own_cleanup(&self.draft).is_none_or(|run| run.ended(Outcome::NotSent)) {
            self.ledger.leave(&mut self.draft)?;
        }
        self.ledger.wait_for_withdrawal(&self.draft)?;
        Ok(LeftUndone { warning: warning_about_last_run(&self.draft), skipped })
    }

    /// Stops the deletion until `onDelete` has run, or returns why it is skipped.
    fn clean_up(&mut self) -> Flow<Option<Skipped>> {
        let draft = &mut self.draft;
        let account = pending_cleanup(draft).map(|it| &it.account_ref).or(unheard_log(draft));
        let Some(account) = account.cloned() else {
            return Ok(has_run_elsewhere(draft).then_some(Skipped::Superseded));
        };
        if let Some(reason) = draft.facts.reason_to_skip() {
            return Ok(Some(reason));
        }
        if draft.run_under_way().is_none() {
            self.ledger.catch_up(draft, &account)?;
        }
        if unheard_log(draft).is_some() {
            ledger::check_after_edit(draft)?;
        }
        let (Some(target), Some(content)) =
            (pending_cleanup(draft).cloned(), draft.facts.world.cleanup)
        else {
            return Ok(has_run_elsewhere(draft).then_some(Skipped::Superseded));
        };
        let ending = match (reason_to_skip(draft), admit(draft, content, &target)) {
            (Some(reason), _) => Ok(Some(reason)),
            (None, Err(stop)) => Err(stop),
            (None, Ok((content, admission))) => {
                let state =
                    self.runner.claim(draft, self.ledger, Trigger::Delete, content, &admission)?;
                return Err(state.into());
            }
        };
        // No attempt will read the ledger, which may know better than status.
        if draft.run_under_way().is_none() {
            ledger::check_after_edit(draft)?;
        }
        ending
    }

    fn overdue_or_wake(&mut self, limit: Duration) -> bool {
        let Draft { facts, effects, .. } = &mut self.draft;
        if facts.reason_to_skip().is_some() {
            let since = *self.waits.skip_requested_at.get_or_insert(facts.world.now.uptime);
            if effects.due_or_wake(since + GRACE) {
                return true;
            }
        }
        let Some(asked) = &facts.statement.metadata.deletion_timestamp else { return false };
        effects.elapsed_or_wake(asked.0, limit)
    }
}

fn admit<'c>(
    draft: &mut Draft,
    cleanup: &'c Result<Content, State>,
    target: &Target,
) -> Flow<(&'c Content, Admission)> {
    run::refuse_unknown(draft)?;
    if draft.facts.spec.suspend {
        return Err(Stop::suspended());
    }
    let content = cleanup.as_ref().map_err(Clone::clone)?;
    check_is_meant(draft, content)?;
    Ok((content, gate::admit_cleanup(draft, content, target)?))
}

fn reason_to_skip(draft: &Draft) -> Option<Skipped> {
    let status = &draft.status;
    if let Some(reason) = draft.facts.reason_to_skip() {
        return Some(reason);
    }
    let is_superseded =
        status.ledger.is_some() && status.log.as_ref().is_some_and(|log| log.superseded);
    if is_superseded && Guard::Membership.is_on() {
        return Some(Skipped::Superseded);
    }
    status.applied.as_ref().is_some_and(|applied| applied.inherited).then_some(Skipped::Inherited)
}

/// Whether another object has run `onDelete` since this one was applied.
fn has_run_elsewhere(draft: &Draft) -> bool {
    let status = &draft.status;
    let is_anothers =
        status.restored && status.run.as_ref().is_some_and(|it| it.trigger == Trigger::Delete);
    let was_there = status.log.as_ref().is_some_and(|log| log.member.is_some());
    is_anothers && was_there && status.applied.is_none()
}

/// Where `onDelete` has yet to run.
fn pending_cleanup<'d>(draft: &'d Draft) -> Option<&'d Target> {
    let has_ended = own_cleanup(draft).is_some_and(|run| run.outcome.is_some());
    let is_done = has_ended && draft.unsent_run().is_none();
    if is_done || draft.facts.spec.on_delete.is_none() || !draft.facts.has_finalizer() {
        return None;
    }
    applied::succeeded_target(&draft.status)
}

/// The account of the log that a scheduled statement has joined before any run. Another cluster may
/// have made that run since, and leaves `onDelete` to this one.
fn unheard_log<'d>(draft: &'d Draft) -> Option<&'d ObjectKey> {
    let (facts, status) = (&draft.facts, &draft.status);
    let is_unheard = status.applied.is_none()
        && status.run.as_ref().is_none_or(|run| run.trigger != Trigger::Delete);
    let is_wanted =
        facts.spec.on_delete.is_some() && facts.has_finalizer() && facts.reason_to_skip().is_none();
    let log = status.log.as_ref().filter(|log| log.member.is_some())?;
    (is_unheard && is_wanted).then_some(&log.account_ref)
}

/// An `onDelete` that was edited along with the content may name what the statement never made.
fn check_is_meant(draft: &Draft, cleanup: &Content) -> Flow {
    let meant = draft.status.applied.as_ref().and_then(|applied| applied.on_delete.as_ref());
    if meant == Some(&cleanup.hash()) || !Guard::OnDeleteIsMeant.is_on() {
        return Ok(());
    }
    let message = "onDelete is not sent. It has changed along with content that has not succeeded \
                   here, so it may name something that this statement never made. Undo that edit.";
    Err(Reason::Deleting.because(message).into())
}

/// This object's `onDelete` run, as opposed to that of another in the ledger.
fn own_cleanup<'d>(draft: &'d Draft) -> Option<&'d Run> {
    draft.status.run.as_ref().filter(|run| {
        run.trigger == Trigger::Delete && !draft.status.restored && !run.is_taken_over()
    })
}

fn warning_about_last_run(draft: &Draft) -> Option<String> {
    let run = draft.status.run.as_ref()?;
    match run.outcome? {
        Outcome::Unknown => {
            Some(format!("Deleted without knowing whether run {} ran. {}", run.id, error_of(run)))
        }
        Outcome::Succeeded | Outcome::NotSent => None,
        Outcome::Failed | Outcome::TimedOut | Outcome::Cancelled => {
            own_cleanup(draft).map(|run| format!("onDelete failed: {}", error_of(run)))
        }
    }
}

fn deadline(spec: &RemoteStatementSpec) -> Duration {
    let limit = spec.on_delete.as_ref().and_then(|it| it.deadline.as_ref()?.parse().ok());
    limit.unwrap_or(DEFAULT_DEADLINE)
}

/// The step for a statement whose status cannot be read. That may be a run's only record, so it
/// is left alone; but its deletion still ends by the deadline.
pub fn plan_unreadable(statement: &RemoteStatement, now: Timestamp) -> Step {
    let (Some(asked), true) = (&statement.metadata.deletion_timestamp, has_finalizer(statement))
    else {
        return Step::default();
    };
    let waited = now.duration_since(asked.0).try_into().unwrap_or_default();
    let left = deadline(&statement.spec).saturating_sub(waited);
    let warning = Some("Deleted without clean-up, as its status cannot be read.".to_owned());
    let let_go = Action::RemoveFinalizer(LeftUndone { warning, skipped: None });
    Step { action: left.is_zero().then_some(let_go), wake: Some(left), ..Step::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unreadable_statement_is_let_go_at_its_deadline() {
        let mut statement = RemoteStatement::new("one", RemoteStatementSpec::default());
        statement.metadata.finalizers = Some(vec![keys::FINALIZER.into()]);
        let asked = Timestamp::UNIX_EPOCH;
        assert!(plan_unreadable(&statement, asked + DEFAULT_DEADLINE).action.is_none());

        statement.metadata.deletion_timestamp = Some(asked.into());
        assert_eq!(plan_unreadable(&statement, asked).wake, Some(DEFAULT_DEADLINE));
        assert!(plan_unreadable(&statement, asked).action.is_none());
        let step = plan_unreadable(&statement, asked + DEFAULT_DEADLINE);
        assert!(matches!(step.action, Some(Action::RemoveFinalizer(_))));
    }
}
