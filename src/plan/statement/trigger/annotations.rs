//! The `run` and `run-now` annotations. Each new value, or *token*, asks for one run.

use crate::{
    api::{Outcome, Run, keys},
    plan::statement::draft::Draft,
};

pub fn has_new_token(draft: &Draft) -> bool {
    let is_new = |key, handled: &Option<String>| {
        draft.facts.annotation(key).is_some_and(|token| Some(token) != handled.as_deref())
    };
    is_new(keys::RUN, &draft.status.last_handled_run)
        || is_new(keys::RUN_NOW, &draft.status.last_handled_run_now)
}

/// Marks the present tokens as acted on.
pub fn consume_tokens(draft: &mut Draft) {
    if let Some(token) = draft.facts.annotation(keys::RUN) {
        draft.status.last_handled_run = Some(token.to_owned());
    }
    if let Some(token) = draft.facts.annotation(keys::RUN_NOW) {
        draft.status.last_handled_run_now = Some(token.to_owned());
    }
}

/// A token that the object was created with, or that one of its runs has had, asks for nothing.
pub fn consume_old_tokens(draft: &mut Draft) {
    if draft.facts.is_new() {
        return consume_tokens(draft);
    }
    let status = &mut draft.status;
    let was_sent = |run: &&Run| !run.ended(Outcome::NotSent) && !run.is_taken_over();
    let runs = || status.run.iter().chain(&status.history).filter(was_sent);
    if let Some(token) = draft.facts.annotation(keys::RUN)
        && runs().any(|run| run.token.as_deref() == Some(token))
    {
        status.last_handled_run = Some(token.to_owned());
    }
    if let Some(token) = draft.facts.annotation(keys::RUN_NOW)
        && runs().any(|run| run.token_now.as_deref() == Some(token))
    {
        status.last_handled_run_now = Some(token.to_owned());
    }
}
