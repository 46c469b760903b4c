//! Counting content as applied without running it.

use crate::{
    api::{Reason, keys},
    plan::{
        Content,
        statement::{draft::Draft, flow::Flow},
    },
};

/// Follows the `adopt` annotation, and a return to the content that was applied.
pub fn adopt(draft: &mut Draft, content: &Content) -> Flow {
    let is_asked = draft.facts.annotation(keys::ADOPT) == Some(&content.digest);
    if is_asked && !draft.is_applied(content) {
        draft.status.last_applied_digest = Some(content.digest.clone());
        draft.status.last_attempted_digest = None;
        draft.status.adopted_at = Some(draft.next_moment());
        if draft.facts.has_ledger(&draft.facts.account_key()) {
            return Err(Reason::Running.because("Recording the adoption in the ledger.").into());
        }
    }
    // An edit that failed and was reverted is forgotten, so that making it again runs it again.
    let attempted = draft.status.last_attempted_digest.as_ref();
    if draft.is_applied(content) && attempted != Some(&content.digest) {
        draft.status.last_attempted_digest = None;
    }
    Ok(())
}
