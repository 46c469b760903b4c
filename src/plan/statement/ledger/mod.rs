//! The ledger: the authority on what has run, for every object that shares a statement's log.
//!
//! # Why objects that share a log never run the same work twice
//!
//! The same manifest may be live in several clusters, or be restored from a backup of any age.
//! There is no lock, and clocks decide nothing. Even so:
//!
//! 1. **A row comes first, then a read, then the work.** Whoever wants to send SQL, or to change
//!    the record, adds a row that opens an *attempt*. Once that is in, it reads the log in a new
//!    session. So of two attempts, at least one sees the other.
//! 2. **An attempt wins only on the state that it was planned from.** The log's *head*, its last
//!    row with a state, must be the one that status shows, and no other attempt may be open. A
//!    loser withdraws, takes over the head, and plans again after a random pause.
//! 3. **An attempt stays open until its outcome is in.** A start never changes the record.
//! 4. **Another's open run is fenced before it is given up.** The fence is a row of that attempt,
//!    so an owner that reads later has lost. One that read earlier sends within a third of its
//!    recovery delay from the start of that read. So a look-up that finds nothing is believed once
//!    the longer of the two delays has passed since the fence.
//! 5. **An object that lags stalls.** Its *position* is the last row with which it agreed. Content
//!    that the log holds at or after that position, and has since replaced, does not run.
//!
//! | File | Job |
//! |---|---|
//! | `attempt` | Rules 1 and 2 |
//! | `runs` | Rules 3 and 4 |
//! | `position` | Rule 5 |
//! | `take_over` | Making status show another object's state |
//! | `members` | Whose `onDelete` it is |
//! | `site`, `moves` | Which table is meant, and a change of it |
//! | `calls` | Appending and reading |
//! | `log`, `rows`, `snapshot`, `event` | The stored format |

mod attempt;
mod calls;
mod event;
mod log;
mod members;
mod moves;
mod position;
mod rows;
mod runs;
mod site;
mod snapshot;
mod take_over;

use std::sync::Arc;

pub use self::attempt::Clearance;
use self::{
    attempt::Attempts,
    calls::{Patience, Reads},
    event::Event,
    log::Log,
    site::Change,
    snapshot::Snapshot,
};
use super::{draft::Draft, flow::Flow, gate::dependencies, record};
use crate::{
    api::{AppliedBy, ObjectKey, Outcome, Reason, RemoteStatementStatus},
    plan::Guard,
};

/// What this process has told the ledger and read from it.
#[derive(Debug, Default)]
pub struct Ledger {
    /// The keys of the last rows that the ledger took.
    appended: Option<String>,
    reads: Reads,
    attempts: Attempts,
}

impl Ledger {
    /// Stops the statement until status and the log on this account agree, as far as is known. A
    /// statement that has read its log before goes on unasked: its next attempt would tell.
    pub fn catch_up(&mut self, draft: &mut Draft, account: &ObjectKey) -> Flow {
        match site::follow(draft, account) {
            Change::NoLedger => return Ok(()),
            Change::None => {}
            Change::Moved(to) => return Err(self.move_to(draft, to)),
        }
        if let Some(log) = self.log(draft)? {
            self.heed_notice(draft, &log)?;
            self.learn(draft, &log)?;
        } else if position::must_read(draft) {
            return Err(calls::read(draft, None));
        }
        if position::awaits_others(draft) {
            self.read_later(draft, Patience::ForPeople);
        }
        self.fill(draft)?;
        self.update_membership(draft)
    }

    /// A new statement that waits for a value asks already, so that it shares the others' query.
    /// Without a digest, only an empty log tells it anything.
    pub fn read_ahead(&mut self, draft: &mut Draft) {
        let account = draft.facts.account_key();
        // Whether another namespace's account lets it in depends on its content.
        if !draft.facts.is_new() || account.namespace != draft.facts.key.namespace {
            return;
        }
        if site::follow(draft, &account) != Change::None || !site::is_usable(draft) {
            return;
        }
        match self.reads.of(draft) {
            Some(reading) if reading.log.as_ref().is_ok_and(|log| log.is_empty()) => {
                position::note_read(draft);
            }
            Some(_) => {}
            None => drop(calls::read(draft, None)),
        }
    }

