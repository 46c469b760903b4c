//! Golden tests of what users' clusters and ledgers hold. If one fails, an upgrade would run
//! statements again or lose their record: keep the old format readable, and add a new version.

use std::time::Duration;

use serde_json::{Value, json};

use super::{
    fixtures::{compile, reason, select_one, settle, statement},
    *,
};
use crate::api::{Reason, RemoteStatementStatus};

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
        assert_eq!(compile(&statement(&spec)).unwrap().digest, DIGEST);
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
    assert_eq!(compile(&statement(&spec)).unwrap().digest, pinned);
}

#[test]
fn the_approval_digest_is_pinned() {
    let mut statement = select_one();
    assert!(
        settle(&mut statement, &json!({"approval": "Always"}), &mut Memory::default()).is_none()
    );
    let pinned = "v1:ae5c1bd32fae6277871936cb994173d8d39192b28fd39a30108ae63aa3bf9a45";
    assert_eq!(statement.status.unwrap().approval_digest.unwrap(), pinned);
}

#[test]
fn a_stored_success_runs_nothing() {
    let mut statement =
        RemoteStatement { status: serde_json::from_value(success()).unwrap(), ..select_one() };
    assert!(settle(&mut statement, &json!({}), &mut Memory::default()).is_none());
    assert_eq!(reason(&statement), Reason::Succeeded);
}

#[test]
fn a_digest_of_a_later_version_runs_nothing() {
    let status =
        RemoteStatementStatus { last_applied_digest: Some("v2:00".into()), ..Default::default() };
    let mut statement = RemoteStatement { status: Some(status), ..select_one() };
    assert!(settle(&mut statement, &json!({}), &mut Memory::default()).is_none());
    assert_eq!(reason(&statement), Reason::InvalidSpec);
}

/// Lets a new statement read `row` from the ledger, and returns the call that it makes next.
fn restore(statement: &mut RemoteStatement, row: Option<Value>) -> Option<Call> {
    let (memory, ledger) = (&mut Memory::default(), || json!({"ledger": {"table": "A.B.C"}}));
    assert!(matches!(settle(statement, &ledger(), memory), Some(Call::Restore)));
    memory.record(Reply::Restore(Ok(row.map(|row| row.to_string()))), Duration::ZERO);
    settle(statement, &ledger(), memory)
}

#[test]
fn the_start_row_is_pinned() {
    let Some(Call::Record(row)) = restore(&mut select_one(), None) else { panic!("no row") };
    assert_eq!((&*row.run_id, &*row.event, &*row.digest), (RUN_ID, "start", DIGEST));
    assert_eq!(row.position, "2026-10-09T12:00:00.000Z/0-start");
    let state: Value = serde_json::from_str(&row.state).unwrap();
    assert_eq!(state, json!({"run": started_run(), "lastAttemptedDigest": DIGEST}));
}

#[test]
fn a_stored_outcome_row_is_adopted() {
    let mut statement = select_one();
    assert!(restore(&mut statement, Some(success())).is_none());
    assert_eq!(reason(&statement), Reason::Adopted);
    assert_eq!(
        statement.status.unwrap().ledger.unwrap(),
        "A.B.C [] 2026-10-09T12:00:00.000Z/3-outcome"
    );
}
