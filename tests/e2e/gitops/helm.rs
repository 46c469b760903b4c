//! Statements in a chart, under the real Helm.

use std::{fs, pin::pin};

use harness::{Fixture, Value, json};

use super::{statement, with_ledger, write_manifests};

/// Runs `install` or `upgrade` on a chart that holds these objects, and waits for them.
async fn deploy(t: &Fixture, args: &[&str], objects: &[Value]) -> Result<String, String> {
    let chart = t.cluster.file("chart");
    write_manifests(&chart.join("templates/sql.yaml"), objects);
    fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: app, version: 1.0.0}").unwrap();
    t.try_helm(&[args, &[chart.to_str().unwrap(), "--wait", "--timeout=90s"]].concat()).await
}

/// Does nothing in the account, but is counted there.
fn migration(name: &str, after: &[&str]) -> Value {
    let after: Vec<_> = after.iter().map(|name| json!({"name": name})).collect();
    let sql = format!("SELECT 'migration {name}'");
    statement(name, json!({"sql": sql, "runPolicy": "Once", "dependsOn": after}))
}

/// Fails a release once the migration has run.
fn failure_after(migration: &str) -> Value {
    statement("check", json!({"sql": "SELECT 1/0", "dependsOn": [{"name": migration}]}))
}

#[tokio::test]
async fn it_waits_for_a_statement_and_fails_when_it_fails() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("SELECT 7");
    let slow = [statement("slow", json!({"sql": "SELECT 7"}))];
    let mut helm = pin!(deploy(&t, &["install", "slow"], &slow));
    let run_is_held = async {
        t.wait_for("slow", "Running").await;
        t.slow_barrier().await;
    };
    tokio::select! {
        early = &mut helm => panic!("Helm did not wait: {early:?}"),
        () = run_is_held => hold.release(),
    }
    helm.await.unwrap();
    assert_eq!(t.get("slow").await.reason(), "Succeeded");

    let wrong = [statement("wrong", json!({"sql": "SELECT * FROM missing"}))];
    let failure = deploy(&t, &["install", "wrong"], &wrong).await.unwrap_err();
    assert!(failure.contains("status: Failed") && !failure.contains("deadline"), "{failure}");
}

#[tokio::test]
async fn an_atomic_install_that_is_tried_again_and_again_runs_a_migration_once() {
    let t = with_ledger().await;
    let install = ["install", "app", "--atomic"];
    for _ in 0..2 {
        let failure = deploy(&t, &install, &[migration("v1", &[]), failure_after("v1")]).await;
        assert!(failure.as_ref().is_err_and(|it| it.contains("uninstalled")), "{failure:?}");
        t.wait_gone("v1").await;
        t.wait_gone("check").await;
    }
    deploy(&t, &install, &[migration("v1", &[])]).await.unwrap();

    assert_eq!((t.get("v1").await.reason(), t.times_run("migration v1")), ("Adopted", 1));
}

#[tokio::test]
async fn rolling_an_upgrade_back_repeats_no_migration() {
    let t = with_ledger().await;
    let (v1, v2) = (migration("v1", &[]), migration("v2", &["v1"]));
    let upgrade = ["upgrade", "app", "--atomic"];
    deploy(&t, &["install", "app"], std::slice::from_ref(&v1)).await.unwrap();

    let failure = deploy(&t, &upgrade, &[v1.clone(), v2.clone(), failure_after("v2")]).await;
    assert!(failure.as_ref().is_err_and(|it| it.contains("rolled back")), "{failure:?}");
    t.wait_gone("v2").await;
    deploy(&t, &upgrade, &[v1.clone(), v2.clone()]).await.unwrap();

    t.helm(&["rollback", "app", "1", "--wait"]).await;
    t.wait_gone("v2").await;
    deploy(&t, &upgrade, &[v1.clone(), v2.clone()]).await.unwrap();

    let mut edited = v1;
    edited["spec"]["sql"] = json!("SELECT 'migration v1', 'edited'");
    deploy(&t, &upgrade, &[edited, v2]).await.unwrap_err();
    t.wait_for("v1", "Succeeded").await;
    assert_eq!((t.times_run("migration v1"), t.times_run("migration v2")), (1, 1));
}

#[tokio::test]
async fn without_once_a_rollback_is_an_edit_and_runs_the_old_sql() {
    let t = with_ledger().await;
    let view = |number: u32| [statement("view", json!({"sql": format!("SELECT 'view {number}'")}))];
    deploy(&t, &["install", "app"], &view(1)).await.unwrap();
    deploy(&t, &["upgrade", "app"], &view(2)).await.unwrap();

    t.helm(&["rollback", "app", "--wait"]).await;

    assert_eq!((t.times_run("view 1"), t.times_run("view 2")), (2, 1));
}
