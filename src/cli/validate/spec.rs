//! What the operator would call `InvalidSpec`.
//!
//! The operator stops at the first fault. To find the others, the faulty field is set aside and
//! the operator's check is asked again.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Fault, sources::Sources};
use crate::{
    api::{Reason, RemoteAccountSpec, RemoteStatementSpec, State},
    auth::{self, SelfSignedClaims, hosts::AllowedHosts},
    cli::documents::{Document, Field, Findings, Kind, Level, Step},
    plan::{
        Content,
        account::spec::{Destinations, Settings},
    },
    sql,
};

/// Each round checks the whole spec, which may have thousands of faulty bindings.
const MAX_ROUNDS: usize = 100;

/// Returns the spec, less the fields that the API server has `refused`.
pub fn statement(
    document: &Document,
    refused: &[Fault],
    sources: &mut Sources,
    findings: &mut Findings,
) -> Option<RemoteStatementSpec> {
    let (key, accepted) = (&document.key, accepted(document, refused)?);
    let mut spec = accepted.clone();
    sources.stand_in(&key.namespace, &mut spec);
    let mut script_has_bindings = false;
    find_all(document, spec, findings, |spec: &RemoteStatementSpec| {
        let content = Content::compile(key, spec, &sources.inputs(&key.namespace, spec));
        script_has_bindings =
            content.as_ref().is_ok_and(|it| sql::is_script(&it.sql) && !spec.bindings.is_empty());
        content.err().into_iter().collect()
    });
    if script_has_bindings {
        let why = "Snowflake refuses bindings in a script; use variables";
        findings.push(document.finding(Level::Warning, &Field::parse("spec.bindings"), why));
    }
    serde_json::from_value(accepted).ok()
}

/// Returns the spec, less the fields that the API server has `refused`.
pub fn account(
    document: &Document,
    refused: &[Fault],
    sources: &Sources,
    findings: &mut Findings,
) -> Option<RemoteAccountSpec> {
    let accepted = accepted(document, refused)?;
    let default_hosts = AllowedHosts::parse(&[]).ok()?;
    find_all(document, accepted.clone(), findings, |spec: &RemoteAccountSpec| {
        let form = spec.auth.client_credentials.as_ref().map(auth::token_form);
        let claims = spec.auth.self_signed_jwt.clone().map(|mut jwt| {
            let key = sources.value(Kind::Secret, &document.key.namespace, &jwt.private_key_ref);
            if key.is_none() {
                // The key may be a Google file, which supplies both.
                (jwt.issuer, jwt.user) = (Some(String::new()), Some(String::new()));
            }
            SelfSignedClaims::resolve(&jwt, &key.unwrap_or_default(), "")
        });
        let faults = [
            Destinations::of(spec, &default_hosts).err(),
            Settings::of(spec).err(),
            form.and_then(Result::err),
            claims.and_then(Result::err),
        ];
        faults.into_iter().flatten().collect()
    });
    serde_json::from_value(accepted).ok()
}

fn accepted(document: &Document, refused: &[Fault]) -> Option<Value> {
    let mut spec = document.object.get("spec").filter(|spec| spec.is_object())?.clone();
    for (field, _) in refused {
        set_aside(&mut spec, field);
    }
    complete(&mut spec, document.kind);
    Some(spec)
}

fn find_all<S: DeserializeOwned>(
    document: &Document,
    mut spec: Value,
    findings: &mut Findings,
    mut check: impl FnMut(&S) -> Vec<State>,
) {
    for _ in 0..MAX_ROUNDS {
        let states = match S::deserialize(&spec) {
            Ok(spec) => check(&spec),
            Err(error) => vec![Reason::InvalidSpec.because(format!("cannot be read: {error}"))],
        };
        let before = spec.clone();
        for state in states {
            if state.reason == Reason::InvalidSpec {
                let (field, why) = locate(&state.message, &before);
                findings.push(document.finding(Level::Error, &field, why));
                set_aside(&mut spec, &field);
            } else if state.reason == Reason::HostNotAllowed {
                let why = format!("with its default hosts, {}", state.message);
                findings.push(document.finding(Level::Remark, &Field::parse("spec"), why));
            }
        }
        complete(&mut spec, document.kind);
        if spec == before {
            return;
        }
    }
}

/// The operator's messages start with their field, with or without a colon.
fn locate(message: &str, spec: &Value) -> Fault {
    let field_of = |text: &str| {
        let word = text.split([' ', ':']).next()?.trim_start_matches("spec.");
        let word = if word == "sql" && spec.get("sqlFrom").is_some() { "sqlFrom" } else { word };
        spec.get(word.split(['.', '[']).next()?)?;
        Some(Field::parse(&format!("spec.{word}")))
    };
    let (head, rest) = message.split_once(": ").unwrap_or((message, message));
    if let Some(name) = head.strip_prefix("variable ") {
        let mut variables = spec["variables"].as_array().into_iter().flatten();
        let index = variables.position(|variable| variable["name"] == name).unwrap_or_default();
        return (Field::parse("spec.variables").index(index), message.to_owned());
    }
    match field_of(head) {
        // As in `schedule: timeZone "Mars" is unknown`.
        Some(field) if !head.contains(' ') => (field_of(rest).unwrap_or(field), rest.to_owned()),
        Some(field) => (field, message.to_owned()),
        None => (Field::parse("spec"), message.to_owned()),
    }
}

/// Removes a field, or puts something harmless in its place where other fields rely on it.
fn set_aside(spec: &mut Value, field: &Field) {
    let [Step::Key(root), Step::Key(name), rest @ ..] = field.steps() else { return };
    if root != "spec" {
        return;
    }
    match (name.as_str(), rest.first(), spec.get_mut(name)) {
        ("variables" | "bindings", Some(Step::Index(index)), Some(Value::Array(items))) => {
            let name = items[*index]["name"].as_str().unwrap_or_default();
            items[*index] = json!({"name": name, "value": ""});
        }
        ("allowedRoles", Some(Step::Index(index)), Some(Value::Array(items))) => {
            items[*index] = "NAME".into();
        }
        ("defaults", Some(Step::Key(key)), Some(Value::Object(defaults))) => {
            defaults.insert(key.clone(), if key == "timeout" { "1s" } else { "NAME" }.into());
        }
        _ => drop(spec.as_object_mut().and_then(|fields| fields.remove(name))),
    }
}

/// Fills in the required fields that are missing, which the schema has reported.
fn complete(spec: &mut Value, kind: Kind) {
    let Some(fields) = spec.as_object_mut() else { return };
    if kind == Kind::Account {
        fields.entry("account").or_insert("org-account".into());
        fields.entry("auth").or_insert(json!({}));
    } else {
        fields.entry("accountRef").or_insert(json!({"name": ""}));
        if !fields.contains_key("sqlFrom") {
            fields.entry("sql").or_insert("SELECT 1".into());
        }
    }
}
