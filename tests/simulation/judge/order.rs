//! The rules for when a run may start, and for how long it may be kept waiting.
//!
//! Each rule fails only on work that is certainly owed, so each lists what would excuse it.

use jiff::Timestamp;
use remotesql::api::{Outcome, RemoteStatementStatus, RunPolicy, Trigger};

use super::{Checked, Deed};
use crate::{account::Execution, cluster::run_of, script::Theme, sim::Sim};

/// No operator can know of a write before its watch has brought it.
const WATCH_LAG_MS: u64 = 100;
/// Operators' clocks differ by at most so much from the true time.
pub const SKEW_MS: u64 = 2_000;
/// Enough for the busy statement's run under way and the one that is due, and for each link's.
const PATIENCE_MS: u64 = 60_000;

impl Sim<'_> {
    /// Judges a status at the moment when an operator decides to write it.
    pub fn judge_order(
        &self,
        operator: usize,
        index: usize,
        status: &RemoteStatementStatus,
    ) -> Checked {
        let Some(run) = &status.run else { return Ok(()) };
        if !self.is_new_claim(run) || run.trigger == Trigger::Delete {
            return Ok(());
        }
        for link in self.links(index) {
            let began = self.judge.claims_of(link).next().is_some()
                || self.judge.happened(link, &[Deed::Adoption, Deed::UnlessHeld], ..);
            require!(Order, began, "s{index} starts before s{link} ever did");
        }
        let asked = self.unanswered_request(index, run.trigger);
        let slot = status.last_schedule_time.filter(|_| run.trigger == Trigger::Schedule);
        let arose = match (asked, slot) {
            (Some(at), _) => self.judge.end_of_commit(at),
            (None, Some(slot)) => Self::time_of(slot).saturating_sub(SKEW_MS + WATCH_LAG_MS),
            (None, None) => 0,
        };
        let thawed = self.operators[operator].frozen_until;
        if thawed > 0 && thawed + WATCH_LAG_MS > asked.unwrap_or(arose) {
            return Ok(());
        }
        let above = self.above(self.home(), index);
        let is_plain =
            self.links(index).next().is_none() && self.script.statements[index].store.is_none();
        require!(Order, is_plain || arose <= self.now, "s{index} starts in the middle of a commit");
        for &other in &above {
            if self.home().living(other).is_none() {
                continue;
            }
            require!(
                Order,
                !self.has_failed(other),
                "s{index} starts although s{other} has failed"
            );
            let owes = self.owes_edit(other, arose) || self.owes_token(other, arose);
            require!(Order, !owes, "s{index} starts ahead of the edit or token of s{other}");
            let owes = slot.is_some_and(|slot| self.owes_slot(other, slot));
            require!(Order, !owes, "s{index} starts its slot ahead of s{other}");
            let owes = run.trigger == Trigger::Drift && self.owes_repair(other, index);
            require!(Order, !owes, "s{index} is repaired ahead of s{other}");
        }
        Ok(())
    }

    /// When people last asked for this run, if it is one that they ask for.
    fn unanswered_request(&self, index: usize, trigger: Trigger) -> Option<u64> {
        let deed = match trigger {
            Trigger::Requested => Deed::Token,
            Trigger::Changed if self.script.statements[index].reads.is_none() => Deed::Edit,
            _ => return None,
        };
        // An edit of an input does not touch the statement, so a claim can overtake it.
        let seen =
            if deed == Deed::Edit { self.now.saturating_sub(WATCH_LAG_MS) } else { self.now };
        let at = self.judge.last(index, &[deed]).filter(|at| *at <= seen)?;
        self.judge.claims_of(index).all(|it| it.at < at).then_some(at)
    }

    /// Whether something has made a run needless since then, or may have.
    fn is_excused(&self, index: usize, since: u64) -> bool {
        // An answer of `unless` is believed for five seconds.
        self.judge.happened(index, &[Deed::UnlessHeld], since.saturating_sub(5_000)..)
            || self.judge.happened(index, &[Deed::Adoption], ..)
            || self.judge.happened(index, &[Deed::Creation, Deed::Cancellation], since..)
    }

    fn has_failed(&self, index: usize) -> bool {
        let Some(last) = self.latest(index, |_| true) else { return false };
        let claim = &self.judge.claims[last.run_id()];
        let is_known = claim.closed.is_some_and(|(_, at)| at + WATCH_LAG_MS < self.now);
        let said_so = !matches!(claim.closed, Some((Outcome::Succeeded, _))) && !last.succeeded();
        let is_present = last.request.version == Some(self.home().manifests[index].version)
            && !self.judge.happened(index, &[Deed::Edit, Deed::Rename], last.claimed..)
            && last.request.cell == self.present_cell(index);
        (said_so || self.failed_its_check(last))
            && is_known
            && is_present
            && !self.is_excused(index, last.claimed)
    }

    fn owes_edit(&self, index: usize, arose: u64) -> bool {
        let (manifest, shape) = (&self.home().manifests[index], &self.script.statements[index]);
        let Some(at) = self.judge.last(index, &[Deed::Edit]) else { return false };
        let applied = self.latest(index, |it| it.succeeded() && it.ends <= self.now);
        // An edit that is undone within the quiet second leaves the answer of `unless` standing.
        let may_be_undone = self.judge.happened(index, &[Deed::UnlessHeld], ..)
            && self.judge.happened(index, &[Deed::Edit], at.saturating_sub(1_000)..at);
        at <= arose
            && !may_be_undone
            && applied.is_none_or(|it| it.request.version != Some(manifest.version))
            && shape.policy == RunPolicy::OnChange
            && !shape.scheduled
            && !self.judge.repointed
            && !self.is_excused(index, at)
    }

    fn owes_token(&self, index: usize, arose: u64) -> bool {
        let Some(at) = self.judge.last(index, &[Deed::Token]) else { return false };
        let answers = |it: &Execution| it.claimed >= at && it.ends <= self.now;
        // A token that is there before the operator's first write asks for nothing of its own.
        let uid = self.home().object(index).and_then(|it| it.metadata.uid.as_ref());
        let had_run = self.judge.claims_of(index).any(|it| it.at < at && Some(&it.uid) == uid);
        at <= arose
            && had_run
            && !self.may_have_stalled(index)
            && self.latest(index, answers).is_none()
            && !self.was_given_up(index, at)
            && !self.is_excused(index, at)
    }

    fn owes_slot(&self, index: usize, slot: Timestamp) -> bool {
        let since = Self::time_of(slot).saturating_sub(SKEW_MS + WATCH_LAG_MS);
        let manifest = &self.home().manifests[index];
        let answers = |it: &Execution| {
            self.judge.claims[it.run_id()].origin.slot >= Some(slot) && it.ends <= self.now
        };
        manifest.scheduled
            && !manifest.suspend
            && !self.script.statements[index].busy
            && self.latest(index, answers).is_none()
            && !self.was_given_up(index, since)
            && !self.judge.happened(index, &[Deed::Suspension], since..)
            && !self.is_excused(index, since)
    }

    /// Whether it drifted no later than the one `below` it did, and is watched, and not put back.
    fn owes_repair(&self, index: usize, below: usize) -> bool {
        let manifest = &self.home().manifests[index];
        let drifts = [index, below].map(|it| self.judge.last(it, &[Deed::Drift]));
        let [Some(at), Some(at_below)] = drifts else { return false };
        let held_before = self.judge.last(index, &[Deed::UnlessHeld]).is_some_and(|held| {
            self.judge.claims_of(index).all(|it| it.at < held || it.at > at)
                && self.home().object(index).and_then(run_of).is_some()
        });
        at <= at_below
            && !self.judge.happened(below, &[Deed::Drift], ..at)
            && held_before
            && manifest.unless
            && !manifest.suspend
            && !self.script.statements[index].scheduled
            && self.script.statements[index].policy == RunPolicy::OnChange
            && !self.snowflake.is_done(index, self.now)
            && self.latest(index, |it| it.claimed > at && it.ends <= self.now).is_none()
            && !self.is_excused(index, at)
    }

    /// A script that cannot go on by itself uses up a token that came too early.
    pub(super) fn may_have_stalled(&self, index: usize) -> bool {
        self.script.statements[index].continues
            && (self.latest(index, Execution::is_partial).is_some() || self.was_resolved(index))
    }

    /// Whether a person has settled a run that was claimed since then.
    fn was_given_up(&self, index: usize, since: u64) -> bool {
        self.judge
            .claims_of(index)
            .any(|it| it.at >= since && self.judge.resolved.contains(&it.run.id))
    }

    /// What a reader would bind now.
    pub(super) fn present_cell(&self, index: usize) -> Option<u64> {
        let source = self.script.statements[index].reads?;
        Some(self.latest(source, Execution::succeeded)?.claimed)
    }

    /// A dependency that always has a run due keeps nobody waiting for long.
    pub fn judge_patience(&self) -> Checked {
        if self.script.theme != Theme::Busy {
            return Ok(());
        }
        for index in 0..self.script.statements.len() {
            let asked = self.judge.last(index, &[Deed::Creation, Deed::Edit, Deed::Token]);
            let Some(at) = asked else { continue };
            let started =
                self.judge.claims_of(index).any(|it| (at..at + PATIENCE_MS).contains(&it.at));
            require!(Settles, started, "s{index} starves");
        }
        Ok(())
    }
}
