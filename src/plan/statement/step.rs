//! Turning what the stages decided into one action: which goes first, and when status is written.

use std::time::Duration;

use super::{
    Planner,
    flow::{Stop, WriteWhen},
    trigger,
};
use crate::{
    api::{Health, Phase, Reason, State},
    plan::{Action, Call, LeftUndone, Step},
};

/// The finalizer lets a deletion cancel a run. Shorter runs are not worth the two writes it costs.
const FINALIZER_AFTER: Duration = Duration::from_secs(5);

impl Planner<'_> {
    pub(super) fn into_step(mut self, stop: &Stop) -> Step {
        if self.ledger.end_plan(&mut self.draft) {
            self.runner.revoke_permit();
        }
        let action = self.choose_action(stop);
        let outlook = trigger::outlook(&mut self.draft, action.as_ref());
        self.draft.effects.into_step(action, outlook)
    }

    /// The last step of a deletion.
    pub(super) fn let_go(self, left_undone: LeftUndone) -> Step {
        if !self.draft.facts.has_finalizer() {
            return Step::default();
        }
        Step { action: Some(Action::RemoveFinalizer(left_undone)), ..Step::default() }
    }

    /// A suspended statement says so in place of what it would be waiting for.
    pub(super) fn hide_wait_if_suspended(&self, stop: Stop) -> Stop {
        let reason = stop.state.reason;
        // Storing a run's result, or its ledger row, is still part of that run.
        let finishing = reason == Reason::Running && self.draft.status.run.is_some();
        let waiting = reason.health() == Health::Reconciling
            && !finishing
            && self.draft.run_under_way().is_none();
        if self.draft.facts.spec.suspend && waiting && stop.write != WriteWhen::Never {
            return Stop::suspended();
        }
        stop
    }

    /// In order of precedence. Above all, a fact is stored before any call that rests on it.
    fn choose_action(&mut self, stop: &Stop) -> Option<Action> {
        // A seat costs nothing to ask for, and with one there may be no wait to write about.
        if self.draft.effects.wants_seat() {
            return self.draft.effects.start_wanted();
        }
        let (is_deleting, has_finalizer) =
            (self.draft.facts.is_deleting(), self.draft.facts.has_finalizer());
        let wants_finalizer = !is_deleting && self.finalizer_due_or_wake();
        if wants_finalizer && !has_finalizer {
            return Some(Action::AddFinalizer);
        }
        let write = self.write(stop);
        if write.is_some() && self.has_digest_from_cached_inputs() {
            return Some(Action::RereadInputs);
        }
        if matches!(write, Some(Action::Write(_))) {
            return write;
        }
        if !wants_finalizer && has_finalizer && !is_deleting {
            return Some(Action::RemoveFinalizer(LeftUndone::default()));
        }
        let Some(action) = self.draft.effects.start_wanted() else { return write };
        if let Action::Call { call, .. } = &action
            && let Call::Send { request, .. } = &**call
        {
            self.runner.spend_permit(&request.id);
        }
        Some(action)
    }

    /// Another operator may have stored the digest of a newer input than our cache has. Writing
    /// ours over it would look like an edit, and run the old SQL again.
    fn has_digest_from_cached_inputs(&self) -> bool {
        let facts = &self.draft.facts;
        let stored = facts.stored_status().and_then(|status| status.digest.as_ref());
        stored != self.draft.status.digest.as_ref() && !facts.world.inputs_are_live
    }

    fn finalizer_due_or_wake(&mut self) -> bool {
        let draft = &mut self.draft;
        if draft.facts.spec.on_delete.is_some() || self.ledger.is_owed_a_row(draft) {
            return true;
        }
        let Some(started_at) =
            draft.run_under_way().filter(|run| !run.is_taken_over()).map(|run| run.started_at)
        else {
            return false;
        };
        draft.effects.elapsed_or_wake(started_at, FINALIZER_AFTER)
    }

    /// Puts the state in the draft, and returns the write if one is due.
    fn write(&mut self, stop: &Stop) -> Option<Action> {
        self.describe(&stop.state);
        let unwritten_since = self.waits.unwritten_since.take();
        if self.draft.facts.stored_status() == Some(&self.draft.status) {
            self.forget_what_is_stored(stop.state.reason);
            return None;
        }
        let draft = &mut self.draft;
        let when = if draft.has_unsaved_facts() { WriteWhen::Now } else { stop.write };
        match when {
            WriteWhen::Now => Some(Action::Write(Box::new(draft.status.clone()))),
            WriteWhen::After(delay) => {
                let since = unwritten_since.unwrap_or(draft.facts.world.now.uptime);
                self.waits.unwritten_since = Some(since);
                let due = draft.effects.due_or_wake(since + delay);
                due.then(|| Action::WriteWaitReason(Box::new(draft.status.clone())))
            }
            WriteWhen::Never => None,
        }
    }

    fn describe(&mut self, state: &State) {
        let (generation, now) = (self.draft.facts.generation(), self.draft.facts.world.now.wall);
        let is_running = self.draft.run_under_way().is_some();
        let status = &mut self.draft.status;
        status.observed_generation = generation;
        status.phase = Some(if is_running { Phase::Running } else { phase_of(state.reason) });
        status.conditions = state.conditions(&status.conditions, generation, now);
    }

    /// Lets a settled statement cost no memory.
    fn forget_what_is_stored(&mut self, reason: Reason) {
        if !self.draft.effects.is_idle() || self.draft.run_under_way().is_some() {
            return;
        }
        self.runner.forget_run();
        self.ledger.forget_what_is_stored();
        if matches!(reason.health(), Health::Ready | Health::Stalled) {
            self.draft.effects.calls.forget_failure();
            self.runner.forget_refusal();
        }
    }
}

fn phase_of(reason: Reason) -> Phase {
    match reason {
        Reason::AwaitingApproval => Phase::AwaitingApproval,
        Reason::Scheduled => Phase::Scheduled,
        Reason::Cancelled => Phase::Cancelled,
        Reason::OutcomeUnknown => Phase::Unknown,
        _ => match reason.health() {
            Health::Ready => Phase::Succeeded,
            Health::Stalled => Phase::Failed,
            Health::Reconciling | Health::Suspended => Phase::Pending,
        },
    }
}
