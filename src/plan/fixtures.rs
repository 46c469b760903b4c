//! A statement and a world around it, for unit tests of `plan`.

use std::time::Duration;

use serde_json::{Value, json};

use super::*;
use crate::api::{Identity, KeyRef, ObjectKey, Reason, State, keys};

pub fn statement(spec: &Value) -> RemoteStatement {
    let metadata = json!({"namespace": "team", "name": "one", "uid": "uid", "generation": 1});
    serde_json::from_value(json!({"metadata": metadata, "spec": spec})).unwrap()
}

pub fn select_one() -> RemoteStatement {
    statement(&json!({"accountRef": {"name": "prod"}, "sql": "SELECT 1"}))
}

pub fn compile(statement: &RemoteStatement) -> Result<Content, State> {
    let key = ObjectKey::of(statement);
    let secret = Source::Secret(KeyRef { name: "svc".into(), key: "password".into() });
    let inputs = sources(&statement.spec).into_iter().filter(|source| *source == secret);
    let inputs = inputs.map(|source| (source, Input::from_secret(b"hunter2", &key))).collect();
    Content::compile(&key, &statement.spec, &inputs)
}

/// Plans once, on a Ready account with these settings.
pub fn step(statement: &RemoteStatement, settings: &Value, memory: &mut Memory) -> Option<Action> {
    let mut spec = settings.clone();
    (spec["account"], spec["auth"]) = (json!("acme-prod"), json!({}));
    let key = ObjectKey::new("team", "prod");
    let account = AccountView {
        spec: serde_json::from_value(spec).unwrap(),
        url: Some("https://acme-prod.snowflakecomputing.com".into()),
        identity: Some(Identity {
            user: "SVC".into(),
            account: "XY12345".into(),
            ..Identity::default()
        }),
        state: Some(Reason::Authenticated.because("")),
    };
    let world = World {
        now: Now { wall: "2026-10-09T12:00:00Z".parse().unwrap(), uptime: Duration::ZERO },
        nonce: "nonce",
        recovery_delay: Duration::from_secs(30),
        cluster_name: "",
        draining: false,
        accounts: &[(&key, &account)],
        content: &compile(statement),
        cleanup: None,
        dependencies: &Dependencies::Met,
        namespace: None,
        output: &OutputState::Absent,
        inputs_are_live: true,
        seat: Some((&key, true)),
    };
    plan(statement, &world, memory).action
}

/// Plans and stores each status, up to the first call or rest.
pub fn settle(
    statement: &mut RemoteStatement,
    settings: &Value,
    memory: &mut Memory,
) -> Option<Call> {
    loop {
        match step(statement, settings, memory)? {
            Action::Write(status) => statement.status = Some(*status),
            Action::Hold => {
                statement.metadata.finalizers = Some(vec![keys::FINALIZER.into()]);
            }
            Action::Release(_) => statement.metadata.finalizers = None,
            Action::Call { call, .. } => return Some(*call),
            other => panic!("{other:?}"),
        }
    }
}

pub fn reason(statement: &RemoteStatement) -> Reason {
    State::of(&statement.status.as_ref().unwrap().conditions).unwrap().reason
}
