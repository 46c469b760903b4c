//! Where a script failed, and how much of its text the next run therefore leaves out.
//!
//! The place is worked out once, from the text that failed, and kept in `status.partial`. What it
//! means for the text as it stands is worked out on every plan.

use std::borrow::Cow;

use super::{draft::Draft, facts::Facts, gate::target};
use crate::{
    api::{AfterFailure, Doubt, FailurePlace, Outcome, Run, RunError, Target, Trigger},
    plan::Content,
    snowflake::{Failure, ScriptError},
    sql::{
        digest::{Digest, slow_hash},
        resume::{self, Cut, Rest, SessionState},
        script,
    },
};

/// Marks the hash of a text that holds a Secret's value.
const SLOW: &str = "slow:";

/// Why a script cannot go on by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    NoPlace,
    Moved,
    Edited,
    NothingLeft,
    Session(SessionState),
    MixedTransaction,
    /// This alone stands in the way, so a person may ask to go on after these statements.
    PartialStatement {
        skipped: usize,
    },
}

impl Obstacle {
    /// How many statements are left out of a run that a person asks for all the same.
    pub fn skipped_on_request(self) -> usize {
        if let Self::PartialStatement { skipped } = self { skipped } else { 0 }
    }
}

/// How many statements a run for this trigger leaves out.
pub fn skipped(
    draft: &Draft,
    trigger: Trigger,
    content: &Content,
    target: Option<&Target>,
) -> Result<usize, Obstacle> {
    let is_wanted = draft.facts.spec.after_failure == AfterFailure::Continue;
    let partial = draft.status.partial.as_ref().filter(|partial| !partial.on_delete);
    let (Some(partial), true) = (partial, is_wanted && !starts_afresh(trigger)) else {
        return Ok(0);
    };
    let place = partial.place.as_ref().ok_or(Obstacle::NoPlace)?;
    let skipped = place.committed;
    if skipped > 0 {
        if target.is_some_and(|now| !target::is_same_schema(&place.target, now)) {
            return Err(Obstacle::Moved);
        }
        let hash = || hash_of(&draft.facts, content, skipped, place.hash.starts_with(SLOW));
        if content.digest != partial.digest && hash() != place.hash {
            return Err(Obstacle::Edited);
        }
        if resume::line_of(&content.sql, skipped).is_none() {
            return Err(Obstacle::NothingLeft);
        }
        if let Some(state) = resume::session_state(&content.sql, skipped) {
            return Err(Obstacle::Session(state));
        }
    }
    match place.doubt {
        None => Ok(skipped),
        Some(Doubt::Statement) => Err(Obstacle::PartialStatement { skipped }),
        Some(Doubt::Transaction) => Err(Obstacle::MixedTransaction),
    }
}

/// These ask for the whole work anew, and not for the end of what was begun.
fn starts_afresh(trigger: Trigger) -> bool {
    matches!(trigger, Trigger::Schedule | Trigger::Drift | Trigger::Delete)
}

/// What a run sends that leaves out this many statements.
pub fn text_of(content: &Content, skipped: usize) -> Option<Cow<'_, str>> {
    if skipped == 0 {
        return Some(Cow::Borrowed(&content.sql));
    }
    Rest::of(&content.sql, skipped).map(|rest| Cow::Owned(rest.sql))
}

/// The lines and columns of white space before a text. They shift the place that Snowflake names,
/// and an edit of them leaves the digest as it is.
pub fn margin(sql: &str) -> String {
    let space = sql[..sql.len() - sql.trim_start().len()].replace('\r', "");
    let columns = space.rsplit('\n').next().unwrap_or_default().len();
    if space.is_empty() { space } else { format!("{}:{columns}", space.matches('\n').count()) }
}

