//! An attempt to send a run, or to change the record: its row, its read, and its withdrawal.
//!
//! It lives in memory until it has won, so a loser leaves no trace in status. Each plan that wants
//! it asks for it again, and the first plan that does not withdraws it.

use std::{sync::Arc, time::Duration};

use jiff::Timestamp;

use super::{
    Ledger, calls,
    event::{self, Event},
    log::Log,
    members,
    position::{self, Agreement},
    rows,
    site::{self, Site},
};
use crate::{
    api::{Reason, Run, RunEntry},
    plan::{
        Guard, Uptime,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
        },
    },
    snowflake::ledger::Entry,
};

#[derive(Debug, Default)]
pub struct Attempts {
    current: Option<Box<Attempt>>,
    /// The key of the last row with this object's content that it has tried to add.
    pub own_row: Option<String>,
    /// How many in a row have been withdrawn.
    withdrawals: u32,
    paused_until: Option<Uptime>,
    /// Another's open attempt, and since when it has been seen.
    pub watched: Option<Box<(String, Uptime)>>,
}

#[derive(Debug)]
struct Attempt {
    key: String,
    site: Site,
    /// The head that it was planned from.
    base: Option<String>,
    purpose: Purpose,
    phase: Phase,
    is_wanted: bool,
}

#[derive(Debug, PartialEq, Eq)]
enum Purpose {
    Send { run: Box<Run>, slot: Option<Timestamp> },
    Record { event: Event, digest: Option<String> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The ledger has not heard of it.
    New,
    /// Its first row may be in.
    Opening,
    Open,
    Withdrawing,
}

struct Win {
    key: String,
    site: Site,
    read_at: Uptime,
    log: Arc<Log>,
}

/// The ledger's answer to a wish to send.
pub enum Clearance {
    /// The time allowed for the send counts from `since`. The run now has its place in the ledger.
    Granted { run: Box<Run>, since: Uptime },
    /// The log no longer says what the run was planned from.
    Lost,
}

impl Attempts {
    pub fn is_under_way(&self) -> bool {
        self.current.is_some()
    }

    pub fn is_for_a_run(&self) -> bool {
        self.current.as_ref().is_some_and(|it| matches!(it.purpose, Purpose::Send { .. }))
    }

    /// An append has ended, and whatever its reply, its rows may be in.
    pub fn note_append(&mut self) {
        if let Some(attempt) = self.current.as_mut().filter(|it| it.phase == Phase::New) {
            attempt.phase = Phase::Opening;
        }
    }

    pub fn forget_unless_paused(&mut self) {
        if self.paused_until.is_none() {
            (self.withdrawals, self.own_row) = (0, None);
        }
    }

    pub fn is_blank(&self) -> bool {
        self.current.is_none() && self.withdrawals == 0 && self.watched.is_none()
    }
}

impl Ledger {
    /// Stops the statement until the run may be sent, for the first time or again, or must not be.
    pub fn clear_send(
        &mut self,
        draft: &mut Draft,
        mut run: Run,
        slot: Option<Timestamp>,
    ) -> Flow<Clearance> {
        let world = draft.facts.world;
        if !draft.facts.has_ledger(&run.target.account_ref) {
            return Ok(Clearance::Granted { run: Box::new(run), since: world.now.uptime });
        }
        // A run that is older than the first read was planned from nothing that the log knows.
        let has_read = draft.status.log.as_ref().is_some_and(|log| log.reader.is_some());
        if !has_read || !site::is_current(draft, &run.target.account_ref) {
            return Ok(Clearance::Lost);
        }
        if let Some(Attempt { purpose: Purpose::Send { run: earlier, .. }, .. }) =
            self.attempts.current.as_deref()
            && earlier.id == run.id
        {
            run.started_at = earlier.started_at;
        }
        let Some(win) = self.contend(draft, Purpose::Send { run: Box::new(run.clone()), slot })?
        else {
            return Ok(Clearance::Lost);
        };
        if world.now.uptime >= win.read_at + world.send_window() {
            self.reads.discard();
            let mut stop = calls::read(draft, Some(&win.key));
            stop.state.message.push_str(" If it stays this slow, raise --recovery-delay.");
            return Err(stop);
        }
        draft.status.ledger = Some(win.site.mark(&Event::Start.key(&win.key)));
        let deletions_above = win.log.deletion_numbers();
        run.ledger = Some(Box::new(RunEntry { deletions_above, ..entry(draft, win.key, slot) }));
        Ok(Clearance::Granted { run: Box::new(run), since: win.read_at })
    }

