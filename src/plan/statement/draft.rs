//! The step in the making: the status as it should be, and the questions that it answers.

use jiff::Timestamp;

use super::{
    effects::{Calls, Effects},
    facts::Facts,
    flow::Stop,
};
use crate::{
    api::{
        Health, Outcome, RemoteStatement, RemoteStatementStatus, Run, RunPolicy, Secrecy, State,
        UnlessState,
    },
    plan::{Content, Outlook, World, applied, result::nulls},
};

pub struct Draft<'a> {
    pub facts: Facts<'a>,
    /// It starts as the stored status, and the stages edit it.
    pub status: RemoteStatementStatus,
    pub effects: Effects<'a>,
    pub outlook: Outlook,
    /// Slots after this do not count yet. It is now, unless the statements above are behind.
    pub slots_until: Timestamp,
    /// Whether the ledger is deciding on what an earlier plan chose, which should then stand.
    pub is_asking_ledger: bool,
}

impl<'a> Draft<'a> {
    pub fn new(statement: &'a RemoteStatement, world: &'a World, calls: &'a mut Calls) -> Self {
        let facts = Facts::new(statement, world);
        let mut status = statement.status.clone().unwrap_or_default();
        match world.content {
            Ok(content) => status.digest = Some(content.digest.clone()),
            // Inputs are often deleted first, and the approval of `onDelete` names the digest.
            Err(_) if facts.is_deleting() => {}
            Err(_) => status.digest = None,
        }
        if let Some(result) = &mut status.result {
            result.rows.iter_mut().for_each(|row| nulls::restore(row, &result.columns));
        }
        Self {
            facts,
            status,
            effects: Effects::new(world, calls),
            outlook: Outlook::default(),
            slots_until: world.now.wall,
            is_asking_ledger: false,
        }
    }

    pub fn run_under_way(&self) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| run.is_under_way())
    }

    /// The last run, if it never reached Snowflake and nobody cancelled it.
    pub fn unsent_run(&self) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| run.ended(Outcome::NotSent) && !run.cancel_requested)
    }

    pub fn unknown_run(&self) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| run.ended(Outcome::Unknown))
    }

    /// The last run, if it ran the present content and nothing has overtaken it since.
    pub fn current_run(&self, content: &Content) -> Option<&Run> {
        applied::current_run(&self.status, &content.digest)
    }

    pub fn run_used_secret(&self) -> bool {
        self.status.run.as_ref().is_some_and(|run| run.secrecy == Some(Secrecy::Input))
    }

    pub fn is_applied(&self, content: &Content) -> bool {
        self.status.applied.as_ref().is_some_and(|applied| applied.digest == content.digest)
    }

    /// Whether a `Once` statement has changed since it succeeded.
    pub fn is_modified(&self, content: &Content) -> bool {
        self.facts.spec.run_policy == RunPolicy::Once
            && self.status.last_applied_digest.is_some()
            && !self.is_applied(content)
    }

    pub fn unless_holds(&self) -> bool {
        self.status.unless == Some(UnlessState::Holds)
    }

    /// Whether the ledger has gone past the present content.
    pub fn is_behind(&self) -> bool {
        self.status
            .log
            .as_ref()
            .is_some_and(|log| log.behind.is_some() && log.behind == self.status.digest)
    }

    /// Takes back what the stages have decided since status was this.
    pub fn undo(&mut self, status: RemoteStatementStatus) {
        self.status = status;
        self.outlook = Outlook::default();
    }

    /// Whether the draft holds a fact that could not be worked out again after a crash.
    pub fn has_unsaved_facts(&self) -> bool {
        let blank = RemoteStatementStatus::default();
        let (old, new) = (self.facts.stored_status().unwrap_or(&blank), &self.status);
        old.run != new.run
            || old.applied != new.applied
            || old.partial != new.partial
            || old.ledger != new.ledger
            || log_facts(old) != log_facts(new)
            || old.stall != new.stall
            || old.unless != new.unless
            || old.schedule != new.schedule
    }

    /// Stops at a wait that comes round now and then, and that should not make a statement that
    /// is Ready or Stalled look otherwise. If status is written meanwhile, it says what it said.
    pub fn keep_if_settled(&self, state: State) -> Stop {
        let new = &self.status;
        let is_unchanged = self.facts.stored_status().is_some_and(|old| {
            let end = |run: &Run| (run.id.clone(), run.outcome);
            old.run.as_ref().map(end) == new.run.as_ref().map(end)
                && old.last_applied_digest == new.last_applied_digest
                && old.last_attempted_digest == new.last_attempted_digest
                && old.unless == new.unless
        });
        match self.settled_state() {
            Some(settled) if is_unchanged && !self.facts.is_deleting() => Stop::quiet(settled),
            Some(_) | None => state.into(),
        }
    }

    /// The stored state, if it is Ready or Stalled for the spec as it stands.
    fn settled_state(&self) -> Option<State> {
        let stored = self.facts.stored_status()?;
        let is_current = stored.observed_generation == self.facts.generation()
            && stored.digest == self.status.digest;
        let state = State::of(&stored.conditions).filter(|_| is_current)?;
        matches!(state.reason.health(), Health::Ready | Health::Stalled).then_some(state)
    }
}

/// What of `status.log` another read could not bring back, or should not have to.
fn log_facts(status: &RemoteStatementStatus) -> Option<impl PartialEq> {
    let log = status.log.as_ref()?;
    // With no digest, the reading is of no use once there is one.
    let read_ahead = status.digest.is_none() && log.reader.is_some();
    let is_blank = log.head.is_none() && log.moving.is_none() && !log.unrecorded && !read_ahead;
    (!is_blank).then_some((
        &log.table,
        &log.head,
        &log.position,
        &log.member,
        &log.moving,
        log.unrecorded,
    ))
}
