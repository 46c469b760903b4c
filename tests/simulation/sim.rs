//! Virtual time: an agenda of tasks, done in order.

use std::{collections::BTreeMap, fmt, time::Duration};

use fastrand::Rng;
use jiff::Timestamp;

use crate::{
    account::Snowflake,
    cluster::{Cluster, Spot},
    fleet::{Delivery, Git},
    judge::{Checked, Judge, Rule, Violation},
    operator::{Operator, Work},
    script::{Change, Event, Fault, Script, Theme},
    tally::Tally,
};

/// Once faults have stopped, the longest wait is a deletion's ten minutes.
const SETTLE_WITHIN_MS: u64 = 20 * 60_000;
/// So long without a write or a send counts as settled: more than any back-off that is reached.
const QUIET_FOR_MS: u64 = 150_000;
const LOOKS_AGAIN_WITHIN_MS: u64 = 400_000;
/// The time of day at which every script starts.
const START_MS: i64 = 1_800_000_000_000;
const MAX_TASKS: u64 = 200_000;

pub enum Task {
    Event(Event),
    /// Dropped if that life of that operator has ended, unless it is already on the wire.
    Work {
        operator: usize,
        life: u32,
        work: Work,
    },
    Start(usize),
    Deliver {
        cluster: usize,
        era: u32,
        delivery: Delivery,
    },
    /// People look at what waits for them.
    Attend,
}

pub struct Sim<'a> {
    pub script: &'a Script,
    /// In milliseconds.
    pub now: u64,
    pub rng: Rng,
    pub clusters: Vec<Cluster>,
    /// Each cluster as it was at its last backup.
    pub backups: Vec<Option<Cluster>>,
    pub git: Git,
    pub snowflake: Snowflake,
    pub operators: Vec<Operator>,
    pub judge: Judge,
    pub last_activity: u64,
    /// When the last effect that has stalled is sure to have ended.
    pub stalled_until: u64,
    agenda: BTreeMap<(u64, u64), Task>,
    scheduled: u64,
    armed: Vec<(Fault, u8)>,
    story: Option<Vec<String>>,
}

impl<'a> Sim<'a> {
    pub fn new(script: &'a Script, tell_story: bool) -> Self {
        let mut rng = Rng::with_seed(!script.seed);
        let mut operators = Vec::new();
        for (cluster, site) in script.sites.iter().enumerate() {
            let operator = |_| Operator::new(cluster, site.skew + rng.i64(-2000..2000));
            operators.extend((0..site.operators).map(operator));
        }
        Self {
            script,
            now: 0,
            clusters: script.sites.iter().map(|site| Cluster::new(script, site)).collect(),
            backups: vec![None; script.sites.len()],
            git: Git::new(script),
            snowflake: Snowflake::new(script),
            operators,
            judge: Judge::new(script),
            rng,
            last_activity: 0,
            stalled_until: 0,
            agenda: BTreeMap::new(),
            scheduled: 0,
            armed: Vec::new(),
            story: tell_story.then(Vec::new),
        }
    }

    pub fn run(&mut self) -> Checked<Tally> {
        (0..self.operators.len()).for_each(|operator| self.after(0, Task::Start(operator)));
        if self.script.theme.has_git() {
            self.push(&[]);
        } else {
            (0..self.script.statements.len()).for_each(|index| self.create(Spot::home(index)));
        }
        for (at, event) in &self.script.events {
            self.after(*at, Task::Event(event.clone()));
        }
        // Long enough for the faults that are still armed to strike a recovery.
        let calm_at = self.script.events.last().map_or(0, |(at, _)| *at) + 70_000;
        self.run_until(|_| calm_at)?;

        self.now = calm_at;
        self.armed.clear();
        if self.script.theme.has_git() {
            self.bring_fleet_up_to_date();
            self.settle()?;
            self.judge_the_fleet()?;
            self.cure_restored()?;
        } else {
            self.judge_patience()?;
            self.end_schedules_and_cycles();
            self.settle()?;
            self.judge_the_end()?;
        }
        Ok(std::mem::take(&mut self.judge.tally))
    }

