//! `validate` and `diff` read what the real kubectl reads, and as it reads it.

use harness::{Fixture, Value, json, python};

use super::{statement, validate};
use crate::plugin::{folder, path};

fn spellings() -> Vec<Vec<u8>> {
    let with = |spec: &str| statement("NAME", &format!("sql: SELECT 1\n{spec}"));
    let meta = |lines: &str| with("").replace("metadata:", &format!("metadata:\n  {lines}"));
    let plain = with("");
    let object = json!({
        "apiVersion": "remotesql.dev/v1alpha1", "kind": "RemoteStatement",
        "metadata": {"name": "NAME"}, "spec": {"accountRef": {"name": "prod"}, "sql": "SELECT 'CRAB'"},
    });
    let other = object.to_string().replace("NAME", "NAME-2");
    let list = |kind: &str, version: &str, item: &Value| {
        json!({"apiVersion": version, "kind": kind, "items": [item]}).to_string()
    };
    let bare = json!({"metadata": object["metadata"], "spec": object["spec"]});
    [
        with("dependsOn:\nvariables:\nunless: ~\nrunPolicy: null\nresults: {maxRows: }"),
        meta("annotations:\n    note:\n  labels:\n  creationTimestamp: null"),
        meta("annotations: {note: 5}"),
        meta("labels: {a: b c}"),
        meta("labels: {a/b/c: d}"),
        meta("lables: {a: b}"),
        with("dependsOn: [~]"),
        with("suspend: yes"),
        with("suspend: 'true'"),
        with("bindings: [{value: no}]"),
        with("bindings: [{value: !!str no}]"),
        with("variables: [{name: y, value: a}]"),
        with("bindings: [{value: 2026-10-09}, {value: 12:30:00}, {value: 1.2.3}, {value: 0x}]"),
        with("bindings: [{value: 1.10}]"),
        with("bindings: [{value: 1_000}]"),
        with("bindings: [{value: 1e3}]"),
        with("bindings: [{value: .inf}]"),
        with("bindings: [{value: !!binary aGk=}]"),
        with("retry: {limit: 3.0}\nresults: {maxRows: 0x10}"),
        with("retry: {limit: 3.5}"),
        with("sql: SELECT 2"),
        with("unless: &u {sql: SELECT 1}\nonDelete: {<<: *u, deadline: 1m}"),
        with("onDelete: *nowhere"),
        with("dependsOn: [\n  {name: a},\n]"),
        with("onDelete:\n  sql: \"SELECT\n1\""),
        with("onDelete:\n  sql: |\n    \tSELECT 1"),
        with("onDelete:\n\tsql: SELECT 1"),
        with("onDelete: {sql: \"\u{1b}\"}"),
        format!("{plain}status: {{phase: Succeeded}}\n"),
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        format!("# only a comment\n---\n---   # more\n{plain}...\n---\nnull\n"),
        format!("{plain}---\n\u{feff}{}", plain.replace("NAME", "NAME-2")),
        format!("{plain}--- {other}\n"),
        format!("{plain}  onDelete:\n    sql: |\n      SELECT 1"),
        format!("{object:#}").replace("  ", "\t").replace("CRAB", "\\ud83e\\udd80\\/"),
        format!("{object}\n{other}"),
        format!("[{object}]"),
        list("List", "v1", &object),
        list("RemoteStatementList", "remotesql.dev/v1alpha1", &bare),
        plain.replace("NAME", "NAME_X"),
        plain.replace("name: NAME", "generateName: NAME"),
    ]
    .into_iter()
    .enumerate()
    .map(|(index, text)| text.replace("NAME", &format!("s{index}")).into_bytes())
    .chain([u16::to_le_bytes, u16::to_be_bytes].into_iter().enumerate().map(|(index, order)| {
        let text = format!("\u{feff}{}", plain.replace("NAME", &format!("wide{index}")));
        text.encode_utf16().flat_map(order).collect()
    }))
    .collect()
}

#[tokio::test]
async fn validate_accepts_the_spellings_that_kubectl_applies_and_diff_reads_them_alike() {
    let t = Fixture::setup().stopped().start().await;
    let (mut accepted, mut disagreements) = (Vec::new(), Vec::new());
    for (index, bytes) in spellings().into_iter().enumerate() {
        let files = [("a.yaml", &bytes)];
        let applied = t.try_kubectl(&["apply", "-f", path(&folder(&files))]).await;
        let checked = validate(&files).await;
        if checked.code != Some(i32::from(applied.is_err())) {
            let text = String::from_utf8_lossy(&bytes);
            disagreements.push(format!("{text}\nkubectl: {applied:?}\n{}", checked.stderr));
        }
        if applied.is_ok() {
            accepted.push((format!("{index}.yaml"), bytes));
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
    assert!((15..35).contains(&accepted.len()), "{}", accepted.len());

    // Once the operator has run what kubectl read, any other reading of a file would be an edit.
    t.operator.start().await;
    t.account("prod", harness::Credential::AccessToken, json!({})).await;
    let files: Vec<_> = accepted.iter().map(|(name, bytes)| (name.as_str(), bytes)).collect();
    for one in t.list("rsql").await {
        let settled = |it: &harness::Object| {
            it.has_ended() || ["Suspended", "DependencyNotReady"].contains(&it.reason())
        };
        t.wait_until(one.name(), "its end", settled).await;
    }
    let diff = t.plugin(&["diff", "-f", path(&folder(&files))]).await;
    assert!(
        !diff.contains("edited") && !diff.contains("changed\n") && diff.contains(": 0 would run"),
        "{diff}"
    );
}

#[tokio::test]
async fn the_json_schemas_accept_the_examples_and_refuse_a_typo() {
    let script = "import json, sys, jsonschema
schema = json.load(open(sys.argv[1]))
jsonschema.Draft7Validator.check_schema(schema)
print(jsonschema.Draft7Validator(schema).is_valid(json.loads(sys.argv[2])), end='')";
    let is_valid = async |object: &Value| {
        let kind = object["kind"].as_str().unwrap().to_lowercase();
        let schema = harness::root().join(format!("schemas/{kind}_v1alpha1.json"));
        let mut check = python();
        check.args(["-c", script]).arg(schema).arg(object.to_string());
        harness::Ran::of(&mut check).await.success() == "True"
    };
    let t = Fixture::setup().stopped().start().await;
    let mut objects = t.example("quickstart");
    objects.retain(|object| object["apiVersion"] != "v1");
    objects.dedup_by_key(|object| object["kind"].clone());
    assert_eq!(objects.len(), 2);
    for mut object in objects {
        object["spec"]["suspend"] = Value::Null;
        assert!(is_valid(&object).await, "{object}");
        object["spec"]["suspended"] = true.into();
        assert!(!is_valid(&object).await, "{object}");
    }
}
