//! What the operator says when it cannot start, and its probes while it does.

use std::net::TcpListener;

use harness::{Cluster, Fixture, Namespace, Operator, Relay, eventually, finish, json};

/// The last line of an operator that gives up.
async fn complaint(operator: &Operator) -> String {
    operator.spawn();
    assert_eq!(operator.exited().await.code(), Some(1));
    let last = operator.log_lines().pop().unwrap();
    assert_eq!(last["level"], "ERROR");
    last["message"].as_str().unwrap().to_owned()
}

/// The fixture's operator under a ServiceAccount that has only these rules, in its own namespace.
async fn limited_to(t: &Fixture, rules: harness::Value) -> Operator {
    t.operator.twin().kubeconfig(t.limited_to(rules).await)
}

#[tokio::test]
async fn it_is_healthy_at_once_and_ready_only_when_it_has_read_the_cluster() {
    let t = Fixture::setup().stopped().start().await;
    let relay = Relay::to(&t.cluster).await;
    relay.cut();
    let operator = t.operator.twin().kubeconfig(relay.kubeconfig());

    operator.spawn();
    assert_eq!(operator.http("/healthz").await.0, 200);
    assert_eq!(operator.http("/readyz").await.0, 503);

    relay.mend();
    eventually("readiness", async || operator.http("/readyz").await.0 == 200).await;
}

#[tokio::test]
async fn sigterm_ends_it_cleanly_even_while_the_api_server_is_away() {
    let t = Fixture::setup().stopped().start().await;
    let relay = Relay::to(&t.cluster).await;
    relay.cut();
    let operator = t.operator.twin().kubeconfig(relay.kubeconfig());
    operator.spawn();
    operator.http("/healthz").await;

    assert!(operator.terminate().await.success());
}

#[tokio::test]
async fn missing_crds_are_named_with_the_command_that_installs_them() {
    let cluster = Cluster::bare();
    let operator = Operator::new(&cluster).kubeconfig(cluster.kubeconfig());

    let complaint = complaint(&operator).await;

    for words in
        ["remoteaccounts.remotesql.dev", "remotestatements.remotesql.dev", "remotesql crds"]
    {
        assert!(complaint.contains(words), "{complaint}");
    }
}

/// Takes fields out of the statements' CRD, and waits until the API server goes by that.
async fn remove_from_crd(t: &Fixture, fields: &[&str]) {
    let removal = |field: &&str| {
        let path = field.replace('.', "/properties/");
        json!({"op": "remove", "path": format!("/spec/versions/0/schema/openAPIV3Schema/properties/{path}")})
    };
    let patch = json!(fields.iter().map(removal).collect::<Vec<_>>()).to_string();
    t.kubectl(&["patch", "crd", "remotestatements.remotesql.dev", "--type=json", "-p", &patch])
        .await;
    wait_for_crd(t, false).await;
}

