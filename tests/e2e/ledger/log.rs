//! What the ledger's rows say, and what happens when they cannot be written or read.

use harness::{Fixture, eventually, json};
use sandbox::{Call, Effect, Fault};

use super::{INSERT, TABLE, insert, inserted, rebuild, rows, use_ledger, with_ledger};

#[tokio::test]
async fn a_success_is_adopted_and_a_failure_stays_a_failure() {
    let t = with_ledger().await;
    let first = t.run("load", INSERT).await;
    t.statement("broken", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("broken", "SqlError").await;
    let recorded =
        ["broken start", "broken outcome Failed", "load start", "load outcome Succeeded"];
    assert_eq!(rows(&t, "name, event, outcome").await, recorded);

    rebuild(&t).await;
    assert_eq!(t.wait_for("load", "Adopted").await.run_id(), first.run_id());
    assert_eq!(t.wait_for("broken", "SqlError").await.run()["error"]["code"], "100051");
    assert_eq!((t.sandbox.executions(INSERT).len(), t.sandbox.executions("1/0").len()), (1, 1));
    assert_eq!(rows(&t, "name, event, outcome").await, recorded);

    assert_eq!(t.run("load", "INSERT INTO t VALUES (2)").await.run()["number"], 2);
}

#[tokio::test]
async fn a_start_without_an_outcome_is_looked_for() {
    let t = with_ledger().await;
    let hold = t.sandbox.hold(INSERT);
    t.statement("load", json!({"sql": INSERT})).await;
    hold.reached().await;
    assert_eq!(rows(&t, "event").await, ["start"]);
    assert!(t.get("load").await["metadata"]["finalizers"].is_array());

    rebuild(&t).await;
    hold.release();
    t.wait_for("load", "Succeeded").await;
    assert_eq!(t.sandbox.executions(INSERT).len(), 1);
    assert_eq!(rows(&t, "event").await, ["start", "taken-over", "outcome"]);
}

#[tokio::test]
async fn what_on_delete_undid_runs_anew() {
    let t = with_ledger().await;
    let spec = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    t.statement("table", spec.clone()).await;
    t.wait_for("table", "Succeeded").await;
    t.remove("table").await;

    t.statement("table", spec).await;
    assert_eq!(t.wait_for("table", "Succeeded").await.run()["number"], 3);
    assert_eq!(t.sandbox.executions("TABLE u").len(), 3);
}

#[tokio::test]
async fn another_scope_knows_nothing_of_the_run() {
    let t = with_ledger().await;
    t.run("load", INSERT).await;
    t.remove("load").await;
    use_ledger(&t, json!({"table": TABLE, "scope": "eu-2"})).await;

    t.run("load", INSERT).await;
    assert_eq!(t.sandbox.executions(INSERT).len(), 2);
}

#[tokio::test]
async fn a_ledger_that_cannot_be_read_or_written_blocks_sends_until_it_works() {
    for blocked in ["SELECT e.namespace", "INSERT INTO OPS"] {
        let t = with_ledger().await;
        let outage = t
            .sandbox
            .inject(Fault::new(Call::Submit, Effect::reply(503, "busy")).containing(blocked));
        t.statement("load", json!({"sql": INSERT})).await;
        t.wait_for("load", "LedgerUnavailable").await;
        assert_eq!(t.sandbox.executions(INSERT).len(), 0);

        outage.clear();
        t.wait_for("load", "Succeeded").await;
    }
}

#[tokio::test]
async fn turning_it_on_records_the_successes_and_adoptions_so_far() {
    let t = Fixture::ready().await;
    t.run("ran", "SELECT 'ran'").await;
    t.statement("adopted", json!({"sql": "SELECT 'adopted'", "suspend": true})).await;
    let digest = t.wait_for("adopted", "Suspended").await.status()["digest"].clone();
    t.annotate("adopted", "adopt", digest.as_str().unwrap()).await;
    t.patch("adopted", json!({"spec": {"suspend": false}})).await;
    t.wait_for("adopted", "Adopted").await;

    use_ledger(&t, json!({"table": TABLE})).await;
    eventually("both rows", async || {
        rows(&t, "name, event").await
            == ["adopted intent", "adopted adopted", "ran intent", "ran outcome"]
    })
    .await;
    rebuild(&t).await;
    t.wait_for("ran", "Adopted").await;
    t.wait_for("adopted", "Adopted").await;
    assert_eq!(
        (t.sandbox.executions("'ran'").len(), t.sandbox.executions("'adopted'").len()),
        (1, 0)
    );
}

#[tokio::test]
async fn a_row_holds_a_token_as_text_and_no_value_from_a_secret() {
    const TOKEN: &str = r"O'Brien \ '); DROP TABLE t; --";
    let t = with_ledger().await;
    t.secret("pw", Some("value"), &[("pw", "hunter2")]).await;
    let binding = json!({"valueFrom": {"secretKeyRef": {"name": "pw", "key": "pw"}}});
    t.statement(
        "secret",
        json!({"sql": "SELECT ?::NUMBER", "bindings": [binding], "suspend": true}),
    )
    .await;
    t.annotate("secret", "run", TOKEN).await;
    t.patch("secret", json!({"spec": {"suspend": false}})).await;
    t.wait_for("secret", "SqlError").await;

    assert_eq!(rows(&t, "run_token").await, [TOKEN; 2]);
    assert!(!rows(&t, "*").await.concat().contains("hunter2"));
}

#[tokio::test]
async fn a_row_that_cannot_be_read_stalls_its_own_statement_only() {
    let t = with_ledger().await;
    t.settle("damaged", insert(1), "Succeeded").await;
    t.settle("whole", insert(2), "Succeeded").await;
    t.by_hand(&format!("UPDATE {TABLE} SET state = '<' || state WHERE name = 'damaged'")).await;

    rebuild(&t).await;
    t.wait_for("damaged", "LedgerUnavailable")
        .await
        .assert_says("cannot be read: the state of v2/");
    t.wait_for("whole", "Adopted").await;

    t.by_hand(&format!("UPDATE {TABLE} SET state = SUBSTR(state, 2) WHERE name = 'damaged'")).await;
    t.annotate("damaged", "reconcile.fluxcd.io/requestedAt", "now").await;
    t.wait_for("damaged", "Adopted").await;
    assert_eq!(inserted(&t), [1, 2]);
}
