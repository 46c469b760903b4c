//! What rows are called, and how they sort. A stored format.
//!
//! A key is `<attempt>/<rank>-<event>`, and an attempt is 32 characters long:
//!
//! | Attempt | Belongs to |
//! |---|---|
//! | `v2/<number>-0<nonce>` | A change of the record without a run |
//! | `v2/<number>-1<nonce>` | A run |
//! | `m2/<number>-<hash of a uid>` | An object's membership |
//!
//! The number is one more than that of the head which the attempt was based on, so rows sort by
//! cause and never by clocks. Release 0.1.0 used a time for the attempt, which sorts before these.

use crate::sql::digest::Digest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A run is about to be sent.
    Start,
    /// The record is about to change without a run.
    Intent,
    /// The fence: another object is finding out what became of the run.
    TakenOver,
    Unknown,
    NotSent,
    /// The run goes on under another attempt.
    Resent,
    /// A person has said how the run ended. Their word is in a row of its own.
    Resolved,
    /// A token or a digest that the attempt's own row has no column for.
    Used,
    Outcome,
    /// `onDelete` succeeded.
    Deleted,
    Adopted,
    Satisfied,
    Join,
    Leave,
    /// The account's ledger has moved to another table.
    Moved,
    MovedBack,
}

/// Of one attempt's rows, that with the highest rank counts, however late another arrives. An
/// attempt is open while that rank is below 2.
const EVENTS: [(Event, u8, &str); 16] = [
    (Event::Start, 0, "start"),
    (Event::Intent, 0, "intent"),
    (Event::TakenOver, 1, "taken-over"),
    (Event::Unknown, 1, "unknown"),
    (Event::NotSent, 2, "not-sent"),
    (Event::Resent, 2, "resent"),
    (Event::Resolved, 2, "resolved"),
    (Event::Used, 2, "used"),
    (Event::Outcome, 3, "outcome"),
    (Event::Deleted, 3, "deleted"),
    (Event::Adopted, 4, "adopted"),
    (Event::Satisfied, 4, "satisfied"),
    (Event::Join, 0, "join"),
    (Event::Leave, 2, "leave"),
    (Event::Moved, 5, "moved"),
    (Event::MovedBack, 5, "moved-back"),
];

impl Event {
    pub fn parse(name: &str) -> Option<Self> {
        EVENTS.iter().find(|it| it.2 == name).map(|it| it.0)
    }

    pub fn name(self) -> &'static str {
        EVENTS[self as usize].2
    }

    pub fn key(self, attempt: &str) -> String {
        format!("{attempt}/{}-{}", EVENTS[self as usize].1, self.name())
    }

    pub fn leaves_open(self) -> bool {
        matches!(self, Self::Start | Self::Intent | Self::TakenOver | Self::Unknown)
    }

    /// Whether its row holds the statement's whole state.
    pub fn has_state(self) -> bool {
        matches!(self, Self::Outcome | Self::Deleted | Self::Adopted | Self::Satisfied)
    }
}

/// A run sorts after a change of the record with the same number, whose row may come in late.
pub fn new_attempt(number: u64, is_run: bool, nonce: &str) -> String {
    format!("v2/{number:012}-{}{}", u8::from(is_run), hash(nonce, 15))
}

/// The attempt for a person's word on how this run ended. It sorts as a change of the record, so
/// whatever another object has found out or run meanwhile counts for more.
pub fn verdict_on(attempt: &str) -> Option<String> {
    is_of_run(attempt).then(|| attempt.replacen("-1", "-0", 1))
}

pub fn membership(number: u64, uid: &str) -> String {
    format!("m2/{number:012}-{}", hash(uid, 16))
}

pub fn attempt_of(key: &str) -> &str {
    key.rsplit_once('/').map_or(key, |(attempt, _)| attempt)
}

pub fn is_of_release(key: &str) -> bool {
    key.starts_with(|c: char| c.is_ascii_digit())
}

pub fn is_of_run(key: &str) -> bool {
    key.get(15..17) == Some("-1")
}

/// The rows of release 0.1.0 all count as number 0.
pub fn number_of(key: &str) -> Option<u64> {
    if is_of_release(key) {
        return Some(0);
    }
    key.strip_prefix("v2/").or_else(|| key.strip_prefix("m2/"))?.get(..12)?.parse().ok()
}

/// The number of an attempt that is based on this head.
pub fn number_after(head: Option<&str>) -> u64 {
    head.and_then(number_of).unwrap_or_default() + 1
}

/// The `run_token` column also holds the values of `run-now`, which this keeps apart.
pub fn run_now_token(value: &str) -> String {
    format!("run-now {value}")
}

pub fn hash(text: &str, digits: usize) -> String {
    let digest = Digest::new("ledger").text(text).finish();
    digest[digest.len() - digits..].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_has_its_own_line_of_the_table() {
        for (event, _, name) in EVENTS {
            assert_eq!((event.name(), Event::parse(name)), (name, Some(event)));
        }
    }

    #[test]
    fn rows_sort_by_what_they_were_based_on() {
        let keys = [
            Event::Adopted.key("2099-01-01T00:00:00.000Z"),
            Event::Satisfied.key(&new_attempt(9, false, "z")),
            Event::Start.key(&new_attempt(9, true, "a")),
            Event::Outcome.key(&new_attempt(9, true, "a")),
            Event::Intent.key(&new_attempt(10, false, "a")),
        ];
        assert!(keys.is_sorted(), "{keys:?}");
        assert_eq!(keys.map(|key| number_of(&key).unwrap()), [0, 9, 9, 9, 10]);
        assert_eq!([new_attempt(1, true, "a").len(), membership(1, "uid").len()], [32, 32]);
    }
}
