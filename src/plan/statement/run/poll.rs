//! Following a run that Snowflake has accepted: polling it, and cancelling it on request.

use std::time::Duration;

use super::{
    Runner, close,
    memory::{OwnSend, SendReply},
    running,
};
use crate::{
    api::Run,
    plan::{
        Call, ResultRequest,
        action::CallKind,
        statement::{
            draft::Draft,
            effects::Subject,
            flow::{Flow, Stop},
            gate::target::{self, TargetCheck},
        },
    },
    snowflake::poll_delay,
    sql,
};

/// How long a handle stays unwritten, so that one write can store it along with a quick outcome.
const DEFER_HANDLE: Duration = Duration::from_millis(150);
const CANCEL_AGAIN: Duration = Duration::from_secs(5);
/// The least time between two readings of one result.
const REREAD_PAUSE: Duration = Duration::from_secs(1);

impl Runner {
    pub(super) fn poll_run(&mut self, draft: &mut Draft, run: &Run, handle: String) -> Flow {
        let deferred = self.defer_handle(draft, run);
        if !deferred {
            store_handle(draft, handle.clone());
        }
        let trouble = match target::check(&draft.facts, &run.target) {
            TargetCheck::Moved(why) => {
                close::unknown(draft, &why);
                return Ok(());
            }
            TargetCheck::Unavailable(why) => Some(why),
            TargetCheck::Same if self.is_handle_useless(draft) => {
                return self.settle_from_history(draft, run);
            }
            TargetCheck::Same => {
                self.cancel_or_poll(draft, run, handle);
                draft.effects.calls.fault_of(CallKind::Poll).map(|fault| fault.message.clone())
            }
        };
        let mut state = running(run);
        if draft.facts.is_stopping(run) {
            state.message = format!("Cancelling run {}.", run.id);
        }
        if let Some(why) = trouble {
            state.message = format!("{} It cannot be followed at the moment: {why}", state.message);
        }
        Err(if deferred { Stop::quiet(state) } else { state.into() })
    }

    /// Returns whether a fresh handle stays out of status for now, and wakes when that ends.
    fn defer_handle(&mut self, draft: &mut Draft, run: &Run) -> bool {
        let Some(OwnSend { reply: SendReply::Accepted { at, .. }, .. }) =
            self.progress_of(&run.id).send
        else {
            return false;
        };
        if run.handle.is_some() || draft.facts.world.draining || draft.has_unsaved_facts() {
            return false;
        }
        !draft.effects.due_or_wake(at + DEFER_HANDLE)
    }

    fn is_handle_useless(&self, draft: &Draft) -> bool {
        let Some(progress) = &self.progress else { return false };
        // What cannot be cancelled, and has had one more poll, must not delay a deletion.
        let uncancellable = progress.cancel.as_ref().is_some_and(|it| it.handle_unknown);
        progress.handle_expired
            || draft.facts.is_deleting() && uncancellable && progress.polled_at.is_some()
    }

    fn cancel_or_poll(&mut self, draft: &mut Draft, run: &Run, handle: String) {
        let progress = self.progress_of(&run.id);
        let polled_at = progress.polled_at;
        let cancelled_at = progress.cancel.as_ref().map(|it| it.at);
        if draft.facts.is_stopping(run) {
            // Each cancel is checked by a poll before it is repeated.
            let cancel_now = match (cancelled_at, polled_at) {
                (None, _) => true,
                (Some(_), None) => false,
                (Some(at), Some(_)) => draft.effects.due_or_wake(at + CANCEL_AGAIN),
            };
            if cancel_now {
                let call = Call::Cancel { handle, role: run.target.role.clone() };
                let subject = Subject::Run(run.id.clone());
                return draft.effects.call(&run.target.account_ref, subject, call);
            }
        }
        let Some(polled_at) = polled_at else { return poll(draft, run, handle) };
        // Polls grow rarer with the time since the start, or since the cancel.
        let now = draft.facts.world.now;
        let waited = match cancelled_at {
            Some(cancelled_at) => polled_at.since(cancelled_at),
            None => now.age_of(run.started_at).saturating_sub(now.uptime.since(polled_at)),
        };
        if draft.effects.due_or_wake(polled_at + poll_delay(waited)) {
            poll(draft, run, handle);
        }
    }

    /// Reads the result of a run that has succeeded once more.
    pub fn read_result(&mut self, draft: &mut Draft, run: &Run, handle: String) {
        let polled_at = self.progress_of(&run.id).polled_at;
        if polled_at.is_none_or(|at| draft.effects.due_or_wake(at + REREAD_PAUSE)) {
            poll(draft, run, handle);
        }
    }

    /// Whether Snowflake has answered such a reading with anything but the result.
    pub fn found_result_gone(&self, run: &Run) -> bool {
        let progress = self.progress.as_ref().filter(|progress| progress.run_id == run.id);
        progress.is_some_and(|it| it.handle_expired || matches!(it.end, Some(Err(_))))
    }
}

pub(super) fn store_handle(draft: &mut Draft, handle: String) {
    if let Some(run) = &mut draft.status.run {
        run.handle = Some(handle);
    }
}

fn poll(draft: &mut Draft, run: &Run, handle: String) {
    let mut request = ResultRequest::new(draft.facts.spec, run);
    request.closing_commits = draft.facts.content_of(run).map(|it| sql::closing_commits(&it.sql));
    let call = Call::Poll { handle, role: run.target.role.clone(), request };
    draft.effects.call(&run.target.account_ref, Subject::Run(run.id.clone()), call);
}
