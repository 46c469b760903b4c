//! `dependsOn`: what counts as met, and cycles.

use harness::{Fixture, Value, json};
use sandbox::{Call, Effect, Fault};

fn after(name: &str, dependencies: &[&str]) -> Value {
    let names: Vec<_> = dependencies.iter().map(|name| json!({"name": name})).collect();
    json!({"sql": format!("SELECT '{name}'"), "dependsOn": names})
}

#[tokio::test]
async fn statements_run_in_order_however_they_are_applied() {
    let t = Fixture::ready().await;
    t.statement("c", after("c", &["a", "b"])).await;
    t.settle("b", after("b", &["a"]), "DependencyNotReady").await.assert_says("a, which does not");

    t.statement("a", after("a", &[])).await;

    t.wait_for("c", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 'a'", "SELECT 'b'", "SELECT 'c'"]);
}

#[tokio::test]
async fn a_dependency_that_changes_reruns_nothing_but_goes_first() {
    let t = Fixture::ready().await;
    t.config_map("sql", &[("a", "SELECT 'a1'")]).await;
    t.statement("a", json!({"sqlFrom": {"configMapKeyRef": {"name": "sql", "key": "a"}}})).await;
    t.settle("b", after("b1", &["a"]), "Succeeded").await;
    t.config_map("sql", &[("a", "SELECT 'a2'")]).await;
    t.wait_for_run("a", 2).await;

    t.operator.kill();
    t.statement("b", after("b2", &["a"])).await;
    t.config_map("sql", &[("a", "SELECT 'a3'")]).await;
    t.operator.start().await;

    t.wait_for("b", "Succeeded").await;
    assert_eq!(t.sent(), ["a1", "b1", "a2", "a3", "b2"].map(|it| format!("SELECT '{it}'")));
}

#[tokio::test]
async fn a_dependency_is_not_met_until_its_work_is_done_checked_and_written() {
    let t = Fixture::ready().await;
    t.config_map("taken", &[]).await;
    let output = |name| json!({"toConfigMap": {"name": name, "format": "Json"}});
    let big = "SELECT SEQ4() FROM TABLE(GENERATOR(ROWCOUNT => 3000))";
    t.sandbox.inject(Fault::new(Call::Partition, Effect::reply(503, "")));
    let cases = [
        ("failed", json!({"sql": "SELECT 1/0"}), "SqlError"),
        ("suspended", json!({"sql": "SELECT 1", "suspend": true}), "Suspended"),
        ("scheduled", json!({"sql": "SELECT 1", "schedule": "@yearly"}), "Scheduled"),
        ("unexpected", json!({"sql": "SELECT 1", "expect": "NoRows"}), "ExpectationFailed"),
        ("conflict", json!({"sql": "SELECT 1", "results": output("taken")}), "OutputConflict"),
        ("unread", json!({"sql": big, "results": output("out")}), "Retrying"),
    ];
    for (name, spec, reason) in &cases {
        t.settle(name, spec.clone(), reason).await;
        t.statement(&format!("after-{name}"), after("dependent", &[name])).await;
    }
    for (name, ..) in &cases {
        t.wait_for(&format!("after-{name}"), "DependencyNotReady").await.assert_says(name);
    }
    assert_eq!(t.times_run("'dependent'"), 0);

    t.patch("failed", json!({"spec": {"sql": "SELECT 1"}})).await;
    t.patch("suspended", json!({"spec": {"suspend": false}})).await;
    t.annotate("scheduled", "run-now", "please").await;
    t.patch("unexpected", json!({"spec": {"expect": "SomeRows"}})).await;
    t.delete("configmap/taken").await;
    t.sandbox.clear_faults();
    for (name, ..) in &cases {
        t.wait_for(&format!("after-{name}"), "Succeeded").await;
    }
}

#[tokio::test]
async fn a_cycle_is_named_link_by_link_until_one_is_removed() {
    let t = Fixture::ready().await;
    let cell = json!({"valueFrom": {"statementRef": {"name": "a", "column": "N"}}});
    t.statement("a", json!({"sql": "SELECT 1 AS n", "dependsOn": [{"name": "b"}]})).await;
    t.statement("b", after("b", &["c"])).await;
    t.statement("c", json!({"sql": "SELECT ?", "bindings": [cell]})).await;
    t.statement("own", after("own", &["own"])).await;
    t.statement("outside", after("outside", &["a"])).await;

    t.wait_for("a", "DependencyCycle").await.assert_says("a -> b -> c -> a");
    t.wait_for("b", "DependencyCycle").await.assert_says("b -> c -> a -> b");
    t.wait_for("c", "DependencyCycle").await.assert_says("c -> a -> b -> c");
    t.wait_for("own", "DependencyCycle").await.assert_says("own -> own");
    t.wait_for("outside", "DependencyNotReady").await;
    assert_eq!(t.sent(), [""; 0]);

    t.patch("a", json!({"spec": {"dependsOn": [{"name": "missing"}]}})).await;
    t.wait_for("b", "DependencyNotReady").await;
    t.patch("a", json!({"spec": {"dependsOn": null}})).await;
    t.wait_for("b", "Succeeded").await;
    t.wait_for("outside", "Succeeded").await;
}
