//! What users' manifests, scripts and dashboards may name. Each thing is a line, and none may go.

use std::{collections::BTreeSet, env, fs, path::Path, process::Command};

use harness::{Fixture, Manifest, Value, binary, eventually, json, root};
use xtask::process::output;

use super::{Variant, fixtures, recording::Recording};

type Lines = BTreeSet<String>;

fn released() -> Lines {
    fs::read_to_string(fixtures().join("surface.txt")).unwrap().lines().map(Into::into).collect()
}

#[tokio::test]
async fn every_command_flag_field_enum_value_chart_value_and_metric_of_the_release_is_there() {
    let gone = &released() - &surface(root()).await;
    assert!(gone.is_empty(), "users of 0.1.0 may rely on these: {gone:#?}");
}

#[test]
fn the_recorded_statements_use_every_field_of_the_release() {
    let statements = Recording::load(Variant::WithLedger).of_kind("RemoteStatement");
    let released = released();
    let fields =
        released.iter().filter_map(|line| line.strip_prefix("field RemoteStatement/spec/"));
    let paths: Vec<_> = fields.filter_map(|field| field.split(' ').next()).collect();
    assert!(paths.contains(&"bindings/*/valueFrom/statementRef/column"), "{paths:?}");
    for path in paths {
        let steps: Vec<_> = path.split('/').collect();
        assert!(statements.iter().any(|it| has(&it["spec"], &steps)), "none has {path}");
    }
}

fn has(value: &Value, steps: &[&str]) -> bool {
    match steps {
        [] => !value.is_null(),
        ["*", rest @ ..] => value.as_array().into_iter().flatten().any(|item| has(item, rest)),
        [key, rest @ ..] => has(&value[key], rest),
    }
}

#[tokio::test]
#[ignore = "`cargo xtask record-release` runs it, with the release's binary"]
async fn record_what_the_release_offers() {
    let source = env::var_os("RELEASE_SOURCE").expect("run `cargo xtask record-release`");
    let lines = surface(Path::new(&source)).await.into_iter().map(|line| line + "\n");
    fs::write(fixtures().join("surface.txt"), lines.collect::<String>()).unwrap();
}

/// That of the binary under test, and of the chart in `source`.
async fn surface(source: &Path) -> Lines {
    let mut lines = metrics().await;
    add_command(&mut lines, &[]);
    add_reference(&mut lines);
    for crd in remotesql(&["crds"]).objects() {
        let names = &crd["spec"]["names"];
        let kind = text(&names["kind"]);
        lines.extend(list(&names["shortNames"]).map(|name| format!("name {kind} {name}")));
        for version in list(&crd["spec"]["versions"]) {
            lines.insert(format!("version {kind} {}", version["name"]));
            let schema = &version["schema"]["openAPIV3Schema"];
            add_schema(&mut lines, &format!("field {kind}"), schema, schema);
        }
    }
    let values = fs::read_to_string(source.join("charts/remotesql/values.schema.json")).unwrap();
    let values = serde_json::from_str(&values).unwrap();
    add_schema(&mut lines, "chart values", &values, &values);
    lines
}

fn remotesql(args: &[&str]) -> String {
    output(Command::new(binary()).args(args)).unwrap()
}

/// Reads a command's help: its flags, their values, and the commands under it.
fn add_command(lines: &mut Lines, words: &[&str]) {
    let command = [&["remotesql"], words].concat().join(" ");
    lines.insert(format!("command {command}"));
    let help = remotesql(&[words, &["--help"]].concat());
    let (mut section, mut argument) = ("", "");
    for line in help.lines() {
        let content = line.trim_start();
        let first = content.split([' ', ',']).next().unwrap_or_default();
        match line.len() - content.len() {
            0 if !line.is_empty() => section = line,
            2 if section == "Commands:" && first != "help" => {
                add_command(lines, &[words, &[first]].concat());
            }
            2 if section == "Arguments:" => argument = first,
            2 | 6 if first.starts_with('-') => {
                for flag in content.split([' ', ',']).take(3).filter(|it| it.starts_with('-')) {
                    argument = flag.split('[').next().unwrap();
                    lines.insert(format!("flag {command} {argument}"));
                }
            }
            _ => {}
        }
        let listed = |label: &str| {
            let found = line.split_once(label).and_then(|(_, rest)| rest.split_once(']'));
            found.into_iter().flat_map(|(inner, _)| inner.split(", "))
        };
        let aliases = listed("[alias: ").chain(listed("[aliases: "));
        lines.extend(aliases.map(|alias| format!("flag {command} {alias}")));
        let explained = content.strip_prefix("- ").and_then(|rest| rest.split(':').next());
        let values = listed("[possible values: ").chain(explained);
        lines.extend(values.map(|value| format!("flag {command} {argument} = {value}")));
    }
}

/// Annotations, labels and reasons, which no schema lists.
fn add_reference(lines: &mut Lines) {
    let reference = remotesql(&["reference"]);
    for (heading, what) in [("Annotations", "annotation"), ("Labels", "use"), ("Reasons", "reason")]
    {
        let section = reference.split("\n## ").find(|it| it.starts_with(heading)).unwrap();
        let names = section.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next());
        lines.extend(names.map(|name| format!("{what} {name}")));
    }
}

fn add_schema(lines: &mut Lines, path: &str, schema: &Value, whole: &Value) {
    if let Some(pointer) = schema["$ref"].as_str() {
        return add_schema(lines, path, whole.pointer(&pointer[1..]).unwrap(), whole);
    }
    let types = schema["type"].as_str().into_iter().chain(list(&schema["type"]).map(text));
    lines.extend(types.map(|name| format!("{path} is {name}")));
    lines.extend(list(&schema["enum"]).map(|value| format!("{path} = {value}")));
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let path = format!("{path}/{name}");
        if !list(&schema["required"]).any(|required| required == name) {
            lines.insert(format!("{path} is optional"));
        }
        add_schema(lines, &path, field, whole);
    }
    for members in [&schema["items"], &schema["additionalProperties"]] {
        if members.is_object() {
            add_schema(lines, &format!("{path}/*"), members, whole);
        }
    }
}

/// Each metric's type, and each of its series with their labels.
async fn metrics() -> Lines {
    let t = Fixture::ready().await;
    t.statement("often", json!({"sql": "SELECT 1", "schedule": "@every 1s"})).await;
    let has_run = async || t.operator.metrics().await.contains(r#"name="often""#);
    eventually("the series of a schedule", has_run).await;
    let page = t.operator.metrics().await.replace(t.name(), "test");
    let described = page.lines().filter_map(|line| match line.strip_prefix('#') {
        Some(comment) => comment.strip_prefix(" TYPE "),
        None => Some(line.rsplit_once(' ')?.0),
    });
    described.map(|series| format!("metric {series}")).collect()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
