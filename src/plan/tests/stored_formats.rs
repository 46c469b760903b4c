//! Golden tests of what users' clusters and ledgers hold. If one fails, an upgrade would run
//! statements again or lose their record: keep the old format readable, and add a new version.

use serde_json::{Value, json};

use super::fixtures::Case;
use crate::{
    api::{ObjectKey, Outcome, Reason, Trigger},
    plan::{Call, Reply, ResultRequest},
    snowflake::ledger::{Entry, Row},
};

const DIGEST: &str = "v1:cc8b215e6a1249cc0fe2942ad3382c85bff15ceef29c04fe13e8c851d5acd19a";
const RUN_ID: &str = "345d76cd-ceca-4b7c-b049-95ef728050ac";

fn started_run() -> Value {
    json!({
        "id": RUN_ID, "number": 1, "trigger": "Created", "digest": DIGEST, "generation": 1,
        "target": {
            "accountRef": {"namespace": "team", "name": "prod"},
            "url": "https://acme-prod.snowflakecomputing.com", "account": "XY12345", "user": "SVC",
        },
        "startedAt": "2026-10-09T12:00:00Z",
    })
}

/// What both status and a ledger row hold after a success.
fn success() -> Value {
    let mut run = started_run();
    run["send"] = json!({"count": 1, "nonce": "nonce", "at": "2026-10-09T12:00:00Z"});
    run["handle"] = json!("01c79a11-0001-ac43-0000-d07900024e62");
    run["finishedAt"] = json!("2026-10-09T12:00:01Z");
    run["outcome"] = json!("Succeeded");
    run["delivery"] = json!({"settings": "maxRows=100"});
    json!({"run": run, "lastAppliedDigest": DIGEST, "lastAttemptedDigest": DIGEST})
}

#[test]
fn the_digest_is_pinned_and_ignores_what_editors_change() {
    for sql in ["SELECT 1", "\u{feff} SELECT 1\r\n"] {
        let spec =
            json!({"accountRef": {"name": "prod", "namespace": "team"}, "sql": sql, "role": "any"});
        assert_eq!(Case::new(&spec).digest(), DIGEST);
    }
}

#[test]
fn the_digest_of_names_values_and_a_secret_is_pinned() {
    let spec = json!({
        "accountRef": {"name": "prod", "namespace": "ops"}, "database": "app", "schema": "\"Mixed\"",
        "sql": "SELECT ?, ?,\r\n<% a %>, <% b %>",
        "bindings": [{"type": "Date", "value": "2026-10-09"}, {"isNull": true}],
        "variables": [
            {"name": "b", "valueFrom": {"secretKeyRef": {"name": "svc", "key": "password"}}},
            {"name": "a", "type": "Number", "value": "1.10"},
        ],
    });
    let pinned = "v1:8623222d1807c349ecc280191e42106131be7ca43b9f230a6734a5f16424b400";
    assert_eq!(Case::new(&spec).digest(), pinned);
}

#[test]
fn the_approval_digest_is_pinned() {
    let mut case = Case::new(&json!({}));
    case.account = json!({"approval": "Always"});
    assert_eq!(case.next(), Err(Reason::AwaitingApproval));
    let pinned = "v1:ae5c1bd32fae6277871936cb994173d8d39192b28fd39a30108ae63aa3bf9a45";
    assert_eq!(case.status().approval_digest.as_deref(), Some(pinned));
}

#[test]
fn a_stored_success_runs_nothing() {
    assert_eq!(Case::with_status(success()).next(), Err(Reason::Succeeded));
}

#[test]
fn a_digest_of_a_later_version_runs_nothing() {
    let mut case = Case::with_status(json!({"lastAppliedDigest": "v2:00"}));
    assert_eq!(case.next(), Err(Reason::InvalidSpec));
}

/// A new statement that has read `rows` from the ledger.
fn restored(rows: Vec<Row>) -> Case {
    let mut case = Case::new(&json!({}));
    case.account = json!({"ledger": {"table": "A.B.C"}});
    assert!(matches!(case.settle(), Some(Call::ReadLedger { .. })));
    case.reply(Reply::ReadLedger(Ok(rows)));
    case
}

fn row(key: &str, state: &str) -> Row {
    Row {
        log: ObjectKey::new("team", "one"),
        key: key.to_owned(),
        event: key.rsplit_once('-').unwrap().1.to_owned(),
        run_id: RUN_ID.to_owned(),
        digest: DIGEST.to_owned(),
        token: None,
        state: state.to_owned(),
        ends_attempt: key.contains("/0-"),
    }
}

