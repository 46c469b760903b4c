//! What a stored statement shows to those below it.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash},
    num::NonZeroU64,
};

use kube::ResourceExt;

use super::met::{is_copy, is_met, lacks_output};
use crate::{
    api::{
        Health, Outcome, Reason, RemoteStatement, RemoteStatementStatus, Run, State, UnlessState,
        keys,
    },
    plan::applied,
};

#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// Changes with the spec and the run tokens.
    pub edit: u64,
    pub result: u64,
    pub run_number: u64,
    pub run: LastRun,
    /// That run is another object's, and answers no trigger of this one.
    pub is_taken_over: bool,
    /// The row of the ledger that status shows.
    pub head: Option<Head>,
    pub content: ContentIs,
    /// It shows a sign of being an old copy, and waits for Git or a person.
    pub is_stalled: bool,
    pub unless: Unless,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LastRun {
    /// Reading its result is part of it.
    UnderWay,
    NotSent,
    /// It succeeded, and its result is in order.
    Passed,
    /// It ended in another way, or there has been none.
    Other,
}

/// How the present content stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContentIs {
    Met,
    Unmet,
    WithoutOutput,
    Failed,
    BeingDeleted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unless {
    Absent,
    Watching,
    Drifted,
}

/// Stands for the key of a row in the ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head(NonZeroU64);

impl Head {
    pub fn of(key: &str) -> Self {
        Self(NonZeroU64::MIN | stamp(key))
    }
}

impl Standing {
    pub fn of(statement: &RemoteStatement) -> Self {
        let blank = RemoteStatementStatus::default();
        let status = statement.status.as_ref().unwrap_or(&blank);
        let reason = State::of(&status.conditions).map(|state| state.reason);
        let tokens = [keys::RUN, keys::RUN_NOW].map(|key| statement.annotations().get(key));
        let content = if statement.metadata.deletion_timestamp.is_some() {
            ContentIs::BeingDeleted
        } else if has_failed(status, reason) {
            ContentIs::Failed
        } else if is_met(statement) {
            ContentIs::Met
        } else if lacks_output(&statement.spec, status) {
            ContentIs::WithoutOutput
        } else {
            ContentIs::Unmet
        };
        Self {
            edit: stamp((&statement.metadata.uid, statement.metadata.generation, tokens)),
            result: result_stamp(statement),
            run_number: status.run.as_ref().map_or(0, |run| run.number),
            run: status.run.as_ref().map_or(LastRun::Other, |run| last_run(run, reason)),
            is_taken_over: status.run.as_ref().is_some_and(Run::is_taken_over)
                || is_copy(statement),
            head: status.log.as_ref().and_then(|log| log.head.as_deref()).map(Head::of),
            content,
            is_stalled: status.stall.is_some(),
            unless: match (&statement.spec.unless, status.unless) {
                (None, _) => Unless::Absent,
                (Some(_), Some(UnlessState::Drifted)) => Unless::Drifted,
                (Some(_), _) => Unless::Watching,
            },
        }
    }
}

fn last_run(run: &Run, reason: Option<Reason>) -> LastRun {
    let is_working = reason.is_some_and(|it| it.health() == Health::Reconciling);
    match (run.outcome, &run.delivery) {
        (None, _) => LastRun::UnderWay,
        (Some(Outcome::Succeeded), None) if is_working => LastRun::UnderWay,
        (Some(Outcome::Succeeded), Some(delivery)) if delivery.reason.is_none() => LastRun::Passed,
        (Some(Outcome::NotSent), _) => LastRun::NotSent,
        _ => LastRun::Other,
    }
}

/// The reason alone would not do: a statement that is about to run again gives another.
fn has_failed(status: &RemoteStatementStatus, reason: Option<Reason>) -> bool {
    if reason.is_some_and(is_failure) {
        return true;
    }
    let Some(digest) = &status.digest else { return false };
    let problem = applied::current_run(status, digest)
        .and_then(|run| Reason::parse(run.delivery.as_ref()?.reason.as_ref()?));
    applied::failed_run(status, digest).is_some()
        || applied::is_partly_applied(status, digest)
        || problem.is_some_and(is_failure)
        || status.run.as_ref().is_some_and(|run| run.ended(Outcome::Unknown))
}

fn is_failure(reason: Reason) -> bool {
    matches!(
        reason,
        Reason::SqlError
            | Reason::TimedOut
            | Reason::Cancelled
            | Reason::OutcomeUnknown
            | Reason::ExpectationFailed
            | Reason::PartlyApplied
    )
}

/// Changes whenever the row that others read from this statement may have.
pub fn result_stamp(statement: &RemoteStatement) -> u64 {
    let Some(status) = &statement.status else { return 0 };
    let run = status.applied_run();
    let delivery = run.and_then(|run| run.delivery.as_ref()).map(|it| &it.settings);
    let content = status.applied.as_ref().map(|applied| &applied.digest);
    stamp((&statement.metadata.uid, content, run.map(|run| (&run.id, run.finished_at)), delivery))
}

fn stamp(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
