//! The rules for the end, once Git has reached every cluster: Ready is true, and nothing waits for
//! a person without need.

use remotesql::api::{Health, Outcome, Reason, RunPolicy, State};

use crate::{
    account::Execution,
    cluster::Spot,
    judge::{Checked, Deed, Rule, Violation, protocol::well_formed},
    script::{Kind, Store, Version},
    sim::Sim,
};

impl Sim<'_> {
    pub fn judge_the_fleet(&self) -> Checked {
        self.judge_outcomes()?;
        (0..self.script.statements.len()).try_for_each(|index| self.judge_prune(index))?;
        for spot in self.spots() {
            let cluster = &self.clusters[spot.cluster];
            let Some(statement) = cluster.object(spot.index) else { continue };
            require!(Settles, cluster.living(spot.index).is_some(), "the deletion of {spot} hangs");
            let Some(status) = &statement.status else {
                return Err(Violation::new(Rule::Settles, format!("{spot} has no status")));
            };
            let State { reason, message } = well_formed(statement, status)?;
            if reason.health() == Health::Ready {
                self.judge_shared_ready(spot)?;
            } else {
                let has_cause = self.has_shared_cause(spot, reason);
                require!(Settles, has_cause, "{spot} is stuck at {reason}: {message}");
            }
        }
        Ok(())
    }

    /// A settled statement does not look at the ledger, so it can only be right as of some time
    /// since it last changed.
    fn judge_shared_ready(&self, spot: Spot) -> Checked {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        let (life, manifest) = (&cluster.lives[index], &cluster.manifests[index]);
        if self.judge.happened(index, &[Deed::UnlessHeld], ..) {
            let is_watched = self.script.statements[index].policy == RunPolicy::OnChange;
            let is_done = !is_watched || self.snowflake.is_done(index, self.now);
            require!(Ready, is_done, "{spot} is Ready, but has drifted");
            return Ok(());
        }
        let is_change =
            |it: &&Execution| (it.succeeded() || it.is_partial()) && !self.is_second_copy(it);
        let changes: Vec<_> = self.log(index).filter(is_change).collect();
        // An input's edit that is undone before an operator sees it leaves no trace.
        let has_input = self.script.statements[index].store.is_some();
        let looked = if has_input { life.first_asked() } else { life.changed() };
        let stood = changes.iter().enumerate().rfind(|(place, it)| {
            let next = changes.get(place + 1);
            it.succeeded()
                && !it.request.is_cleanup()
                && it.request.version == Some(manifest.version)
                && next.is_none_or(|next| {
                    next.ends >= looked
                        && (next.origin.cluster != spot.cluster || self.judge.has_lost_a_cluster)
                })
        });
        require!(Ready, stood.is_some(), "{spot} is Ready, but the account does not hold its work");
        let Some((_, work)) = stood else { return Ok(()) };
        require!(Ready, !self.failed_its_check(work), "{spot} is Ready, but its check failed");
        let has_output = !self.script.statements[index].output || cluster.outputs[index].is_some();
        require!(Ready, has_output, "{spot} is Ready without its output");
        // A token that an object is created with asks for nothing.
        let asked = self.git.last_change(life.commit, index, |it| it.token);
        let is_owed = !self.may_have_stalled(index)
            && life.ready.is_some_and(|at| at < life.changed())
            && life.first_commit < Some(asked)
            && self.git.last_change(life.commit, index, |it| it.version) <= asked;
        let is_answered =
            self.log(index).any(|it| it.origin.commit >= asked) || self.was_resolved(index);
        require!(Settles, !is_owed || is_answered, "{spot} ignored its run token");
        Ok(())
    }

    /// Whether what people and the account did explains this state.
    fn has_shared_cause(&self, spot: Spot, reason: Reason) -> bool {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        let (shape, manifest) = (&self.script.statements[index], &cluster.manifests[index]);
        let is_present = |it: &Execution| it.request.version == Some(manifest.version);
        let ended = |outcome| {
            self.snowflake.work_of(index).any(|it| it.outcome == outcome && is_present(it))
        };
        let resolved = self.was_resolved(index);
        match reason {
            Reason::SqlError => ended(Outcome::Failed) || resolved,
            Reason::TimedOut => ended(Outcome::TimedOut),
            Reason::Cancelled => ended(Outcome::Cancelled),
            Reason::ExpectationFailed => shape.expects_rows && manifest.version == Version::NoRows,
            Reason::NotConverged => manifest.unless && !self.snowflake.is_done(index, self.now),
            Reason::Modified => {
                let differs = |it: &Execution| !is_present(it) || it.request.cell.is_some();
                shape.policy == RunPolicy::Once
                    && (self.log(index).any(|it| it.succeeded() && differs(it)) || shape.unless)
            }
            Reason::ResultExpired => self.may_lack_result(index),
            Reason::InputUnavailable => shape.reads.is_some_and(|it| {
                self.script.statements[it].store == Some(Store::Secret)
                    || cluster.manifests[it].version == Version::NoRows
                    || self.last_had_no_row(it)
                    || self.judge.happened(it, &[Deed::UnlessHeld], ..)
                    || self.may_lack_result(it)
            }),
            Reason::DependencyNotReady => self.is_held_back(cluster, index),
            Reason::PartlyApplied => {
                self.log(index).any(|it| self.may_seem_partial(it))
                    || resolved && shape.kind != Kind::Insert
                    || self
                        .above(cluster, index)
                        .into_iter()
                        .chain(self.links(index))
                        .any(|it| self.was_cleaned_up(it))
            }
            // The edit of a `Once` statement waits for a person under either name.
            Reason::Restored => {
                self.may_seem_to_lag(spot)
                    || shape.policy == RunPolicy::Once
                        && self
                            .log(index)
                            .rfind(|it| it.succeeded())
                            .is_some_and(|it| !is_present(it))
            }
            _ => false,
        }
    }

    fn may_lack_result(&self, index: usize) -> bool {
        self.was_resolved(index) || self.users_differ() || self.log(index).any(|it| it.expired)
    }

    /// An object that is at the head of Git asks for something old only if Git went back, and it
    /// did not see all that happened in between.
    fn may_seem_to_lag(&self, spot: Spot) -> bool {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        let (last, version) = (self.log(index).next_back(), cluster.manifests[index].version);
        let has_run = self.snowflake.work_of(index).any(|it| it.request.version == Some(version));
        let went_back = has_run && last.is_some_and(|it| it.request.version != Some(version))
            || (self.was_resolved(index) || self.judge.happened(index, &[Deed::UnlessHeld], ..))
                && self.git.last_change(self.git.head(), index, |it| it.version) > 0;
        let was_away = !self.is_everyday() || cluster.lives[index].first_commit > Some(1);
        was_away && (went_back || self.was_cleaned_up(index))
    }

    /// The statements that say that they wait for Git or for a person.
    pub fn restored_statements(&self) -> Vec<usize> {
        let is_restored = |index: &usize| {
            self.clusters
                .iter()
                .any(|it| it.state(*index).is_some_and(|it| it.reason == Reason::Restored))
        };
        (0..self.script.statements.len()).filter(is_restored).collect()
    }

    /// A new run token ends that wait.
    pub fn judge_the_cure(&self, cured: &[usize]) -> Checked {
        let left = self.restored_statements().into_iter().find(|index| {
            // A script that cannot go on takes a second token, once status has said what that sends.
            let may_ask_again = self.script.statements[*index].continues;
            cured.contains(index)
                && !may_ask_again
                && !self.clusters.iter().any(|it| self.is_held_back(it, *index))
        });
        require!(Settles, left.is_none(), "a run token leaves s{} at Restored", left.unwrap_or(0));
        Ok(())
    }
}
