//! What asks for a run.

use super::{
    Content,
    planner::{Flow, Planner, Stop},
    verdict,
};
use crate::{
    api::{Outcome, Reason, Run, RunPolicy, Trigger, UnlessState, keys},
    sql,
};

impl<'a> Planner<'a> {
    /// The trigger that should start a run now, with dependencies and `unless` taken into account.
    pub fn gated_trigger(&mut self, content: &'a Content) -> Flow<Option<Trigger>> {
        let trigger = self.trigger(content);
        if self.spec.suspend {
            self.status.next_run_at = None;
            if trigger.is_some() {
                let gates = self.launch(content).and_then(|_| self.dependencies_met());
                gates.or_else(Stop::only_if_stalled)?;
            }
            let unapplied = matches!(trigger, Some(Trigger::Created | Trigger::Changed));
            let waiting = unapplied || trigger.is_some() && self.unsent_run().is_some();
            return if waiting { Err(verdict::suspended().into()) } else { Ok(None) };
        }
        if trigger.is_some() {
            // A refusal or a wait for approval says more than a wait for a dependency.
            let launch = self.launch(content)?;
            self.dependencies_met()?;
            self.ask_unless_before_run(content, &launch)?;
        } else {
            self.watch_unless(content)?;
        }
        if content.unless_sql.is_none() {
            return Ok(trigger);
        }
        // The answer may have consumed the trigger, or be one itself.
        self.trigger(content).map(|trigger| self.dependencies_met().map(|()| trigger)).transpose()
    }

    /// The strongest pending trigger. One run answers them all.
    pub fn trigger(&mut self, content: &Content) -> Option<Trigger> {
        let slot = self.due_slot(content);
        if self.is_requested() {
            return Some(Trigger::Requested);
        }
        if self.is_modified(content) && self.current_run(content).is_none() {
            return None;
        }
        let drifted =
            self.status.unless == Some(UnlessState::Drifted) && self.spec.unless.is_some();
        slot.map(|_| Trigger::Schedule)
            .or(drifted.then_some(Trigger::Drift))
            .or_else(|| self.unsent_trigger(content))
            .or_else(|| self.change(content))
            .or_else(|| self.second_chance(content))
    }

    /// Marks every pending trigger as acted on.
    pub fn consume_triggers(&mut self, content: &Content) {
        self.status.last_schedule_time = self.due_slot(content).or(self.status.last_schedule_time);
        self.status.last_attempted_digest = Some(content.digest.clone());
        self.echo_tokens(|_, _| true);
    }

    fn change(&self, content: &Content) -> Option<Trigger> {
        let status = &self.status;
        let known = [&status.last_applied_digest, &status.last_attempted_digest];
        if self.spec.schedule.is_some()
            || known.into_iter().flatten().any(|it| *it == content.digest)
        {
            return None;
        }
        Some(if known == [&None, &None] { Trigger::Created } else { Trigger::Changed })
    }

    /// A run that never reached Snowflake leaves its trigger pending.
    fn unsent_trigger(&self, content: &Content) -> Option<Trigger> {
        let run = self.unsent_run()?;
        let is_current = self.current_run(content).is_some();
        let pending = match run.trigger {
            Trigger::Requested | Trigger::Drift => true,
            Trigger::Schedule => {
                self.status.last_schedule_time.is_some_and(|it| self.is_in_time(content, it))
            }
            Trigger::Created | Trigger::Changed => is_current && self.spec.schedule.is_none(),
            Trigger::Corrected | Trigger::Retry => is_current,
            Trigger::Delete => false,
        };
        (pending && self.status.unless != Some(UnlessState::Holds)).then_some(run.trigger)
    }

    pub fn unsent_run(&self) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| run.ended(Outcome::NotSent) && !run.cancel_requested)
    }

    /// Another go after a failure: because settings were corrected, or `retry` asks for it.
    fn second_chance(&mut self, content: &Content) -> Option<Trigger> {
        let run =
            self.current_run(content).filter(|_| self.status.unless != Some(UnlessState::Holds))?;
        let failed = run.ended(Outcome::Failed);
        // A script may have committed part of its work, which only a person may repeat.
        if (failed || run.ended(Outcome::TimedOut))
            && run.settings != content.session.correctable()
            && !sql::is_script(&content.sql)
        {
            return Some(Trigger::Corrected);
        }
        let finished = run.finished_at.filter(|_| self.has_retries_left(run))?;
        if self.has_passed(finished, content.timing.retry_interval) {
            return Some(Trigger::Retry);
        }
        let due = finished.checked_add(content.timing.retry_interval).ok();
        self.status.next_run_at = self.status.next_run_at.into_iter().chain(due).min();
        None
    }

    pub fn has_retries_left(&self, run: &Run) -> bool {
        run.ended(Outcome::Failed)
            && self.spec.retry.as_ref().is_some_and(|it| run.retries < it.limit)
    }

    /// The last run, if it ran the present content and nothing has overtaken it since.
    pub fn current_run(&self, content: &Content) -> Option<&Run> {
        let attempted = self.status.last_attempted_digest.as_ref() == Some(&content.digest);
        self.status.run.as_ref().filter(|run| attempted && run.digest == content.digest)
    }

    pub fn is_applied(&self, content: &Content) -> bool {
        self.status.last_applied_digest.as_ref() == Some(&content.digest)
    }

    /// Whether a `Once` statement has changed since it succeeded.
    pub fn is_modified(&self, content: &Content) -> bool {
        self.spec.run_policy == RunPolicy::Once
            && self.status.last_applied_digest.is_some()
            && !self.is_applied(content)
    }

    /// Follows the `adopt` annotation, and a return to the content that was applied.
    pub fn adopt(&mut self, content: &Content) -> Flow {
        if self.annotation(keys::ADOPT) == Some(&content.digest) && !self.is_applied(content) {
            self.status.last_applied_digest = Some(content.digest.clone());
            self.status.last_attempted_digest = None;
            self.status.adopted_at = Some(self.next_moment());
            if self.has_ledger(&self.account_key()) {
                return Err(Reason::Running
                    .because("Recording the adoption in the ledger.")
                    .into());
            }
        }
        if self.is_applied(content) {
            // Going to the other content again is then a change again.
            self.status.last_attempted_digest.take_if(|attempted| *attempted != content.digest);
        }
        Ok(())
    }
}
