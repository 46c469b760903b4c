//! Where an object stands in its log, and whether it lags.
//!
//! | The object | What it takes from the log |
//! |---|---|
//! | Shows an earlier state than the head | The head's state |
//! | Has the applied content, or that of the latest run | A position at that content's row |
//! | Has other content, which the log holds at or after its position | It is *behind* |
//! | Was there before another object's `onDelete` | It is behind |
//! | Is new, and the log ends with an `onDelete` | A position after that, so it runs anew |
//! | Has a token that the log holds | The token is spent |

use super::{
    event,
    log::{Head, Log},
    runs,
    site::Site,
    snapshot::Snapshot,
    take_over,
};
use crate::{
    api::{AppliedBy, LogStatus, keys},
    plan::{
        Guard, Place,
        statement::{draft::Draft, record},
    },
};

/// How far an object agrees with a row that it has written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Agreement {
    /// The row is of its own content.
    Whole,
    /// The row repeats its state, so it agrees if it agreed with the head before.
    AsBefore,
    /// The row is the outcome of another's run.
    Unknown,
}

/// Whether the log must be read before anything else is decided.
pub fn must_read(draft: &Draft) -> bool {
    let Some(log) = &draft.status.log else { return false };
    let is_in_doubt = log.position != log.head || runs::unknown_attempt(&draft.status).is_some();
    let is_told_to = draft.facts.world.place.is_some_and(Place::must_read_log);
    is_first_read(draft) || is_told_to || is_in_doubt && is_asked_again(draft)
}

/// Whether only a row of another object, or a person, can end the statement's state.
pub fn awaits_others(draft: &Draft) -> bool {
    draft.is_behind() || runs::unknown_attempt(&draft.status).is_some()
}

pub fn is_first_read(draft: &Draft) -> bool {
    draft.status.log.as_ref().and_then(|log| log.reader.as_deref()) != Some(draft.facts.uid())
}

/// Whether the log has been read since the last edit.
pub fn is_checked(draft: &Draft) -> bool {
    checked(draft).is_some_and(|it| it.starts_with(&edits(draft)))
}

/// Whether somebody has edited the statement since the last read, or has asked it to look again.
pub fn is_asked_again(draft: &Draft) -> bool {
    checked(draft) != Some(&fingerprint(draft))
}

fn checked<'d>(draft: &'d Draft) -> Option<&'d str> {
    draft.status.log.as_ref()?.checked.as_deref()
}

pub fn fingerprint(draft: &Draft) -> String {
    let request = draft.facts.annotation(keys::REQUESTED_AT).unwrap_or_default();
    edits(draft) + &event::hash(request, 8)
}

/// Changes with everything by which people edit a statement.
fn edits(draft: &Draft) -> String {
    let facts = &draft.facts;
    let asked = [keys::RUN, keys::RUN_NOW, keys::ADOPT, keys::ABANDON];
    let mut parts = asked.map(|key| facts.annotation(key).unwrap_or_default()).join("\n");
    parts.extend([facts.uid(), draft.status.digest.as_deref().unwrap_or_default()]);
    event::hash(&format!("{} {} {parts}", facts.generation(), facts.is_deleting()), 16)
}

pub fn note_read(draft: &mut Draft) {
    let (reader, checked) = (draft.facts.uid().to_owned(), fingerprint(draft));
    let own = own(draft);
    (own.reader, own.checked, own.moving) = (Some(reader), Some(checked), None);
}

/// A row with the draft's state is now the head.
pub fn note_own_row(draft: &mut Draft, key: String, agreement: Agreement) {
    let own = own(draft);
    let mark = Site::of(own).mark(&key);
    match agreement {
        Agreement::Whole => (own.position, own.behind) = (Some(key.clone()), None),
        Agreement::AsBefore if agreed_with_head(own) => own.position = Some(key.clone()),
        Agreement::AsBefore => {}
        Agreement::Unknown => own.checked = None,
    }
    (own.head, own.unrecorded) = (Some(key), false);
    draft.status.ledger = Some(mark);
}

/// The head is this object's own row, which came in although status never showed it.
pub fn note_late_row(draft: &mut Draft, key: &str) {
    let own = own(draft);
    (own.position, own.behind) = (Some(key.to_owned()), None);
}

/// Brings status into line with the log.
pub fn follow(draft: &mut Draft, log: &Log) {
    let digest = draft.status.digest.clone().unwrap_or_default();
    let ran = draft.status.applied.as_ref().filter(|it| it.by == AppliedBy::Run);
    let (has_run, has_run_content) = (ran.is_some(), ran.is_some_and(|it| it.digest == digest));
    let before = own(draft).clone();
    let head = log.head.as_ref().filter(|head| head.snapshot.is_about(&digest));
    // An object that appears while `onDelete` is open was not there before it.
    let comes_after = before.position.is_none() && log.is_being_deleted();
    let agreed = head
        .filter(|head| !comes_after && has_same_token(draft, log, head))
        .and(log.content.clone());

    // An open run of its own began on this head, and has gone past it.
    let catches_up =
        head.is_some() && log.content > before.position && !runs::has_own_run_open(draft);
    let is_replaced = follow_head(draft, log, catches_up);
    let saw_it_empty = before.head.is_none() && !is_first_read(draft);
    let was_there = has_run
        || saw_it_empty
        || before.position.is_some()
        || before.behind.is_some()
        || draft.facts.is_restored();
    let own = own(draft);
    own.position = own.position.take().max(agreed);
    if log.deleted > own.position && !was_there {
        own.position.clone_from(&log.deleted);
    }
    let is_overtaken = log.deleted > own.position
        || log.content.is_some() && log.content >= own.position && own.position != own.head
        // A log that was turned on later may not know the content that it has replaced.
        || is_replaced && has_run_content
        || before.behind.as_ref() == Some(&digest);
    own.behind = (is_overtaken && head.is_none() && Guard::Position.is_on()).then_some(digest);
    if Guard::SpentTokens.is_on() {
        spend_annotations(draft, log, before.position.as_ref());
    }
}

