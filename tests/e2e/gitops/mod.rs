//! What Flux, Helm, Argo CD and kustomize make of our objects, and what they do to them.

mod argo_cd;
mod flux;
mod health;
mod helm;
mod kustomize;

use std::{fs, path::Path, process::Command};

use harness::{Credential, Fixture, Manifest, Value, json, root, statement};
use xtask::{process::output, tools};

/// kstatus's verdict on each object, or what a script returns for it.
fn judge(objects: &[Value], script: Option<&str>) -> Vec<Value> {
    let file = tempfile::NamedTempFile::new().unwrap();
    serde_json::to_writer(&file, objects).unwrap();
    let mut judge = Command::new(tools::gitops_judge().unwrap());
    judge.arg(if script.is_some() { "lua" } else { "kstatus" });
    serde_json::from_str(&output(judge.arg(file.path()).args(script)).unwrap()).unwrap()
}

/// The objects in a file of the checkout.
fn shipped(file: &str) -> Vec<Value> {
    fs::read_to_string(root().join(file)).unwrap().objects()
}

/// `health` or `actions`, from the file that users apply.
fn argo_setting(setting: &str, kind: &Value) -> String {
    let key = format!("resource.customizations.{setting}.remotesql.dev_{}", kind.as_str().unwrap());
    shipped("gitops/argocd/argocd-cm.yaml")[0]["data"][key].as_str().unwrap().to_owned()
}

fn write_manifests(file: &Path, objects: &[Value]) {
    let documents: Vec<_> = objects.iter().map(|object| format!("---\n{object:#}\n")).collect();
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(file, documents.concat()).unwrap();
}

/// Copies a folder of the checkout to the same place under `to`.
fn copy_shipped(folder: &str, to: &Path) {
    fs::create_dir_all(to).unwrap();
    output(Command::new("cp").current_dir(root()).args(["-R", "--parents", folder]).arg(to))
        .unwrap();
}

async fn with_ledger() -> Fixture {
    let t = Fixture::new().await;
    let ledger = json!({"ledger": {"table": "OPS.PUBLIC.REMOTESQL_LEDGER"}});
    t.account("prod", Credential::AccessToken, ledger).await;
    t.wait_for("racct/prod", "Authenticated").await;
    t
}
