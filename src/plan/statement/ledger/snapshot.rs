//! The `state` column: what a row restores. Fields may be added, never renamed or removed.
//!
//! It is taken from status, so it holds no value of a Secret and no row that status would not show.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{event::Event, site};
use crate::{
    api::{
        Applied, AppliedBy, Outcome, PartialRun, RemoteStatementStatus, Run, Target, Trigger,
        UnlessState,
    },
    plan::{
        applied,
        statement::{draft::Draft, record},
    },
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Snapshot {
    /// The latest run that was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_applied_digest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_attempted_digest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_applied_target: Option<Target>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_schedule_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopted_at: Option<Timestamp>,
    /// The record, with the first row of its result. Release 0.1.0 wrote none of what follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub applied: Option<Applied>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partial: Option<PartialRun>,
    /// Whether `unless` did not hold after the run, so that its not holding is no drift.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub not_converged: bool,
    /// The uid of the object that wrote the row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub writer: Option<String>,
}

impl Snapshot {
    pub fn of(draft: &Draft) -> Self {
        let mut status = draft.status.clone();
        leave_out_unsent_runs(&mut status);
        leave_out_other_accounts(&mut status);
        keep_first_row(&mut status);
        if let Some(applied) = &mut status.applied {
            applied.inherited = false;
        }
        let ran = status.applied.as_ref().is_some_and(|applied| applied.by == AppliedBy::Run);
        let has_succeeded = status.run.as_ref().is_some_and(|run| run.ended(Outcome::Succeeded));
        Self {
            run: status.run.map(|run| Run { ledger: None, ..run }),
            last_applied_digest: status.last_applied_digest,
            last_attempted_digest: status.last_attempted_digest,
            last_applied_target: status.last_applied_target,
            last_schedule_time: status.last_schedule_time,
            adopted_at: status.adopted_at,
            applied: status.applied,
            partial: status.partial,
            not_converged: ran && has_succeeded && status.unless == Some(UnlessState::DoesNotHold),
            writer: Some(draft.facts.uid().to_owned()),
        }
    }

    /// The last thing that happened, unless nothing has.
    pub fn event(&self) -> Option<Event> {
        let by = self.applied.as_ref().map(|applied| applied.by);
        let current_run = self.run.as_ref().filter(|run| self.is_attempted(&run.digest));
        Some(match by {
            _ if self.is_deleted() => Event::Deleted,
            Some(AppliedBy::Unless) if current_run.is_none() => Event::Satisfied,
            Some(AppliedBy::Adoption) if current_run.is_none() => Event::Adopted,
            None if self.run.is_none() => return None,
            _ => Event::Outcome,
        })
    }

    /// Whether the last thing that happened is that `onDelete` succeeded.
    pub fn is_deleted(&self) -> bool {
        let is_cleanup =
            |run: &Run| run.trigger == Trigger::Delete && run.ended(Outcome::Succeeded);
        self.run.as_ref().is_some_and(is_cleanup)
            && self.applied.is_none()
            && self.last_applied_digest.is_none()
    }

    /// Whether this content is the applied one, or that of the latest run.
    pub fn is_about(&self, digest: &str) -> bool {
        self.applied.as_ref().is_some_and(|applied| applied.digest == digest)
            || self.last_applied_digest.as_deref() == Some(digest)
            || self.is_attempted(digest) && self.run.as_ref().is_some_and(|it| it.digest == digest)
    }

    fn is_attempted(&self, digest: &str) -> bool {
        self.last_attempted_digest.as_deref() == Some(digest)
    }

    /// Whether both tell of the same runs, with the same effect.
    pub fn tells_the_same_as(&self, other: &Self) -> bool {
        let gist = |it: &Self| {
            (
                it.run.as_ref().map(|run| (run.id.clone(), run.outcome, run.handle.clone())),
                it.applied.as_ref().map(|it| (it.digest.clone(), it.by, it.run_id.clone())),
                it.partial.as_ref().map(|partial| partial.run_id.clone()),
                it.last_attempted_digest.clone(),
                it.adopted_at.is_some(),
            )
        };
        gist(self) == gist(other)
    }
}

/// A run that was never sent counts for nothing: not as the latest run, nor as a use of its content
/// or its slot.
fn leave_out_unsent_runs(status: &mut RemoteStatementStatus) {
    while let Some(unsent) = status.run.clone().filter(|run| run.ended(Outcome::NotSent)) {
        record::step_back(status);
        let is_satisfied = applied::is_satisfied(status, &unsent.digest);
        if status.last_attempted_digest == Some(unsent.digest) && !is_satisfied {
            let is_adopted = status.applied.as_ref().is_some_and(|it| it.by != AppliedBy::Run);
            let before = status.run.as_ref().filter(|_| !is_adopted);
            status.last_attempted_digest = before.map(|run| run.digest.clone());
        }
        if unsent.trigger == Trigger::Schedule {
            status.last_schedule_time = None;
        }
    }
}

/// What happened on another Snowflake account says nothing about this one.
fn leave_out_other_accounts(status: &mut RemoteStatementStatus) {
    let Some(log) = status.log.clone() else { return };
    let is_elsewhere = |target: &Target| !site::holds(&log, target);
    if applied::target(status).is_some_and(is_elsewhere) {
        status.applied = None;
        status.last_applied_digest = None;
        status.adopted_at = None;
    }
    if applied::succeeded_target(status).is_some_and(is_elsewhere) {
        status.last_applied_target = None;
        status.result = None;
        if let Some(applied) = &mut status.applied {
            (applied.run_id, applied.run, applied.result) = (None, None, None);
        }
    }
    if status.run.take_if(|run| is_elsewhere(&run.target)).is_some() {
        status.partial = None;
        status.last_attempted_digest = None;
    }
}

/// The first row is all that readers use. The rest is read again, while Snowflake has it.
fn keep_first_row(status: &mut RemoteStatementStatus) {
    let shown = status.result.take();
    let Some(applied) = &mut status.applied else { return };
    applied.result = shown.or(applied.result.take());
    let Some(result) = applied.result.as_mut().filter(|it| it.row_count > 1) else { return };
    if result.rows.is_empty() {
        return;
    }
    result.rows.truncate(1);
    result.truncated = true;
    if let Some(delivery) = status.applied_run_mut().and_then(|run| run.delivery.as_mut()) {
        delivery.incomplete = true;
    }
}
