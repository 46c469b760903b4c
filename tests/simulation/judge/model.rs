//! What the judge remembers: what people did to each statement, and each run that was claimed.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{RangeBounds, RangeInclusive},
};

use jiff::Timestamp;
use remotesql::api::{Outcome, Recovery, Run, Trigger};

use super::Life;
use crate::{
    account::Execution,
    cluster::{Cluster, Spot, run_of},
    script::{Script, Version},
    sim::Sim,
    tally::Tally,
};

/// One life of one operator.
pub type Process = (usize, u32);

/// Something that happened to a statement, other than a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    Creation,
    /// A creation that no ledger can tell from the first.
    FreshStart,
    Edit,
    Role,
    Rename,
    Token,
    Suspension,
    Cancellation,
    Adoption,
    Deletion,
    Drift,
    UnlessHeld,
    UnlessRemoved,
    ScheduleRemoved,
}

#[derive(Default)]
pub struct Judge {
    pub tally: Tally,
    pub claims: BTreeMap<String, Claim>,
    /// The runs whose outcome a person gave.
    pub resolved: BTreeSet<String>,
    pub has_lost_a_cluster: bool,
    pub(super) repointed: bool,
    /// Each nonce that was written, and by whom, until it is used.
    pub(super) permits: BTreeMap<String, Option<Process>>,
    /// The id and start of each run seen. After a restore of etcd, ids come round again.
    pub(super) seen: BTreeSet<(String, Timestamp)>,
    /// The run id and address of each attempt that was taken over, and is not the one in `claims`.
    pub(super) attempts_taken_over: BTreeSet<(String, String)>,
    deeds: Vec<Vec<(u64, Deed)>>,
    /// From the first write of each commit to its last.
    commits: Vec<RangeInclusive<u64>>,
}

pub struct Claim {
    pub at: u64,
    pub permitted_at: u64,
    pub(super) statement: usize,
    pub(super) run: Run,
    pub(super) uid: String,
    pub origin: Origin,
    /// The oldest commit that a statement above it was at. Git may reach them at different times.
    pub(super) commit_above: usize,
    /// The object's past at the time.
    pub(super) life: Life,
    /// What people wanted at the time. An input's edit may not have been seen yet.
    pub(super) wanted: Version,
    /// The outcome that status gave it, and when.
    pub(super) closed: Option<(Outcome, u64)>,
}

/// Where a run comes from.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub cluster: usize,
    pub commit: usize,
    pub trigger: Trigger,
    pub token: Option<u64>,
    /// The latest slot that it answers.
    pub slot: Option<Timestamp>,
}

impl Judge {
    pub fn new(script: &Script) -> Self {
        Self { deeds: vec![Vec::new(); script.statements.len()], ..Self::default() }
    }

    pub fn note(&mut self, index: usize, deed: Deed, now: u64) {
        self.deeds[index].push((now, deed));
    }

    pub fn note_commit(&mut self, first_write: u64, last_write: u64) {
        self.commits.push(first_write..=last_write);
    }

    /// A write changed no object, so the operators see a pause, and may take it for the end.
    pub fn note_gap_in_commit(&mut self, now: u64) {
        self.commits.retain(|it| !it.contains(&now));
    }

    /// When one of these last happened.
    pub(super) fn last(&self, index: usize, deeds: &[Deed]) -> Option<u64> {
        self.deeds[index].iter().rev().find(|(_, it)| deeds.contains(it)).map(|(at, _)| *at)
    }

    pub(super) fn happened(
        &self,
        index: usize,
        deeds: &[Deed],
        when: impl RangeBounds<u64>,
    ) -> bool {
        self.deeds[index].iter().any(|(at, it)| deeds.contains(it) && when.contains(at))
    }

    /// When the commit that was arriving at this time had arrived whole.
    pub(super) fn end_of_commit(&self, at: u64) -> u64 {
        let arriving = self.commits.iter().filter(|it| it.contains(&at));
        arriving.map(|it| *it.end()).max().unwrap_or(at)
    }

    pub(super) fn claims_of(&self, index: usize) -> impl Iterator<Item = &Claim> {
        self.claims.values().filter(move |it| it.statement == index)
    }
}

