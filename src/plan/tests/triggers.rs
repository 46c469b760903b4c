//! When a statement runs: this past and this edit give that trigger, or that state.

use std::time::Duration;

use serde_json::{Value, json};

use super::fixtures::Case;
use crate::api::{
    Outcome::{self, Failed, Succeeded, TimedOut},
    Reason, Trigger, keys,
};

/// What comes of a case: a run with this trigger, or rest with this reason.
type Next = Result<Trigger, Reason>;

/// A statement with these fields whose first run ended this way.
fn after(outcome: Outcome, fields: &Value) -> Case {
    let mut case = Case::new(fields);
    assert_eq!(case.next(), Ok(Trigger::Created));
    case.end_run(outcome);
    case
}

#[test]
fn a_new_statement() {
    let rules: [(Value, Next); 4] = [
        (json!({}), Ok(Trigger::Created)),
        (json!({"suspend": true}), Err(Reason::Suspended)),
        (json!({"schedule": "@hourly"}), Err(Reason::Scheduled)),
        (json!({"sql": "-- nothing"}), Err(Reason::InvalidSpec)),
    ];
    for (fields, expected) in rules {
        assert_eq!(Case::new(&fields).next(), expected, "{fields}");
    }
}

#[test]
fn an_edit() {
    let (plain, once) = (json!({}), json!({"runPolicy": "Once"}));
    let script = json!({"sql": "INSERT INTO t VALUES (1); SELECT 1"});
    let rules: [(Outcome, &Value, Value, Next); 10] = [
        (Succeeded, &plain, json!({}), Err(Reason::Succeeded)),
        (Succeeded, &plain, json!({"sql": "SELECT 2"}), Ok(Trigger::Changed)),
        (Succeeded, &plain, json!({"database": "other"}), Ok(Trigger::Changed)),
        (Succeeded, &plain, json!({"role": "other"}), Err(Reason::Succeeded)),
        (Succeeded, &once, json!({"sql": "SELECT 2"}), Err(Reason::Modified)),
        (Failed, &plain, json!({}), Err(Reason::SqlError)),
        (Failed, &once, json!({"sql": "SELECT 2"}), Ok(Trigger::Changed)),
        (Failed, &plain, json!({"role": "other"}), Ok(Trigger::Corrected)),
        (TimedOut, &plain, json!({"timeout": "1h"}), Ok(Trigger::Corrected)),
        (Failed, &script, json!({"role": "other"}), Err(Reason::SqlError)),
    ];
    for (outcome, fields, edit, expected) in rules {
        let mut case = after(outcome, fields);
        case.edit(&edit);
        assert_eq!(case.next(), expected, "{fields} {outcome:?}, then {edit}");
    }
}

#[test]
fn an_annotation() {
    let rules: [(Outcome, &str, Next); 5] = [
        (Succeeded, keys::RUN, Ok(Trigger::Requested)),
        (Succeeded, keys::RUN_NOW, Ok(Trigger::Requested)),
        (Succeeded, keys::REQUESTED_AT, Err(Reason::Succeeded)),
        (Failed, keys::RUN_NOW, Ok(Trigger::Requested)),
        (Failed, keys::ADOPT, Err(Reason::Adopted)),
    ];
    for (outcome, key, expected) in rules {
        let mut case = after(outcome, &json!({}));
        case.annotate(key, &case.digest());
        assert_eq!(case.next(), expected, "{outcome:?}, then {key}");
    }
}

#[test]
fn time() {
    let retry = json!({"retry": {"limit": 1, "interval": "30s"}});
    for (seconds, expected) in [(29, Err(Reason::Retrying)), (30, Ok(Trigger::Retry))] {
        let mut case = after(Failed, &retry);
        case.wait(Duration::from_secs(seconds));
        assert_eq!(case.next(), expected, "after {seconds}s");
    }
    let rules: [(u64, Next); 3] =
        [(59, Err(Reason::Scheduled)), (60, Ok(Trigger::Schedule)), (66, Err(Reason::Scheduled))];
    for (minutes, expected) in rules {
        let mut case = Case::new(&json!({"schedule": "@hourly", "startingDeadline": "5m"}));
        assert_eq!(case.next(), Err(Reason::Scheduled));
        case.wait(Duration::from_mins(minutes));
        assert_eq!(case.next(), expected, "after {minutes}m");
    }
}
