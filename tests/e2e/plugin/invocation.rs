//! What the commands share: kubectl's flags, the user's rights, and completion.

use harness::{Fixture, Ran, json};

#[tokio::test]
async fn kubectls_flags_choose_the_cluster_and_namespace() {
    let t = Fixture::setup().namespaces(1).stopped().start().await;
    let other = &t.others[0];
    other.statement("elsewhere", json!({"sql": "SELECT 1"})).await;

    assert_eq!(t.plugin(&["status"]).await, "");
    assert!(t.plugin(&["status", "-n", other.name()]).await.contains("elsewhere"));
    assert!(t.plugin(&["--namespace", other.name(), "status"]).await.contains("elsewhere"));
    assert!(t.plugin(&["status", "-A"]).await.contains("elsewhere"));
    let kubeconfig = other.kubeconfig().display().to_string();
    let context = other.kubectl(&["config", "current-context"]).await;
    let args = ["status", "--kubeconfig", &kubeconfig, "--context", context.trim()];
    assert!(t.plugin(&args).await.contains("elsewhere"));
    t.try_plugin(&["status", "--context", "typo"]).await.assert_fails_with("typo");
}

#[tokio::test]
async fn the_plugin_has_the_users_rights_and_no_more() {
    let t = Fixture::ready().await;
    t.run("one", "SELECT 1 AS n").await;
    t.kubectl(&["create", "serviceaccount", "viewer"]).await;
    t.kubectl(&[
        "create",
        "role",
        "viewer",
        "--verb=get,list",
        "--resource=remotestatements,remoteaccounts",
    ])
    .await;
    let subject = format!("--serviceaccount={}:viewer", t.name());
    t.kubectl(&["create", "rolebinding", "viewer", "--role=viewer", &subject]).await;
    let kubeconfig = t.cluster.kubeconfig_for(t.name(), "viewer").display().to_string();
    let as_viewer = async |args: &[&str]| {
        t.try_plugin(&[args, &["--kubeconfig", &kubeconfig, "-n", t.name()]].concat()).await
    };

    assert_eq!(as_viewer(&["results", "one"]).await.success(), "N\n1\n");
    assert!(as_viewer(&["doctor", "prod"]).await.success().contains("you may not read it"));
    as_viewer(&["run", "one"]).await.assert_fails_with("forbidden");
    as_viewer(&["query", "-a", "prod", "SELECT 1"]).await.assert_fails_with("forbidden");
}

#[tokio::test]
async fn kubectl_completes_commands_flags_and_names() {
    let t = Fixture::setup().stopped().start().await;
    t.statement("nightly", json!({"sql": "SELECT 1"})).await;
    let offers = async |words: &[&str]| {
        let answer =
            Ran::of(t.with_plugin("kubectl").args(["__complete", "remotesql"]).args(words)).await;
        answer
            .success()
            .lines()
            .map(|line| line.split('\t').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };

    assert_eq!(offers(&["res"]).await, ["results", "resolve", "resume", ":4"]);
    assert_eq!(offers(&["results", "--ou"]).await, ["--output", ":4"]);
    assert_eq!(offers(&["results", "-o", ""]).await, ["table", "json", "csv", ":4"]);
    assert_eq!(offers(&["run", "-n", t.name(), "ni"]).await, ["nightly", ":4"]);
    assert_eq!(offers(&["diff", "-f", ""]).await, [":0"]);

    let script = t.plugin(&["completion", "bash"]).await + "\ncomplete -p kubectl-remotesql";
    assert!(Ran::fed(&mut t.command("bash"), &script).await.success().contains("-F _kubectl"));
}