async fn wait_for_crd(t: &Fixture, is_current: bool) {
    eventually("the new schema", async || {
        let schema = t.kubectl(&["get", "--raw", "/openapi/v3/apis/remotesql.dev/v1alpha1"]).await;
        schema.contains(r#""applied":"#) == is_current
    })
    .await;
}

async fn upgrade_crds(t: &Fixture) {
    let crds = harness::root().join("crds");
    t.kubectl(&["apply", "--server-side", "--force-conflicts", "-f", crds.to_str().unwrap()]).await;
    wait_for_crd(t, true).await;
}

#[tokio::test]
async fn it_does_not_work_under_crds_that_would_drop_its_fields_and_goes_on_after_their_upgrade() {
    let t = Fixture::setup().own_cluster().stopped().start().await;
    t.account("prod", harness::Credential::AccessToken, json!({})).await;
    t.statement("first", json!({"sql": "SELECT 'first'"})).await;
    remove_from_crd(&t, &["status.applied", "spec.unless.where"]).await;

    let complaint = complaint(&t.operator).await;
    let doctor = t.try_plugin(&["doctor", "prod"]).await.stdout;
    for words in ["spec.unless.where", "RemoteStatement.status.applied", "`remotesql crds |"] {
        assert!(complaint.contains(words) && doctor.contains(words), "{complaint}\n{doctor}");
    }
    assert_eq!(t.sandbox.requests().len(), 0);
    upgrade_crds(&t).await;
    t.operator.start().await;
    t.wait_for("first", "Succeeded").await;

    // As in a rollback of the CRDs, while a run is under way.
    let hold = t.sandbox.hold("'second'");
    t.statement("second", json!({"sql": "SELECT 'second'"})).await;
    t.wait_for_handle("second").await;
    remove_from_crd(&t, &["status.applied"]).await;
    hold.release();
    assert_eq!(t.operator.exited().await.code(), Some(1));
    let last = t.operator.log_lines().pop().unwrap();
    assert!(last["message"].as_str().unwrap().contains("lack status.applied; upgrade"), "{last}");
    assert!(!t.operator.logs().contains("SELECT"));

    upgrade_crds(&t).await;
    t.operator.start().await;
    t.wait_for("second", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 'first'", "SELECT 'second'"]);
}

#[tokio::test]
async fn each_missing_right_is_named() {
    let t = Fixture::setup().flag("--leader-elect").stopped().start().await;
    let rules = json!([
        {"apiGroups": ["remotesql.dev"], "resources": ["*"], "verbs": ["*"]},
        {"apiGroups": [""], "resources": ["secrets"], "verbs": ["get"]},
        {"apiGroups": [""], "resources": ["configmaps"], "verbs": ["*"]},
    ]);

    let complaint = complaint(&limited_to(&t, rules).await).await;

    let place = format!("in namespace {}", t.name());
    let missing =
        format!("may not list/watch secrets {place}, nor get/create/update leases {place};");
    assert!(complaint.contains(&missing), "{complaint}");
}

#[tokio::test]
async fn without_the_rights_to_write_events_and_read_namespaces_it_warns_and_works() {
    let t = Fixture::setup().stopped().start().await;
    let rules = json!([
        {"apiGroups": ["remotesql.dev"], "resources": ["*"], "verbs": ["*"]},
        {"apiGroups": [""], "resources": ["secrets", "configmaps"], "verbs": ["*"]},
    ]);
    let operator = limited_to(&t, rules).await;
    operator.start().await;

    t.account("prod", harness::Credential::AccessToken, json!({})).await;
    t.statement("bad", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("bad", "SqlError").await;

    assert!(operator.logs().contains("may not create/patch events"));
    assert!(operator.logs().contains("nor get namespaces"));
    let dropped = async || operator.metric("remotesql_events_dropped_total").await > Some(0.0);
    eventually("a dropped Event to be counted", dropped).await;
}

#[tokio::test]
async fn a_missing_kubeconfig_is_named() {
    let cluster = Cluster::shared();
    let operator = Operator::new(&cluster).kubeconfig(cluster.file("absent"));

    // Were the tests run in a pod, the operator would otherwise find that pod's cluster.
    let complaint = complaint(
        &operator
            .env("KUBERNETES_SERVICE_HOST", "127.0.0.1")
            .env("KUBERNETES_SERVICE_PORT", "none"),
    )
    .await;

    assert!(complaint.contains("set KUBECONFIG"), "{complaint}");
}

#[tokio::test]
async fn a_flag_that_cannot_work_is_refused_with_the_cure() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("--listen={}", taken.local_addr().unwrap());
    for (flag, cure) in [
        ("--recovery-delay=30", "write it like 30s"),
        ("--recovery-delay=0s", "more than zero"),
        ("--namespace=a,b", "repeat the flag"),
        ("--log-format=xml", "text, json"),
        ("--log-format=text", "choose another with --listen"),
    ] {
        let refusal =
            finish(namespace.remotesql().args(["operator", &listen, flag])).await.unwrap_err();
        assert!(refusal.contains(cure), "{flag}: {refusal}");
    }
}

#[tokio::test]
async fn a_slow_check_of_the_account_at_a_restart_rewrites_no_statement_that_waits() {
    let t = Fixture::ready().await;
    let spec = json!({"sql": "SELECT 1", "dependsOn": [{"name": "absent"}]});
    let waiting = t.settle("waiting", spec, "DependencyNotReady").await;
    let check = t.sandbox.hold("CURRENT_REGION()");

    t.operator.restart().await;
    t.settle("new", json!({"sql": "SELECT 2"}), "AccountNotReady").await;
    check.release();

    t.wait_for("new", "Succeeded").await;
    assert_eq!(t.get("waiting").await, waiting);
}
