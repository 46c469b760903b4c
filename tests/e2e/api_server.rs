//! The API server on a bad day: stalled replies, dead connections, and an etcd that went back.

use std::time::{Duration, Instant};

use harness::{Credential, Fixture, Operator, Relay, eventually, first_release_rules, json};

/// Longer than the operator waits before it fails `/healthz`.
const OUTAGE: Duration = Duration::from_secs(50);

/// A fixture whose own operator is not started, and one that goes through the relay.
async fn relayed() -> (Fixture, Relay, Operator) {
    let t = Fixture::setup().stopped().start().await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    let relay = Relay::to(&t.cluster).await;
    let operator = t.operator.twin().kubeconfig(relay.kubeconfig());
    (t, relay, operator)
}

/// These mostly wait for the operator's deadlines, so they wait side by side.
#[tokio::test]
async fn it_gets_over_a_broken_connection_and_says_when_it_cannot() {
    tokio::join!(
        Box::pin(a_list_whose_body_stalls_is_tried_again()),
        Box::pin(a_watch_that_went_silent_lists_again()),
        Box::pin(it_stays_healthy_while_the_api_server_is_away()),
        Box::pin(it_is_unhealthy_while_it_cannot_list_though_the_api_server_is_well()),
    );
}

async fn a_list_whose_body_stalls_is_tried_again() {
    let (t, relay, operator) = relayed().await;
    let sql = format!("SELECT 1 /* {} */", "x".repeat(30_000));
    for number in 0..10 {
        t.statement(&format!("long-{number}"), json!({"sql": sql})).await;
    }
    relay.stall_after(150_000);

    operator.spawn();
    operator.wait_for_log("the list failed; trying again").await;
    assert_eq!(operator.http("/readyz").await.0, 503);
    relay.mend();

    t.wait_for("long-9", "Succeeded").await;
}

async fn a_watch_that_went_silent_lists_again() {
    let (t, relay, operator) = relayed().await;
    operator.start().await;
    t.run("before", "SELECT 1").await;

    relay.silence();
    t.statement("after", json!({"sql": "SELECT 2"})).await;

    operator.wait_for_log("the API server sent nothing").await;
    t.wait_for("after", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 1", "SELECT 2"]);
}

async fn it_stays_healthy_while_the_api_server_is_away() {
    let t = Fixture::setup().own_cluster().ready().await;
    t.cluster.stop_api_server();

    let start = Instant::now();
    eventually("the outage to have lasted", async || {
        assert_eq!(t.operator.http("/healthz").await, (200, "ok\n".to_owned()));
        start.elapsed() > OUTAGE
    })
    .await;
    assert!(t.operator.logs().contains("the list failed"));

    let cluster = t.cluster.clone();
    tokio::task::spawn_blocking(move || cluster.start_api_server()).await.unwrap().unwrap();
    t.run("one", "SELECT 1").await;
}

async fn it_is_unhealthy_while_it_cannot_list_though_the_api_server_is_well() {
    let t = Fixture::setup().stopped().start().await;
    let operator = t.operator.twin().kubeconfig(t.limited_to(first_release_rules()).await);
    operator.start().await;

    // A watch that is open keeps its rights until it ends.
    t.set_limited_rules(json!([])).await;
    operator.wait_for_log("the list failed").await;
    eventually("/healthz to fail", async || operator.http("/healthz").await.0 == 503).await;
    assert!(operator.http("/healthz").await.1.contains("forbidden"));

    t.set_limited_rules(first_release_rules()).await;
    eventually("/healthz to pass", async || operator.http("/healthz").await.0 == 200).await;
}

#[tokio::test]
async fn after_etcd_went_back_it_works_on_what_is_there_now() {
    let t = Fixture::setup().own_cluster().ready().await;
    let reader = json!({"sqlFrom": {"configMapKeyRef": {"name": "sql", "key": "q"}}});
    t.config_map("sql", &[("q", "SELECT 'first'")]).await;
    t.settle("reader", reader, "Succeeded").await;
    let original = t.run("remade", "SELECT 'original'").await;
    t.cluster.snapshot_etcd().unwrap();

    // Far enough ahead that the versions after the restore stay below those before it.
    for number in 0..200 {
        t.config_map("filler", &[("n", &number.to_string())]).await;
    }
    t.config_map("sql", &[("q", "SELECT 'lost'")]).await;
    t.wait_for_run("reader", 2).await;
    t.delete("remade").await;
    t.run("remade", "SELECT 'remade'").await;
    t.settle("lost", json!({"sql": "SELECT 1/0"}), "SqlError").await;
    t.patch("racct/prod", json!({"spec": {"suspend": true}})).await;
    t.wait_until("racct/prod", "the edit", harness::Object::is_observed).await;

    t.cluster.restore_etcd().unwrap();

    t.run("new", "SELECT 'new'").await;
    t.config_map("sql", &[("q", "SELECT 'edited' AS q")]).await;
    assert_eq!(t.wait_for_run("reader", 2).await.rows(), &json!([{"Q": "edited"}]));
    let remade = t.amend("remade", json!({"sql": "SELECT 'original', 2"}), "Succeeded").await;
    assert_eq!(remade["metadata"]["uid"], original["metadata"]["uid"]);
    let stalled = r#"remotesql_stalled_statements{reason="SqlError"}"#;
    t.operator.wait_for_metric(stalled, Some(0.0)).await;
    assert_eq!(["'first'", "'lost'", "'remade'"].map(|sql| t.times_run(sql)), [1; 3]);
}

#[tokio::test]
async fn a_standby_that_missed_a_restore_lists_again_though_the_version_has_caught_up() {
    let t = Fixture::setup().own_cluster().flag("--leader-elect").ready().await;
    let relay = Relay::to(&t.cluster).await;
    let standby = t.operator.twin().kubeconfig(relay.kubeconfig());
    standby.start().await;
    standby.wait_for_log("standing by").await;
    t.cluster.snapshot_etcd().unwrap();
    t.run("lost", "SELECT 'lost'").await;

    relay.cut();
    t.operator.kill();
    standby.wait_for_log("listing again").await;
    t.cluster.restore_etcd().unwrap();
    t.statement("new", json!({"sql": "SELECT 'new'"})).await;
    for number in 0..200 {
        t.config_map("filler", &[("n", &number.to_string())]).await;
    }
    relay.mend();

    t.wait_for("new", "Succeeded").await;
}
