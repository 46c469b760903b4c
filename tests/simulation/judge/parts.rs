//! The rules for each statement of a script: none is left out, and under `Continue` none that is
//! committed is sent again unasked.

use remotesql::api::{Outcome, Trigger};

use super::{Checked, Deed, model::Claim};
use crate::{account::Received, script::Kind, sim::Sim};

impl Sim<'_> {
    pub(super) fn judge_parts(&mut self, request: &Received) -> Checked {
        if request.first > 0 {
            self.judge.tally.count("continued");
        }
        let (claim, id) = (&self.judge.claims[&request.run_id], &request.run_id);
        let (index, shape) = (claim.statement, &self.script.statements[claim.statement]);
        if shape.kind != Kind::Script || request.is_cleanup() || self.judge.repointed {
            return Ok(());
        }
        let begun = self.snowflake.work_of(index).filter(|it| !it.is_refused());
        let last = begun.last().filter(|it| !it.succeeded() && !self.is_dropped(it));
        let committed = last.map_or(0, |it| it.stops_at);
        let may_skip = if shape.continues { committed } else { 0 };
        require!(Ready, request.first <= may_skip, "run {id} leaves out what is not committed");
        let Some(last) = last.filter(|_| shape.continues && request.first < committed) else {
            return Ok(());
        };
        // Where the place is in doubt, a token is how a person asks for the whole text.
        let is_in_doubt = last.outcome != Outcome::Failed
            || self.was_resolved(index)
            || self.judge.happened(index, &[Deed::Edit, Deed::Rename], ..)
            || self.git.last_change(self.git.head(), index, |it| it.version) > 0;
        let is_afresh = |it: &Claim| {
            it.at > last.claimed && matches!(it.run.trigger, Trigger::Schedule | Trigger::Drift)
        };
        let is_asked = claim.run.trigger == Trigger::Requested && is_in_doubt
            || self.judge.claims_of(index).any(is_afresh)
            || self.judge.happened(index, &[Deed::Adoption, Deed::FreshStart], last.claimed..);
        require!(Repeats, is_asked, "run {id} repeats statements of a script that are committed");
        Ok(())
    }
}
