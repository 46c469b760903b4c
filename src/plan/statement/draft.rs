//! The step in the making: the status as it should be, and the questions that it answers.

use std::time::Duration;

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

    /// Now, but after everything in status even if a clock is off, since the ledger sorts by it.
    pub fn next_moment(&self) -> Timestamp {
        let now = self.facts.world.now.wall;
        let latest = self.status.run.as_ref().map(|run| run.started_at).max(self.status.adopted_at);
        let after = latest.and_then(|latest| latest.checked_add(Duration::from_millis(1)).ok());
        after.map_or(now, |after| after.max(now))
    }

    /// Whether the draft holds a fact that could not be worked out again after a crash.
    pub fn has_unsaved_facts(&self) -> bool {
        let blank = RemoteStatementStatus::default();
        let (old, new) = (self.facts.stored_status().unwrap_or(&blank), &self.status);
        old.run != new.run
            || old.applied != new.applied
            || old.partial != new.partial
            || old.ledger != new.ledger
            || old.unless != new.unless
            || old.schedule != new.schedule
    }

    /// Stops at a wait that comes round now and then, and that should not make a statement that
    /// is Ready or Stalled look otherwise.
    pub fn quiet_if_settled(&self, state: State) -> Stop {
        let settled = self.facts.stored_status().is_some_and(|stored| {
            stored.observed_generation == self.facts.generation()
                && stored.digest == self.status.digest
                && State::of(&stored.conditions)
                    .is_some_and(|it| matches!(it.reason.health(), Health::Ready | Health::Stalled))
        });
        if settled { Stop::quiet(state) } else { state.into() }
    }
}
