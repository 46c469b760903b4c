//! Following a run from its claim to its outcome.

use std::time::Duration;

use super::{
    Call, Reading,
    action::CallKind,
    planner::{Flow, Planner, Stop},
    reach::Reach,
};
use crate::{
    api::{Outcome, Reason, Run, State, Trigger, keys},
    snowflake::poll_delay,
    sql,
};

/// How long a handle may wait for its outcome, so that one write stores both.
const HOLD_HANDLE: Duration = Duration::from_millis(150);
const CANCEL_AGAIN: Duration = Duration::from_secs(5);

impl Planner<'_> {
    /// `Ok` means that no run is under way.
    pub fn follow(&mut self) -> Flow {
        self.apply_what_is_known();
        let cancel = self.annotation(keys::CANCEL);
        let Some(run) = self.status.run.as_mut().filter(|run| run.is_under_way()) else {
            return Ok(());
        };
        run.cancel_requested |= cancel == Some(&run.id);
        let run = run.clone();
        match run.handle.clone().or_else(|| self.memory.handle().map(str::to_owned)) {
            Some(handle) => self.watch(&run, handle),
            None => self.send(&run),
        }
    }

    /// Puts what this process has learnt into status, again and again until a write has landed.
    fn apply_what_is_known(&mut self) {
        let Some(run) = &mut self.status.run else { return };
        self.memory.progress.take_if(|progress| progress.run_id != run.id);
        let Some(progress) = &self.memory.progress else { return };
        // Another process may have given up on a send whose reply arrived here.
        let given_up = matches!(run.outcome, Some(Outcome::Unknown | Outcome::NotSent));
        if !run.is_under_way() && !given_up {
            return;
        }
        let end = progress.end.clone();
        if run.handle.is_none() && progress.handle.is_some() && (given_up || end.is_some()) {
            run.handle.clone_from(&progress.handle);
            (run.outcome, run.error, run.finished_at) = (None, None, None);
        }
        let own_first_send = run
            .send
            .as_ref()
            .is_some_and(|send| send.count == 1 && Some(&send.nonce) == progress.sent.as_ref());
        let refusal = progress.refusal.clone().filter(|_| own_first_send && run.handle.is_none());
        match (end, refusal) {
            (Some(end), _) => self.close_with(end),
            (None, Some(fault)) if !run.ended(Outcome::NotSent) => self.close_refused(&fault),
            _ => {}
        }
    }

    fn watch(&mut self, run: &Run, handle: String) -> Flow {
        let accepted_at = self.memory.progress_of(&run.id).accepted_at;
        let holding = run.handle.is_none()
            && !self.world.draining
            && !self.has_news()
            && accepted_at.is_some_and(|at| !self.has_come(at + HOLD_HANDLE));
        if let Some(stored) = self.status.run.as_mut().filter(|_| !holding) {
            stored.handle = Some(handle.clone());
        }
        let trouble = match self.reach(&run.target) {
            Reach::Elsewhere(why) => return self.close_unknown(&why),
            Reach::Later(why) => Some(why),
            Reach::Same if self.is_handle_gone(run) => return self.settle_from_history(run),
            Reach::Same => {
                self.cancel_or_poll(run, handle);
                self.memory.fault_of(CallKind::Poll).map(|fault| fault.message.clone())
            }
        };
        let mut state = running(run);
        if self.is_stopping(run) {
            state.message = format!("Cancelling run {}.", run.id);
        }
        if let Some(why) = trouble {
            state.message = format!("{} It cannot be followed at the moment: {why}", state.message);
        }
        Err(if holding { Stop::quiet(state) } else { state.into() })
    }

    fn is_handle_gone(&mut self, run: &Run) -> bool {
        let deleting = self.is_deleting();
        let progress = self.memory.progress_of(&run.id);
        // What cannot be cancelled, and has had one more poll, must not hold up a deletion.
        let uncancellable = progress.cancel.as_ref().is_some_and(|it| it.handle_unknown);
        progress.gone || deleting && uncancellable && progress.polled_at.is_some()
    }

    fn cancel_or_poll(&mut self, run: &Run, handle: String) {
        let progress = self.memory.progress_of(&run.id);
        let (polled_at, cancelled_at) =
            (progress.polled_at, progress.cancel.as_ref().map(|it| it.at));
        // Each cancel is confirmed by a poll before it is repeated.
        let cancel = self.is_stopping(run)
            && cancelled_at
                .is_none_or(|at| polled_at.is_some() && self.has_come(at + CANCEL_AGAIN));
        if cancel {
            let call = Call::Cancel { handle, role: run.target.role.clone() };
            return self.call(&run.target.account_ref, &run.id, call);
        }
        let due = polled_at.map(|at| {
            let age_then = self
                .age_of(run.started_at)
                .saturating_sub(self.world.now.uptime.saturating_sub(at));
            at + poll_delay(cancelled_at.map_or(age_then, |cancelled| at.saturating_sub(cancelled)))
        });
        if self.has_come(due.unwrap_or_default()) {
            self.poll(run, handle);
        }
    }

    pub fn poll(&mut self, run: &Run, handle: String) {
        self.memory.progress_of(&run.id);
        let mut reading = Reading::new(self.spec, run);
        reading.closing_commits = self.content_of(run).map(|it| sql::closing_commits(&it.sql));
        let call = Call::Poll { handle, role: run.target.role.clone(), reading };
        self.call(&run.target.account_ref, &run.id, call);
    }

    /// Whether the run should end as soon as it can.
    pub fn is_stopping(&self, run: &Run) -> bool {
        run.cancel_requested
            || self.is_deleting()
                && (run.trigger != Trigger::Delete || self.reason_to_skip().is_some())
    }
}

pub(super) fn running(run: &Run) -> State {
    Reason::Running.because(format!("Run {} is under way.", run.id))
}
