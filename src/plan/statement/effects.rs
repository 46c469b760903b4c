//! What the stages ask for beside a new status: a time to wake, and a seat or a call to an account.

use std::time::Duration;

use jiff::Timestamp;

use crate::{
    api::ObjectKey,
    plan::{
        Action, Call, Destination, Outlook, Seat, Step, Uptime, World, action::CallKind,
        time::back_off,
    },
    snowflake::{Fault, ledger::Query},
};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_mins(1);
/// The longest `Retry-After` that is obeyed.
const LONGEST_RETRY_AFTER: Duration = Duration::from_hours(1);

pub struct Effects<'a> {
    world: &'a World<'a>,
    pub calls: &'a mut Calls,
    /// What to do if nothing has to be written first.
    wanted: Option<Wanted>,
    wake: Option<Duration>,
    queued: bool,
}

enum Wanted {
    Seat(ObjectKey),
    Output(Box<Destination>),
    Call { account: ObjectKey, subject: Subject, call: Box<Call> },
}

/// What a reply will be about, in case things have moved on by the time that it comes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The run with this id.
    Run(String),
    Unless(Box<Question>),
    /// The ledger rows with these keys.
    LedgerRows(String),
    Log(Box<LogQuestion>),
}

/// One occasion for evaluating `unless`. An answer is good only while all of this stays the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub generation: i64,
    pub digest: String,
    pub run_id: Option<String>,
    /// The annotations by which people ask for a run or a fresh look.
    pub requests: [Option<String>; 3],
    /// How often a drift below has asked for a fresh answer.
    pub times_asked: u32,
}

/// One occasion for reading the ledger.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogQuestion {
    /// The answer is good only while this stays the same.
    pub basis: String,
    /// This process's attempt, whose first row was in before the read began.
    pub after: Option<String>,
    pub query: Query,
}

impl<'a> Effects<'a> {
    pub fn new(world: &'a World, calls: &'a mut Calls) -> Self {
        Self { world, calls, wanted: None, wake: None, queued: false }
    }

    pub fn wake_in(&mut self, delay: Duration) {
        self.wake = Some(self.wake.map_or(delay, |wake| wake.min(delay)));
    }

    /// Returns whether the moment has come. If not, the statement is planned again then.
    pub fn due_or_wake(&mut self, moment: Uptime) -> bool {
        self.over_or_wake(moment.since(self.world.now.uptime))
    }

    /// The same for the moment that lies `span` after a stored time.
    pub fn elapsed_or_wake(&mut self, start: Timestamp, span: Duration) -> bool {
        self.over_or_wake(self.world.now.time_left(start, span))
    }

    /// The same for the end of the back-off after a failed call of this kind.
    pub fn backed_off_or_wake(&mut self, kind: CallKind) -> bool {
        match self.calls.backoff_of(kind).and_then(|backoff| backoff.until) {
            Some(until) => self.due_or_wake(until),
            None => true,
        }
    }

    fn over_or_wake(&mut self, left: Duration) -> bool {
        if !left.is_zero() {
            self.wake_in(left);
        }
        left.is_zero()
    }

    /// Asks for a call, unless one is under way or the last of its kind failed a moment ago.
    pub fn call(&mut self, account: &ObjectKey, subject: Subject, call: Call) {
        if self.calls.pending.as_ref().is_some_and(|pending| pending.subject != subject) {
            self.calls.abandon_unless();
        }
        let backed_off = self.backed_off_or_wake(call.kind());
        // `unless` gives way to other calls, which would otherwise abandon it again on every plan.
        let gives_way = call.kind() == CallKind::EvaluateUnless
            && matches!(self.wanted, Some(Wanted::Call { .. }));
        if backed_off && !gives_way && !self.calls.is_busy() && !self.world.draining {
            let (account, call) = (account.clone(), Box::new(call));
            self.wanted = Some(Wanted::Call { account, subject, call });
        }
    }

