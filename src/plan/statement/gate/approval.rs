//! Waiting for a person's approval.

use super::check_access;
use crate::{
    api::{Approval, Reason, keys},
    plan::{
        AccountView, Content, applied,
        statement::{draft::Draft, flow::Flow},
    },
    sql::{
        self,
        digest::{Digest, canonical},
    },
};

/// Shows in status what would have to be approved, whether or not a run is due.
pub fn note_approval_digest(draft: &mut Draft) {
    draft.status.approval_digest = None;
    let key = draft.facts.account_key();
    if let Ok(content) = draft.facts.world.content
        && let Some(account) = draft.facts.account(&key)
        && check_access(&draft.facts, &key, account, content).is_ok()
    {
        draft.status.approval_digest = approval_digest(draft, account, content);
    }
}

/// Asks now for the approval that `onDelete` will need, since at deletion nobody may be watching.
pub fn wait_for_cleanup_approval(draft: &mut Draft, content: &Content) -> Flow {
    let account = draft.facts.account(&draft.facts.account_key());
    let (Some(account), Some(on_delete)) = (account, &content.on_delete_sql) else { return Ok(()) };
    let would_run = applied::succeeded_target(&draft.status).is_some()
        && draft.facts.reason_to_skip().is_none()
        && !draft.facts.spec.suspend;
    if draft.status.approval_digest.is_none() || !would_run {
        return Ok(());
    }
    if account.spec.approval == Approval::Destructive && sql::removes_nothing(on_delete) {
        return Ok(());
    }
    wait(draft, account, content)
}

pub(super) fn wait(draft: &mut Draft, account: &AccountView, content: &Content) -> Flow {
    let Some(digest) = approval_digest(draft, account, content) else { return Ok(()) };
    draft.status.approval_digest = Some(digest.clone());
    if draft.facts.annotation(keys::APPROVE) == Some(&digest) {
        return Ok(());
    }
    let message = format!(
        "The account asks for approval. Read the SQL, then set the annotation {}={digest}",
        keys::APPROVE
    );
    Err(Reason::AwaitingApproval.because(message).into())
}

/// What a person must approve, if the account asks for that. The fields are a stored format.
fn approval_digest(draft: &Draft, account: &AccountView, content: &Content) -> Option<String> {
    let needed = match account.spec.approval {
        Approval::Never => false,
        Approval::Destructive => content.is_destructive(),
        Approval::Always => true,
    };
    if !needed {
        return None;
    }
    let (spec, status) = (draft.facts.spec, &draft.status);
    let mut digest = Digest::new("approval");
    digest.optional(status.digest.as_deref().or(status.last_applied_digest.as_deref()));
    digest.optional(account.session_for(content).context.role.as_deref());
    digest.optional(spec.unless.as_ref().map(|it| canonical(&it.sql)).as_deref());
    digest.optional(spec.on_delete.as_ref().map(|it| canonical(&it.sql)).as_deref());
    // Last, and only where it is set, so that approvals from before `where` stay valid.
    for (column, text) in spec.unless.iter().flat_map(|it| &it.where_cells) {
        digest.text("where").text(column).text(text);
    }
    Some(digest.finish())
}
