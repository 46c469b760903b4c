//! The order of the stages, and how what they decide becomes one step.

use std::time::Duration;

use jiff::Timestamp;
use kube::ResourceExt;

use super::{
    AccountView, Action, Call, Content, Memory, Release, Step, World, action::CallKind,
    memory::Errand, verdict,
};
use crate::{
    api::{
        Health, ObjectKey, Reason, RemoteStatement, RemoteStatementSpec, RemoteStatementStatus,
        State, keys,
    },
    sql::digest,
};

/// Most waits are over sooner, and then cost no write.
const NOTE_AFTER: Duration = Duration::from_secs(2);
/// Shorter runs are not worth the two writes that a finalizer costs.
const HOLD_AFTER: Duration = Duration::from_secs(5);

/// `Err` means that a stage has had the last word.
pub(super) type Flow<T = ()> = Result<T, Stop>;

/// The state that a statement is left in.
#[derive(Debug)]
pub(super) struct Stop {
    pub state: State,
    /// How long it must last before it is worth a write of its own. `None` is never.
    pub patience: Option<Duration>,
}

impl From<State> for Stop {
    fn from(state: State) -> Self {
        let passing = state.reason.health() == Health::Reconciling
            && state.reason != Reason::AwaitingApproval;
        Self { state, patience: Some(if passing { NOTE_AFTER } else { Duration::ZERO }) }
    }
}

impl Stop {
    /// Suspending hides a wait, but not what a person must mend.
    pub fn only_if_stalled(self) -> Flow {
        if self.state.reason.health() == Health::Stalled { Err(self) } else { Ok(()) }
    }

    pub fn quiet(state: State) -> Self {
        Self { state, patience: None }
    }
}

pub(super) struct Planner<'a> {
    pub statement: &'a RemoteStatement,
    pub spec: &'a RemoteStatementSpec,
    pub key: ObjectKey,
    pub world: &'a World<'a>,
    pub memory: &'a mut Memory,
    /// The status as it should be. The stages edit it.
    pub status: RemoteStatementStatus,
    /// What to do if nothing has to be written first, and the subject of its reply.
    wanted: Option<(Action, String)>,
    wake: Option<Duration>,
    queued: bool,
}

impl<'a> Planner<'a> {
    pub fn new(statement: &'a RemoteStatement, world: &'a World, memory: &'a mut Memory) -> Self {
        Self {
            statement,
            spec: &statement.spec,
            key: ObjectKey::of(statement),
            world,
            memory,
            status: statement.status.clone().unwrap_or_default(),
            wanted: None,
            wake: None,
            queued: false,
        }
    }

    pub fn plan(mut self) -> Step {
        self.observe();
        let stop = if self.is_deleting() {
            match self.delete() {
                Ok(release) => return self.release(release),
                Err(stop) => stop,
            }
        } else {
            let stop = self.advance().map_or_else(|stop| stop, Stop::from);
            self.unless_suspended(stop)
        };
        let action = self.choose_action(&stop);
        Step { action, wake: self.wake, queued: self.queued }
    }

    /// Notes what the spec says now, whatever else happens.
    pub fn observe(&mut self) {
        match self.world.content {
            Ok(content) => self.status.digest = Some(content.digest.clone()),
            // Inputs often go first, and the approval of `onDelete` names the digest.
            Err(_) if self.is_deleting() => {}
            Err(_) => self.status.digest = None,
        }
        self.status.approval_digest = None;
        if let (Ok(content), Some(account)) =
            (self.world.content, self.account(&self.account_key()))
            && self.permitted(&self.account_key(), account, content).is_ok()
        {
            self.status.approval_digest = self.approval_digest(account, content);
        }
        self.observe_tokens();
        self.observe_schedule();
    }

    fn advance(&mut self) -> Flow<State> {
        self.follow()?;
        self.status.next_run_at = None;
        self.resolve();
        self.record()?;
        self.refuse_unknown()?;
        let content = self.content()?;
        self.restore(content)?;
        self.adopt(content)?;
        if let Some(trigger) = self.gated_trigger(content)? {
            let launch = self.launch(content)?;
            return Err(self.claim(trigger, content, launch));
        }
        self.deliver(content)?;
        self.verdict(content)
    }

