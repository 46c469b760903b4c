//! A change of `accountRef` alone, to another name for the same place.
//!
//! The digest covers the RemoteAccount's name, so that such an edit would look like new content.

use crate::{
    api::{AppliedBy, RemoteStatementStatus, Target},
    plan::{
        Content, applied,
        statement::{
            draft::Draft,
            flow::Flow,
            gate::{self, target},
            record,
        },
    },
};

/// Gives what status says of the content under its old name to the new one, so that nothing runs.
pub fn carry_over(draft: &mut Draft, content: &Content) -> Flow {
    note_target(draft, content);
    let Some((digest, before)) = under_old_name(draft, content) else { return Ok(()) };
    let (digest, before) = (digest.to_owned(), before.clone());
    let now = gate::locate(draft, content).map_err(|stop| draft.keep_if_settled(stop.state))?;
    if target::is_same_schema(&before, &now) {
        rename(&mut draft.status, &digest, &content.digest, &now);
        record::note_unrecorded(&mut draft.status);
    }
    Ok(())
}

/// Content that counts without a run has no target, until its account is first seen signed in.
fn note_target(draft: &mut Draft, content: &Content) {
    let lacks_target = draft
        .status
        .applied
        .as_ref()
        .is_some_and(|it| it.by != AppliedBy::Run && it.target.is_none());
    if lacks_target
        && draft.is_applied(content)
        && let Ok(target) = gate::locate(draft, content)
        && let Some(applied) = &mut draft.status.applied
    {
        applied.target = Some(Box::new(target));
    }
}

/// The digest and target that status has for this content with another `accountRef`.
fn under_old_name<'d>(draft: &'d Draft, content: &Content) -> Option<(&'d str, &'d Target)> {
    let status = &draft.status;
    let record = status.applied.as_ref().map(|it| it.digest.as_str()).zip(applied::target(status));
    let last_run = status.run.as_ref().map(|run| (run.digest.as_str(), &run.target));
    let account = draft.facts.account_key();
    record.into_iter().chain(last_run).find(|(digest, target)| {
        target.account_ref != account && content.digest_on(&target.account_ref) == *digest
    })
}

fn rename(status: &mut RemoteStatementStatus, old: &str, new: &str, now: &Target) {
    let sign_in_anew = |target: &mut Target| {
        target.account_ref = now.account_ref.clone();
        target.url.clone_from(&now.url);
        target.user.clone_from(&now.user);
    };
    if applied::succeeded_digest(status) == Some(old) {
        status.last_applied_target.iter_mut().for_each(sign_in_anew);
    }
    let mut digests = Vec::new();
    let mut runs = Vec::from_iter(&mut status.run);
    if let Some(applied) = &mut status.applied {
        if applied.digest == old {
            applied.target.as_deref_mut().into_iter().for_each(sign_in_anew);
        }
        digests.push(&mut applied.digest);
        runs.extend(applied.run.as_deref_mut());
    }
    for run in runs.into_iter().filter(|run| run.digest == old) {
        sign_in_anew(&mut run.target);
        digests.push(&mut run.digest);
    }
    digests.extend(&mut status.last_applied_digest);
    digests.extend(&mut status.last_attempted_digest);
    digests.extend(status.partial.as_mut().map(|partial| &mut partial.digest));
    for digest in digests.into_iter().filter(|digest| *digest == old) {
        new.clone_into(digest);
    }
}
