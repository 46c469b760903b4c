//! `afterFailure: Continue`: this script failed there, and after that edit this is sent.

use std::time::Duration;

use serde_json::{Value, json};

use super::fixtures::Case;
use crate::{
    api::{Outcome, Reason, RunError, State, keys},
    plan::{Call, Reply},
    snowflake::{Failure, Submitted},
};

const SCRIPT: &str = "INSERT a;\nINSERT typo;\nINSERT c";
const MENDED: &str = "INSERT a;\nINSERT b;\nINSERT c";
const REST: &str = "INSERT b;\nINSERT c";

/// The text that is sent next, or the reason that the statement rests with.
fn sent(case: &mut Case) -> Result<String, Reason> {
    match case.settle() {
        Some(Call::Send { request, .. }) => Ok(request.sql),
        Some(call) => panic!("{call:?}"),
        None => Err(case.reason()),
    }
}

fn after(case: &mut Case, edit: &Value) -> Result<String, Reason> {
    case.edit(edit);
    sent(case)
}

fn after_token(case: &mut Case, token: &str) -> Result<String, Reason> {
    case.annotate(keys::RUN_NOW, token);
    sent(case)
}

fn message(case: &Case) -> String {
    State::of(&case.status().conditions).unwrap().message
}

fn fail(case: &mut Case, code: &str, message: &str) -> Reason {
    let error = RunError { code: Some(code.into()), sql_state: None, message: message.into() };
    case.reply(Reply::Send(Submitted::Failed { handle: None, failure: Failure::from(error) }));
    sent(case).unwrap_err()
}

/// Fails the send under way at the start of this line of what was sent.
fn fail_at(case: &mut Case, line: usize, excerpt: &str) -> Reason {
    let message = format!(
        "JavaScript execution error: Uncaught Execution of multiple statements failed on statement \
         \"{excerpt}\" (at line {line}, position 0).\nNo good in SYSTEM$MULTISTMT at 'noise'"
    );
    fail(case, "100132", &message)
}

fn started(sql: &str, fields: &Value) -> Case {
    let mut case = Case::new(&json!({"sql": sql, "afterFailure": "Continue"}));
    assert!(after(&mut case, fields).is_ok());
    case
}

/// Each statement is on a line of its own, and the one with `typo` in it has failed.
fn failed(sql: &str, fields: &Value) -> Case {
    let mut case = started(sql, fields);
    let (at, line) = sql.lines().enumerate().find(|(_, line)| line.contains("typo")).unwrap();
    fail_at(&mut case, at + 1, line.trim_end_matches(';'));
    case
}

#[test]
fn a_corrected_typo() {
    for (script, expected) in [
        (SCRIPT, Ok(REST)),
        ("INSERT typo;\nINSERT c", Ok(REST)),
        ("USE ROLE r;\nINSERT a;\nUSE s;\nINSERT typo", Ok("USE ROLE r;\nUSE s;\nINSERT b")),
        ("DROP a;\nBEGIN;\nINSERT a;\nINSERT typo", Ok("BEGIN;\nINSERT a;\nINSERT b")),
        ("SET v = 1;\nINSERT typo", Err("line 1 sets a session variable")),
        ("DROP a;\nALTER SESSION SET x = 1;\nINSERT typo", Err("line 2 alters the session")),
        ("CREATE TEMP TABLE t;\nINSERT typo", Err("line 1 creates a temporary object")),
        ("INSERT a;\nSELECT LAST_QUERY_ID(), typo", Err("line 2 uses LAST_QUERY_ID")),
        ("BEGIN;\nDROP a;\nINSERT typo", Err("line 3 is in a transaction")),
        ("INSERT a;\nCALL typo()", Err("at line 2 may have committed part of its own work")),
        ("CALL typo()", Err("at line 1 may have committed part of its own work")),
    ] {
        let mut case = failed(script, &json!({}));
        let state = if expected.is_ok() { Reason::SqlError } else { Reason::PartlyApplied };
        assert_eq!(case.reason(), state, "{script}");
        case.crash();
        let next = after(&mut case, &json!({"sql": script.replace("typo", "b")}));
        match expected {
            Ok(rest) => assert_eq!(next.as_deref(), Ok(rest)),
            Err(why) => {
                let message = message(&case);
                assert_eq!(next, Err(Reason::PartlyApplied), "{script}");
                assert!(message.contains(why) && message.contains("No good"), "{message}");
            }
        }
    }
}

