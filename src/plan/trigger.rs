//! What asks for a run.

use std::time::Duration;

use jiff::Timestamp;

use super::{
    Content,
    planner::{Flow, Planner, Stop},
    verdict,
};
use crate::{
    api::{Outcome, Reason, Run, RunPolicy, ScheduleStatus, Trigger, UnlessState, keys},
    sql,
};

const CLOCK_SKEW: Duration = Duration::from_secs(10);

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

    /// Tokens that were there at creation, or that an earlier run has had, ask for nothing.
    pub fn observe_tokens(&mut self) {
        let is_new = self.is_new();
        self.echo_tokens(|runs, token| is_new || runs.contains(&Some(token)));
    }

    /// Echoes each token that is `handled`, given the tokens of its kind that past runs have had.
    fn echo_tokens(&mut self, handled: impl Fn(&[Option<&str>], &str) -> bool) {
        let (token, token_now) = (self.annotation(keys::RUN), self.annotation(keys::RUN_NOW));
        let status = &mut self.status;
        let runs = || status.run.iter().chain(&status.history);
        let echo = |token: Option<&str>, of: fn(&Run) -> Option<&str>| {
            token
                .filter(|token| handled(&runs().map(of).collect::<Vec<_>>(), token))
                .map(str::to_owned)
        };
        let echoes = (
            echo(token, |run| run.token.as_deref()),
            echo(token_now, |run| run.token_now.as_deref()),
        );
        status.last_handled_run = echoes.0.or(status.last_handled_run.take());
        status.last_handled_run_now = echoes.1.or(status.last_handled_run_now.take());
    }

    fn is_requested(&self) -> bool {
        let is_fresh = |key, handled: &Option<String>| {
            self.annotation(key).is_some_and(|token| Some(token) != handled.as_deref())
        };
        is_fresh(keys::RUN, &self.status.last_handled_run)
            || is_fresh(keys::RUN_NOW, &self.status.last_handled_run_now)
    }

    /// Notes when the schedule was last edited, as slots before that do not count.
    pub fn observe_schedule(&mut self) {
        let zone = self.spec.time_zone.as_deref().unwrap_or("UTC");
        let spelling = self.spec.schedule.as_ref().map(|schedule| format!("{schedule} {zone}"));
        if spelling.as_ref() != self.status.schedule.as_ref().map(|it| &it.spelling) {
            let created = self.statement.metadata.creation_timestamp.as_ref().map(|time| time.0);
            let since = created.filter(|_| self.generation() == 1).unwrap_or(self.world.now.wall);
            self.status.schedule = spelling.map(|spelling| ScheduleStatus { spelling, since });
        }
    }

    /// The latest slot that has come and has not been acted on. Also arranges to wake for the next.
    pub fn due_slot(&mut self, content: &Content) -> Option<Timestamp> {
        let (schedule, now) = (content.timing.schedule.as_ref()?, self.world.now.wall);
        self.status.next_run_at = schedule.next_after(now);
        if let Some(next) = self.status.next_run_at {
            let left = next.duration_since(now).unsigned_abs();
            self.wake_in(left);
            // An operator whose clock is ahead has moved on already. Writing it back would be a fight.
            let stored =
                self.statement.status.as_ref().filter(|it| it.schedule == self.status.schedule);
            let ahead = stored.and_then(|it| it.next_run_at).filter(|_| left < CLOCK_SKEW);
            self.status.next_run_at = ahead.max(Some(next));
        }
        let floor =
            self.status.schedule.as_ref().map(|it| it.since).max(self.status.last_schedule_time);
        schedule
            .latest_until(now)
            .filter(|slot| Some(*slot) > floor && self.is_in_time(content, *slot))
    }

    fn is_in_time(&self, content: &Content, slot: Timestamp) -> bool {
        content.timing.starting_deadline.is_none_or(|deadline| self.age_of(slot) <= deadline)
    }
}