    /// Returns whether one of the account's seats is reserved. If not, the statement queues for one.
    pub fn seated_or_queue(&mut self, account: &ObjectKey) -> bool {
        self.queued = true;
        match self.world.seat {
            Seat::Reserved(of) if of == account => true,
            Seat::Waiting(of) if of == account => false,
            Seat::Reserved(_) | Seat::Waiting(_) | Seat::None => {
                self.wanted = Some(Wanted::Seat(account.clone()));
                false
            }
        }
    }

    pub fn take_back(&mut self, output: Destination) {
        self.wanted = Some(Wanted::Output(Box::new(output)));
    }

    pub fn wants_seat(&self) -> bool {
        matches!(self.wanted, Some(Wanted::Seat(_)))
    }

    /// Whether no call is wanted or under way.
    pub fn is_idle(&self) -> bool {
        self.wanted.is_none() && !self.calls.is_busy()
    }

    /// Turns what was asked for into an action. A call counts as under way from here on.
    pub fn start_wanted(&mut self) -> Option<Action> {
        Some(match self.wanted.take()? {
            Wanted::Seat(account) => Action::TakeSeat { account },
            Wanted::Output(output) => Action::TakeBackOutput(output),
            Wanted::Call { account, subject, call } => {
                let started = self.world.now.uptime;
                self.calls.pending = Some(PendingCall { kind: call.kind(), subject, started });
                Action::Call { account, call }
            }
        })
    }

    pub fn into_step(self, action: Option<Action>, outlook: Outlook) -> Step {
        Step { action, wake: self.wake, queued: self.queued, outlook }
    }
}

/// This process's calls for one statement. There is never more than one under way.
#[derive(Debug, Default)]
pub struct Calls {
    pending: Option<PendingCall>,
    /// Set while the last call has failed.
    backoff: Option<Box<CallBackoff>>,
}

#[derive(Debug)]
pub struct PendingCall {
    pub kind: CallKind,
    pub subject: Subject,
    pub started: Uptime,
}

#[derive(Debug)]
pub struct CallBackoff {
    kind: CallKind,
    pub fault: Fault,
    /// How many calls of this kind failed straight before this one.
    pub earlier_failures: u32,
    /// Unset once something has changed that may have removed the cause.
    until: Option<Uptime>,
}

impl Calls {
    pub fn is_busy(&self) -> bool {
        self.pending.is_some()
    }

    pub fn is_sending(&self) -> bool {
        self.is_pending(CallKind::Send)
    }

    fn is_pending(&self, kind: CallKind) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.kind == kind)
    }

    pub fn is_blank(&self) -> bool {
        self.pending.is_none() && self.backoff.is_none()
    }

    pub fn backoff_of(&self, kind: CallKind) -> Option<&CallBackoff> {
        self.backoff.as_deref().filter(|backoff| backoff.kind == kind)
    }

    pub fn fault_of(&self, kind: CallKind) -> Option<&Fault> {
        self.backoff_of(kind).map(|backoff| &backoff.fault)
    }

    /// `unless` only reads and may take minutes, so no other work waits for its answer.
    pub fn abandon_unless(&mut self) {
        if self.is_pending(CallKind::EvaluateUnless) {
            self.pending = None;
        }
    }

    /// Ends the call under way, since its reply has come.
    pub fn finish(&mut self) -> Option<PendingCall> {
        self.pending.take()
    }

    pub fn back_off(&mut self, kind: CallKind, fault: Fault, now: Uptime) {
        let earlier_failures = self.backoff_of(kind).map_or(0, |it| it.earlier_failures + 1);
        let pause = back_off(FIRST_BACKOFF, earlier_failures, LONGEST_BACKOFF);
        let asked = fault.retry_after.unwrap_or_default().min(LONGEST_RETRY_AFTER);
        let until = Some(now + pause.max(asked));
        self.backoff = Some(Box::new(CallBackoff { kind, fault, earlier_failures, until }));
    }

    /// Lets the next call go at once, but remembers the fault until one succeeds.
    pub fn cut_backoff_short(&mut self) {
        if let Some(backoff) = &mut self.backoff {
            backoff.until = None;
        }
    }

    pub fn forget_failure(&mut self) {
        self.backoff = None;
    }
}