/// Makes the log's head the one that status shows. Returns whether that has replaced its state.
///
/// An object that lagged has dropped what did not fit its content, such as a later failure. So it
/// takes the same head again when it `catches_up`.
fn follow_head(draft: &mut Draft, log: &Log, catches_up: bool) -> bool {
    let before = own(draft).clone();
    let is_known = log.head_key() == before.head.as_deref();
    if is_known && !catches_up {
        return false;
    }
    let shown = Snapshot::of(draft);
    let is_same = log.head.as_ref().is_some_and(|head| head.snapshot.tells_the_same_as(&shown));
    let later = log.head.as_ref().filter(|head| !is_same && !is_ahead(draft, &shown, head));
    if let Some(head) = later {
        take_over::replace_state(draft, head, log);
    }
    if let Some(head) = &log.head {
        let slot = draft.status.last_schedule_time.max(head.snapshot.last_schedule_time);
        draft.status.last_schedule_time = slot;
    }
    let own = own(draft);
    own.head = log.head_key().map(str::to_owned);
    if later.is_some() {
        own.unrecorded = false;
    } else if !is_same || agreed_with_head(&before) {
        own.unrecorded |= !is_same;
        own.position.clone_from(&own.head);
    }
    let mark = own.head.as_ref().map(|key| Site::of(own).mark(key));
    draft.status.ledger = mark;
    later.is_some()
}

/// Whether status has gone on from the head without the log: the table has lost rows, or the ledger
/// was off, or was elsewhere.
fn is_ahead(draft: &Draft, shown: &Snapshot, head: &Head) -> bool {
    let Some(own) = &draft.status.log else { return false };
    if Some(&head.key) < own.head.as_ref() {
        return true;
    }
    let (uid, theirs) = (draft.facts.uid(), head.snapshot.run.as_ref());
    let is_own = head.snapshot.writer.as_deref() == Some(uid)
        || theirs.is_some_and(|run| run.id == record::run_id(uid, run.number, &run.digest));
    let follows = theirs.is_some_and(|run| draft.status.history.iter().any(|it| it.id == run.id));
    let (ours, theirs) = (shown.run.as_ref().map(|it| it.number), theirs.map(|it| it.number));
    let is_later = ours > theirs && (is_own || follows);
    let is_back =
        own.head.is_none() && ours == theirs && head.snapshot.writer.as_deref() == Some(uid);
    own.unrecorded && (is_later || is_back)
}

fn agreed_with_head(own: &LogStatus) -> bool {
    own.position == own.head && own.behind.is_none()
}

/// The content alone does not place an object: it may have come round again with a later token.
fn has_same_token(draft: &Draft, log: &Log, head: &Head) -> bool {
    let Some(theirs) = &head.token else { return true };
    let ours = draft.facts.annotation(keys::RUN);
    ours.is_some_and(|ours| ours == theirs || !log.tokens.contains_key(ours))
}

/// Marks the annotations that some object has acted on.
fn spend_annotations(draft: &mut Draft, log: &Log, position: Option<&String>) {
    let is_first_read = is_first_read(draft);
    // An `onDelete` frees the tokens before it, but not for an object that was there before it too.
    let fresh_start = log.deleted.as_ref().filter(|_| log.deleted <= own(draft).position);
    let (facts, status) = (&draft.facts, &mut draft.status);
    // Like a token in `status.history`, one that Git comes back to asks for nothing.
    if let Some(token) = facts.annotation(keys::RUN)
        && log.tokens.get(token) > fresh_start
    {
        status.last_handled_run = Some(token.to_owned());
    }
    if let Some(token) = facts.annotation(keys::RUN_NOW)
        && log.tokens.get(&event::run_now_token(token)).is_some_and(|row| Some(row) >= position)
    {
        status.last_handled_run_now = Some(token.to_owned());
    }
    let adopt = facts.annotation(keys::ADOPT).filter(|it| Some(*it) == status.digest.as_deref());
    if let (Some(adopt), Some(row)) = (adopt, &log.adoption)
        && (is_first_read || Some(row) > position)
    {
        status.last_handled_adopt = Some(adopt.to_owned());
        if let Some(stall) = &mut status.stall {
            stall.adopt = Some(adopt.to_owned());
        }
    }
}

fn own<'d>(draft: &'d mut Draft) -> &'d mut LogStatus {
    draft.status.log.get_or_insert_default()
}
