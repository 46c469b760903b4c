//! What one process knows of one statement beyond its status. Losing it costs time, never safety.
//!
//! All times here are uptimes.

use std::time::Duration;

use super::{Harvest, Reply, Seen, action::CallKind};
use crate::{
    api::UnlessState,
    snowflake::{
        Failure, Fault, Submitted,
        history::{Finding, Verdict},
    },
};

#[derive(Debug, Default)]
pub struct Memory {
    /// The call under way. There is never more than one.
    pub(super) errand: Option<Errand>,
    /// The last call, if it failed.
    pub(super) setback: Option<Box<Setback>>,
    /// The right to send, once status shows this nonce.
    pub(super) permit: Option<Permit>,
    pub(super) progress: Option<Box<Progress>>,
    /// Since when status has lacked the reason for a wait.
    pub(super) waiting_since: Option<Duration>,
    /// Since when a deletion has been in a hurry.
    pub(super) hurried_since: Option<Duration>,
    /// While a refused run backs off: whether anything has changed meanwhile.
    pub(super) may_be_cured: Option<bool>,
    pub(super) answer: Option<Box<Answer>>,
    /// The mark of the last row that the ledger took.
    pub(super) recorded: Option<String>,
    /// A ledger, and the state that it holds for this name.
    pub(super) consulted: Option<(String, Option<String>)>,
}

#[derive(Debug)]
pub(super) struct Errand {
    pub kind: CallKind,
    /// What the reply will be about, in case things have moved on by then.
    pub subject: String,
    pub started: Duration,
}

#[derive(Debug)]
pub(super) struct Setback {
    pub kind: CallKind,
    pub fault: Fault,
    pub count: u32,
    pub until: Duration,
}

#[derive(Debug)]
pub(super) struct Permit {
    pub nonce: String,
    pub expires: Duration,
}

/// What is known of the current run.
#[derive(Debug, Default)]
pub(super) struct Progress {
    pub run_id: String,
    /// The nonce of this process's latest send.
    pub sent: Option<String>,
    /// Why that send certainly did not run.
    pub refusal: Option<Fault>,
    pub handle: Option<String>,
    /// When the send's reply brought the handle.
    pub accepted_at: Option<Duration>,
    pub polled_at: Option<Duration>,
    pub end: Option<Result<(), Failure>>,
    pub harvest: Option<Harvest>,
    /// The account no longer knows the handle.
    pub gone: bool,
    pub cancel: Option<CancelAttempt>,
    pub doubt: Option<Doubt>,
}

#[derive(Debug)]
pub(super) struct CancelAttempt {
    pub at: Duration,
    pub handle_unknown: bool,
}

/// The search for one send in the query history.
#[derive(Debug, Default)]
pub(super) struct Doubt {
    pub nonce: String,
    /// When this process first saw that nonce.
    pub since: Duration,
    pub absences: u32,
    /// The latest look: when it began, and what it found.
    pub look: Option<(Duration, Finding)>,
}

/// What `unless` said.
#[derive(Debug)]
pub(super) struct Answer {
    pub question: String,
    /// What status said at the time. If another process has since recorded otherwise, this is stale.
    pub over: Option<UnlessState>,
    pub holds: Option<bool>,
    pub at: Duration,
}

impl Memory {
    /// Takes in the reply to the call under way.
    pub fn record(&mut self, reply: Reply, now: Duration) {
        let Some(errand) = self.errand.take() else { return };
        let kind = errand.kind;
        let learnt = match reply {
            Reply::Ask(holds) => holds.map(|holds| {
                let asked = self.answer.as_mut().filter(|it| it.question == errand.subject);
                if let Some(answer) = asked {
                    (answer.holds, answer.at) = (Some(holds), now);
                }
            }),
            Reply::Record(done) => done.map(|()| self.recorded = Some(errand.subject)),
            Reply::Restore(state) => state.map(|it| self.consulted = Some((errand.subject, it))),
            reply => match &mut self.progress {
                Some(run) if run.run_id == errand.subject => run.record(reply, errand.started, now),
                _ => Ok(()),
            },
        };
        let earlier = self.setback.take().filter(|setback| setback.kind == kind);
        self.setback = learnt.err().map(|fault| {
            let count = earlier.map_or(0, |setback| setback.count + 1);
            let pause = back_off(Duration::from_millis(250), count, Duration::from_mins(1));
            let asked = fault.retry_after.unwrap_or_default().min(Duration::from_hours(1));
            Box::new(Setback { kind, fault, count, until: now + pause.max(asked) })
        });
    }