    /// If the content has been adopted or satisfied since `before`, that stands only once it is in
    /// the log. Until then the statement is stopped, and put back as it was.
    pub fn record_change(&mut self, draft: &mut Draft, before: RemoteStatementStatus) -> Flow {
        let event = if draft.status.adopted_at != before.adopted_at {
            Event::Adopted
        } else if satisfied(&draft.status).is_some_and(|it| Some(it) != satisfied(&before)) {
            Event::Satisfied
        } else {
            return Ok(());
        };
        if !site::is_current(draft, &draft.facts.account_key()) {
            record::note_unrecorded(&mut draft.status);
            return Ok(());
        }
        let recorded = self.commit(draft, event, position::Agreement::Whole);
        if recorded.is_err() {
            draft.undo(before);
        }
        recorded
    }

    /// Gives the log a state that came about without it, such as before it was turned on.
    fn fill(&mut self, draft: &mut Draft) -> Flow {
        let is_unrecorded = draft.status.log.as_ref().is_some_and(|log| log.unrecorded);
        let must_wait = draft.facts.is_deleting() || runs::is_open_in_log(&draft.status);
        if !is_unrecorded || must_wait || !site::is_current(draft, &draft.facts.account_key()) {
            return Ok(());
        }
        let Some(event) = Snapshot::of(draft).event() else {
            draft.status.log.iter_mut().for_each(|log| log.unrecorded = false);
            return Ok(());
        };
        self.commit(draft, event, position::Agreement::AsBefore)
    }

    /// The log as it was last read, if that is still of use.
    fn log(&mut self, draft: &mut Draft) -> Flow<Option<Arc<Log>>> {
        match self.reads.of(draft).map(|reading| reading.log.clone()) {
            None => {
                self.reads.discard();
                Ok(None)
            }
            Some(Ok(log)) => Ok(Some(log)),
            Some(Err(why)) => {
                self.read_later(draft, Patience::ForPeople);
                let table = draft.status.log.as_ref().map_or("", |log| &log.table);
                let message = format!(
                    "Nothing is sent, since a row of this statement in {table} cannot be read: \
                     {why}. Mend that row, or upgrade the operator."
                );
                Err(Reason::LedgerUnavailable.because(message).into())
            }
        }
    }

    fn learn(&mut self, draft: &mut Draft, log: &Log) -> Flow {
        dependencies::wait_for_lagging(draft, &log.heads_above)?;
        if let Some(key) = log.head_key().filter(|it| Some(*it) == self.attempts.own_row.as_deref())
        {
            position::note_late_row(draft, key);
        }
        if !self.attempts.is_under_way() || Guard::SameHead.is_on() {
            position::follow(draft, log);
        }
        members::note(draft, log);
        self.see_off_open_attempts(draft, log)?;
        position::note_read(draft);
        Ok(())
    }

    /// Lets a settled statement cost no memory.
    pub fn forget_what_is_stored(&mut self) {
        if !self.attempts.is_under_way() {
            self.appended = None;
            self.reads.forget_unless_awaited();
            self.attempts.forget_unless_paused();
            self.attempts.watched.take_if(|_| self.reads.is_blank());
        }
    }

    pub fn is_blank(&self) -> bool {
        self.appended.is_none() && self.reads.is_blank() && self.attempts.is_blank()
    }
}

/// An edit that starts no run has had no attempt to read the log for it. A mere request to
/// look again is worth waking a warehouse only after a failure, which others may have mended.
pub fn check_after_edit(draft: &mut Draft) -> Flow {
    let has_failed = draft.status.run.as_ref().is_some_and(|run| run.ended(Outcome::Failed));
    let is_stale = !position::is_checked(draft) || has_failed && position::is_asked_again(draft);
    if site::is_usable(draft) && is_stale {
        return Err(calls::read(draft, None));
    }
    Ok(())
}

/// The content that counts as applied only because `unless` held.
fn satisfied(status: &RemoteStatementStatus) -> Option<&str> {
    let applied = status.applied.as_ref()?;
    (applied.by == AppliedBy::Unless).then_some(&applied.digest)
}
