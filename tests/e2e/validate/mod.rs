//! `validate`, and the reader of manifests that it shares with `diff`.

mod generated;
mod mistakes;
mod spellings;

use harness::{Ran, binary};
use tokio::process::Command;

use crate::plugin::folder;

/// `remotesql validate -f .` in a folder of these files, with no kubeconfig anywhere.
pub async fn validate(files: &[(&str, impl AsRef<[u8]>)]) -> Ran {
    let folder = folder(files);
    let mut command = Command::new(binary());
    Ran::of(command.args(["validate", "-f", "."]).env_clear().current_dir(&folder)).await
}

/// A statement on the account `prod`, with these further lines in its spec, from line 7 on.
fn statement(name: &str, spec: &str) -> String {
    let head = "apiVersion: remotesql.dev/v1alpha1\nkind: RemoteStatement\nmetadata:";
    let spec = spec.replace('\n', "\n  ");
    format!("{head}\n  name: {name}\nspec:\n  accountRef: {{name: prod}}\n  {spec}\n")
}
