//! The rules for each execution: never twice under one id, and never again without a reason.

use remotesql::api::{Recovery, Trigger};

use super::{Checked, Deed, model::Claim};
use crate::{
    account::{Execution, Login, Received},
    sim::Sim,
};

impl Sim<'_> {
    pub fn judge_execution(&mut self, index: usize, login: Login, request: &Received) -> Checked {
        self.judge.tally.count(if request.is_cleanup() { "clean-ups" } else { "executions" });
        if request.cell.is_some() {
            self.judge.tally.count("cells");
        }
        let id = &request.run_id;
        let claim = &self.judge.claims[id];
        let target = &claim.run.target;
        let at_home = target.url == login.url() && target.user == login.identity().user;
        require!(Protocol, at_home, "run {id} went to another account");
        if self.snowflake.journal.iter().any(|it| it.run_id() == id && it.claimed == claim.at) {
            let allowed = self.script.statements[index].recovery == Recovery::Resend;
            require!(Protocol, allowed, "run {id} was executed twice");
            return Ok(());
        } else if self.script.theme.has_git() {
            self.judge_shared_run(claim, request)?;
        } else if request.is_cleanup() {
            self.judge_cleanup(claim, request)?;
        } else {
            self.judge_reason(claim, login, request)?;
        }
        self.judge_parts(request)
    }

    fn judge_cleanup(&self, claim: &Claim, request: &Received) -> Checked {
        let index = claim.statement;
        let is_named =
            |it: &Execution| request.version.is_none_or(|v| it.request.version == Some(v));
        let made = self.snowflake.work_of(index).any(|it| it.succeeded() && is_named(it));
        require!(Cleanup, made, "s{index} sent {}, which it never made", request.sql);
        let mut cleanups = self.snowflake.journal.iter().filter(|it| it.request.is_cleanup());
        let again = cleanups.any(|it| self.judge.claims[it.run_id()].uid == claim.uid);
        require!(Cleanup, !again, "the onDelete of s{index} was executed twice");
        Ok(())
    }

    fn judge_reason(&self, claim: &Claim, login: Login, request: &Received) -> Checked {
        let (index, id, sql) = (claim.statement, &request.run_id, &request.sql);
        let Some(last) = self.latest(index, |it| it.claimed < claim.at) else { return Ok(()) };
        if self.is_asked_to_repeat(claim, last) {
            return Ok(());
        }
        // A run answers all that came before its claim, except an input's edit that it had not seen.
        let since_last =
            |deeds: &[Deed]| self.judge.happened(index, deeds, last.claimed..=claim.at);
        let was_stale = last.request.version != Some(self.judge.claims[last.run_id()].wanted);
        let edited = since_last(&[Deed::Edit]) || was_stale || request.cell != last.request.cell;
        let failed_cleanly = !last.succeeded() && !last.is_partial();
        let corrected =
            failed_cleanly && request.is_like(&last.request) && since_last(&[Deed::Role]);

        let applied = self.latest(index, |it| it.claimed < claim.at && it.succeeded());
        let moved = |it: &Execution| {
            it.login.url != login.url
                && self.judge.happened(index, &[Deed::Rename], it.claimed..=claim.at)
        };
        // Work that failed on another account is still owed in this one's ledger.
        let failed_elsewhere =
            self.script.ledger && !last.succeeded() && last.login.url != login.url;
        if applied.is_some_and(moved) || moved(last) || failed_elsewhere {
            return Ok(());
        }
        let stands = |it: &&Execution| request.is_like(&it.request) && !self.is_dropped(it);
        if let Some(applied) = applied.filter(stands) {
            // Other content may have counted as applied meanwhile, which makes this a change.
            let replaced = self.judge.happened(index, &[Deed::Adoption], ..)
                || self.judge.happened(
                    index,
                    &[Deed::UnlessHeld, Deed::FreshStart],
                    applied.claimed..,
                );
            let drifted = self.script.statements[index].unless
                && self.judge.happened(index, &[Deed::Drift], applied.claimed..);
            let asked = corrected || edited && (replaced || drifted);
            require!(Repeats, asked, "run {id} repeats {sql}, which is applied");
        } else if last.is_partial() && request.is_like(&last.request) {
            require!(Repeats, edited, "run {id} repeats {sql}, which is partly applied");
        } else {
            let asked = edited || corrected || since_last(&[Deed::Rename, Deed::ScheduleRemoved]);
            require!(Repeats, asked, "nobody asked for run {id} of {sql}");
        }
        Ok(())
    }

    /// Whether anything since the `last` execution asks for a run even of the same SQL.
    fn is_asked_to_repeat(&self, claim: &Claim, last: &Execution) -> bool {
        let (index, since_last) = (claim.statement, last.claimed..=claim.at);
        let shape = &self.script.statements[index];
        let requests = [Deed::Token, Deed::FreshStart, Deed::UnlessRemoved];
        let earlier = || self.snowflake.work_of(index).filter(|it| it.claimed < claim.at);
        let claim_of = |it: &Execution| &self.judge.claims[it.run_id()];

        let drifted =
            shape.unless && self.judge.happened(index, &[Deed::Drift], since_last.clone());
        let has_new_slot =
            claim.origin.slot > earlier().filter_map(|it| claim_of(it).origin.slot).max();
        let cleaned_up = self.snowflake.journal.iter().any(|it| {
            it.statement == index && it.request.is_cleanup() && since_last.contains(&it.claimed)
        });
        let first_try = earlier().filter(|it| claim_of(it).run.trigger != Trigger::Retry);
        let first_try = first_try.map(|it| it.claimed).max();
        // Each account's ledger counts its own.
        let is_counted =
            |it: &&Execution| !self.script.ledger || it.login.url() == claim.run.target.url;
        let retries = earlier().filter(|it| Some(it.claimed) > first_try).filter(is_counted);
        let is_retry = self.is_due_retry(claim, last, retries);

        self.judge.happened(index, &requests, since_last)
            || drifted
            || has_new_slot
            || cleaned_up
            || is_retry
    }
}