#[test]
fn other_edits() {
    let stalled = Err(Reason::PartlyApplied);
    for (edit, expected) in [
        (json!({"sql": MENDED.replace('\n', "\r\n")}), Ok("INSERT b;\r\nINSERT c")),
        (json!({"sql": "\nINSERT a; -- done\nINSERT c"}), Ok("INSERT c")),
        (json!({"sql": MENDED, "role": "other"}), Ok(REST)),
        (json!({"sql": MENDED, "accountRef": {"name": "renamed"}}), Ok(REST)),
        (json!({"sql": MENDED, "afterFailure": "Restart"}), Ok(MENDED)),
        (json!({"role": "other"}), Err(Reason::SqlError)),
        (json!({"sql": MENDED.replace('a', "z")}), stalled),
        (json!({"sql": format!("DROP z;\n{MENDED}")}), stalled),
        (json!({"sql": "INSERT a;"}), stalled),
        (json!({"sql": MENDED, "database": "other"}), stalled),
        (json!({"sql": MENDED, "schema": "other"}), stalled),
    ] {
        let next = after(&mut failed(SCRIPT, &json!({})), &edit);
        assert_eq!(next, expected.map(str::to_owned), "{edit}");
    }
}

#[test]
fn a_default_of_the_account_counts_as_the_schema() {
    let mut case = failed(SCRIPT, &json!({}));
    case.account = json!({"defaults": {"schema": "other"}});
    assert_eq!(after(&mut case, &json!({"sql": MENDED})), Err(Reason::PartlyApplied));
    case.account = json!({});
    assert_eq!(sent(&mut case).unwrap(), REST);
}

#[test]
fn continue_may_be_chosen_after_the_failure() {
    let mut case = failed(SCRIPT, &json!({"afterFailure": "Restart"}));
    let shown = message(&case);
    assert!(shown.contains("(at line 2): No good |") && !shown.contains("goes on"), "{shown}");
    let edit = json!({"sql": MENDED, "afterFailure": "Continue"});
    assert_eq!(after(&mut case, &edit).unwrap(), REST);
}

#[test]
fn the_place_moves_on_with_each_failure_and_stays_when_nothing_ran() {
    let script = "USE s;\nINSERT a;\nINSERT typo;\n\nINSERT c;\nINSERT d";
    let mut case = failed(script, &json!({}));
    after(&mut case, &json!({"sql": script.replace("typo", "'")})).unwrap();
    assert_eq!(fail(&mut case, "001003", "syntax error"), Reason::SqlError);

    let mended = json!({"sql": script.replace("typo", "b")});
    let rest = "USE s;\nINSERT b;\n\nINSERT c;\nINSERT d";
    assert_eq!(after(&mut case, &mended).unwrap(), rest);
    assert_eq!(fail_at(&mut case, 1, "USE s"), Reason::SqlError);
    assert_eq!(after_token(&mut case, "1").unwrap(), rest);
    assert_eq!(fail_at(&mut case, 4, "INSERT c"), Reason::SqlError);
    let shown = message(&case);
    assert!(shown.contains("(at line 5)") && shown.ends_with("from line 5."), "{shown}");

    assert_eq!(after_token(&mut case, "2").unwrap(), "USE s;\nINSERT c;\nINSERT d");
    case.end_run(Outcome::Succeeded);
    assert_eq!(after_token(&mut case, "3").unwrap(), mended["sql"]);
}

#[test]
fn a_last_statement_fails_without_naming_a_place() {
    let mut case = failed("INSERT a;\nINSERT typo", &json!({}));
    assert_eq!(after_token(&mut case, "1").unwrap(), "INSERT typo");
    assert_eq!(fail(&mut case, "100051", "Division by zero"), Reason::SqlError);
    assert!(message(&case).contains("at line 2: Division by zero"));

    assert_eq!(after(&mut case, &json!({"sql": "INSERT a;\nCALL p()"})).unwrap(), "CALL p()");
    assert_eq!(fail(&mut case, "100051", "Division by zero"), Reason::PartlyApplied);
    assert_eq!(after_token(&mut case, "2").unwrap(), "CALL p()");
}

#[test]
fn what_names_no_place() {
    let ends: [&dyn Fn(&mut Case) -> Reason; 7] = [
        &|case| fail(case, "000630", "Statement reached its statement timeout"),
        &|case| fail(case, "000604", "SQL execution canceled"),
        &|case| fail(case, "000603", "SQL execution internal error"),
        &|case| fail_at(case, 2, "INSERT other"),
        &|case| fail_at(case, 9, "INSERT typo"),
        &|case| {
            case.edit(&json!({"sql": MENDED}));
            fail_at(case, 2, "INSERT typo")
        },
        // Line 2 is by now another statement with the same start, and the digest is as it was.
        &|case| {
            case.edit(&json!({"sql": format!("\n{SCRIPT}")}));
            fail_at(case, 2, "INSERT ...")
        },
    ];
    for (n, end) in ends.iter().enumerate() {
        let mut case = started(SCRIPT, &json!({}));
        assert_eq!(end(&mut case), Reason::PartlyApplied, "{n}");
        assert_eq!(after(&mut case, &json!({"sql": MENDED})), Err(Reason::PartlyApplied), "{n}");
        assert!(message(&case).contains("to run the whole text again"), "{n}");
        assert_eq!(after_token(&mut case, "1").unwrap(), MENDED, "{n}");
    }
}