    /// Something changed that may have cured a fault, or someone asked to look again.
    pub fn look_again(&mut self) {
        self.may_be_cured = self.may_be_cured.map(|_| true);
        if let Some(setback) = &mut self.setback {
            setback.until = Duration::ZERO;
        }
    }

    /// Whether a call is under way.
    pub fn is_busy(&self) -> bool {
        self.errand.is_some()
    }

    /// Whether a send's reply is awaited, which a stopping process should not walk away from.
    pub fn is_sending(&self) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.kind == CallKind::Send)
    }

    /// The current run's handle, which status may not have yet.
    pub fn handle(&self) -> Option<&str> {
        self.progress.as_ref()?.handle.as_deref()
    }

    /// Whether the current run has succeeded, which status may not say yet.
    pub fn saw_success(&self) -> bool {
        self.progress.as_ref().is_some_and(|progress| matches!(progress.end, Some(Ok(()))))
    }

    /// Whether the current run has had to be looked for.
    pub fn is_in_doubt(&self) -> bool {
        self.progress.as_ref().is_some_and(|progress| progress.doubt.is_some())
    }

    /// Whether dropping this would lose nothing.
    pub fn is_blank(&self) -> bool {
        self.errand.is_none()
            && self.setback.is_none()
            && self.progress.is_none()
            && self.permit.is_none()
            && self.waiting_since.is_none()
            && self.hurried_since.is_none()
            && self.may_be_cured.is_none()
            && self.answer.is_none()
            && self.recorded.is_none()
            && self.consulted.is_none()
    }

    /// What is known of this run. Whatever concerned another is dropped.
    pub(super) fn progress_of(&mut self, run_id: &str) -> &mut Progress {
        self.progress.take_if(|progress| progress.run_id != run_id);
        self.progress.get_or_insert_with(|| {
            Box::new(Progress { run_id: run_id.to_owned(), ..Progress::default() })
        })
    }

    /// `unless` only reads and may take minutes, so nothing waits for an answer to another question.
    pub(super) fn abandon_ask(&mut self, question: &str) {
        self.errand.take_if(|errand| errand.kind == CallKind::Ask && errand.subject != question);
    }

    pub(super) fn fault_of(&self, kind: CallKind) -> Option<&Fault> {
        self.setback.as_ref().filter(|setback| setback.kind == kind).map(|setback| &setback.fault)
    }
}

impl Progress {
    fn record(&mut self, reply: Reply, started: Duration, now: Duration) -> Result<(), Fault> {
        match reply {
            Reply::Send(Submitted::Accepted { handle }) => {
                (self.handle, self.accepted_at) = (Some(handle), Some(now));
            }
            Reply::Send(Submitted::Failed { handle, failure }) => {
                (self.handle, self.end) = (handle, Some(Err(failure)));
            }
            Reply::Send(Submitted::NotSent(fault)) => {
                self.refusal = Some(fault.clone());
                if fault.retry_after.is_some() {
                    return Err(fault);
                }
            }
            Reply::Poll(seen) => {
                self.polled_at = Some(now);
                self.record_poll(seen?)?;
            }
            Reply::Cancel(known) => {
                let handle_unknown = matches!(known, Ok(false));
                self.cancel = Some(CancelAttempt { at: now, handle_unknown });
                self.polled_at = None;
            }
            Reply::Find(finding) => self.record_look(started, finding?),
            _ => {}
        }
        Ok(())
    }

    fn record_poll(&mut self, seen: Seen) -> Result<(), Fault> {
        match seen {
            Seen::Running => {}
            Seen::Succeeded(harvest) => {
                self.end = Some(Ok(()));
                self.harvest = Some(harvest?);
            }
            Seen::Failed(failure) => self.end = Some(Err(failure)),
            Seen::Gone => self.gone = true,
        }
        Ok(())
    }

    fn record_look(&mut self, started: Duration, finding: Finding) {
        // A look that began before the latest nonce was seen says nothing about that send.
        if let Some(doubt) = self.doubt.as_mut().filter(|doubt| started >= doubt.since) {
            doubt.absences += u32::from(finding.verdict == Verdict::Absent);
            doubt.look = Some((started, finding));
        }
    }
}

/// `first`, doubled `count` times, up to `limit`.
pub(super) fn back_off(first: Duration, count: u32, limit: Duration) -> Duration {
    first.saturating_mul(2_u32.saturating_pow(count)).min(limit)
}
