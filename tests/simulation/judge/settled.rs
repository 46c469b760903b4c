//! The rules for the end, once all is quiet: Ready is true, and whatever is not Ready has a cause.

use kube::ResourceExt;
use remotesql::api::{Health, Outcome, Reason, RemoteStatement, RunPolicy, State, keys};

use super::{Checked, Deed, Rule, Violation, protocol::well_formed};
use crate::{
    account::Execution,
    cluster::Cluster,
    script::{Kind, Store, Version},
    sim::Sim,
};

impl Sim<'_> {
    pub fn judge_the_end(&self) -> Checked {
        self.judge_outcomes()?;
        for index in 0..self.script.statements.len() {
            let Some(statement) = self.home().object(index) else { continue };
            require!(
                Settles,
                self.home().living(index).is_some(),
                "the deletion of s{index} hangs"
            );
            let Some(status) = &statement.status else {
                return Err(Violation::new(Rule::Settles, format!("s{index} has no status")));
            };
            let State { reason, message } = well_formed(statement, status)?;
            if self.script.statements[index].on_broken_account {
                continue;
            }
            if reason.health() == Health::Ready {
                self.judge_ready(index, statement)?;
            } else {
                let has_cause = self.has_cause(index, reason);
                require!(Settles, has_cause, "s{index} is stuck at {reason}: {message}");
            }
        }
        Ok(())
    }

    fn judge_ready(&self, index: usize, statement: &RemoteStatement) -> Checked {
        let (shape, manifest) = (&self.script.statements[index], &self.home().manifests[index]);
        let held = !statement.finalizers().is_empty();
        require!(Protocol, held == shape.on_delete, "the finalizer of s{index} is wrong");
        if manifest.suspend {
            return Ok(());
        }
        let handled = statement.status.as_ref().and_then(|it| it.last_handled_run.as_ref());
        let token = statement.annotations().get(keys::RUN);
        require!(Settles, handled == token, "s{index} ignored its run token");
        if self.was_adopted(index) || manifest.unless && self.unless_held(index) {
            return Ok(());
        }
        let cell = self.present_cell(index);
        let is_wanted = |it: &Execution| {
            it.succeeded()
                && it.request.version == Some(manifest.version)
                && it.request.cell == cell
        };
        // Each of two accounts holds what was last done there.
        let is_live = |it: &Execution| {
            if self.judge.repointed {
                is_wanted(it)
            } else {
                (it.succeeded() || it.is_partial()) && !self.is_second_copy(it)
            }
        };
        let live = self.latest(index, is_live).filter(|it| is_wanted(it) && !self.is_dropped(it));
        require!(
            Ready,
            live.is_some(),
            "s{index} is Ready, but the account does not hold its work"
        );
        let Some(live) = live else { return Ok(()) };
        require!(Ready, !self.failed_its_check(live), "s{index} is Ready, but its check failed");
        let published = self.home().outputs[index].as_ref();
        let is_published =
            published.is_some_and(|(_, mark)| self.judge.repointed || mark.contains(live.run_id()));
        require!(Ready, !shape.output || is_published, "s{index} is Ready without its output");
        Ok(())
    }

    pub(super) fn is_dropped(&self, work: &Execution) -> bool {
        self.snowflake.journal.iter().any(|it| {
            it.request.is_cleanup()
                && it.succeeded()
                && (it.statement, it.login.url) == (work.statement, work.login.url)
                && it.claimed > work.claimed
        })
    }

    fn was_adopted(&self, index: usize) -> bool {
        self.judge.happened(index, &[Deed::Adoption], ..)
    }

    /// A `Once` statement is not asked again after `unless` has held.
    fn unless_held(&self, index: usize) -> bool {
        let is_once = self.script.statements[index].policy == RunPolicy::Once;
        self.snowflake.is_done(index, self.now)
            || is_once && self.judge.happened(index, &[Deed::UnlessHeld], ..)
    }

    /// Whether what people and the account did explains this state.
    fn has_cause(&self, index: usize, reason: Reason) -> bool {
        let (shape, manifest) = (&self.script.statements[index], &self.home().manifests[index]);
        let last = self.latest(index, |_| true);
        let applied = self.latest(index, Execution::succeeded);
        let resolved = self.was_resolved(index);
        let ended = |outcome| {
            let is_present = |it: &Execution| it.request.version == Some(manifest.version);
            let last = if self.judge.repointed { self.latest(index, is_present) } else { last };
            // With `Resend` a run has several executions, and status tells of one.
            last.is_some_and(|last| {
                self.copies_of(last).any(|it| is_present(it) && it.outcome == outcome)
            })
        };
        let happened = |deeds: &[Deed]| self.judge.happened(index, deeds, ..);
        match reason {
            Reason::Suspended => manifest.suspend,
            Reason::SqlError => ended(Outcome::Failed) || resolved,
            Reason::TimedOut => ended(Outcome::TimedOut),
            Reason::Cancelled => happened(&[Deed::Cancellation, Deed::Deletion]),
            Reason::ExpectationFailed => shape.expects_rows && manifest.version == Version::NoRows,
            Reason::NotConverged => manifest.unless && !self.snowflake.is_done(index, self.now),
            Reason::Modified => {
                let counted = happened(&[Deed::Adoption, Deed::UnlessHeld]) || self.judge.repointed;
                let differs = applied.is_some_and(|it| {
                    it.request.version != Some(manifest.version)
                        || it.request.cell != self.present_cell(index)
                });
                shape.policy == RunPolicy::Once && (differs || counted)
            }
            Reason::ResultExpired => {
                resolved
                    || self.judge.repointed
                    || self.snowflake.work_of(index).any(|it| it.expired)
            }
            Reason::AdoptionMismatch => {
                happened(&[Deed::Adoption])
                    && applied.is_none_or(|it| {
                        Some(it.claimed) <= self.judge.last(index, &[Deed::Creation])
                    })
            }
            // Git went back while no object was there to see it, or over a run that status never showed.
            // Or an `onDelete` ended only when a person said so, after this object had appeared.
            Reason::Restored => {
                let is_anew = self.was_created_anew(index);
                let went_back = happened(&[Deed::Edit]) && (is_anew || resolved);
                self.script.ledger
                    && (went_back || is_anew && resolved && self.was_cleaned_up(index))
            }
            Reason::InputUnavailable => shape.reads.is_some_and(|it| self.may_show_no_row(it)),
            Reason::DependencyNotReady => self.is_held_back(self.home(), index),
            Reason::PartlyApplied => {
                let since = applied.map(|it| it.claimed).filter(|_| !self.judge.repointed);
                let partial = self.latest(index, |it| self.may_seem_partial(it));
                partial.is_some_and(|it| Some(it.claimed) >= since)
                    || resolved && shape.kind != Kind::Insert
                    || self.was_created_anew(index)
                        && self.links(index).any(|it| self.was_cleaned_up(it))
            }
            _ => false,
        }
    }

    pub(super) fn was_cleaned_up(&self, index: usize) -> bool {
        self.snowflake.journal.iter().any(|it| it.statement == index && it.request.is_cleanup())
    }

    fn was_created_anew(&self, index: usize) -> bool {
        self.judge.last(index, &[Deed::Creation]) > Some(0)
    }

    pub(super) fn last_had_no_row(&self, index: usize) -> bool {
        self.latest(index, Execution::succeeded)
            .is_some_and(|it| it.request.version == Some(Version::NoRows))
    }

    fn may_show_no_row(&self, index: usize) -> bool {
        let applied = self.latest(index, Execution::succeeded);
        self.script.statements[index].store == Some(Store::Secret)
            || self.home().manifests[index].version == Version::NoRows
            || self.last_had_no_row(index)
            || self.judge.happened(index, &[Deed::Adoption, Deed::UnlessHeld], ..)
            || self.judge.repointed
            || applied.is_some_and(|it| it.expired || self.judge.resolved.contains(it.run_id()))
    }

    /// Each state above is itself judged, so it is enough that one of them is a hindrance.
    pub(super) fn is_held_back(&self, cluster: &Cluster, index: usize) -> bool {
        let reason = |it: usize| cluster.state(it).map(|it| it.reason);
        let is_unmet = |it: usize| {
            let shape = &self.script.statements[it];
            let began_anew =
                self.was_cleaned_up(it) && reason(it) == Some(Reason::AlreadySatisfied);
            let never_wrote = shape.output && (cluster.outputs[it].is_none() || began_anew);
            never_wrote || reason(it).is_none_or(|reason| reason.health() != Health::Ready)
        };
        let has_work = |it: usize| {
            let manifest = &cluster.manifests[it];
            let put_off =
                manifest.suspend && self.judge.happened(it, &[Deed::Token, Deed::Drift], ..);
            put_off
                || reason(it)
                    .is_some_and(|it| it.health() != Health::Ready && it != Reason::Modified)
        };
        self.links(index).any(is_unmet) || self.above(cluster, index).into_iter().any(has_work)
    }
}
