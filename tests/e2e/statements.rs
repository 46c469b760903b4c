//! The main job: SQL runs once, and again only when it is changed or asked for.

use harness::{Credential, Fixture, json};

#[tokio::test]
async fn create_insert_and_select_return_the_inserted_rows() {
    let t = Fixture::ready().await;
    t.run("create", "CREATE TABLE people (id INT, name VARCHAR)").await;
    let insert = t.run("insert", "INSERT INTO people VALUES (1, 'Ada'), (2, NULL)").await;
    t.statement("select", json!({"sql": "SELECT id, name FROM people ORDER BY id"})).await;

    t.kubectl(&["wait", "--for=condition=Ready", "--timeout=90s", "rsql/select"]).await;

    assert_eq!(insert.run()["stats"], json!({"inserted": 2, "updated": 0, "deleted": 0}));
    assert_eq!(
        t.get("select").await.status()["result"],
        json!({
            "columns": [{"name": "ID", "type": "NUMBER(38,0)"}, {"name": "NAME", "type": "VARCHAR"}],
            "rows": [{"ID": "1", "NAME": "Ada"}, {"ID": "2", "NAME": null}],
            "rowCount": 2,
            "truncated": false,
        })
    );
}

#[tokio::test]
async fn a_restart_a_label_and_a_second_apply_send_nothing_and_write_nothing() {
    let t = Fixture::ready().await;
    t.run("good", "SELECT 1").await;
    t.statement("bad", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("bad", "SqlError").await;

    t.assert_quiet(async {
        t.operator.restart().await;
        for (name, sql) in [("good", "SELECT 1"), ("bad", "SELECT 1/0")] {
            t.patch(name, json!({"metadata": {"labels": {"team": "a"}}})).await;
            t.statement(name, json!({"sql": sql})).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_statements_context_falls_back_to_the_accounts_and_follows_sqls_rules_for_names() {
    let t = Fixture::ready_with(Credential::KeyPair).await;
    let sql = "SELECT CURRENT_ROLE() AS r, CURRENT_DATABASE() AS d, CURRENT_WAREHOUSE() AS w";
    t.statement("quoted", json!({"sql": sql, "role": "\"Loader\""})).await;
    t.statement("bare", json!({"sql": sql, "role": "loader", "database": "ops"})).await;

    let quoted = t.wait_for("quoted", "Succeeded").await;
    let bare = t.wait_for("bare", "Succeeded").await;

    assert_eq!(quoted.rows()[0]["R"], "Loader");
    assert_eq!(bare.rows(), &json!([{"R": "LOADER", "D": "OPS", "W": "COMPUTE_WH"}]));
}

#[tokio::test]
async fn each_new_run_token_runs_it_once_more() {
    let t = Fixture::ready().await;
    t.run("one", "SELECT 1").await;

    for (number, key, token, echo) in [
        (2, "run", "a", "lastHandledRun"),
        (3, "run-now", "b", "lastHandledRunNow"),
        (4, "run", "c", "lastHandledRun"),
    ] {
        t.annotate("one", key, token).await;
        let one = t
            .wait_until("one", "the next run", |one| {
                one.run()["number"] == number && one.reason() == "Succeeded"
            })
            .await;
        assert_eq!(one.status()[echo], token);
    }

    // A revert in Git brings an old token back.
    t.annotate("one", "run", "a").await;
    t.barrier().await;
    assert_eq!(t.sent(), ["SELECT 1"; 4]);
}

#[tokio::test]
async fn a_suspended_statement_runs_once_it_is_resumed() {
    let t = Fixture::ready().await;
    t.statement("one", json!({"sql": "SELECT 1", "suspend": true})).await;

    let one = t.wait_for("one", "Suspended").await;
    assert_eq!(one.status()["conditions"].as_array().unwrap().len(), 1);
    assert!(t.sent().is_empty());

    t.patch("one", json!({"spec": {"suspend": false}})).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn a_suspended_account_finishes_its_runs_and_starts_none() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("'under way'");
    t.statement("old", json!({"sql": "SELECT 'under way'"})).await;
    hold.reached().await;

    t.patch("racct/prod", json!({"spec": {"suspend": true}})).await;
    t.wait_until("racct/prod", "the edit", |it| it.status()["observedGeneration"] == 2).await;
    t.statement("new", json!({"sql": "SELECT 'new'"})).await;
    hold.release();

    t.wait_for("old", "Succeeded").await;
    t.wait_for("new", "AccountNotReady").await;
    assert_eq!(t.sent(), ["SELECT 'under way'"]);
    t.patch("racct/prod", json!({"spec": {"suspend": false}})).await;
    t.wait_for("new", "Succeeded").await;
}

#[tokio::test]
async fn runs_past_the_accounts_limit_are_queued_even_across_a_restart() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"maxConcurrentRuns": 2})).await;
    let hold = t.sandbox.hold("'slow'");
    for name in ["a", "b"] {
        t.statement(name, json!({"sql": "SELECT 'slow'"})).await;
        t.wait_for_handle(name).await;
    }

    t.statement("c", json!({"sql": "SELECT 'c'"})).await;
    t.wait_for("c", "Queued").await;
    t.operator.restart().await;
    t.statement("d", json!({"sql": "SELECT 'd'"})).await;
    t.wait_for("d", "Queued").await;
    assert_eq!(t.sent().len(), 2);

    hold.release();
    for name in ["a", "b", "c", "d"] {
        t.wait_for(name, "Succeeded").await;
    }
    assert_eq!(t.sent().len(), 4);
}
