//! Appending to the log and reading it, and how long a reading is of use.

use std::{sync::Arc, time::Duration};

use super::{
    Ledger, event,
    log::{self, Log},
    position, runs,
    site::{self, Site},
};
use crate::{
    api::{Reason, keys},
    plan::{
        Call, Uptime,
        action::CallKind,
        dependencies,
        statement::{
            draft::Draft,
            effects::{LogQuestion, Subject},
            flow::{Flow, Stop},
        },
        time::back_off,
    },
    snowflake::{
        Fault,
        ledger::{Entry, Query, Row},
    },
};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Each read may wake a warehouse.
const LONGEST_PAUSE: Duration = Duration::from_hours(6);

#[derive(Debug, Default)]
pub struct Reads {
    last: Option<Box<Reading>>,
    again: Option<Box<ReadAgain>>,
}

#[derive(Debug)]
pub struct Reading {
    basis: String,
    pub after: Option<String>,
    pub began: Uptime,
    pub log: Result<Arc<Log>, String>,
}

/// The wait for something that another object or a person will do to the log.
#[derive(Debug)]
struct ReadAgain {
    basis: String,
    patience: Patience,
    count: u32,
    at: Option<Uptime>,
    is_wanted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    /// Another's attempt is open, and most are over in a moment.
    ForAttempts,
    ForPeople,
}

impl Reads {
    /// The last reading, unless the statement or its state has changed since it was asked for.
    pub fn of(&self, draft: &Draft) -> Option<&Reading> {
        self.last().filter(|reading| reading.basis == basis(draft))
    }

    pub fn last(&self) -> Option<&Reading> {
        self.last.as_deref()
    }

    pub fn discard(&mut self) {
        self.last = None;
    }

    /// Ends a plan. A wait that it did not renew is over.
    pub fn end_plan(&mut self) {
        self.again.take_if(|again| !std::mem::take(&mut again.is_wanted));
    }

    pub fn forget_unless_awaited(&mut self) {
        if self.again.is_none() {
            self.last = None;
        }
    }

    pub fn is_blank(&self) -> bool {
        self.last.is_none() && self.again.is_none()
    }
}

impl Ledger {
    /// Stops the statement until the ledger has taken these rows.
    pub(super) fn append(&mut self, draft: &mut Draft, site: &Site, entries: Vec<Entry>) -> Flow {
        let keys: Vec<&str> = entries.iter().map(|entry| entry.key.as_str()).collect();
        let mark = site.mark(&keys.join(" "));
        if self.appended.as_ref() == Some(&mark) {
            return Ok(());
        }
        let call = Call::AppendLedger { location: site.location.clone(), entries };
        draft.effects.call(&site.account, Subject::LedgerRows(mark), call);
        Err(wait_for(draft, CallKind::AppendLedger, "Writing to the ledger."))
    }

    /// Reads again and again, at pauses that double, for as long as each plan asks for it.
    pub(super) fn read_later(&mut self, draft: &mut Draft, patience: Patience) {
        let (world, basis) = (draft.facts.world, basis(draft));
        self.reads.again.take_if(|again| again.basis != basis || again.patience != patience);
        let again = self.reads.again.get_or_insert_with(|| {
            Box::new(ReadAgain { basis, patience, count: 0, at: None, is_wanted: false })
        });
        again.is_wanted = true;
        let pause = match patience {
            Patience::ForAttempts => back_off(FIRST_PAUSE, again.count, world.recovery_delay / 6),
            Patience::ForPeople => back_off(world.recovery_delay, again.count, LONGEST_PAUSE),
        };
        let at = *again.at.get_or_insert(world.now.uptime + pause);
        if draft.effects.due_or_wake(at) && !self.attempts.is_under_way() {
            drop(read(draft, None));
        }
    }

    pub fn receive_append(
        &mut self,
        subject: &Subject,
        done: Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.attempts.note_append();
        if let (Subject::LedgerRows(mark), Ok(())) = (subject, &done) {
            self.appended = Some(mark.clone());
        }
        done
    }

    pub fn receive_read(&mut self, subject: &Subject, rows: Vec<Row>, began: Uptime) {
        let Subject::Log(question) = subject else { return };
        let LogQuestion { basis, after, query } = (**question).clone();
        let log = Log::parse(&query, rows).map(Arc::new);
        self.reads.last = Some(Box::new(Reading { basis, after, began, log }));
        if let Some(again) = &mut self.reads.again {
            (again.count, again.at) = (again.count + 1, None);
        }
    }
}

/// Asks for the log, and returns the state to wait in.
pub(super) fn read(draft: &mut Draft, after: Option<&str>) -> Stop {
    let site = match site::open(draft) {
        Ok(site) => site,
        Err(stop) => return stop,
    };
    let query = query(draft, &site);
    let question =
        LogQuestion { basis: basis(draft), after: after.map(Into::into), query: query.clone() };
    let call = Call::ReadLedger { location: site.location, query };
    draft.effects.call(&site.account, Subject::Log(Box::new(question)), call);
    wait_for(draft, CallKind::ReadLedger, "Reading the ledger.")
}

/// A pause that doubles, spread at random so that two who have collided do not collide again.
pub fn random_pause(nonce: &str, count: u32) -> Duration {
    let share = u32::from_str_radix(&event::hash(nonce, 2), 16).unwrap_or_default();
    back_off(FIRST_PAUSE * 2, count, Duration::from_mins(1)) * share / 256
}

fn query(draft: &Draft, site: &Site) -> Query {
    let facts = &draft.facts;
    let above = dependencies(facts.spec).into_iter().map(|name| facts.key.sibling(name));
    let token = facts.annotation(keys::RUN).map(str::to_owned);
    let token_now = facts.annotation(keys::RUN_NOW).map(event::run_now_token);
    Query {
        log: facts.key.clone(),
        other_logs: above.chain([log::notices_of(&site.account)]).collect(),
        digest: draft.status.digest.clone(),
        tokens: token.into_iter().chain(token_now).collect(),
        attempt: runs::unknown_attempt(&draft.status)
            .or(runs::unconfirmed_attempt(&draft.status))
            .map(str::to_owned),
    }
}

fn basis(draft: &Draft) -> String {
    let log = draft.status.log.as_ref();
    let log = log.map(|log| (&log.account, &log.table, &log.scope, &log.head));
    let run = draft.status.run.as_ref().map(|run| (&run.id, run.outcome, &run.handle));
    format!("{log:?} {run:?} {}", position::fingerprint(draft))
}

fn wait_for(draft: &Draft, kind: CallKind, activity: &str) -> Stop {
    match draft.effects.calls.fault_of(kind) {
        Some(fault) => Reason::LedgerUnavailable
            .because(format!("Nothing is sent until the account's ledger works: {fault}"))
            .into(),
        None => draft.keep_if_settled(Reason::Running.because(activity)),
    }
}
