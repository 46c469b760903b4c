//! A prune runs `onDelete` once, and retiring a cluster drops nothing that another has taken over.

use crate::{
    account::Received,
    judge::{Checked, model::Claim},
    sim::Sim,
};

impl Sim<'_> {
    pub(super) fn judge_shared_cleanup(&self, claim: &Claim, request: &Received) -> Checked {
        let (index, life) = (claim.statement, &claim.life);
        let held = self.log(index).rfind(|it| it.succeeded());
        let again = held.is_some_and(|it| it.request.is_cleanup());
        require!(Cleanup, !again, "the onDelete of s{index} was executed twice");
        let made =
            held.is_some_and(|it| request.version.is_none_or(|v| it.request.version == Some(v)));
        require!(Cleanup, made, "s{index} sent {}, which is not what it holds", request.sql);
        let (Some(retired), Some(ready)) = (life.retired, life.ready) else { return Ok(()) };
        let is_taken_over = self.clusters.iter().any(|cluster| {
            let other = &cluster.lives[index];
            cluster.living(index).is_some()
                && other.created > ready
                && other.ready.is_some_and(|at| at < retired)
        });
        require!(Cleanup, !is_taken_over, "s{index} is dropped, but another cluster took it over");
        Ok(())
    }

    /// Where nothing went wrong, what Git has pruned is dropped.
    pub(super) fn judge_prune(&self, index: usize) -> Checked {
        let head = self.git.head();
        let is_unedited = self.git.last_change(head, index, |it| (it.version, it.token)) == 0;
        let shape = &self.script.statements[index];
        if !self.is_everyday() || !is_unedited || !shape.on_delete || self.git.has(head, index) {
            return Ok(());
        }
        let is_left = self
            .log(index)
            .next_back()
            .is_some_and(|it| it.succeeded() && !it.request.is_cleanup());
        require!(Cleanup, !is_left, "s{index} was pruned, and no cluster sent its onDelete");
        Ok(())
    }
}
