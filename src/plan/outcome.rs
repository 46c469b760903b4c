//! Closing a run.

use super::planner::{Flow, Planner};
use crate::{
    api::{Outcome, Reason, Run, RunError, Secrecy, Trigger, keys, shorten},
    snowflake::{Failure, Fault, history},
};

/// Status holds six runs, each with its error.
const MAX_ERROR_BYTES: usize = 2048;
const WITHHELD: &str =
    "Snowflake's text is withheld because the statement uses a Secret; its query history has it.";

impl Planner<'_> {
    /// Closes the run with Snowflake's verdict.
    pub fn close_with(&mut self, end: Result<(), Failure>) {
        match end {
            Ok(()) => self.close(Outcome::Succeeded, None),
            Err(Failure { outcome, mut error }) => {
                if self.run_used_secret() {
                    WITHHELD.clone_into(&mut error.message);
                }
                self.close(outcome, Some(error));
            }
        }
    }

    pub fn close_refused(&mut self, fault: &Fault) {
        let message = describe(fault, self.run_used_secret());
        self.close(
            Outcome::NotSent,
            Some(RunError { code: fault.code.clone(), sql_state: None, message }),
        );
    }

    #[expect(clippy::unnecessary_wraps, reason = "the stages return it as their last word")]
    pub fn close_unsent(&mut self, why: &str) -> Flow {
        self.close(Outcome::NotSent, Some(explained(why)));
        Ok(())
    }

    #[expect(clippy::unnecessary_wraps, reason = "the stages return it as their last word")]
    pub fn close_unknown(&mut self, why: &str) -> Flow {
        self.close(Outcome::Unknown, Some(explained(why)));
        Ok(())
    }

    fn close(&mut self, outcome: Outcome, error: Option<RunError>) {
        let status = &mut self.status;
        let Some(run) = &mut status.run else { return };
        run.outcome = Some(outcome);
        run.finished_at = Some(self.world.now.wall);
        run.error =
            error.map(|it| RunError { message: shorten(&it.message, MAX_ERROR_BYTES), ..it });
        let is_cleanup = run.trigger == Trigger::Delete;
        status.restored &= is_cleanup;
        if outcome == Outcome::Succeeded {
            status.last_applied_target = None;
            status.last_applied_digest = (!is_cleanup).then(|| run.digest.clone());
            status.last_attempted_digest.take_if(|_| is_cleanup);
            self.apply_harvest();
        }
    }

    /// Follows the `resolve` annotation.
    pub fn resolve(&mut self) {
        let Some(run) = self.unknown_run() else { return };
        let verdict = self.annotation(keys::RESOLVE).and_then(|it| it.strip_prefix(&run.id));
        match verdict.map(|it| it.replace(' ', "").to_ascii_lowercase()).as_deref() {
            Some("=succeeded") => self.close(Outcome::Succeeded, None),
            Some("=failed") => {
                self.close(Outcome::Failed, Some(explained("A person resolved it as failed.")));
            }
            _ => {}
        }
    }

    /// Nothing runs while the last outcome is unknown.
    pub fn refuse_unknown(&self) -> Flow {
        let Some(run) = self.unknown_run() else { return Ok(()) };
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

    pub fn unknown_run(&self) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| run.ended(Outcome::Unknown))
    }

    fn run_used_secret(&self) -> bool {
        self.status.run.as_ref().is_some_and(|run| run.secrecy == Some(Secrecy::Input))
    }
}

fn explained(why: &str) -> RunError {
    RunError { message: why.to_owned(), ..RunError::default() }
}

/// A fault in words, without Snowflake's own if they could quote a Secret.
pub(super) fn describe(fault: &Fault, uses_secret: bool) -> String {
    if uses_secret { fault.message.clone() } else { fault.to_string() }
}

/// A run's error on one line: its code, then its text.
pub(super) fn error_of(run: &Run) -> String {
    let Some(RunError { code, message, .. }) = &run.error else { return String::new() };
    let text = message.lines().collect::<Vec<_>>().join(" ");
    code.as_ref().map_or_else(|| text.clone(), |code| format!("{code}: {text}"))
}
