//! Every manifest in the docs passes `validate`, and so does every part of one.

use std::fs;

use harness::{Manifest, Ran, Value, binary, json, root};
use tokio::process::Command;

use super::page::Page;
use crate::validate::validate;

/// Whole manifests that the parts are laid over.
fn bases() -> [Value; 2] {
    let auth = json!({"workloadIdentity": {"serviceAccountName": "remotesql"}});
    let specs = [
        ("RemoteStatement", json!({"accountRef": {"name": "prod"}, "sql": "SELECT 1"})),
        ("RemoteAccount", json!({"account": "acme-prod", "auth": auth})),
    ];
    specs.map(|(kind, spec)| {
        json!({"apiVersion": "remotesql.dev/v1alpha1", "kind": kind, "metadata": {"name": "part"}, "spec": spec})
    })
}

/// `None` where it is part of another tool's file, or a status.
fn made_whole(part: &Value) -> Option<Value> {
    let fields = part.as_object()?;
    bases().into_iter().find_map(|mut whole| {
        let kind = whole["kind"].as_str().unwrap().to_lowercase();
        let schema = fs::read_to_string(root().join(format!("schemas/{kind}_v1alpha1.json")));
        let schema: Value = schema.unwrap().parse().unwrap();
        let known = &schema["properties"]["spec"]["properties"];
        let is_ours = fields.get("kind").is_none_or(|it| *it == whole["kind"]);
        let spec = fields.get("spec").and_then(Value::as_object).unwrap_or(fields);
        let annotations = &part["metadata"]["annotations"];
        if !is_ours || annotations.is_null() && spec.keys().all(|key| known[key].is_null()) {
            return None;
        }
        whole["metadata"]["annotations"] = annotations.clone();
        for (key, value) in spec.iter().filter(|(key, _)| !["kind", "metadata"].contains(&&***key))
        {
            whole["spec"][key] = value.clone();
        }
        if spec.contains_key("sqlFrom") {
            whole["spec"]["sql"].take();
        }
        Some(whole)
    })
}

#[tokio::test]
async fn every_manifest_on_a_page_is_valid() {
    let (mut wholes, mut parts) = (0, 0);
    for page in Page::all_in("") {
        for block in page.blocks_in("yaml") {
            let text = if block.text.contains("apiVersion: remotesql") {
                wholes += 1;
                block.text.clone()
            } else if let Some(whole) = block.text.objects().first().and_then(made_whole) {
                parts += 1;
                whole.to_string()
            } else {
                continue;
            };
            let ran = validate(&[("block.yaml", &text)]).await;
            let is_clean = ran.code == Some(0) && !ran.stderr.contains(": warning: ");
            assert!(is_clean, "{}:\n{text}\n{}", page.path.display(), ran.stderr);
        }
    }
    assert!(wholes > 12 && parts > 8, "found only {wholes} manifests and {parts} parts");
}

#[tokio::test]
async fn every_example_is_valid() {
    let kubectl = xtask::tools::KUBECTL.path().unwrap();
    for example in fs::read_dir(root().join("examples")).unwrap() {
        let mut command = Command::new(binary());
        command.args(["validate", "-f"]).arg(example.unwrap().path());
        Ran::of(command.env("PATH", kubectl.with_file_name(""))).await.success();
    }
}
