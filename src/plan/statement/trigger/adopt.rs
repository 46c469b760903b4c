//! The `adopt` annotation, which counts content as applied without running it.

use crate::{
    api::{AppliedBy, keys},
    plan::{
        Content, applied,
        statement::{draft::Draft, record},
    },
};

/// Adopts the content whenever the annotation names it and it has neither run nor been adopted.
///
/// It also accepts a failure or partial work on top of the applied content, but only as it is set:
/// an annotation that stays in Git must not hide every failure to come.
pub fn adopt(draft: &mut Draft, content: &Content) {
    let annotation = draft.facts.annotation(keys::ADOPT);
    if annotation != Some(&content.digest) {
        // One that names the applied content before any partial work does not accept that later.
        let applied = draft.status.applied.as_ref().filter(|_| draft.status.partial.is_none());
        let is_handled = annotation == draft.status.last_handled_adopt.as_deref()
            || annotation == applied.map(|it| it.digest.as_str());
        draft.status.last_handled_adopt = annotation.filter(|_| is_handled).map(str::to_owned);
        return;
    }
    let is_new = draft.status.last_handled_adopt.as_deref() != annotation;
    draft.status.last_handled_adopt = Some(content.digest.clone());
    let has_trouble = applied::failed_run(&draft.status, &content.digest).is_some()
        || applied::is_partly_applied(&draft.status, &content.digest);
    let is_settled =
        draft.status.applied.as_ref().is_some_and(|applied| {
            applied.digest == content.digest && applied.by != AppliedBy::Unless
        });
    if !is_settled || is_new && has_trouble {
        record::note_adoption(draft, content);
    }
}
