//! Every change to the record of what was applied, and to the memory of partial work.
//!
//! | Event | The record | Partial work |
//! |---|---|---|
//! | A run starts | Stays, and takes in the run and result that status is about to lose | Stays |
//! | It succeeds | Is that run's | Is forgotten |
//! | It does not succeed | Stays | Is that run, if it may have committed something |
//! | `onDelete` succeeds | Is dropped | Is forgotten |
//! | Content is adopted | Has that digest, and keeps the last successful run | Is forgotten |
//! | `unless` holds for new content | The same, for as long as there is an `unless` | Stays |

use std::{borrow::Cow, collections::BTreeMap};

use super::{draft::Draft, place};
use crate::{
    api::{
        Applied, AppliedBy, Outcome, PartialRun, Recovery, RemoteStatementStatus, Run, Trigger,
        UnlessState,
    },
    plan::{Content, Guard, applied},
    snowflake::Failure,
    sql::{self, digest::Digest},
};

const HISTORY_LENGTH: usize = 5;

/// Completes a status of release 0.1.0, and notes what the spec now says of the applied content.
pub fn note_spec(draft: &mut Draft) {
    let content = draft.facts.world.content.as_ref().ok();
    if draft.status.applied.is_none() {
        let record = applied::record(draft.facts.spec, &draft.status);
        draft.status.applied = record.map(Cow::into_owned);
        if let (Some(applied), Some(content)) = (&mut draft.status.applied, content)
            && applied.digest == content.digest
        {
            applied.on_delete.clone_from(&content.on_delete_hash);
        }
    }
    let Some(content) = content else { return };
    if draft.status.partial.is_none()
        && let Some(run) = &draft.status.run
        && draft.status.last_attempted_digest.as_ref() == Some(&run.digest)
        && let (Some(outcome), Some(error)) = (run.outcome, run.error.clone())
    {
        let failure = Failure { outcome, error };
        // Where the SQL of that release's run is gone, only its error can tell.
        if draft.facts.content_of(run).is_some() || !failure.did_not_compile() {
            note_failure(draft, &failure);
        }
    }
    // With the content that succeeded in place, an edit of `onDelete` can only be meant for it.
    if applied::succeeded_digest(&draft.status) == Some(&content.digest)
        && let Some(applied) = &mut draft.status.applied
    {
        applied.on_delete.clone_from(&content.on_delete_hash);
        applied.inherited = false;
    }
    if let Some(applied) = draft.status.applied.as_mut().filter(|it| it.digest == content.digest) {
        applied.inherited = false;
    }
}

/// The id of an object's run with this number and content. A stored format.
pub fn run_id(uid: &str, number: u64, digest: &str) -> String {
    Digest::new("run").text(uid).text(&number.to_string()).text(digest).finish_as_uuid()
}

/// Puts `next` in `status.run`, and keeps what the record needs of the run and result before it.
pub fn make_way(status: &mut RemoteStatementStatus, next: Run) {
    status.last_applied_target = applied::succeeded_target(status).cloned();
    let (last, result) = (status.run.replace(next), status.result.take());
    if let Some(applied) = &mut status.applied {
        if let Some(last) = last.as_ref().filter(|run| applied.run_id.as_ref() == Some(&run.id)) {
            applied.run = Some(Box::new(last.clone()));
        }
        applied.result = result.or(applied.result.take());
    }
    if let Some(last) = last {
        add_to_history(status, last);
    }
}

/// Undoes [`make_way`], for a run that was never sent.
pub fn step_back(status: &mut RemoteStatementStatus) {
    status.run = (!status.history.is_empty()).then(|| status.history.remove(0));
    let (Some(run), Some(applied)) = (&mut status.run, &mut status.applied) else { return };
    if let Some(kept) = applied.run.take_if(|kept| kept.id == run.id) {
        *run = *kept;
        status.last_applied_target = None;
    }
}

pub fn add_to_history(status: &mut RemoteStatementStatus, run: Run) {
    // A long outage must not push the runs that really happened out of the history.
    let is_unsent = |run: &Run| run.ended(Outcome::NotSent);
    if is_unsent(&run) && status.history.first().is_some_and(is_unsent) {
        status.history.remove(0);
    }
    status.history.insert(0, Run { ledger: None, ..run });
    status.history.truncate(HISTORY_LENGTH);
}

/// This run has begun, so what counted without a run no longer does.
pub fn note_begun(status: &mut RemoteStatementStatus, run: &Run) {
    (status.unless, status.adopted_at) = (None, None);
    status.token_sends = None;
    if status
        .applied
        .as_ref()
        .is_some_and(|it| it.by == AppliedBy::Unless && it.digest == run.digest)
    {
        forget_satisfied(status);
    }
}

/// The state has changed without a row in the ledger, which is to be given one.
pub fn note_unrecorded(status: &mut RemoteStatementStatus) {
    if let Some(log) = &mut status.log {
        log.unrecorded = true;
    }
}

/// `status.run` has succeeded.
pub fn note_success(status: &mut RemoteStatementStatus) {
    let Some(run) = &mut status.run else { return };
    status.partial = None;
    status.last_applied_target = None;
    status.result = None;
    if run.trigger == Trigger::Delete {
        status.applied = None;
        status.last_applied_digest = None;
        status.last_attempted_digest = None;
        return;
    }
    status.last_applied_digest = Some(run.digest.clone());
    status.applied = Some(Applied {
        digest: run.digest.clone(),
        by: AppliedBy::Run,
        run_id: Some(run.id.clone()),
        on_delete: run.on_delete.take(),
        deletions_above: run.ledger.iter().flat_map(|it| it.deletions_above.clone()).collect(),
        ..Applied::default()
    });
}