    /// Stops the statement until the draft's state is the head of the log.
    pub(super) fn commit(&mut self, draft: &mut Draft, event: Event, agreement: Agreement) -> Flow {
        let digest = draft.status.applied.as_ref().map(|applied| applied.digest.clone());
        let Some(win) = self.contend(draft, Purpose::Record { event, digest })? else {
            return Err(yielding(draft));
        };
        if let Some(applied) = &mut draft.status.applied
            && applied.deletions_above.is_empty()
        {
            applied.deletions_above = win.log.deletion_numbers();
        }
        let membership = members::change(draft);
        let entries = [rows::state(draft, &win.key, event), membership.rows(draft)].concat();
        self.attempts.own_row = (agreement == Agreement::Whole).then(|| event.key(&win.key));
        self.append(draft, &win.site, entries)?;
        membership.note(draft);
        position::note_own_row(draft, event.key(&win.key), agreement);
        Ok(())
    }

    /// Stops the statement until its attempt has won or lost.
    fn contend(&mut self, draft: &mut Draft, purpose: Purpose) -> Flow<Option<Win>> {
        let site = site::open(draft)?;
        let base = draft.status.log.as_ref().and_then(|log| log.head.clone());
        let attempt = match &mut self.attempts.current {
            Some(it) if it.phase == Phase::Withdrawing => return Err(yielding(draft)),
            Some(it) if (&it.purpose, &it.site, &it.base) == (&purpose, &site, &base) => it,
            Some(_) => return Err(yielding(draft)),
            None => {
                let is_paused =
                    self.attempts.paused_until.is_some_and(|it| !draft.effects.due_or_wake(it));
                draft.effects.calls.abandon_unless();
                if is_paused || draft.effects.calls.is_busy() {
                    return Err(yielding(draft));
                }
                let (number, is_run) =
                    (event::number_after(base.as_deref()), matches!(purpose, Purpose::Send { .. }));
                let key = event::new_attempt(number, is_run, draft.facts.world.nonce);
                let (site, phase) = (site.clone(), Phase::New);
                let attempt = Attempt { key, site, base, purpose, phase, is_wanted: false };
                self.attempts.current.insert(Box::new(attempt))
            }
        };
        attempt.is_wanted = true;
        let (key, base) = (attempt.key.clone(), attempt.base.clone());
        if attempt.phase != Phase::Open {
            let entries = attempt.first_rows(draft);
            self.append(draft, &site, entries)?;
            self.attempts.current.iter_mut().for_each(|attempt| attempt.phase = Phase::Open);
        }
        let Some(reading) = self.reads.of(draft).filter(|it| it.after.as_ref() == Some(&key))
        else {
            return Err(calls::read(draft, Some(&key)));
        };
        let log = reading.log.clone().ok().filter(|log| has_won(log, &key, base.as_deref()));
        let read_at = reading.began;
        self.attempts.current.iter_mut().for_each(|attempt| attempt.is_wanted = log.is_some());
        Ok(log.map(|log| Win { key, site, read_at, log }))
    }

    /// Stops an object that is about to go, while it has an attempt open.
    pub fn wait_for_withdrawal(&self, draft: &Draft) -> Flow {
        if self.attempts.is_under_way() { Err(yielding(draft)) } else { Ok(()) }
    }