#[test]
fn a_token_overrules_only_the_obstacle_that_status_had_shown() {
    let script = "INSERT a;\nCALL typo()";
    let mut case = failed(script, &json!({}));
    assert!(message(&case).contains("to go on from line 2"));
    case.edit(&json!({"sql": "INSERT z;\nCALL p()"}));
    assert_eq!(after_token(&mut case, "with the edit"), Err(Reason::PartlyApplied));
    assert_eq!(after_token(&mut case, "after it").unwrap(), "INSERT z;\nCALL p()");

    case.annotate(keys::RUN_NOW, "while it runs");
    assert_eq!(fail_at(&mut case, 2, "CALL p()"), Reason::PartlyApplied);
    assert_eq!(after_token(&mut case, "after that").unwrap(), "CALL p()");
}

#[test]
fn adopting_ends_the_stall() {
    let mut case = failed("SET v = 1;\nINSERT typo", &json!({}));
    case.annotate(keys::ADOPT, &case.digest());
    assert_eq!(sent(&mut case), Err(Reason::Adopted));
    assert_eq!((&case.status().partial, case.status().token_sends), (&None, None));
}

#[test]
fn a_retry_goes_on_or_stalls() {
    let retry = json!({"retry": {"limit": 1, "interval": "1s"}});
    for (script, expected) in [
        (SCRIPT, Ok("INSERT typo;\nINSERT c".to_owned())),
        ("INSERT a;\nCALL typo()", Err(Reason::PartlyApplied)),
    ] {
        let mut case = failed(script, &retry);
        assert_eq!(case.status().next_run_at.is_some(), expected.is_ok(), "{script}");
        case.wait(Duration::from_secs(1));
        assert_eq!(sent(&mut case), expected, "{script}");
    }
}

#[test]
fn a_slot_starts_from_the_top_and_so_does_its_retry_if_it_committed_nothing() {
    let hour = Duration::from_hours(1);
    let spec = json!({"sql": SCRIPT, "afterFailure": "Continue", "schedule": "@hourly"});
    let mut case = Case::new(&spec);
    assert_eq!(sent(&mut case), Err(Reason::Scheduled));
    case.wait(hour);
    assert_eq!(sent(&mut case).unwrap(), SCRIPT);
    assert_eq!(fail(&mut case, "000630", "timeout"), Reason::PartlyApplied);
    case.wait(hour);
    assert_eq!(sent(&mut case).unwrap(), SCRIPT);
    assert_eq!(fail_at(&mut case, 2, "INSERT typo"), Reason::SqlError);
    case.wait(hour);
    assert_eq!(sent(&mut case).unwrap(), SCRIPT);
    assert_eq!(fail(&mut case, "000606", "No active warehouse"), Reason::SqlError);
    assert_eq!(after_token(&mut case, "1").unwrap(), SCRIPT);
}

#[test]
fn variables_count_where_they_are_committed_and_a_secret_stays_hidden() {
    let secret = json!({"secretKeyRef": {"name": "svc", "key": "password"}});
    let variables = |first: &str, second: &str| {
        json!({"variables": [
            {"name": "s", "valueFrom": secret},
            {"name": "first", "value": first},
            {"name": "second", "value": second},
        ]})
    };
    let sql = "INSERT <% first %>, <% s %>;\nINSERT <% s %>, <% second %>";
    let mut case = started(sql, &variables("a", "typo"));
    assert_eq!(fail_at(&mut case, 2, "INSERT 'hunter2', 'typo'"), Reason::SqlError);

    let stored = serde_json::to_string(case.status()).unwrap();
    assert!(!stored.contains("hunter2") && stored.contains("\"hash\":\"slow:"), "{stored}");
    assert!(message(&case).contains("failed at line 2."));
    assert_eq!(after(&mut case, &variables("z", "b")), Err(Reason::PartlyApplied));
    assert_eq!(after(&mut case, &variables("a", "b")).unwrap(), "INSERT 'hunter2', 'b'");
}
