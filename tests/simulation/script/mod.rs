//! What a seed decides: the statements, the surroundings, and what happens when.

mod fleet;
mod generate;

use std::{fmt, time::Duration};

use fastrand::Rng;
use remotesql::api::{Recovery, RunPolicy};

pub use self::fleet::{Backup, Change, Move, Site};

pub const STARTING_DEADLINE: Duration = Duration::from_secs(20);
pub const RECOVERY_DELAY: Duration = Duration::from_secs(30);
/// The protocol trusts a send to arrive and show in the history within two thirds of the delay.
pub const SLOWEST_HISTORY_MS: u64 = 14_000;

#[derive(Clone, Debug)]
pub struct Script {
    pub seed: u64,
    pub theme: Theme,
    /// One for each cluster.
    pub sites: Vec<Site>,
    pub ledger: bool,
    pub approval: bool,
    pub history: History,
    /// The first statement depends on the last, until the faults stop.
    pub cycle: bool,
    pub statements: Vec<Shape>,
    /// Each with its time in milliseconds, in order.
    pub events: Vec<(u64, Event)>,
}

/// What a script dwells on. Events drawn evenly would seldom meet in the ways that matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theme {
    /// Crashes and lost messages, around one or two statements.
    Faults,
    /// Edits that fail, reverts and renames.
    Edits,
    /// Chains and diamonds, with shared slots and commits that touch several links.
    Order,
    /// Nothing goes wrong, but the first statement always has a run due.
    Busy,
    /// Clusters that share a ledger, and that each commit reaches within two seconds.
    InStep,
    /// Clusters that share a ledger, and that lag, die, retire, and come back from backups.
    Fleet,
}

impl Theme {
    /// Whether people work through Git. Otherwise they edit the objects of one cluster.
    pub fn has_git(self) -> bool {
        matches!(self, Self::InStep | Self::Fleet)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    /// By at most so many milliseconds.
    Lags(u64),
    Off,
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

/// The kind of a statement's SQL. Only the first commits nothing when it fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Insert,
    Script,
    Call,
}

/// What a statement's SQL says. The account reads the number back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Version {
    #[default]
    First,
    Second,
    /// It succeeds, and so fails a check.
    NoRows,
    /// It fails once it has begun.
    Failing,
    /// It is refused before it begins.
    Typo,
    Third,
    Fourth,
}

impl Version {
    pub const ALL: [Self; 7] = [
        Self::First,
        Self::Second,
        Self::NoRows,
        Self::Failing,
        Self::Typo,
        Self::Third,
        Self::Fourth,
    ];
}

/// The features that one statement uses.
#[derive(Clone, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is an independent feature")]
pub struct Shape {
    pub kind: Kind,
    /// The version that it is created with.
    pub version: Version,
    pub recovery: Recovery,
    pub policy: RunPolicy,
    pub retries: u32,
    /// `afterFailure: Continue`.
    pub continues: bool,
    pub store: Option<Store>,
    pub stored: Stored,
    /// The statements in its `dependsOn`.
    pub after: Vec<usize>,
    /// The statement whose first row it binds.
    pub reads: Option<usize>,
    pub scheduled: bool,
    /// Its runs outlast its slots.
    pub busy: bool,
    pub unless: bool,
    /// `unless` holds from the start, although the SQL has not run.
    pub already_done: bool,
    pub on_delete: bool,
    pub output: bool,
    pub expects_rows: bool,
    /// Its account signs in, and then fails every request for good.
    pub on_broken_account: bool,
}

#[derive(Clone, Debug)]
pub enum Event {
    /// Someone does something to the statement with this index.
    Act(usize, Act),
    /// One commit, which arrives as these writes, so many milliseconds apart.
    Commit(Vec<(usize, Act)>, u64),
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
    /// A commit to Git.
    Push(Vec<(usize, Change)>),
    /// Something befalls the cluster with this index.
    Move(usize, Move),
}

#[derive(Clone, Copy, Debug)]
pub enum Act {
    Edit(Version),
    /// Goes back to the version before the last edit.
    Revert,
    EditRole,
    /// Names another RemoteAccount for the same account.
    RenameAccount,
    RemoveUnless,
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
    /// Its next execution fails or times out, whatever its SQL.
    Sabotage,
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
    /// A call times out, and arrives all the same, much later.
    CallLate,
    /// The whole cluster goes, just after an effect.
    ClusterLost,
}

impl Script {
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

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { theme, ledger, approval, history, cycle, .. } = self;
        writeln!(
            f,
            "{theme:?}: ledger {ledger}, approval {approval}, history {history:?}, cycle {cycle}"
        )?;
        self.sites.iter().try_for_each(|site| writeln!(f, "{site:?}"))?;
        self.statements.iter().try_for_each(|shape| writeln!(f, "{shape:?}"))?;
        self.events.iter().try_for_each(|(at, event)| writeln!(f, "{at:>8} {event:?}"))
    }
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

pub fn one_in(rng: &mut Rng, count: u8) -> bool {
    rng.u8(..count) == 0
}
