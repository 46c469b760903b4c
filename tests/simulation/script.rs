//! What a seed decides: the statements, the surroundings, and what happens when.

use std::{fmt, time::Duration};

use fastrand::Rng;
use remotesql::api::{Recovery, RunPolicy};

pub const STARTING_DEADLINE: Duration = Duration::from_secs(20);
pub const RECOVERY_DELAY: Duration = Duration::from_secs(30);
/// The protocol trusts a send to arrive and show in the history within two thirds of the delay.
pub const SLOWEST_SEND_MS: u64 = 5_000;
const SLOWEST_HISTORY_MS: u64 = 14_000;

#[derive(Clone, Debug)]
pub struct Script {
    pub seed: u64,
    pub operators: usize,
    pub ledger: bool,
    pub approval: bool,
    pub history: History,
    pub order: Order,
    pub statements: Vec<Shape>,
    /// Each with its time in milliseconds, in order.
    pub events: Vec<(u64, Event)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    /// By at most so many milliseconds.
    Lags(u64),
    Off,
}

/// How the second statement depends on the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Free,
    After,
    /// It binds a cell of the first one's result.
    Reads,
    /// Each depends on the other, until the faults stop.
    Cycle,
}

/// Where the version of a statement's SQL is kept, if not in its spec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Store {
    ConfigMap,
    Secret,
}

/// What a [`Store`] holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stored {
    #[default]
    Sql,
    Variable,
    Binding,
}

/// The features that one statement uses.
#[derive(Clone, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is an independent feature")]
pub struct Shape {
    pub recovery: Recovery,
    pub policy: RunPolicy,
    pub retries: u32,
    pub store: Option<Store>,
    pub stored: Stored,
    pub scheduled: bool,
    pub unless: bool,
    pub on_delete: bool,
    pub output: bool,
    /// Version 1 of its SQL then fails the check.
    pub expects_rows: bool,
    /// Its account signs in, and then fails every request for good.
    pub on_broken_account: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// Someone does something to the statement with this index.
    Act(usize, Act),
    /// Strikes the effect after so many more of those that it can strike.
    Fault(Fault, u8),
    Crash(usize),
    /// Like SIGTERM.
    Stop(usize),
    /// The operator's caches stand still for so many milliseconds.
    Freeze(usize, u64),
    /// The account now means another: at another address, or as another user.
    Repoint {
        url: u8,
        user: u8,
    },
    ExpireHandles,
    /// Every object is lost, and later applied again from Git.
    LoseCluster,
}

#[derive(Clone, Copy, Debug)]
pub enum Act {
    /// Version 2 is SQL that fails.
    Edit(u8),
    EditRole,
    RunToken,
    Relabel,
    Suspend(bool),
    Cancel,
    Adopt,
    Delete,
    Abandon,
    /// Deletes it as part of its namespace.
    DeleteNamespace,
    /// Applies it from Git again, if it is gone.
    Create,
    /// Undoes its work behind its back.
    Drift,
    LoseOutput,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    CrashBefore,
    CrashAfter,
    /// The process stalls between its decision and the effect.
    Stall,
    WriteLost,
    WriteReplyLost,
    /// A write times out, and lands after the writer has planned again.
    WriteLate,
    SendLost,
    SendReplyLost,
    SendRefused,
    /// Any other call to the account.
    CallLost,
    CallReplyLost,
}

impl Script {
    pub fn generate(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let history = match rng.u8(..10) {
            0 => History::Off,
            1 => History::Lags(4 * SLOWEST_HISTORY_MS),
            2..6 => History::Lags(SLOWEST_HISTORY_MS),
            _ => History::Lags(0),
        };
        let count = if rng.u8(..3) == 0 { 2 } else { 1 };
        let mut statements: Vec<_> = (0..count).map(|index| Shape::generate(rng, index)).collect();
        // Only Manual is safe beside a history that breaks the protocol's assumption.
        if matches!(history, History::Lags(lag) if lag > SLOWEST_HISTORY_MS) {
            for shape in &mut statements {
                shape.recovery = Recovery::Manual;
            }
        }
        let order = match rng.u8(..12) {
            0..3 if count > 1 => Order::After,
            3..7 if count > 1 => Order::Reads,
            7 if count > 1 => Order::Cycle,
            _ => Order::Free,
        };
        let operators = rng.usize(2..=3);
        let (mut events, mut at) = (Vec::new(), 0);
        for _ in 0..rng.usize(1..=6) {
            // Faults come in bursts, armed just before something happens.
            for _ in 0..rng.u8(..4) {
                events.push((at, Event::Fault(Fault::generate(rng), rng.u8(..3))));
            }
            let pause = pick(rng, &[20, 300, 3_000, 40_000]);
            at += rng.u64(..pause);
            let event = Event::generate(rng, count, operators);
            events.push((at, event));
            if let Event::Act(index, Act::Delete | Act::Abandon | Act::DeleteNamespace) = event {
                at += rng.u64(..45_000);
                events.push((at, Event::Act(index, Act::Create)));
            }
        }
        Self {
            seed,
            operators,
            ledger: rng.u8(..3) == 0,
            approval: rng.u8(..8) == 0,
            history,
            order,
            statements,
            events,
        }
    }