impl Sim<'_> {
    /// A new object asks for a run, unless the ledger knows better.
    pub fn note_creation(&mut self, spot: Spot) {
        let index = spot.index;
        self.clusters[spot.cluster].lives[index] = Life::new(self.now);
        self.judge.note(index, Deed::Creation, self.now);
        let is_first = self.entry(spot).version == 0;
        if is_first || !self.script.ledger || self.judge.repointed {
            self.judge.note(index, Deed::FreshStart, self.now);
        }
    }

    /// The other account has another ledger, which knows nothing of an object that is still new.
    pub fn note_repointing(&mut self) {
        self.judge.repointed = true;
        for index in 0..self.script.statements.len() {
            if self.home().object(index).and_then(run_of).is_none() {
                self.judge.note(index, Deed::FreshStart, self.now);
            }
        }
    }

    /// Of a statement's executions that `count`, the one that was claimed last.
    pub(super) fn latest(
        &self,
        index: usize,
        counts: impl Fn(&Execution) -> bool,
    ) -> Option<&Execution> {
        self.snowflake.work_of(index).filter(|it| counts(it)).max_by_key(|it| it.claimed)
    }

    /// Whether a person has given the outcome of one of its runs.
    pub(super) fn was_resolved(&self, index: usize) -> bool {
        self.judge.claims_of(index).any(|it| self.judge.resolved.contains(&it.run.id))
    }

    /// Under `Resend`, a failure says nothing of the sends before it.
    pub(super) fn may_seem_partial(&self, execution: &Execution) -> bool {
        let claim = &self.judge.claims[execution.run_id()];
        let resends = self.script.statements[execution.statement].recovery == Recovery::Resend;
        execution.is_partial() || resends && !execution.succeeded() && claim.permitted_at > claim.at
    }

    /// The executions of this one's run, of which `Resend` allows several. The run's id alone would
    /// not do, since ids come round again after a restore of etcd.
    pub(super) fn copies_of(&self, execution: &Execution) -> impl Iterator<Item = &Execution> {
        let is_copy =
            |it: &&Execution| it.run_id() == execution.run_id() && it.claimed == execution.claimed;
        self.snowflake.journal.iter().filter(is_copy)
    }

    /// Whether `retry` allows this claim, after the `last` execution and those of earlier `retries`.
    pub(super) fn is_due_retry<'e>(
        &self,
        claim: &Claim,
        last: &Execution,
        retries: impl Iterator<Item = &'e Execution>,
    ) -> bool {
        let mut retries: Vec<_> = retries.map(Execution::run_id).collect();
        retries.dedup();
        let has_retries_left =
            retries.len() < self.script.statements[claim.statement].retries as usize;
        let has_failed = self.copies_of(last).any(|it| !it.succeeded());
        claim.run.trigger == Trigger::Retry
            && (self.was_resolved(claim.statement) || has_failed && has_retries_left)
    }

    /// Under `Resend`, a copy of a run that has succeeded may arrive at any time, even after later runs.
    pub(super) fn is_second_copy(&self, execution: &Execution) -> bool {
        self.copies_of(execution).any(|it| it.began < execution.began && it.succeeded())
    }

    /// One user's query history does not show another's runs.
    pub(super) fn users_differ(&self) -> bool {
        self.script.sites.iter().any(|it| it.user != self.script.sites[0].user)
    }

    /// The statements that this one names.
    pub(super) fn links(&self, index: usize) -> impl Iterator<Item = usize> {
        self.home().manifests[index].links(self.script, index)
    }

    /// Those above it, through any number of links. What a missing one named is not known.
    pub(super) fn above(&self, cluster: &Cluster, index: usize) -> BTreeSet<usize> {
        let (mut found, mut next) = (BTreeSet::new(), vec![index]);
        while let Some(below) = next.pop() {
            let existing = self.links(below).filter(|it| cluster.object(*it).is_some());
            next.extend(existing.filter(|it| *it != index && found.insert(*it)));
        }
        found
    }

    /// Whether this execution succeeded, and yet failed its statement's check.
    pub(super) fn failed_its_check(&self, execution: &Execution) -> bool {
        self.script.statements[execution.statement].expects_rows
            && execution.succeeded()
            && execution.request.version == Some(Version::NoRows)
    }
}