    fn settle(&mut self) -> Checked {
        self.last_activity = self.now;
        let limit = self.now + SETTLE_WITHIN_MS;
        self.run_until(|sim| (sim.last_activity + QUIET_FOR_MS).max(sim.stalled_until).min(limit))?;
        // A statement that lagged looks at the ledger again, at pauses that double.
        if self.script.theme == Theme::InStep && !self.restored_statements().is_empty() {
            let looked = self.now + LOOKS_AGAIN_WITHIN_MS;
            self.run_until(|sim| (sim.last_activity + QUIET_FOR_MS).max(looked).min(limit))?;
        }
        // A deletion may be waiting in silence for its deadline.
        if self.clusters.iter().any(Cluster::has_deletion_pending) {
            self.run_until(|_| limit)?;
        }
        if self.last_activity + QUIET_FOR_MS > limit {
            return Err(Violation::new(Rule::Settles, "the operators never went quiet"));
        }
        Ok(())
    }

    /// People do what `Restored` tells them to.
    fn cure_restored(&mut self) -> Checked {
        let stalled = self.restored_statements();
        if stalled.is_empty() {
            return Ok(());
        }
        self.tell(format_args!("run tokens for {stalled:?}"));
        self.push(&stalled.iter().map(|it| (*it, Change::RunToken)).collect::<Vec<_>>());
        self.settle()?;
        self.judge_the_cure(&stalled)?;
        self.judge_the_fleet()
    }

    fn run_until(&mut self, end: impl Fn(&Self) -> u64) -> Checked {
        while self.agenda.first_key_value().is_some_and(|((at, _), _)| *at <= end(self)) {
            let Some(((at, _), task)) = self.agenda.pop_first() else { break };
            self.now = at;
            match task {
                Task::Event(Event::Fault(fault, skip)) => self.armed.push((fault, skip)),
                Task::Event(event) => self.happen(event),
                Task::Work { operator, life, work } => self.work(operator, life, work)?,
                Task::Start(operator) => self.start(operator),
                Task::Deliver { cluster, era, delivery } => self.deliver(cluster, era, delivery),
                Task::Attend => self.attend(),
            }
            if self.scheduled > MAX_TASKS {
                return Err(Violation::new(Rule::Settles, "the operators spin"));
            }
        }
        Ok(())
    }

    pub fn after(&mut self, delay: u64, task: Task) {
        self.scheduled += 1;
        self.agenda.insert((self.now + delay, self.scheduled), task);
    }

    /// The armed fault, if any, that strikes an effect which is open to these.
    pub fn fault(&mut self, possible: &[Fault]) -> Option<Fault> {
        let due =
            self.armed.iter().position(|(fault, skip)| possible.contains(fault) && *skip == 0);
        let struck = due.map(|index| self.armed.remove(index).0);
        for (_, skip) in self.armed.iter_mut().filter(|(fault, _)| possible.contains(fault)) {
            *skip = skip.saturating_sub(1);
        }
        if let Some(fault) = struck {
            self.judge.tally.count("faults");
            self.tell(format_args!("fault: {fault:?}"));
        }
        struck
    }

    /// The time of day on a clock that is `skew` milliseconds ahead.
    pub fn wall(&self, skew: i64) -> Timestamp {
        Timestamp::from_millisecond(START_MS + self.now.cast_signed() + skew).unwrap()
    }

    /// When a true clock shows this time of day.
    pub fn time_of(wall: Timestamp) -> u64 {
        (wall.as_millisecond() - START_MS).try_into().unwrap_or_default()
    }

    pub fn tell(&mut self, line: fmt::Arguments) {
        if let Some(story) = &mut self.story {
            story.push(format!("{:>8} {line}", self.now));
        }
    }

    pub fn story(&self) -> String {
        self.story.as_deref().unwrap_or_default().join("\n")
    }
}

pub fn millis(duration: Duration) -> u64 {
    duration.as_micros().div_ceil(1000).try_into().unwrap_or(u64::MAX)
}