    /// Drops every event that the script `fails` without.
    pub fn shrink(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        let without = |script: &Self, index| {
            let mut smaller = script.clone();
            smaller.events.remove(index);
            smaller
        };
        while let Some(smaller) = (0..self.events.len()).map(|it| without(&self, it)).find(&fails) {
            self = smaller;
        }
        self
    }
}

impl Shape {
    fn generate(rng: &mut Rng, index: usize) -> Self {
        let scheduled = rng.u8(..10) == 0;
        let on_broken_account = index > 0 && rng.u8(..6) == 0;
        Self {
            recovery: pick(
                rng,
                &[[Recovery::Verify; 6].as_slice(), &[Recovery::Manual, Recovery::Resend]].concat(),
            ),
            policy: if !scheduled && rng.u8(..6) == 0 {
                RunPolicy::Once
            } else {
                RunPolicy::OnChange
            },
            retries: pick(rng, &[0, 0, 0, 2]),
            store: (rng.u8(..4) == 0).then(|| pick(rng, &[Store::ConfigMap, Store::Secret])),
            stored: pick(rng, &[Stored::Sql, Stored::Variable, Stored::Binding]),
            scheduled,
            unless: rng.u8(..6) == 0,
            on_delete: rng.u8(..4) == 0,
            output: rng.u8(..6) == 0,
            expects_rows: rng.u8(..8) == 0,
            on_broken_account,
        }
    }
}

impl Event {
    fn generate(rng: &mut Rng, statements: usize, operators: usize) -> Self {
        let act = match rng.u8(..32) {
            0..3 => return Self::Crash(rng.usize(..operators)),
            3 => return Self::Stop(rng.usize(..operators)),
            4..7 => return Self::Freeze(rng.usize(..operators), rng.u64(..60_000)),
            7..9 => return Self::Repoint { url: rng.u8(..2), user: rng.u8(..2) },
            9 => return Self::ExpireHandles,
            10..12 => return Self::LoseCluster,
            12..18 => Act::Edit(rng.u8(..3)),
            18..21 => Act::RunToken,
            21..24 => Act::Delete,
            24 => Act::Suspend(rng.bool()),
            25 => Act::Cancel,
            26..28 => Act::Drift,
            _ => pick(
                rng,
                &[
                    Act::EditRole,
                    Act::Relabel,
                    Act::Adopt,
                    Act::Abandon,
                    Act::DeleteNamespace,
                    Act::LoseOutput,
                ],
            ),
        };
        Self::Act(rng.usize(..statements), act)
    }
}

impl Fault {
    fn generate(rng: &mut Rng) -> Self {
        use Fault::{
            CallLost, CallReplyLost, CrashAfter, CrashBefore, SendLost, SendRefused, SendReplyLost,
            Stall, WriteLate, WriteLost, WriteReplyLost,
        };
        let faults = [
            CrashBefore,
            CrashAfter,
            CrashAfter,
            Stall,
            Stall,
            WriteLate,
            WriteLost,
            WriteReplyLost,
            SendLost,
            SendLost,
            SendReplyLost,
            SendReplyLost,
            SendRefused,
            CallLost,
            CallReplyLost,
        ];
        pick(rng, &faults)
    }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { operators, ledger, approval, history, order, .. } = self;
        writeln!(
            f,
            "{operators} operators, ledger {ledger}, approval {approval}, history {history:?}, order {order:?}"
        )?;
        self.statements.iter().try_for_each(|shape| writeln!(f, "{shape:?}"))?;
        self.events.iter().try_for_each(|(at, event)| writeln!(f, "{at:>8} {event:?}"))
    }
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