    /// Begins a plan. An attempt that the stored status shows has done its job.
    pub fn begin_plan(&mut self, draft: &mut Draft) {
        site::note_upgrade(draft);
        members::note_annotations(draft);
        let Some(attempt) = &mut self.attempts.current else { return };
        attempt.is_wanted = false;
        let status = &draft.status;
        let claimed = status.run.as_ref().and_then(|run| run.ledger.as_ref()).map(|it| &*it.key);
        let recorded = status.log.as_ref().and_then(|it| it.head.as_deref()).map(event::attempt_of);
        if attempt.phase != Phase::Withdrawing && [claimed, recorded].contains(&Some(&attempt.key))
        {
            self.attempts = Attempts::default();
        }
        draft.is_asking_ledger = self.attempts.is_under_way();
    }

    /// Ends a plan, and withdraws an attempt that it did not ask for. Returns whether one is being
    /// withdrawn: a claim for it may have been stored unseen, and must then never be sent.
    pub fn end_plan(&mut self, draft: &mut Draft) -> bool {
        self.reads.end_plan();
        let now = draft.facts.world.now.uptime;
        let Some(attempt) = &mut self.attempts.current else {
            self.attempts
                .paused_until
                .take_if(|until| *until + draft.facts.world.recovery_delay <= now);
            return false;
        };
        if attempt.is_wanted || draft.effects.calls.is_busy() {
            return attempt.phase == Phase::Withdrawing;
        }
        let was_heard_of = attempt.phase != Phase::New;
        let (site, row) = (attempt.site.clone(), attempt.withdrawal(draft));
        attempt.phase = Phase::Withdrawing;
        // With its account gone, it stays open until another object sees it off.
        let is_reachable = draft.facts.has_ledger(&site.account);
        if was_heard_of && is_reachable && self.append(draft, &site, vec![row]).is_err() {
            return true;
        }
        self.attempts.current = None;
        if was_heard_of {
            let pause = calls::random_pause(draft.facts.world.nonce, self.attempts.withdrawals);
            self.attempts.paused_until = Some(now + pause);
            self.attempts.withdrawals += 1;
        }
        // What took its place may begin. Without content nothing has, and a stale input could make it anew.
        if was_heard_of || draft.facts.world.content.is_ok() || draft.facts.is_deleting() {
            draft.effects.wake_in(Duration::ZERO);
        }
        true
    }
}

impl Attempt {
    /// A resend closes the attempt that the run had before.
    fn first_rows(&self, draft: &Draft) -> Vec<Entry> {
        let log = &draft.facts.key;
        let Purpose::Send { run, slot } = &self.purpose else {
            return vec![rows::plain(log, &self.key, Event::Intent)];
        };
        let resent = run.ledger.iter().map(|it| rows::about_run(log, &it.key, Event::Resent, run));
        let ledger = Some(Box::new(entry(draft, self.key.clone(), *slot)));
        let started = Run { ledger, ..(**run).clone() };
        resent.chain([rows::about_run(log, &self.key, Event::Start, &started)]).collect()
    }

    fn withdrawal(&self, draft: &Draft) -> Entry {
        let row = rows::plain(&draft.facts.key, &self.key, Event::NotSent);
        match &self.purpose {
            Purpose::Send { run, .. } => {
                Entry { run_id: run.id.clone(), digest: run.digest.clone(), ..row }
            }
            Purpose::Record { .. } => row,
        }
    }
}

/// Whether the attempt with this key, which was planned from the head `base`, may go on.
fn has_won(log: &Log, key: &str, base: Option<&str>) -> bool {
    let Some(own) = log.open.iter().find(|open| open.attempt == key) else { return false };
    let is_unfenced = matches!(own.event, Event::Start | Event::Intent) || !Guard::Fence.is_on();
    let is_alone = log.open.len() == 1 || !Guard::Alone.is_on();
    let is_on_head = log.head_key() == base || !Guard::SameHead.is_on();
    is_unfenced && is_alone && is_on_head && log.moved_to.is_none()
}

fn entry(draft: &Draft, key: String, slot: Option<Timestamp>) -> RunEntry {
    let delay = draft.facts.world.recovery_delay.as_millis();
    let recovery_delay_millis = delay.try_into().unwrap_or(u64::MAX);
    RunEntry { key, recovery_delay_millis, slot, ..RunEntry::default() }
}

fn yielding(draft: &Draft) -> Stop {
    draft.keep_if_settled(Reason::Running.because("Waiting for its turn in the ledger."))
}
