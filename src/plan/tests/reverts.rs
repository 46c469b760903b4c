//! What is applied: these edits, whose runs ended so, and then a revert give that state.

use serde_json::json;

use super::fixtures::Case;
use crate::{
    api::{
        Outcome::{self, Cancelled, Failed, Succeeded, TimedOut},
        Reason, RunError, Trigger, keys,
    },
    plan::Reply,
    snowflake::{Failure, Submitted},
};

const ATOMIC: &str = "INSERT INTO t VALUES (2)";
const SCRIPT: &str = "INSERT INTO t VALUES (2); INSERT INTO t VALUES (3)";
const CALL: &str = "CALL load()";

/// `SELECT 1` succeeded, and these edits ran.
fn edited(edits: &[(&str, Outcome)]) -> Case {
    let mut case = Case::new(&json!({}));
    assert_eq!(case.next(), Ok(Trigger::Created));
    case.end_run(Succeeded);
    for (sql, outcome) in edits {
        case.edit(&json!({"sql": sql}));
        assert_eq!(case.next(), Ok(Trigger::Changed));
        case.end_run(*outcome);
    }
    case
}

fn revert(case: &mut Case) -> Result<Trigger, Reason> {
    case.edit(&json!({"sql": "SELECT 1"}));
    case.next()
}

#[test]
fn a_revert() {
    for (edits, expected) in [
        (&[(ATOMIC, Failed)][..], Err(Reason::Succeeded)),
        (&[(ATOMIC, TimedOut)], Err(Reason::Succeeded)),
        (&[(ATOMIC, Succeeded)], Ok(Trigger::Changed)),
        (&[(SCRIPT, Failed)], Err(Reason::PartlyApplied)),
        (&[(CALL, TimedOut)], Err(Reason::PartlyApplied)),
        (&[(CALL, Cancelled)], Err(Reason::PartlyApplied)),
        (&[(SCRIPT, Failed), (ATOMIC, Failed)], Err(Reason::PartlyApplied)),
        (&[(SCRIPT, Failed), (ATOMIC, Succeeded)], Ok(Trigger::Changed)),
    ] {
        assert_eq!(revert(&mut edited(edits)), expected, "{edits:?}");
    }
}

#[test]
fn a_script_that_snowflake_refused_whole_is_not_partial() {
    let mut case = edited(&[]);
    case.edit(&json!({"sql": SCRIPT}));
    assert_eq!(case.next(), Ok(Trigger::Changed));
    let error = RunError { code: Some("001003".into()), ..RunError::default() };
    let failure = Failure { outcome: Failed, error };
    case.reply(Reply::Send(Submitted::Failed { handle: None, failure }));
    assert_eq!(case.next(), Err(Reason::SqlError));
    assert_eq!(revert(&mut case), Err(Reason::Succeeded));
}

#[test]
fn the_two_ways_out_of_partly_applied() {
    for (key, expected) in
        [(keys::RUN_NOW, Ok(Trigger::Requested)), (keys::ADOPT, Err(Reason::Adopted))]
    {
        let mut case = edited(&[(SCRIPT, Failed)]);
        assert_eq!(revert(&mut case), Err(Reason::PartlyApplied));
        case.annotate(key, &case.digest());
        assert_eq!(case.next(), expected, "{key}");
    }
}

#[test]
fn an_adopt_annotation_that_stays_hides_no_later_trouble() {
    let mut case = Case::new(&json!({}));
    case.annotate(keys::ADOPT, &case.digest());
    assert_eq!(case.next(), Err(Reason::Adopted));
    case.edit(&json!({"sql": SCRIPT}));
    assert_eq!(case.next(), Ok(Trigger::Changed));
    case.end_run(Failed);
    assert_eq!(revert(&mut case), Err(Reason::PartlyApplied));
}

#[test]
fn a_renamed_account_carries_over_a_record_even_after_a_failed_edit() {
    let mut case = edited(&[(ATOMIC, Failed)]);
    case.edit(&json!({"accountRef": {"name": "main"}}));
    assert_eq!(case.next(), Err(Reason::SqlError));
    assert_eq!(revert(&mut case), Err(Reason::Succeeded));
}
