//! examples/cross-account is what the commands in its README write.

use std::fs;

use harness::{Ran, root};
use tempfile::TempDir;

use super::Pair;
use crate::plugin::apply;

#[tokio::test]
async fn the_examples_are_current_and_turn_ready() {
    let pair = Pair::new("analytics", "sales").await;
    let read =
        |name: &str| fs::read_to_string(root().join("examples/cross-account").join(name)).unwrap();
    let readme = read("README.md");
    let commands =
        readme.split("```").find(|block| block.contains("remotesql cross-account")).unwrap();
    let fresh = TempDir::new().unwrap();
    let mut shell = pair.t.with_plugin("sh");
    shell.arg("-ec").arg(commands.trim_start_matches("sh")).current_dir(&fresh);
    Ran::of(shell.env("KUBECONFIG", "/dev/null")).await.success();

    for (name, key) in [("entra", "client-secret"), ("google", "key.json")] {
        let file = format!("{name}.yaml");
        let current = fs::read_to_string(fresh.path().join(&file)).unwrap() == read(&file);
        assert!(current, "{file} is stale; run the commands in examples/cross-account/README.md");

        let prefix = format!("sales-{name}");
        pair.t
            .secret(&prefix, Some("value"), &[(key, "not used until the function is called")])
            .await;
        apply(&pair.t, &read(&file)).await;
        pair.ready(&prefix).await;
    }
}