/// The row with which a status fills an empty log.
fn filled_row(case: &mut Case) -> Entry {
    let mut rows = Vec::new();
    loop {
        match case.settle() {
            Some(Call::ReadLedger { .. }) => case.reply(Reply::ReadLedger(Ok(rows.clone()))),
            Some(Call::AppendLedger { entries, .. }) if entries[0].event == "intent" => {
                rows.push(row(&entries[0].key, &entries[0].state));
                case.reply(Reply::AppendLedger(Ok(())));
            }
            Some(Call::AppendLedger { entries, .. }) => return entries[0].clone(),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn the_rows_of_a_run_are_pinned() {
    let mut case = restored(Vec::new());
    let Some(Call::AppendLedger { entries, .. }) = case.settle() else { panic!("no row") };
    let [start] = &entries[..] else { panic!("{entries:?}") };
    let attempt = &start.key[..32];
    assert!(attempt.starts_with("v2/000000000001-1"), "{attempt}");
    assert_eq!((&*start.run_id, &*start.digest, &start.key[32..]), (RUN_ID, DIGEST, "/0-start"));
    let mut run = started_run();
    run["atomic"] = json!(true);
    run["ledger"] = json!({"key": attempt, "recoveryDelayMillis": 30_000});
    assert_eq!(serde_json::from_str::<Value>(&start.state).unwrap(), json!({"run": run}));

    case.reply(Reply::AppendLedger(Ok(())));
    assert!(matches!(case.settle(), Some(Call::ReadLedger { .. })));
    case.reply(Reply::ReadLedger(Ok(vec![row(&start.key, &start.state)])));
    assert_eq!(case.next(), Ok(Trigger::Created));
    case.answer_run(Outcome::Succeeded);
    let Some(Call::AppendLedger { entries, .. }) = case.settle() else { panic!("no row") };
    let [outcome] = &entries[..] else { panic!("{entries:?}") };
    assert_eq!(outcome.key, format!("{attempt}/3-outcome"));
    let mut state: Value = serde_json::from_str(&outcome.state).unwrap();
    assert_eq!(state["run"].take()["outcome"], "Succeeded");
    let result = json!({"rowCount": 0, "truncated": false});
    let expected = json!({
        "run": null, "lastAppliedDigest": DIGEST, "lastAttemptedDigest": DIGEST, "writer": "uid",
        "applied": {"digest": DIGEST, "by": "Run", "runId": RUN_ID, "result": result},
    });
    assert_eq!(state, expected);
}

#[test]
fn an_outcome_row_of_the_first_release_is_adopted() {
    let key = "2026-10-09T12:00:00.000Z/3-outcome";
    let mut case = restored(vec![row(key, &success().to_string())]);
    assert_eq!(case.next(), Err(Reason::Adopted));
    assert_eq!(case.status().ledger, Some(format!("A.B.C [] {key}")));
}

#[test]
fn the_digest_of_each_type_of_binding_is_pinned() {
    for (kind, value, start) in [
        ("Text", "a", "v1:145969c8dc23e35f"),
        ("Number", "1", "v1:f7a6f98f29583b3a"),
        ("Float", "1.5", "v1:27c5ffc1ee3fdab0"),
        ("Boolean", "true", "v1:83c0fb7ad8b1af0b"),
        ("Date", "2026-10-09", "v1:c662b61d56251b0b"),
        ("Time", "12:00:00", "v1:b5cf13921cdca781"),
        ("Timestamp", "2026-10-09T12:00:00Z", "v1:64a61cd1c35d10ec"),
        ("Binary", "ff", "v1:1be65d73cb9cb9b3"),
    ] {
        let digest =
            Case::new(&json!({"sql": "SELECT ?", "bindings": [{"type": kind, "value": value}]}))
                .digest();
        assert!(digest.starts_with(start), "{kind}: {digest}");
    }
}

#[test]
fn the_digest_of_each_type_of_variable_is_pinned() {
    for (kind, value, start) in [
        ("Text", "a", "v1:d5d4315452ee36fe"),
        ("Number", "1", "v1:1b1fe506b2d2b66d"),
        ("Boolean", "true", "v1:07883dc3b6f7b13b"),
        ("Identifier", "a", "v1:0362d30dfdce9c19"),
    ] {
        let variables = json!([{"name": "v", "type": kind, "value": value}]);
        let digest = Case::new(&json!({"sql": "SELECT <% v %>", "variables": variables})).digest();
        assert!(digest.starts_with(start), "{kind}: {digest}");
    }
}

fn request_of(fields: &Value) -> ResultRequest {
    let run = serde_json::from_value(started_run()).unwrap();
    ResultRequest::new(&Case::new(fields).statement.spec, &run)
}

#[test]
fn the_mark_and_settings_of_each_output_are_pinned() {
    for field in ["toSecret", "toConfigMap"] {
        for format in ["Columns", "Json", "Csv"] {
            let request =
                request_of(&json!({"results": {field: {"name": "out", "format": format}}}));
            assert_eq!(request.settings, format!("maxRows=100 {field}=out:{format}"));
            assert_eq!(request.destination.unwrap().mark, format!("1 {RUN_ID} {format}"));
        }
    }
}

#[test]
fn the_settings_of_each_expectation_are_pinned() {
    for expect in ["NoRows", "SomeRows", "AllTrue"] {
        let request = request_of(&json!({"expect": expect, "results": {"maxRows": 5}}));
        assert_eq!(request.settings, format!("maxRows=5 expect={expect}"));
    }
}

#[test]
fn the_row_of_each_trigger_and_outcome_is_pinned() {
    for (trigger, outcome) in [
        ("Created", "Succeeded"),
        ("Changed", "Failed"),
        ("Corrected", "TimedOut"),
        ("Requested", "Cancelled"),
        ("Schedule", "Succeeded"),
        ("Drift", "Unknown"),
        ("Retry", "Failed"),
        ("Delete", "Failed"),
    ] {
        let mut status = success();
        status["run"]["trigger"] = json!(trigger);
        status["run"]["outcome"] = json!(outcome);
        let mut case = Case::with_status(status);
        case.account = json!({"ledger": {"table": "A.B.C"}});
        let row = filled_row(&mut case);
        assert_eq!(row.outcome.as_deref(), Some(outcome));
        assert_eq!(serde_json::from_str::<Value>(&row.state).unwrap()["run"]["trigger"], trigger);
    }
}
