//! What one process knows of one statement beyond its status. Losing it costs time, never safety.

use super::{effects::Calls, ledger::Ledger, run::Runner, trigger::Unless};
use crate::plan::{Reply, Uptime};

#[derive(Debug, Default)]
pub struct Memory {
    pub(super) calls: Calls,
    pub(super) ledger: Ledger,
    pub(super) unless: Unless,
    pub(super) runner: Runner,
    pub(super) waits: Waits,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Waits {
    /// Since when the statement has waited for something that its status does not mention yet.
    pub unwritten_since: Option<Uptime>,
    /// When a deletion was first seen to be abandoned, or to be part of a larger one.
    pub skip_requested_at: Option<Uptime>,
}

impl Memory {
    /// Hands the reply to the call under way to the stage that made it. A fault starts a back-off.
    pub fn receive(&mut self, reply: Reply, now: Uptime) {
        let Some(call) = self.calls.finish() else { return };
        let subject = &call.subject;
        let received = match reply {
            Reply::Send(submitted) => self.runner.receive_send(subject, submitted, now),
            Reply::Poll(polled) => self.runner.receive_poll(subject, polled, now),
            Reply::Cancel(known) => {
                self.runner.receive_cancel(subject, &known, now);
                Ok(())
            }
            Reply::SearchHistory(found) => self.runner.receive_search(subject, found, call.started),
            Reply::EvaluateUnless(holds) => holds.map(|it| self.unless.receive(subject, it, now)),
            Reply::AppendLedger(done) => self.ledger.receive_append(subject, done),
            Reply::ReadLedger(rows) => {
                rows.map(|rows| self.ledger.receive_read(subject, rows, call.started))
            }
        };
        match received {
            Ok(()) => self.calls.forget_failure(),
            Err(fault) => self.calls.back_off(call.kind, fault, now),
        }
    }

    /// Something changed that may have removed the cause of a fault, or someone asked to look again.
    pub fn look_again(&mut self) {
        self.runner.retry_refused_run_now();
        self.calls.cut_backoff_short();
    }

    /// Whether a call is under way.
    pub fn is_busy(&self) -> bool {
        self.calls.is_busy()
    }

    /// The current run's handle, which status may not have yet.
    pub fn handle(&self) -> Option<&str> {
        self.runner.handle()
    }

    /// Whether the current run has succeeded, which status may not say yet.
    pub fn saw_success(&self) -> bool {
        self.runner.saw_success()
    }

    /// Whether the current run has had to be looked for.
    pub fn is_in_doubt(&self) -> bool {
        self.runner.is_searching()
    }

    /// Whether dropping this would lose nothing.
    pub fn is_blank(&self) -> bool {
        self.calls.is_blank()
            && self.ledger.is_blank()
            && self.unless.is_blank()
            && self.runner.is_blank()
            && self.waits == Waits::default()
    }
}
