//! Deletions that take more than a statement: its account, its credential, or its CRD.

use harness::{Credential, Fixture, Object, Operator, Value, first_release_rules, json};

fn table(name: &str) -> Value {
    json!({"sql": format!("CREATE TABLE {name} (i INT)"), "onDelete": {"sql": format!("DROP TABLE {name}")}})
}

fn has_finalizer(object: &Object) -> bool {
    object["metadata"]["finalizers"].is_array()
}

/// With the statements `a` and `b`, which have made their tables.
async fn with_tables(t: &Fixture) {
    for name in ["a", "b"] {
        t.settle(name, table(name), "Succeeded").await;
    }
    t.wait_until("racct/prod", "a finalizer", has_finalizer).await;
}

async fn assert_all_gone(t: &Fixture) {
    for name in ["a", "b", "racct/prod"] {
        t.wait_gone(name).await;
    }
    assert_eq!(t.by_hand("SHOW TABLES").await, [""; 0]);
}

#[tokio::test]
async fn an_account_serves_the_statements_that_are_deleted_with_it_in_any_order() {
    let t = Fixture::new().await;
    let orders = [
        ["racct/prod", "rsql/a", "rsql/b", "secret/prod"],
        ["rsql/a", "rsql/b", "racct/prod", "secret/prod"],
        ["secret/prod", "rsql/a", "racct/prod", "rsql/b"],
    ];
    for (round, order) in orders.into_iter().enumerate() {
        t.account("prod", Credential::KeyPair, json!({})).await;
        with_tables(&t).await;

        t.kubectl(&[&["delete", "--wait=false"], &order[..]].concat()).await;

        assert_all_gone(&t).await;
        assert_eq!(t.times_run("DROP TABLE"), 2 * (round + 1));
    }
}

#[tokio::test]
async fn it_does_so_even_if_the_operator_was_down() {
    let t = Fixture::ready().await;
    with_tables(&t).await;
    t.operator.kill();

    t.kubectl(&["delete", "--wait=false", "racct/prod", "rsql/a", "rsql/b"]).await;
    t.operator.start().await;

    assert_all_gone(&t).await;
}

#[tokio::test]
async fn a_deleted_account_starts_no_other_run_and_statements_that_stay_do_not_keep_it() {
    let t = Fixture::ready().await;
    with_tables(&t).await;
    let hold = t.sandbox.hold("DROP TABLE a");
    t.kubectl(&["delete", "--wait=false", "racct/prod", "rsql/a"]).await;
    hold.reached().await;

    t.settle("late", json!({"sql": "SELECT 'late'"}), "AccountNotReady").await;
    assert!(t.find("racct/prod").await.is_some());
    hold.release();

    t.wait_gone("racct/prod").await;
    assert_eq!(t.sent()[2..], ["DROP TABLE a"]);
}

#[tokio::test]
async fn an_account_has_its_finalizer_only_while_a_statement_needs_it() {
    let t = Fixture::ready().await;
    t.run("plain", "SELECT 1").await;
    assert!(!has_finalizer(&t.get("racct/prod").await));
    with_tables(&t).await;

    t.delete("a").await;
    t.patch("b", json!({"spec": {"onDelete": null}})).await;

    t.wait_until("racct/prod", "no finalizer", |account| !has_finalizer(account)).await;
}

async fn assert_that_deleting_the_crd_drops_nothing(t: &Fixture, operator: &Operator) {
    t.account("prod", Credential::AccessToken, json!({})).await;
    for name in ["a", "b", "meant"] {
        t.settle(name, table(name), "Succeeded").await;
    }
    t.remove("meant").await;

    t.kubectl(&["delete", "crd", "remotestatements.remotesql.dev", "--timeout=80s"]).await;

    let skipped = r#"remotesql_on_delete_skipped_total{reason="CrdDeleted"}"#;
    operator.wait_for_metric(skipped, Some(2.0)).await;
    assert!(operator.logs().contains("onDelete was skipped: the CRD is being deleted"));
    assert_eq!(t.sent()[3..], ["DROP TABLE meant"]);
    t.wait_until("racct/prod", "no finalizer", |account| !has_finalizer(account)).await;
}

#[tokio::test]
async fn deleting_the_crd_runs_no_on_delete() {
    let t = Fixture::setup().own_cluster().start().await;
    assert_that_deleting_the_crd_drops_nothing(&t, &t.operator).await;
}

#[tokio::test]
async fn nor_does_it_for_an_operator_that_may_not_read_the_crd() {
    let t = Fixture::setup().own_cluster().stopped().start().await;
    let kubeconfig = t.limited_to(first_release_rules()).await;
    let operator = t.operator.twin().watching(t.name()).kubeconfig(kubeconfig);
    operator.start().await;
    assert_that_deleting_the_crd_drops_nothing(&t, &operator).await;
}
