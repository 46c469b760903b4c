//! An account whose ledger moves to another table.
//!
//! The old table gets a notice, so that an old backup of the account sends nothing. It is then read
//! once more, and each statement fills the new table with what it knows.

use super::{
    Ledger,
    calls::{self, Patience},
    event::{self, Event},
    log::{self, Log},
    position, rows, site,
};
use crate::{
    api::{LogStatus, Reason},
    plan::{
        action::CallKind,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
        },
    },
    snowflake::{NO_SUCH_OBJECT, ledger::Entry},
};

/// Snowflake's codes for an object that is not there, and for a missing privilege.
const OUT_OF_REACH: [&str; 2] = [NO_SUCH_OBJECT, "003001"];

impl Ledger {
    pub(super) fn move_to(&mut self, draft: &mut Draft, to: Box<LogStatus>) -> Stop {
        let is_out_of_reach =
            [CallKind::ReadLedger, CallKind::AppendLedger].into_iter().any(|kind| {
                let code =
                    draft.effects.calls.fault_of(kind).and_then(|fault| fault.code.as_deref());
                code.is_some_and(|code| OUT_OF_REACH.contains(&code))
            });
        if !is_out_of_reach && let Err(stop) = self.close_old_table(draft, &to.table) {
            return stop;
        }
        let moving = draft.status.log.as_ref().map(|log| log.table.clone());
        site::switch(draft, LogStatus { moving, ..*to });
        draft.keep_if_settled(Reason::Running.because("Moving to another ledger."))
    }

    fn close_old_table(&mut self, draft: &mut Draft, to: &str) -> Flow {
        // If the edit is undone half-way, this lets the statement take its own notice back.
        draft.status.log.iter_mut().for_each(|log| log.moving = Some(to.to_owned()));
        let Some(log) = self.log(draft)? else { return Err(calls::read(draft, None)) };
        if log.moved_to.is_none() {
            return Err(self.give_notice(draft, &log, Event::Moved, to));
        }
        position::follow(draft, &log);
        self.see_off_open_attempts(draft, &log)
    }

    /// Stops a statement whose table the account has left, unless it has come back from there.
    pub(super) fn heed_notice(&mut self, draft: &mut Draft, log: &Log) -> Flow {
        let (Some(to), Some(own)) = (&log.moved_to, &draft.status.log) else { return Ok(()) };
        let from = own.table.clone();
        if own.moving.as_ref() == Some(to) {
            return Err(self.give_notice(draft, log, Event::MovedBack, &from));
        }
        let message = format!(
            "Nothing is sent, since the ledger of RemoteAccount {} has moved from {from} to {to}. \
             Set its ledger.table to that. To use {from} again all the same, delete its rows with \
             the event 'moved'.",
            own.account_ref
        );
        self.read_later(draft, Patience::ForPeople);
        Err(Reason::LedgerUnavailable.because(message).into())
    }

    /// Adds the notice, and then reads again.
    fn give_notice(&mut self, draft: &mut Draft, log: &Log, event: Event, table: &str) -> Stop {
        let appended = site::open(draft).and_then(|site| {
            let attempt = event::new_attempt(log.moves + 1, false, table);
            let row = rows::plain(&log::notices_of(&site.account), &attempt, event);
            self.append(draft, &site, vec![Entry { state: table.to_owned(), ..row }])
        });
        appended.err().unwrap_or_else(|| {
            self.reads.discard();
            calls::read(draft, None)
        })
    }
}
