//! Between them, the clusters do once what Git asks for, and in order.

use jiff::Timestamp;
use remotesql::api::{Recovery, RunPolicy, Trigger};

use crate::{
    account::{Execution, Received},
    judge::{Checked, Deed, model::Claim, order::SKEW_MS},
    sim::Sim,
};

impl Sim<'_> {
    pub(in crate::judge) fn judge_shared_run(&self, claim: &Claim, request: &Received) -> Checked {
        let (index, id, sql) = (claim.statement, &request.run_id, &request.sql);
        let may_overlap = self.script.statements[index].recovery == Recovery::Resend;
        let is_running =
            |it: &Execution| it.ends > self.now && !self.judge.resolved.contains(it.run_id());
        let overlaps = !may_overlap && self.log(index).any(is_running);
        require!(Repeats, !overlaps, "run {id} of s{index} starts beside another");
        if request.is_cleanup() {
            return self.judge_shared_cleanup(claim, request);
        }
        self.judge_shared_order(claim)?;
        let Some(last) = self.log(index).next_back() else { return Ok(()) };
        if last.request.is_cleanup() {
            // Only an object that knew nothing of the statement's past starts it anew.
            let life = &claim.life;
            let is_old = life.is_restored || life.ready.is_some_and(|at| at < last.claimed);
            let is_behind = claim.origin.commit < last.origin.commit;
            let revives = last.succeeded() && is_old && is_behind && !self.has_new_token(claim);
            require!(Repeats, !revives, "run {id} brings back {sql}, which was pruned");
            return Ok(());
        }
        // An edit that committed nothing leaves the content before it in place, to be repaired.
        let is_repair =
            claim.run.trigger == Trigger::Drift && !last.succeeded() && !last.is_partial();
        let is_replay = !is_repair
            && claim.origin.commit < last.origin.commit
            && request.version != last.request.version
            && !self.looks_new(claim, request);
        require!(Repeats, !is_replay, "run {id} replays {sql} over a later commit");
        let is_asked_for = self.is_asked_again(claim, last) || self.is_change(claim, request, last);
        require!(Repeats, is_asked_for, "nobody asked for run {id} of {sql}");
        Ok(())
    }

    /// The executions since the last that the claim's object agreed with, that one included.
    fn since_position(&self, claim: &Claim) -> impl Iterator<Item = &Execution> {
        let work = || self.snowflake.work_of(claim.statement);
        let position = work().filter(|it| claim.life.agreed_with(it)).last();
        let dropped =
            self.log(claim.statement).rfind(|it| it.request.is_cleanup() && it.succeeded());
        let dropped = dropped.filter(|_| !claim.life.is_restored);
        let since = position.into_iter().chain(dropped).map(|it| it.began).max().unwrap_or(0);
        work().filter(move |it| it.began >= since)
    }

    /// No ledger can tell a new commit from an old one that every other cluster skipped.
    fn looks_new(&self, claim: &Claim, request: &Received) -> bool {
        self.has_new_token(claim)
            || self.since_position(claim).all(|it| !it.request.is_like(request))
            || self.seemed_in_step(claim)
    }

    /// Git went back and forth, so that an object that lagged once asked for what ran last.
    fn seemed_in_step(&self, claim: &Claim) -> bool {
        let Some(last) = self.log(claim.statement).next_back() else { return false };
        claim.life.asked.iter().rev().skip(1).any(|(when, (version, token))| {
            when.end >= last.claimed
                && (Some(*version), *token) == (last.request.version, last.origin.token)
        })
    }

    /// Its own token counts, and that of a run before it which never left.
    fn has_new_token(&self, claim: &Claim) -> bool {
        // An object that starts after an `onDelete` may use the tokens from before it again.
        let is_fresh_start = |it: &&Execution| {
            it.request.is_cleanup()
                && it.succeeded()
                && claim.life.ready.is_none_or(|at| at > it.began)
                && !claim.life.is_restored
        };
        let start = self.log(claim.statement).rfind(is_fresh_start).map(|it| it.began);
        let log = || self.log(claim.statement).filter(|it| Some(it.began) > start);
        let since = log().map(|it| it.claimed).max();
        let unsent = self
            .judge
            .claims_of(claim.statement)
            .filter(|it| it.uid == claim.uid && Some(it.at) > since);
        let mut tokens = unsent.chain([claim]).filter_map(|it| it.origin.token);
        tokens.any(|token| log().all(|it| it.origin.token != Some(token)))
    }

    /// Whether anything since the `last` execution asks for a run even of the same SQL.
    fn is_asked_again(&self, claim: &Claim, last: &Execution) -> bool {
        let index = claim.statement;
        let shape = &self.script.statements[index];
        let has_new_slot = claim.run.trigger == Trigger::Schedule
            && self.log(index).all(|it| it.origin.slot < claim.origin.slot);
        let drifted = shape.unless && self.judge.happened(index, &[Deed::Drift], last.began..);
        let retries = self.log(index).rev().take_while(|it| it.origin.trigger == Trigger::Retry);
        let is_retry = self.is_due_retry(claim, last, retries);
        // With `Resend`, a run whose reply was lost may be sent by whichever cluster is next.
        let is_resend = shape.recovery == Recovery::Resend && !self.is_everyday();
        is_resend || self.has_new_token(claim) || has_new_slot || drifted || is_retry
    }

    /// Whether the content is another than the account holds, or than failed last.
    fn is_change(&self, claim: &Claim, request: &Received, last: &Execution) -> bool {
        let index = claim.statement;
        let held = self.log(index).rfind(|it| it.succeeded());
        let is_held = held.is_some_and(|it| {
            !it.request.is_cleanup()
                && it.request.is_like(request)
                && !self.judge.happened(index, &[Deed::UnlessHeld], it.began..)
        });
        let edited =
            self.git.last_change(claim.origin.commit, index, |it| it.version) > last.origin.commit;
        let tried_other = self
            .judge
            .claims_of(index)
            .any(|it| it.uid == claim.uid && it.at > last.claimed && it.wanted != claim.wanted);
        !is_held
            && (edited
                || tried_other
                || self.seemed_in_step(claim)
                || !request.is_like(&last.request))
    }

    /// Whether the slot comes after that time by each clock in the cluster.
    fn is_surely_after(&self, slot: Timestamp, cluster: usize, at: u64) -> bool {
        let ahead = self.script.sites[cluster].skew + SKEW_MS.cast_signed();
        slot > self.wall(ahead - (self.now - at).cast_signed())
    }

    /// What the commits up to this run's own asked of the statements above has been done.
    fn judge_shared_order(&self, claim: &Claim) -> Checked {
        let (index, origin) = (claim.statement, &claim.origin);
        let asked = match origin.trigger {
            Trigger::Requested => self.git.last_change(origin.commit, index, |it| it.token),
            Trigger::Changed | Trigger::Created
                if self.script.statements[index].reads.is_none() =>
            {
                self.git.last_change(origin.commit, index, |it| it.version)
            }
            _ => 0,
        };
        let asked = asked.min(claim.commit_above);
        for above in self.links(index) {
            let shape = &self.script.statements[above];
            if self.judge.happened(above, &[Deed::UnlessHeld], ..) || self.was_resolved(above) {
                continue;
            }
            let done = || self.log(above).filter(|it| it.succeeded() && it.ends <= self.now);
            require!(Order, done().next().is_some(), "s{index} starts before s{above} is done");
            let wanted = self.git.manifest(asked, above).version;
            let is_edited = shape.scheduled
                || shape.policy == RunPolicy::Once
                || (asked..=self.git.head()).any(|commit| {
                    let version = self.git.manifest(commit, above).version;
                    version != wanted && done().any(|it| it.request.version == Some(version))
                })
                || done().any(|it| it.request.version == Some(wanted));
            require!(Order, is_edited, "s{index} starts ahead of the edit of s{above}");
            let life = &self.clusters[origin.cluster].lives[above];
            let shares_slot = origin.trigger == Trigger::Schedule
                && shape.scheduled
                && self.clusters[origin.cluster].manifests[above].scheduled
                && life.created <= claim.life.created
                && origin
                    .slot
                    .zip(life.seen)
                    .is_some_and(|(slot, seen)| self.is_surely_after(slot, origin.cluster, seen));
            let has_had_slot = done().any(|it| it.origin.slot >= origin.slot);
            require!(Order, !shares_slot || has_had_slot, "s{index} has its slot before s{above}");
        }
        Ok(())
    }
}
