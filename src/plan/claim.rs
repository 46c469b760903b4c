//! Writing a new run into status, which is what makes it this operator's to send.

use std::time::Duration;

use jiff::Timestamp;

use super::{
    Content, Source,
    access::Launch,
    action::CallKind,
    follow::running,
    memory::back_off,
    planner::{Flow, Planner, Stop},
    sources,
};
use crate::{
    api::{ObjectKey, Outcome, Reason, Run, Secrecy, Target, Trigger, keys},
    sql::digest::Digest,
};

const HISTORY_LENGTH: usize = 5;

impl Planner<'_> {
    /// Starts a run, or says what it waits for.
    pub fn claim(&mut self, trigger: Trigger, content: &Content, launch: Launch) -> Stop {
        let account = launch.target.account_ref.clone();
        if let Err(stop) =
            self.back_off_after_refusal(content).and_then(|()| self.take_seat(&account))
        {
            return stop;
        }
        let run = self.new_run(trigger, content, launch.target);
        let state = running(&run);
        if trigger != Trigger::Delete {
            self.consume_triggers(content);
        }
        self.replace_run(run);
        self.memory.may_be_cured = None;
        // With a ledger, the start row must be in before the send is permitted.
        if !self.has_ledger(&account) {
            self.permit_send();
        }
        state.into()
    }

    fn back_off_after_refusal(&mut self, content: &Content) -> Flow {
        // Any change may be the cure, so it is tried at once.
        let unchanged =
            |run: &&Run| run.generation == self.generation() && run.digest == content.digest;
        let refused =
            self.unsent_run().filter(unchanged).filter(|_| self.memory.may_be_cured != Some(true));
        let Some(run) = refused else { return Ok(()) };
        let why = run.error.as_ref().map_or("", |error| &error.message);
        let state = Reason::RequestRefused
            .because(format!("Nothing ran, and it will be sent again. {why}"));
        let pause = back_off(Duration::from_secs(1), run.refusals, Duration::from_mins(5));
        let finished = run.finished_at.unwrap_or(run.started_at);
        self.memory.may_be_cured = Some(false);
        let due = self.has_passed(finished, pause) && !self.is_paused(CallKind::Send);
        if due { Ok(()) } else { Err(state.into()) }
    }

    fn take_seat(&mut self, account: &ObjectKey) -> Flow {
        self.memory.abandon_ask("");
        // The last run's outcome gets a write of its own, so that no watcher misses it.
        if self.world.draining || self.memory.is_busy() || self.run_has_changed() {
            return Err(Stop::quiet(Reason::Running.because("The next run is about to start.")));
        }
        if self.has_seat(account) {
            return Ok(());
        }
        let message = format!(
            "Waiting its turn: RemoteAccount {account} has maxConcurrentRuns runs under way."
        );
        Err(Reason::Queued.because(message).into())
    }

    fn run_has_changed(&self) -> bool {
        self.statement.status.as_ref().and_then(|stored| stored.run.as_ref())
            != self.status.run.as_ref()
    }

    fn new_run(&self, trigger: Trigger, content: &Content, target: Target) -> Run {
        let (last, unsent) = (self.status.run.as_ref(), self.unsent_run());
        let number = last.map_or(0, |run| run.number) + 1;
        let retries = last
            .filter(|_| trigger == Trigger::Retry)
            .map(|run| run.retries + u32::from(unsent.is_none()));
        // Also for `onDelete`, whose errors may quote what the statement stored.
        let reads_secret = sources(self.spec).iter().any(|it| matches!(it, Source::Secret(_)));
        let writes_secret = self.spec.results.to_secret.as_ref().map(|_| Secrecy::Output);
        Run {
            id: Digest::new("run")
                .text(self.uid())
                .text(&number.to_string())
                .text(&content.digest)
                .finish_as_uuid(),
            number,
            trigger,
            digest: content.digest.clone(),
            generation: self.generation(),
            settings: content.session.correctable(),
            token: self.annotation(keys::RUN).map(str::to_owned),
            token_now: self.annotation(keys::RUN_NOW).map(str::to_owned),
            retries: retries.unwrap_or_default(),
            refusals: unsent.map_or(0, |run| run.refusals + 1),
            secrecy: reads_secret.then_some(Secrecy::Input).or(writes_secret),
            target,
            started_at: self.next_moment(),
            ..Run::default()
        }
    }

    fn replace_run(&mut self, run: Run) {
        self.status.last_applied_target = self.applied_target().cloned();
        let status = &mut self.status;
        (status.result, status.unless, status.adopted_at, status.restored) =
            (None, None, None, false);
        if let Some(last) = status.run.replace(run) {
            // A long outage must not push the runs that really happened out of the history.
            let is_unsent = |run: &Run| run.ended(Outcome::NotSent);
            if is_unsent(&last) && status.history.first().is_some_and(is_unsent) {
                status.history.remove(0);
            }
            status.history.insert(0, last);
            status.history.truncate(HISTORY_LENGTH);
        }
    }

    /// Where the last successful run went, unless `onDelete` has undone it.
    pub fn applied_target(&self) -> Option<&Target> {
        let run = self.status.run.as_ref();
        let succeeded =
            run.filter(|run| run.ended(Outcome::Succeeded) && run.trigger != Trigger::Delete);
        succeeded.map(|run| &run.target).or(self.status.last_applied_target.as_ref())
    }

    /// Now, but after everything in status even if a clock is off: the ledger is ordered by it.
    pub fn next_moment(&self) -> Timestamp {
        let latest = self.status.run.as_ref().map(|run| run.started_at).max(self.status.adopted_at);
        let after = latest.and_then(|latest| latest.checked_add(Duration::from_millis(1)).ok());
        after.map_or(self.world.now.wall, |after| after.max(self.world.now.wall))
    }
}
