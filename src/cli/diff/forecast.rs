//! The plan's answer about one statement, in a reviewer's words.

use crate::{
    api::{Health, ObjectKey, Reason, RemoteAccount, RemoteStatement, State, Trigger},
    cli::shared::{cluster::Fault, table::Cell, terminal::Tint, wait},
    plan::{self, Inputs, Preview},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Runs {
    Yes,
    /// It turns on something that only Snowflake, or someone with more rights, knows.
    Maybe,
    No,
}

impl Runs {
    pub fn cell(self) -> Cell {
        match self {
            Self::Yes => Cell::tinted("would run", Tint::Yellow),
            Self::Maybe => Cell::tinted("might run", Tint::Yellow),
            Self::No => Cell::new("no run"),
        }
    }
}

pub struct Forecast {
    pub runs: Runs,
    /// Empty where nothing changes and nothing is wrong.
    pub why: String,
    /// The reason that it would have, where nothing runs.
    pub reason: Option<Reason>,
}

impl Forecast {
    pub fn maybe(why: String) -> Self {
        Self { runs: Runs::Maybe, why, reason: None }
    }

    pub fn waiting(message: &str) -> Self {
        let state = Reason::DependencyNotReady.because(message);
        Self { runs: Runs::No, why: wait::describe(&state), reason: Some(state.reason) }
    }

    pub fn new(
        statement: &RemoteStatement,
        live: Option<&RemoteStatement>,
        inputs: &Inputs,
        account: &Result<Option<&RemoteAccount>, Fault>,
    ) -> Self {
        let found = account.as_ref().ok().copied().flatten();
        let spec = found.map(|account| &account.spec);
        let Preview { trigger, state } =
            plan::preview(statement, inputs, found, jiff::Timestamp::now());
        let Some(trigger) = trigger else {
            // The preview does not know the namespace's labels.
            let by_label = spec
                .iter()
                .flat_map(|spec| &spec.shared_with)
                .any(|share| share.namespace_selector.is_some());
            if state.reason == Reason::NotAllowed && by_label {
                return Self::maybe("if the account's sharedWith admits it".to_owned());
            }
            return Self {
                runs: Runs::No,
                why: why_not(&state, is_unchanged(statement, live, inputs)),
                reason: Some(state.reason),
            };
        };
        let has_run = statement.status.iter().any(|status| status.run.is_some());
        let dependencies = Vec::from_iter(plan::dependencies(&statement.spec));
        let clauses = [
            (true, cause(trigger)),
            (!dependencies.is_empty(), &format!("after {}", dependencies.join(" and "))),
            (state.reason == Reason::AwaitingApproval, "once it is approved"),
            (matches!(account, Ok(None)), "once its account exists"),
            (spec.is_some_and(|spec| spec.suspend), "once its account is resumed"),
            (statement.spec.unless.is_some(), "if `unless` does not hold"),
            (
                !has_run && spec.is_some_and(|spec| spec.ledger.is_some()),
                "if the ledger has no run of it",
            ),
        ];
        let why: Vec<_> =
            clauses.iter().filter(|(holds, _)| *holds).map(|(_, text)| *text).collect();
        let runs = if statement.spec.unless.is_some() { Runs::Maybe } else { Runs::Yes };
        Self { runs, why: why.join(", "), reason: None }
    }
}

fn is_unchanged(
    statement: &RemoteStatement,
    live: Option<&RemoteStatement>,
    inputs: &Inputs,
) -> bool {
    let Some(live) = live.filter(|live| live.spec == statement.spec) else { return false };
    let content = plan::Content::compile(&ObjectKey::of(live), &live.spec, inputs);
    content.ok().map(|content| content.digest)
        == live.status.as_ref().and_then(|status| status.digest.clone())
}

fn cause(trigger: Trigger) -> &'static str {
    match trigger {
        Trigger::Created => "new",
        Trigger::Changed => "its SQL, values or target changed",
        Trigger::Corrected => "its role, warehouse or timeout changed after a failure",
        Trigger::Requested => "a new run token",
        Trigger::Schedule => "a slot of its schedule is due",
        Trigger::Drift => "`unless` stopped holding",
        Trigger::Retry => "a retry is due",
        Trigger::Delete => "it is being deleted, and has an onDelete",
    }
}

fn why_not(state: &State, same: bool) -> String {
    match state.reason {
        reason if same && reason.health() == Health::Ready => String::new(),
        Reason::Succeeded => "edited, but this content has already run".to_owned(),
        _ => wait::describe(state),
    }
}