/// `status.run` has ended this way.
pub fn note_failure(draft: &mut Draft, failure: &Failure) {
    let Some(run) = &draft.status.run else { return };
    let began = matches!(failure.outcome, Outcome::Failed | Outcome::TimedOut | Outcome::Cancelled)
        && !failure.was_refused_whole();
    // Release 0.1.0 did not note whether a run was atomic.
    let is_atomic =
        || run.atomic || draft.facts.content_of(run).is_some_and(|it| sql::is_atomic(&it.sql));
    // `Resend` does not ask what became of the send before, which may have committed.
    let was_resent = draft.facts.spec.recovery == Recovery::Resend
        && run.send.as_ref().is_some_and(|it| it.count > 1);
    if began && (was_resent || !is_atomic()) && Guard::PartialWork.is_on() {
        draft.status.partial = Some(PartialRun {
            run_id: run.id.clone(),
            digest: run.digest.clone(),
            handle: run.handle.clone(),
            on_delete: run.trigger == Trigger::Delete,
            dependency: None,
            place: place::of(draft, run, failure),
        });
    } else {
        place::note_nothing_committed(draft);
    }
}

pub fn note_adoption(draft: &mut Draft, content: &Content) {
    draft.status.adopted_at = Some(draft.facts.world.now.wall);
    draft.status.last_applied_digest = Some(content.digest.clone());
    draft.status.last_attempted_digest = None;
    draft.status.partial = None;
    count_as_applied(&mut draft.status, &content.digest, AppliedBy::Adoption);
}

/// `unless` holds for this content.
pub fn note_satisfied(draft: &mut Draft, content: &Content) {
    if !draft.is_applied(content) {
        count_as_applied(&mut draft.status, &content.digest, AppliedBy::Unless);
    }
    if let Some(applied) = &mut draft.status.applied {
        applied.unless_held = true;
    }
}

/// With no run due, what `unless` says must reach the ledger where a rebuilt cluster would
/// otherwise take an `unless` that has never held for drift, or the other way round.
pub fn note_convergence(draft: &mut Draft) {
    let (Some(old), new) = (draft.facts.stored_status(), &draft.status) else { return };
    let (Some(before), Some(now)) = (&old.applied, &new.applied) else { return };
    let fails = |status: &RemoteStatementStatus| status.unless == Some(UnlessState::DoesNotHold);
    let has_changed = match now.by {
        AppliedBy::Run => {
            fails(old) != fails(new)
                && new.run.as_ref().is_some_and(|it| it.ended(Outcome::Succeeded))
        }
        AppliedBy::Adoption => now.unless_held && !before.unless_held,
        AppliedBy::Unless => false,
    };
    if has_changed && before.by == now.by && old.ledger == new.ledger {
        note_unrecorded(&mut draft.status);
    }
}

fn count_as_applied(status: &mut RemoteStatementStatus, digest: &str, by: AppliedBy) {
    let earlier = status.applied.take().unwrap_or_default();
    status.applied = Some(Applied {
        digest: digest.to_owned(),
        by,
        target: None,
        unless_held: false,
        outlives_unless: false,
        deletions_above: BTreeMap::new(),
        ..earlier
    });
}

/// Content that only `unless` had satisfied no longer counts, so whatever ran or was adopted before does.
fn forget_satisfied(status: &mut RemoteStatementStatus) {
    let Some(digest) = status.last_applied_digest.clone() else {
        status.applied = None;
        return;
    };
    let ran = status.applied_run().is_some_and(|run| run.digest == digest);
    count_as_applied(status, &digest, if ran { AppliedBy::Run } else { AppliedBy::Adoption });
}

/// Follows the removal of `unless`, and a return to the content that was applied.
pub fn note_edits(draft: &mut Draft, content: &Content) {
    let is_asked = draft.unsent_run().is_some_and(|run| run.trigger == Trigger::Requested);
    let status = &mut draft.status;
    let satisfied = status.applied.as_ref().filter(|applied| applied.by == AppliedBy::Unless);
    let outlives_unless = satisfied.is_some_and(|applied| applied.outlives_unless);
    let is_unless_removed = draft.facts.spec.unless.is_none() && !outlives_unless;
    if let Some(satisfied) = satisfied {
        let is_back = status.last_applied_digest.as_ref() == Some(&content.digest);
        if is_unless_removed || is_back {
            // Its turn comes again, but work that it has partly done is repeated only on request.
            if status.partial.as_ref().is_none_or(|partial| partial.digest != satisfied.digest) {
                status.last_attempted_digest = None;
            }
            // It has held since the applied content ran, so if it stops holding, that is drift.
            let held = !is_unless_removed && status.partial.is_none();
            status.unless = held.then_some(UnlessState::Holds);
            forget_satisfied(status);
            status.applied.iter_mut().for_each(|applied| applied.unless_held = held);
        }
    }
    if is_unless_removed {
        status.unless = None;
    }

    // An edit that failed and was reverted is forgotten, so that making it again runs it again.
    let Some(applied) = &status.applied else { return };
    let attempted = status.last_attempted_digest.as_ref();
    if applied.digest == content.digest && attempted.is_some_and(|it| *it != content.digest) {
        status.last_attempted_digest = None;
        // A token is answered only by what `unless` says now.
        let held =
            applied.unless_held && status.partial.is_none() && !is_unless_removed && !is_asked;
        status.unless = held.then_some(UnlessState::Holds);
    }
}
