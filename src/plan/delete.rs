//! Deletion: stop the run under way, record it, run `onDelete`, and let go by the deadline.

use std::time::Duration;

use jiff::Timestamp;
use kube::ResourceExt;

use super::{
    Action, Content, Release, Skipped, Step,
    access::Launch,
    outcome::error_of,
    planner::{Flow, Planner, Stop},
    reach::moved,
    verdict,
};
use crate::api::{
    Outcome, Reason, RemoteStatement, RemoteStatementSpec, Run, Target, Trigger, format_duration,
    keys,
};

const DEFAULT_DEADLINE: Duration = Duration::from_mins(10);
/// What an abandoned statement, or one whose namespace is going, gets for cancelling its run.
const GRACE: Duration = Duration::from_secs(3);
/// The namespace is not watched, and may start to go while a deletion waits.
const RECHECK_NAMESPACE: Duration = Duration::from_secs(2);

impl Planner<'_> {
    /// `Ok` means that the object may go.
    pub fn delete(&mut self) -> Flow<Release> {
        let limit = deadline(self.spec);
        let stop = match self.wind_down() {
            Ok(release) if !self.has_news() || self.is_overdue(limit) => return Ok(release),
            Ok(_) => Reason::Deleting.because("Its last run has ended.").into(),
            Err(stop) => stop,
        };
        if self.is_overdue(limit) {
            let warning = format!("Deleted with work left undone. {}", stop.state.message);
            let skipped =
                self.pending_cleanup().map(|_| self.reason_to_skip().unwrap_or(Skipped::Deadline));
            return Ok(Release { warning: Some(warning), skipped });
        }
        self.wake_in(RECHECK_NAMESPACE);
        let message = format!(
            "{} Deletion waits for that at most {}; the annotation {}=true ends the wait.",
            stop.state.message,
            format_duration(limit),
            keys::ABANDON
        );
        Err(Stop { state: Reason::Deleting.because(message), patience: stop.patience })
    }

    fn is_overdue(&mut self, limit: Duration) -> bool {
        if self.reason_to_skip().is_some() {
            let since = *self.memory.hurried_since.get_or_insert(self.world.now.uptime);
            if self.has_come(since + GRACE) {
                return true;
            }
        }
        let asked = self.statement.metadata.deletion_timestamp.as_ref();
        asked.is_some_and(|asked| self.has_passed(asked.0, limit))
    }

    fn wind_down(&mut self) -> Flow<Release> {
        self.follow()?;
        self.status.next_run_at = None;
        self.resolve();
        self.record()?;
        let warning = self.status.run.as_ref().and_then(|run| self.left_undone(run));
        let Some((target, content)) = self.pending_cleanup().cloned().zip(self.world.cleanup)
        else {
            return Ok(Release { warning, skipped: None });
        };
        if let Some(reason) = self.reason_to_skip() {
            return Ok(Release { warning, skipped: Some(reason) });
        }
        self.refuse_unknown()?;
        if self.spec.suspend {
            return Err(verdict::suspended().into());
        }
        let content = content.as_ref().map_err(Clone::clone)?;
        let launch = self.launch_cleanup(content, &target)?;
        Err(self.claim(Trigger::Delete, content, launch))
    }

    /// Where `onDelete` has yet to run.
    fn pending_cleanup(&self) -> Option<&Target> {
        let done = self
            .own_cleanup()
            .is_some_and(|run| run.outcome.is_some() && self.unsent_run().is_none());
        self.applied_target().filter(|_| self.spec.on_delete.is_some() && self.is_held() && !done)
    }

    /// This object's `onDelete` run, as opposed to that of an earlier one in the ledger.
    fn own_cleanup(&self) -> Option<&Run> {
        self.status
            .run
            .as_ref()
            .filter(|run| run.trigger == Trigger::Delete && !self.status.restored)
    }

    fn left_undone(&self, run: &Run) -> Option<String> {
        match run.outcome? {
            Outcome::Unknown => Some(format!(
                "Deleted without knowing whether run {} ran. {}",
                run.id,
                error_of(run)
            )),
            Outcome::Succeeded | Outcome::NotSent => None,
            _ => self.own_cleanup().map(|run| format!("onDelete failed: {}", error_of(run))),
        }
    }

    /// Why `onDelete` must not run.
    pub fn reason_to_skip(&self) -> Option<Skipped> {
        if self.world.namespace.is_some_and(|namespace| namespace.terminating) {
            return Some(Skipped::NamespaceDeleted);
        }
        self.annotation(keys::ABANDON)
            .filter(|it| it.eq_ignore_ascii_case("true"))
            .map(|_| Skipped::Abandoned)
    }

    /// `onDelete` goes where the run that it undoes went, whatever the spec says by now.
    pub fn launch_cleanup(&mut self, content: &Content, applied: &Target) -> Flow<Launch> {
        if self.world.namespace.is_none() {
            let message = "The namespace cannot be read, so it may be going too. Let the operator get namespaces.";
            return Err(Reason::Deleting.because(message).into());
        }
        let Launch { target, timeout } = self.launch_on(applied.account_ref.clone(), content)?;
        if (&target.url, &target.account, &target.user)
            != (&applied.url, &applied.account, &applied.user)
        {
            return Err(Reason::Deleting.because(moved(applied)).into());
        }
        Ok(Launch {
            target: Target { role: target.role, warehouse: target.warehouse, ..applied.clone() },
            timeout,
        })
    }
}

fn deadline(spec: &RemoteStatementSpec) -> Duration {
    let limit = spec.on_delete.as_ref().and_then(|it| it.deadline.as_ref()?.parse().ok());
    limit.unwrap_or(DEFAULT_DEADLINE)
}

/// The step for a statement whose status cannot be read. That may be a run's only record, so it
/// is left alone; but its deletion still ends by the deadline.
pub fn plan_unreadable(statement: &RemoteStatement, now: Timestamp) -> Step {
    let is_held = statement.finalizers().iter().any(|it| it == keys::FINALIZER);
    let Some(asked) = statement.metadata.deletion_timestamp.as_ref().filter(|_| is_held) else {
        return Step::default();
    };
    let waited = now.duration_since(asked.0).try_into().unwrap_or_default();
    let left = deadline(&statement.spec).saturating_sub(waited);
    let warning = Some("Deleted without clean-up, as its status cannot be read.".to_owned());
    let release = Action::Release(Release { warning, skipped: None });
    Step { action: left.is_zero().then_some(release), wake: Some(left), queued: false }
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
        assert!(matches!(step.action, Some(Action::Release(_))));
    }
}
