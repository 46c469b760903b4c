//! Logs, Events and metrics about statements.
//!
//! All are derived from the status that was written. Status holds no secret, so neither do they.

use kube::Resource;
use tracing::Span;

use super::Parts;
use crate::{
    api::{Health, ObjectKey, Outcome, Reason, RemoteStatement, RemoteStatementStatus, Run, State},
    controller::{events::EventType, metrics::Recovery},
    plan::{LeftUndone, Memory, Skipped},
};

/// Names the object, its run and its handle on every log line within.
pub fn span(statement: &RemoteStatement) -> Span {
    span_of(statement, statement.status.as_ref().and_then(|status| status.run.as_ref()))
}

fn span_of(statement: &RemoteStatement, run: Option<&Run>) -> Span {
    let (id, handle) = (run.map(|run| run.id.as_str()), run.and_then(|run| run.handle.as_deref()));
    tracing::error_span!("statement", object = %ObjectKey::of(statement), run = id, handle)
}

/// Reports what a status write changed.
pub fn written(
    parts: &Parts,
    statement: &RemoteStatement,
    after: &RemoteStatementStatus,
    memory: &Memory,
) {
    let _span = span_of(statement, after.run.as_ref()).entered();
    let before = statement.status.as_ref();
    let state = State::of(&after.conditions);
    let mut reported = None;
    if let Some(run) = &after.run {
        let earlier = before.and_then(|before| before.run.as_ref()).filter(|it| it.id == run.id);
        reported = report_run(parts, statement, earlier, run);
        if memory.is_in_doubt()
            && let Some(recovery) = earlier.and_then(|earlier| recovery(earlier, run))
        {
            parts.metrics.recovered(recovery);
        }
    }
    if let Some(slot) = after.last_skipped_time
        && before.is_none_or(|before| before.last_skipped_time != Some(slot))
    {
        let note =
            format!("The slot of {slot} was skipped: it could not start within startingDeadline.");
        log_and_publish(parts, statement, true, "SlotSkipped", note);
    }
    let earlier_reason =
        before.and_then(|before| State::of(&before.conditions)).map(|it| it.reason);
    let is_news =
        |reason| ![earlier_reason, reported, Some(Reason::Running)].contains(&Some(reason));
    if let Some(State { reason, message }) = state.filter(|state| is_news(state.reason)) {
        log_and_publish(parts, statement, needs_attention(reason), reason.as_str(), message);
    }
}

/// Reports a run's start, resend or end. For an end it returns the reason of its Event, so that
/// the caller does not publish a second one.
fn report_run(
    parts: &Parts,
    statement: &RemoteStatement,
    earlier: Option<&Run>,
    run: &Run,
) -> Option<Reason> {
    let name = format!("Run {} ({})", run.number, run.id);
    let say = |warn, reason, note| log_and_publish(parts, statement, warn, reason, note);
    let Some(earlier) = earlier else {
        // Any other run that appears in status has come from the ledger.
        if run.is_under_way() && !run.is_taken_over() {
            let (account, trigger) = (&run.target.account_ref, run.trigger);
            say(false, "Started", format!("{name} started on {account}; trigger {trigger:?}."));
        }
        return None;
    };
    let new_outcome = if run.outcome == earlier.outcome { None } else { run.outcome };
    let Some(outcome) = new_outcome else {
        match recovery(earlier, run) {
            Some(Recovery::Resent) => say(true, "Resent", format!("{name} is sent again.")),
            Some(Recovery::Found) => tracing::info!("the handle is stored"),
            _ => {}
        }
        return None;
    };
    let (label, reason) = match outcome {
        Outcome::Succeeded => ("Succeeded", Reason::Succeeded),
        Outcome::Failed => ("Failed", Reason::SqlError),
        Outcome::TimedOut => ("TimedOut", Reason::TimedOut),
        Outcome::Cancelled => ("Cancelled", Reason::Cancelled),
        Outcome::NotSent => ("NotSent", Reason::RequestRefused),
        Outcome::Unknown => ("Unknown", Reason::OutcomeUnknown),
    };
    let was_timed =
        earlier.outcome.is_none() && !matches!(outcome, Outcome::NotSent | Outcome::Unknown);
    let took = match run.finished_at {
        Some(end) if was_timed => Some(end.duration_since(run.started_at).unsigned_abs()),
        _ => None,
    };
    parts.metrics.run_ended(label, took);
    let query = run.handle.iter().map(|handle| format!(" Query id {handle}."));
    let error = run
        .error
        .iter()
        .flat_map(|it| it.code.iter().chain([&it.message]))
        .map(|part| format!(" {part}"));
    let note = [format!("{name} ended: {label}.")].into_iter().chain(query).chain(error).collect();
    say(outcome != Outcome::Succeeded, reason.as_str(), note);
    Some(reason)
}

/// What a write did to a run that had neither handle nor outcome.
fn recovery(earlier: &Run, run: &Run) -> Option<Recovery> {
    let sends = |run: &Run| run.send.as_ref().map_or(1, |send| send.count);
    match run.outcome {
        _ if earlier.handle.is_some() || earlier.outcome.is_some() => None,
        Some(Outcome::NotSent) => Some(Recovery::NotSent),
        Some(Outcome::Unknown) => Some(Recovery::Unknown),
        _ if run.handle.is_some() => Some(Recovery::Found),
        _ => (sends(run) > sends(earlier)).then_some(Recovery::Resent),
    }
}

fn needs_attention(reason: Reason) -> bool {
    use Reason::{InputNotFound, LedgerUnavailable, RequestRefused, Retrying, SecretNotAllowed};
    reason.health() == Health::Stalled
        || matches!(
            reason,
            InputNotFound | LedgerUnavailable | RequestRefused | Retrying | SecretNotAllowed
        )
}

/// Reports what a deletion left undone.
pub fn released(
    parts: &Parts,
    statement: &RemoteStatement,
    LeftUndone { warning, skipped }: LeftUndone,
) {
    let _span = span(statement).entered();
    if let Some(warning) = warning {
        log_and_publish(parts, statement, true, "WorkLeftUndone", warning);
    }
    let Some(skipped) = skipped else { return };
    parts.metrics.on_delete_skipped(skipped);
    let why = match skipped {
        Skipped::NamespaceDeleted => "the namespace is being deleted",
        Skipped::CrdDeleted => "the CRD is being deleted",
        Skipped::Abandoned => "the statement was abandoned",
        Skipped::Deadline => "its deadline passed",
        Skipped::Superseded => "the ledger shows that it belongs to another object of this name",
        Skipped::Inherited => {
            "what the ledger shows as applied is content that this object never had"
        }
    };
    log_and_publish(
        parts,
        statement,
        true,
        "OnDeleteSkipped",
        format!("onDelete was skipped: {why}."),
    );
}

pub fn unreadable(parts: &Parts, statement: &RemoteStatement, error: &str) {
    let _span = span(statement).entered();
    let note = format!(
        "Its status cannot be read ({error}), so it is left alone. Upgrade the operator, or mend the status."
    );
    log_and_publish(parts, statement, true, "UnreadableStatus", note);
}

fn log_and_publish(
    parts: &Parts,
    statement: &RemoteStatement,
    warn: bool,
    reason: &str,
    note: String,
) {
    if warn {
        tracing::warn!(reason, "{note}");
    } else {
        tracing::info!(reason, "{note}");
    }
    let kind = if warn { EventType::Warning } else { EventType::Normal };
    parts.events.publish(statement.object_ref(&()), kind, reason, note);
}
