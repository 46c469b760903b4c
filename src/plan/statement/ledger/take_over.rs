//! Making status show the state that another object, or an earlier self, left in the log.

use super::{
    log::{Head, Log},
    position, site,
    snapshot::Snapshot,
};
use crate::{
    api::{AppliedBy, Outcome, PartialRun, RunPolicy, Target, Trigger, UnlessState},
    plan::{
        applied,
        statement::{draft::Draft, record},
    },
};

pub fn replace_state(draft: &mut Draft, head: &Head, log: &Log) {
    give_back_unsent_triggers(draft);
    let snapshot = head.snapshot.clone();
    let before = &draft.status;
    let had_content =
        before.applied.as_ref().filter(|it| !it.inherited).map(|it| it.digest.clone());
    let own_result = before.result.clone().or_else(|| before.applied.as_ref()?.result.clone());
    let own_run = before.applied_run().cloned();
    let shown_end = before
        .run
        .as_ref()
        .filter(|_| before.restored)
        .and_then(|run| Some((run.id.clone(), run.finished_at?)));

    let status = &mut draft.status;
    if let Some(run) = status.run.take().filter(|run| !run.ended(Outcome::NotSent)) {
        record::add_to_history(status, run);
    }
    // A row of release 0.1.0 has no record, and this object's runs must not complete it.
    status.history.retain(|run| {
        snapshot.writer.is_some() && snapshot.run.as_ref().is_some_and(|it| it.id != run.id)
    });
    let is_own = snapshot.writer.as_deref() == Some(draft.facts.uid());
    status.restored =
        !is_own || snapshot.run.as_ref().is_none_or(|it| it.trigger != Trigger::Delete);
    status.run = snapshot.run;
    status.last_applied_digest = snapshot.last_applied_digest;
    status.last_attempted_digest = snapshot.last_attempted_digest;
    status.last_applied_target = snapshot.last_applied_target;
    status.adopted_at = snapshot.adopted_at;
    status.applied = snapshot.applied;
    status.partial = snapshot.partial;
    (status.result, status.unless) = (None, None);
    if let Some(run) = &mut status.run {
        run.generation = 0;
        // A retry counts from here, and the other cluster's clock may be ahead. The time must not
        // move when the same head is taken again, or each plan would write it.
        let shown = shown_end.filter(|(id, _)| *id == run.id).map(|(_, at)| at);
        run.finished_at =
            run.finished_at.map(|at| at.min(shown.unwrap_or(draft.facts.world.now.wall)));
    }
    record::note_spec(draft);

    let status = &mut draft.status;
    let same_run = own_run.filter(|own| own.delivery.is_some()).zip(status.applied_run_mut());
    if let Some((own, run)) = same_run.filter(|(own, run)| own.id == run.id) {
        run.delivery = own.delivery;
        status.applied.iter_mut().for_each(|applied| applied.result.clone_from(&own_result));
    }
    note_inherited(draft, had_content.as_deref());
    sign_in_anew(draft);
    assume_unless(draft, &head.snapshot);
    note_deletions_above(draft, log);
}

/// A record of content that this object never had gives it no right to run `onDelete`.
pub fn note_inherited(draft: &mut Draft, had_content: Option<&str>) {
    let own = [draft.status.digest.clone(), had_content.map(str::to_owned)];
    let succeeded = applied::succeeded_digest(&draft.status).map(str::to_owned);
    if let Some(applied) = &mut draft.status.applied {
        let is_own = |digest: &String| own.iter().flatten().any(|own| own == digest);
        applied.inherited = !is_own(&applied.digest) && !succeeded.as_ref().is_some_and(is_own);
    }
}

/// A run that was never sent is about to go from status, and what asked for it must not go with it.
fn give_back_unsent_triggers(draft: &mut Draft) {
    let Some(unsent) = draft.unsent_run().cloned() else { return };
    let sent = Snapshot::of(draft).run.unwrap_or_default();
    let status = &mut draft.status;
    if unsent.trigger == Trigger::Requested && unsent.token != sent.token {
        status.last_handled_run = None;
    }
    if unsent.trigger == Trigger::Requested && unsent.token_now != sent.token_now {
        status.last_handled_run_now = None;
    }
    if unsent.trigger == Trigger::Schedule {
        status.last_schedule_time = None;
    }
}

/// Another cluster may reach the same account at another address, or as another user.
fn sign_in_anew(draft: &mut Draft) {
    let Some(log) = draft.status.log.clone() else { return };
    let Some(account) = draft.facts.account(&log.account_ref) else { return };
    let (Some(url), Some(identity)) = (&account.url, &account.identity) else { return };
    let rewrite = |target: &mut Target| {
        if target.account_ref == log.account_ref && site::holds(&log, target) {
            target.url.clone_from(url);
            target.user.clone_from(&identity.user);
        }
    };
    let status = &mut draft.status;
    if let Some(run) = status.applied_run_mut() {
        // Only the user who ran a query can read its result.
        if let Some(delivery) = run.delivery.as_mut().filter(|_| run.target.user != identity.user) {
            delivery.expired = true;
        }
        rewrite(&mut run.target);
    }
    status.last_applied_target.iter_mut().for_each(rewrite);
}

/// What `unless` said before is not in the log. For an object that has just appeared, work on record
/// is taken to have held: if it no longer does, that is drift. An object that was there saw the
/// other run a moment ago, and asks as it would after a run of its own.
fn assume_unless(draft: &mut Draft, snapshot: &Snapshot) {
    let (is_first, spec) = (position::is_first_read(draft), draft.facts.spec);
    let status = &mut draft.status;
    let has_failed = applied::has_last_run_failed(status);
    let (Some(applied), Some(_)) = (&mut status.applied, &spec.unless) else { return };
    let held = match applied.by {
        AppliedBy::Unless => true,
        AppliedBy::Run => is_first && status.partial.is_none(),
        AppliedBy::Adoption => applied.unless_held || spec.run_policy == RunPolicy::Once,
    };
    if snapshot.not_converged {
        status.unless = Some(UnlessState::DoesNotHold);
    } else if held && !has_failed {
        applied.unless_held = true;
        status.unless = Some(UnlessState::Holds);
    }
}

/// A dependency's `onDelete` may have dropped what this statement altered.
fn note_deletions_above(draft: &mut Draft, log: &Log) {
    let (spec, status) = (draft.facts.spec, &mut draft.status);
    // A standing `unless` finds that out for itself, and puts it right.
    let watches = spec.unless.is_some() && spec.run_policy != RunPolicy::Once;
    let (Some(applied), None, false) = (&status.applied, &status.partial, watches) else { return };
    for (name, deletion) in &log.deletions_above {
        let (Some(deletion), Some(then)) = (deletion, applied.deletions_above.get(name)) else {
            continue;
        };
        if deletion.number > *then {
            status.partial = Some(PartialRun {
                run_id: deletion.run_id.clone(),
                digest: applied.digest.clone(),
                on_delete: true,
                dependency: Some(name.clone()),
                ..PartialRun::default()
            });
            status.last_attempted_digest.take_if(|attempted| *attempted == applied.digest);
            status.unless = None;
            return;
        }
    }
}
