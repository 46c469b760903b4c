//! Giving a run its outcome.

use super::{
    Runner,
    memory::{OwnSend, SendReply},
};
use crate::{
    api::{Outcome, Reason, Run, RunError, Secrecy, Trigger, keys, shorten},
    plan::{
        ResultRequest,
        statement::{draft::Draft, flow::Flow, place, record},
    },
    snowflake::{Failure, ScriptError, history},
};

/// Status holds six runs, each with its error.
const MAX_ERROR_BYTES: usize = 2048;
const WITHHELD: &str =
    "Snowflake's text is withheld because the statement uses a Secret; its query history has it.";

impl Runner {
    /// Puts what replies have told this process into the draft, on every plan until a write lands.
    pub(super) fn store_replies(&mut self, draft: &mut Draft) {
        let applied_id = draft.status.applied_run().map(|run| run.id.clone());
        let Some(run) = &mut draft.status.run else { return };
        let Some(progress) = &self.progress else { return };
        if progress.run_id != run.id {
            // After a revert it may be the applied run whose result is being read.
            if run.is_under_way() || applied_id.as_ref() != Some(&progress.run_id) {
                self.progress = None;
            }
            return;
        }
        // Another process may have given up on a send whose reply arrived here. The reply wins.
        let given_up = matches!(run.outcome, Some(Outcome::Unknown | Outcome::NotSent));
        if !run.is_under_way() && !given_up {
            return;
        }
        if run.handle.is_none()
            && let Some(handle) = progress.handle()
            && (given_up || progress.end.is_some())
        {
            run.handle = Some(handle.to_owned());
            run.outcome = None;
            run.error = None;
            run.finished_at = None;
        }
        if let Some(end) = progress.end.clone() {
            return self.close_with(draft, end);
        }
        // A refusal proves that nothing ran only if no other send was ever permitted.
        let is_only_send = run.send.as_ref().is_some_and(|it| it.count == 1 && progress.made(it));
        if let Some(OwnSend { reply: SendReply::Refused(fault), .. }) = &progress.send
            && is_only_send
            && run.handle.is_none()
            && !run.ended(Outcome::NotSent)
        {
            let message = fault.describe(draft.run_used_secret());
            let error = RunError { code: fault.code.clone(), sql_state: None, message };
            close(draft, Outcome::NotSent, Some(error));
        }
    }

    /// Closes the run with Snowflake's verdict.
    pub(super) fn close_with(&self, draft: &mut Draft, end: Result<(), Failure>) {
        match end {
            Ok(()) => {
                close(draft, Outcome::Succeeded, None);
                self.store_result(draft);
            }
            Err(failure) => fail(draft, failure),
        }
    }

    /// Puts the applied run's result into the draft, if this process has read it.
    pub fn store_result(&self, draft: &mut Draft) {
        let (Some(progress), Some(run)) = (&self.progress, draft.status.applied_run_mut()) else {
            return;
        };
        let (Some(collected), true) = (&progress.result, progress.run_id == run.id) else { return };
        let spec = draft.facts.spec;
        run.stats = collected.stats;
        if run.secrecy.is_none() && spec.results.to_secret.is_some() {
            run.secrecy = Some(Secrecy::Output);
        }
        // A result read for settings that have since been edited could show what they now hide.
        if collected.delivery.settings == ResultRequest::new(spec, run).settings {
            run.delivery = Some(collected.delivery.clone());
            draft.status.result = Some(collected.result.clone());
        }
    }
}

fn fail(draft: &mut Draft, failure: Failure) {
    record::note_failure(draft, &failure);
    let Failure { outcome, mut error } = failure;
    if let Some(run) = &draft.status.run {
        let withheld = draft.run_used_secret().then_some(WITHHELD);
        error.message = place::plain_error(&draft.facts, run, &error, withheld);
    }
    close(draft, outcome, Some(error));
}

pub(super) fn unsent(draft: &mut Draft, why: &str) {
    close(draft, Outcome::NotSent, Some(explained(why)));
}

pub(super) fn unknown(draft: &mut Draft, why: &str) {
    close(draft, Outcome::Unknown, Some(explained(why)));
}

fn close(draft: &mut Draft, outcome: Outcome, error: Option<RunError>) {
    let status = &mut draft.status;
    let Some(run) = &mut status.run else { return };
    run.outcome = Some(outcome);
    run.finished_at = Some(draft.facts.world.now.wall);
    run.error = error.map(|it| RunError { message: shorten(&it.message, MAX_ERROR_BYTES), ..it });
    // An earlier object's run becomes this object's own by ending here. Its `onDelete` does not.
    if run.trigger != Trigger::Delete {
        status.restored = false;
    }
    if run.ledger.is_none() && outcome != Outcome::NotSent {
        record::note_unrecorded(status);
    }
    if outcome == Outcome::Succeeded {
        record::note_success(status);
    }
}

/// Follows the `resolve` annotation.
pub fn resolve(draft: &mut Draft) {
    let Some(run) = draft.unknown_run() else { return };
    let verdict = draft.facts.annotation(keys::RESOLVE).and_then(|it| it.strip_prefix(&run.id));
    match verdict.map(|it| it.replace(' ', "").to_ascii_lowercase()).as_deref() {
        Some("=succeeded") => close(draft, Outcome::Succeeded, None),
        Some("=failed") => {
            let error = explained("A person resolved it as failed.");
            let failure = Failure { outcome: Outcome::Failed, error };
            record::note_failure(draft, &failure);
            close(draft, failure.outcome, Some(failure.error));
        }
        _ => {}
    }
}

/// Nothing runs while the last outcome is unknown.
pub fn refuse_unknown(draft: &Draft) -> Flow {
    let Some(run) = draft.unknown_run() else { return Ok(()) };
    let (id, key) = (&run.id, keys::RESOLVE);
    let message = format!(
        "Whether run {id} ran is unknown. {why} As {user}, look for it with: {query} \
         Then set the annotation {key}={id}=succeeded or {key}={id}=failed",
        why = run.error.as_ref().map_or("", |error| &error.message),
        user = run.target.user,
        query = history::query_for_people(id, run.target.database.as_deref()),
    );
    Err(Reason::OutcomeUnknown.because(message).into())
}

fn explained(why: &str) -> RunError {
    RunError { message: why.to_owned(), ..RunError::default() }
}

/// A run's error on one line: its code, then its text.
pub fn error_of(run: &Run) -> String {
    let Some(RunError { code, message, .. }) = &run.error else { return String::new() };
    // Release 0.1.0 stored a script's error as it came.
    let plain = ScriptError::parse(message).map(|it| it.describe(&it.line.to_string()));
    let text = plain.as_ref().unwrap_or(message).lines().collect::<Vec<_>>().join(" ");
    code.as_ref().map_or_else(|| text.clone(), |code| format!("{code}: {text}"))
}