/// Where `run` stopped, if that is certain.
pub fn of(draft: &Draft, run: &Run, failure: &Failure) -> Option<FailurePlace> {
    // An outcome that is `Unknown` here is being resolved by a person, who names no place.
    let is_verdict = failure.outcome == Outcome::Failed && !run.ended(Outcome::Unknown);
    if !is_verdict || run.trigger == Trigger::Delete {
        return None;
    }
    let content = draft.facts.content_of(run)?;
    let failed = failed_statement(content, run, &failure.error)?;
    let is_syntax_error =
        ScriptError::parse(&failure.error.message).is_some_and(|it| it.is_syntax_error());
    let (committed, doubt) = match Cut::after_failure_of(&content.sql, failed, is_syntax_error)? {
        // It was a repeated `USE`, so the run got no further than the one before it.
        _ if failed < run.skipped => (run.skipped, None),
        Cut::Clean(committed) => (committed, None),
        Cut::InPartialStatement(committed) => (committed, Some(Doubt::Statement)),
        Cut::InMixedTransaction => (0, Some(Doubt::Transaction)),
    };
    Some(FailurePlace {
        line: resume::line_of(&content.sql, failed)?,
        committed,
        hash: hash_of(&draft.facts, content, committed, content.uses_secret()),
        doubt,
        target: Box::new(run.target.clone()),
    })
}

/// `status.run` has failed, and committed nothing. If it began the work anew, its retries must not
/// leave out what an earlier run did.
pub fn note_nothing_committed(draft: &mut Draft) {
    let status = &mut draft.status;
    if let (Some(run), Some(partial)) = (&status.run, &mut status.partial)
        && starts_afresh(run.trigger)
        && run.trigger != Trigger::Delete
    {
        let target = Box::new(run.target.clone());
        partial.place = Some(FailurePlace { line: 1, target, ..FailurePlace::default() });
    }
}

/// The error of `run` without Snowflake's wrapping, and with the line as the statement's text has
/// it. `withheld` takes the place of whatever could quote that text.
pub fn plain_error(facts: &Facts, run: &Run, error: &RunError, withheld: Option<&str>) -> String {
    let content = facts.content_of(run);
    let line = content
        .and_then(|content| resume::line_of(&content.sql, failed_statement(content, run, error)?));
    let Some(wrapped) = ScriptError::parse(&error.message) else {
        let cause = withheld.unwrap_or(&error.message);
        return match line.filter(|_| run.skipped > 0) {
            Some(line) => format!("The script failed at line {line}: {cause}"),
            None if run.skipped > 0 => format!("The rest of the script failed: {cause}"),
            None => cause.to_owned(),
        };
    };
    let line = match line {
        Some(line) => line.to_string(),
        None if run.skipped > 0 => format!("{} of the rest that was sent", wrapped.line),
        None => wrapped.line.to_string(),
    };
    match withheld {
        Some(withheld) => format!("The script failed at line {line}. {withheld}"),
        None => wrapped.describe(&line),
    }
}

/// The failed statement's index in the whole text.
fn failed_statement(content: &Content, run: &Run, error: &RunError) -> Option<usize> {
    let skipped = run.skipped;
    let rest = Rest::of(&content.sql, skipped)?;
    // Snowflake names no place in one statement, and none is needed.
    if script::split(&rest.sql).len() == 1 {
        return Some(skipped);
    }
    if skipped == 0 && run.margin != margin(&content.sql) {
        return None;
    }
    let ScriptError { excerpt, line, position, .. } = ScriptError::parse(&error.message)?;
    let sent = resume::locate(&rest.sql, line, position, excerpt)?;
    Some(rest.repeated.get(sent).copied().unwrap_or_else(|| skipped + sent - rest.repeated.len()))
}

/// Stands for the first statements of the text. A quick hash would let a Secret's value be guessed.
fn hash_of(facts: &Facts, content: &Content, statements: usize, is_slow: bool) -> String {
    match resume::committed(&content.sql, statements) {
        None => String::new(),
        Some(text) if is_slow => {
            format!("{SLOW}{}", slow_hash(&text, &facts.key.namespace, &facts.key.name))
        }
        Some(text) => Digest::new("committed").text(&text).finish(),
    }
}
