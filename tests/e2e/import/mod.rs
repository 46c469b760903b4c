//! `kubectl remotesql import`, on projects of both tools.

mod config;
mod deployments;
mod history;
mod order;
mod output;
mod secrets;
mod templates;

use std::{fs, path::PathBuf};

use harness::{Fixture, Manifest, Ran, Value, binary};
use tempfile::TempDir;
use tokio::process::Command;

use crate::plugin::{apply, folder};

const SCHEMACHANGE: [&str; 2] = ["--tool", "schemachange"];
const FLYWAY: [&str; 2] = ["--tool", "flyway"];
const OUTPUT: [&str; 2] = ["--output", "out.yaml"];

/// A repository, in whose top folder the command runs.
pub struct Project(TempDir);

impl Project {
    pub fn new(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let project = Self(folder(files));
        fs::create_dir(project.path(".git")).unwrap();
        project
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn write(&self, file: &str, text: &str) {
        fs::write(self.path(file), text).unwrap();
    }

    fn remove(&self, file: &str) {
        fs::remove_file(self.path(file)).unwrap();
    }

    fn output(&self) -> String {
        fs::read_to_string(self.path("out.yaml")).unwrap()
    }

    /// With no cluster, and none of the environment variables that the tools read.
    pub fn command(&self, folder: &str, flags: &[&str]) -> Command {
        let mut command = Command::new(binary());
        command.env_clear().current_dir(self.0.path());
        command.args(["import", folder, "--account", "prod"]).args(flags);
        command
    }

    pub async fn import(&self, flags: &[&str]) -> Ran {
        Ran::of(&mut self.command(".", flags)).await
    }

    pub async fn import_with(&self, t: &Fixture, flags: &[&str]) -> Ran {
        Ran::of(self.command(".", flags).env("KUBECONFIG", t.kubeconfig())).await
    }

    /// Brings `out.yaml` up to date and applies it, as a commit would. Returns the remarks.
    async fn deploy(&self, t: &Fixture, flags: &[&str]) -> String {
        let imported = self.import_with(t, &[&OUTPUT, flags].concat()).await;
        assert_eq!((imported.code, &*imported.stdout), (Some(0), ""), "{imported:#?}");
        apply(t, &self.output()).await;
        imported.stderr
    }
}

/// One text field of each manifest.
pub fn each(manifests: &str, pointer: &str) -> Vec<String> {
    let field = |it: &Value| it.pointer(pointer).and_then(Value::as_str).unwrap_or("").to_owned();
    manifests.objects().iter().map(field).collect()
}

fn names(manifests: &str) -> Vec<String> {
    each(manifests, "/metadata/name")
}

fn texts(manifests: &str) -> Vec<String> {
    each(manifests, "/spec/sql").iter().map(|sql| sql.trim().to_owned()).collect()
}

/// The names of the statements that carry an adoption.
pub fn adopted(manifests: &str) -> Vec<String> {
    let digests = each(manifests, "/metadata/annotations/remotesql.dev~1adopt");
    let both = names(manifests).into_iter().zip(digests);
    both.filter(|(_, digest)| !digest.is_empty()).map(|(name, _)| name).collect()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
