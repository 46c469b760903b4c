//! The never-twice protocol: a run, from its claim to its outcome.
//!
//! # Why a run's SQL executes at most once
//!
//! Any process may crash at any point, several may work at once, each may see an old copy of the
//! statement, and any request or reply may be lost. Even so:
//!
//! 1. **A send needs a write of its own.** A process sends only when the *stored* status shows a
//!    nonce that it made up itself and still holds in memory. That pair is the *permit*, and sending
//!    uses it up. The write is conditional on the `resourceVersion` that was planned from, so of
//!    two processes that plan from one version, at most one gets its nonce in. The nonce tells each
//!    whether it did, even if the reply to the write is lost. A crash destroys the permit.
//! 2. **A permit expires.** Its send starts within a third of the recovery delay, on the sender's
//!    monotonic clock, or not at all. The other two thirds are for the request to arrive, and to
//!    show in the query history. A process that decides against sending gives up its permit first,
//!    because its write of `NotSent` may land without its hearing of it.
//! 3. **A second nonce needs proof that the first send never arrived.** A process counts a full
//!    recovery delay, on its own monotonic clock, from when it first saw the nonce. That is after
//!    the permit was made, so by then the send has shown in the history or will never happen. Only
//!    a search that *begins* after that, and finds nothing, allows a new nonce. Snowflake's own
//!    check of request ids is not relied on, since it covers only requests that succeeded.
//! 4. **The search must be of the right account.** A run records the account and user that it went
//!    to, and a search reports the ones that it ran as.
//! 5. **A handle ends all sending.** From then on the run is polled. If the handle expires, the
//!    history gives the outcome.
//! 6. **Where the history cannot say, the outcome is `Unknown`**, and nothing runs until a person
//!    resolves it.
//!
//! Only `recovery: Resend` sends again without that proof, for SQL that is safe to repeat. All this
//! is about one object. The [ledger](super::ledger) extends it to copies of the object.

mod claim;
mod close;
mod memory;
mod poll;
mod recover;
mod send;

pub use self::{
    close::{error_of, refuse_unknown, resolve},
    memory::Runner,
};
use self::{memory::SendWindow, recover::Recovered};
use super::{
    draft::Draft,
    flow::{Flow, Stop},
    ledger::Ledger,
};
use crate::api::{Reason, Run, SendRecord, State, keys};

/// Where an open run stands, as this process sees it. It is derived on every plan, and never stored.
#[derive(Debug, PartialEq, Eq)]
enum RunState<'a> {
    /// No send has been permitted yet, as release 0.1.0 leaves a run that waits for the ledger.
    Claimed,
    /// Status shows the nonce of this process's permit.
    Permitted { send: &'a SendRecord, window: SendWindow },
    /// This process's request is out, and its reply is awaited.
    Sending,
    /// A send was permitted, and nothing shows what came of it: its reply was lost, its sender
    /// crashed, or it is another process's.
    InDoubt { send: &'a SendRecord },
    /// Snowflake has the run, under this handle.
    Accepted { handle: String },
}

impl Runner {
    /// Stops the statement for as long as it has an open run, and takes that run one step on.
    pub fn follow(&mut self, draft: &mut Draft, ledger: &mut Ledger) -> Flow {
        self.store_replies(draft);
        let Some(run) = draft.status.run.as_mut().filter(|run| run.is_under_way()) else {
            return Ok(());
        };
        if draft.facts.annotation(keys::CANCEL) == Some(&run.id) {
            run.cancel_requested = true;
        }
        let run = run.clone();
        ledger.confirm_find(draft)?;
        // Another object's run is fenced before the search for it begins.
        ledger.record(draft)?;
        let state = self.state_of(draft, &run);
        self.advance(draft, ledger, &run, state)
    }

    fn advance(
        &mut self,
        draft: &mut Draft,
        ledger: &mut Ledger,
        run: &Run,
        state: RunState,
    ) -> Flow {
        match state {
            RunState::Claimed => match self.obstacle(draft, run) {
                None => return self.clear_and_permit(draft, ledger, run),
                Some(obstacle) => close::unsent(draft, obstacle),
            },
            RunState::Permitted { send, window } => {
                let Err(obstacle) = send::start(draft, run, window) else {
                    return Err(Stop::quiet(running(run)));
                };
                self.revoke_permit();
                // This send will not happen, but an earlier one may have.
                if send.count > 1 {
                    let state = state_without_permit(draft, send);
                    return self.advance(draft, ledger, run, state);
                }
                close::unsent(draft, obstacle);
            }
            RunState::Sending => return Err(Stop::quiet(running(run))),
            RunState::InDoubt { send } => match self.recover(draft, run, send)? {
                Recovered::Arrived { handle } => {
                    poll::store_handle(draft, handle);
                    return Err(running(run).into());
                }
                Recovered::SendAgain => return self.clear_and_permit(draft, ledger, run),
                Recovered::NeverArrived(obstacle) => close::unsent(draft, obstacle),
                Recovered::CannotSay(why) => close::unknown(draft, &why),
            },
            RunState::Accepted { handle } => return self.poll_run(draft, run, handle),
        }
        Ok(())
    }

    fn state_of<'r>(&self, draft: &Draft, run: &'r Run) -> RunState<'r> {
        if let Some(handle) = run.handle.as_deref().or(self.handle()) {
            return RunState::Accepted { handle: handle.to_owned() };
        }
        let Some(send) = &run.send else { return RunState::Claimed };
        match self.permit_for(send) {
            Some(window) => RunState::Permitted { send, window },
            None => state_without_permit(draft, send),
        }
    }
}

fn state_without_permit<'r>(draft: &Draft, send: &'r SendRecord) -> RunState<'r> {
    if draft.effects.calls.is_sending() { RunState::Sending } else { RunState::InDoubt { send } }
}

pub fn running(run: &Run) -> State {
    Reason::Running.because(format!("Run {} is under way.", run.id))
}