    pub fn content(&self) -> Flow<&'a Content> {
        let stored = [&self.status.last_applied_digest, &self.status.last_attempted_digest];
        if !stored.into_iter().flatten().all(|stored| digest::is_known_version(stored)) {
            let message = "A newer release wrote this statement's digest, so this one cannot tell \
                           whether the SQL has run. Upgrade the operator.";
            return Err(Reason::InvalidSpec.because(message).into());
        }
        self.world.content.as_ref().or_else(|state| {
            if state.reason == Reason::DependencyNotReady {
                self.dependencies_met()?;
            }
            Err(state.clone().into())
        })
    }

    fn unless_suspended(&self, stop: Stop) -> Stop {
        // Storing a run's result, or its ledger row, is still part of that run.
        let finishing = stop.state.reason == Reason::Running && self.status.run.is_some();
        let waiting = stop.state.reason.health() == Health::Reconciling
            && !finishing
            && !self.has_run_under_way();
        if self.spec.suspend && waiting && stop.patience.is_some() {
            return verdict::suspended().into();
        }
        stop
    }

    fn release(self, release: Release) -> Step {
        Step { action: self.is_held().then_some(Action::Release(release)), ..Step::default() }
    }

    fn choose_action(&mut self, stop: &Stop) -> Option<Action> {
        // A seat costs nothing to ask for, and with one there may be no wait to write about.
        if let Some((ask, _)) = self.wanted.take_if(|(it, _)| matches!(it, Action::TakeSeat { .. }))
        {
            return Some(ask);
        }
        let hold = !self.is_deleting() && self.needs_finalizer();
        if hold && !self.is_held() {
            return Some(Action::Hold);
        }
        let write = self.write(stop);
        // A cache that lags another operator's would take the digest back, and run old SQL again.
        let stored_digest = self.statement.status.as_ref().and_then(|it| it.digest.as_ref());
        if write.is_some()
            && stored_digest != self.status.digest.as_ref()
            && !self.world.inputs_are_live
        {
            return Some(Action::RereadInputs);
        }
        if matches!(write, Some(Action::Write(_))) {
            return write;
        }
        if !hold && self.is_held() && !self.is_deleting() {
            return Some(Action::Release(Release::default()));
        }
        let Some((action, subject)) = self.wanted.take() else { return write };
        if let Action::Call { call, .. } = &action {
            if matches!(**call, Call::Send { .. }) {
                self.spend_permit(&subject);
            }
            let started = self.world.now.uptime;
            self.memory.errand = Some(Errand { kind: call.kind(), subject, started });
        }
        Some(action)
    }

    fn write(&mut self, stop: &Stop) -> Option<Action> {
        let generation = self.generation();
        let status = &mut self.status;
        status.observed_generation = generation;
        status.phase = Some(verdict::phase(stop.state.reason, status));
        status.conditions =
            stop.state.conditions(&status.conditions, generation, self.world.now.wall);
        let since = self.memory.waiting_since.take();
        if self.statement.status.as_ref() == Some(&self.status) {
            self.forget_what_is_stored(stop.state.reason);
            return None;
        }
        if self.has_news() || stop.patience == Some(Duration::ZERO) {
            return Some(Action::Write(Box::new(self.status.clone())));
        }
        let patience = stop.patience?;
        let since = *self.memory.waiting_since.insert(since.unwrap_or(self.world.now.uptime));
        self.has_come(since + patience).then(|| Action::Note(Box::new(self.status.clone())))
    }

    /// Whether the status holds a fact that could not be worked out again after a crash.
    pub fn has_news(&self) -> bool {
        let blank = RemoteStatementStatus::default();
        let (old, new) = (self.statement.status.as_ref().unwrap_or(&blank), &self.status);
        old.run != new.run
            || old.last_applied_digest != new.last_applied_digest
            || old.ledger != new.ledger
            || old.unless != new.unless
            || old.schedule != new.schedule
    }

    /// Lets a settled statement cost no memory.
    fn forget_what_is_stored(&mut self, reason: Reason) {
        if self.wanted.is_none() && !self.memory.is_busy() && !self.has_run_under_way() {
            (self.memory.progress, self.memory.permit, self.memory.recorded) = (None, None, None);
            self.memory.consulted.take_if(|_| self.status.run.is_some());
            if matches!(reason.health(), Health::Ready | Health::Stalled) {
                (self.memory.setback, self.memory.may_be_cured) = (None, None);
            }
        }
    }

    fn needs_finalizer(&mut self) -> bool {
        if self.spec.on_delete.is_some() || self.ledger_needs_finalizer() {
            return true;
        }
        let run = self.status.run.as_ref().filter(|run| run.is_under_way());
        run.map(|run| run.started_at).is_some_and(|start| self.has_passed(start, HOLD_AFTER))
    }

    /// Makes a call, unless one is under way or the last of its kind failed a moment ago.
    pub fn call(&mut self, account: &ObjectKey, subject: &str, call: Call) {
        self.memory.abandon_ask(subject);
        if !self.is_paused(call.kind()) && !self.memory.is_busy() && !self.world.draining {
            let action = Action::Call { account: account.clone(), call: Box::new(call) };
            self.wanted = Some((action, subject.to_owned()));
        }
    }

    pub fn is_paused(&mut self, kind: CallKind) -> bool {
        let setback = self.memory.setback.as_ref().filter(|setback| setback.kind == kind);
        setback.map(|setback| setback.until).is_some_and(|until| !self.has_come(until))
    }

    /// Whether one of the account's seats is reserved for this statement. If not, it queues.
    pub fn has_seat(&mut self, account: &ObjectKey) -> bool {
        self.queued = true;
        let seat = self.world.seat.filter(|(of, _)| *of == account);
        if seat.is_none() {
            self.wanted = Some((Action::TakeSeat { account: account.clone() }, String::new()));
        }
        seat.is_some_and(|(_, reserved)| reserved)
    }

    /// A wait that a settled statement goes through now and then, and that should not unsettle it.
    pub fn routine(&self, state: State) -> Stop {
        let settled = self.statement.status.as_ref().is_some_and(|stored| {
            stored.observed_generation == self.generation()
                && stored.digest == self.status.digest
                && State::of(&stored.conditions)
                    .is_some_and(|it| matches!(it.reason.health(), Health::Ready | Health::Stalled))
        });
        if settled { Stop::quiet(state) } else { state.into() }
    }

    pub fn wake_in(&mut self, delay: Duration) {
        self.wake = Some(self.wake.map_or(delay, |wake| wake.min(delay)));
    }

    /// Whether this uptime has come. If not, the statement is planned again then.
    pub fn has_come(&mut self, uptime: Duration) -> bool {
        self.is_over(uptime.saturating_sub(self.world.now.uptime))
    }

    /// Whether `span` has passed since `start`. If not, the statement is planned again then.
    pub fn has_passed(&mut self, start: Timestamp, span: Duration) -> bool {
        let end = start.saturating_add(span).unwrap_or(Timestamp::MAX);
        self.is_over(end.duration_since(self.world.now.wall).try_into().unwrap_or_default())
    }

    fn is_over(&mut self, left: Duration) -> bool {
        if !left.is_zero() {
            self.wake_in(left);
        }
        left.is_zero()
    }

    pub fn age_of(&self, time: Timestamp) -> Duration {
        self.world.now.wall.duration_since(time).try_into().unwrap_or_default()
    }

    pub fn annotation(&self, key: &str) -> Option<&'a str> {
        let value = self.statement.annotations().get(key)?.trim();
        (!value.is_empty()).then_some(value)
    }

    pub fn account_key(&self) -> ObjectKey {
        self.spec.account_ref.key(&self.key.namespace)
    }

    pub fn account(&self, key: &ObjectKey) -> Option<&'a AccountView> {
        self.world.accounts.iter().find(|(it, _)| *it == key).map(|(_, account)| *account)
    }

    pub fn generation(&self) -> i64 {
        self.statement.metadata.generation.unwrap_or_default()
    }

    pub fn uid(&self) -> &'a str {
        self.statement.metadata.uid.as_deref().unwrap_or_default()
    }

    /// Whether no operator has written this object's status yet.
    pub fn is_new(&self) -> bool {
        self.statement.status.as_ref().is_none_or(|status| status.observed_generation < 1)
    }

    pub fn is_deleting(&self) -> bool {
        self.statement.metadata.deletion_timestamp.is_some()
    }

    pub fn is_held(&self) -> bool {
        self.statement.finalizers().iter().any(|finalizer| finalizer == keys::FINALIZER)
    }

    pub fn has_run_under_way(&self) -> bool {
        self.status.run.as_ref().is_some_and(crate::api::Run::is_under_way)
    }
}
