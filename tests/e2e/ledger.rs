//! With a ledger, a cluster that is rebuilt from Git repeats nothing.

use futures::{StreamExt, stream};
use harness::{Credential, Fixture, Value, eventually, json};
use sandbox::{Call, Effect, Fault, RequestIds};

const TABLE: &str = "OPS.PUBLIC.REMOTESQL_LEDGER";
const INSERT: &str = "INSERT INTO t VALUES (1)";

async fn use_ledger(t: &Fixture, ledger: Value) {
    t.account("prod", Credential::AccessToken, json!({"ledger": ledger})).await;
    t.wait_for("racct/prod", "Authenticated").await;
}

async fn with_ledger() -> Fixture {
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    use_ledger(&t, json!({"table": TABLE})).await;
    t
}

/// Loses every statement without the operator's knowing, applies them anew, and starts it again.
async fn rebuild(t: &Fixture) {
    t.operator.kill();
    let replace = async |statement: harness::Object| {
        let name = statement.name();
        if statement["metadata"]["finalizers"].is_array() {
            t.patch(name, json!({"metadata": {"finalizers": null}})).await;
        }
        t.delete(name).await;
        t.statement(name, statement["spec"].clone()).await;
    };
    stream::iter(t.list("rsql").await).for_each_concurrent(8, replace).await;
    t.operator.start().await;
}

/// The ledger's rows, oldest first, each as its cells joined by spaces.
async fn rows(t: &Fixture, columns: &str) -> Vec<String> {
    let rows = t.sandbox.sql(&format!("SELECT {columns} FROM {TABLE} ORDER BY sort_key")).await;
    let line = |row: Vec<Option<String>>| row.into_iter().flatten().collect::<Vec<_>>().join(" ");
    rows.unwrap_or_default().into_iter().map(line).collect()
}

#[tokio::test]
async fn a_success_is_adopted_and_a_failure_stays_a_failure() {
    let t = with_ledger().await;
    let first = t.run("load", INSERT).await;
    t.statement("broken", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("broken", "SqlError").await;
    let recorded =
        ["load start", "load outcome Succeeded", "broken start", "broken outcome Failed"];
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
    assert_eq!(rows(&t, "event").await, ["start", "outcome"]);
}

#[tokio::test]
async fn what_on_delete_undid_runs_anew() {
    let t = with_ledger().await;
    let spec = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    t.statement("table", spec.clone()).await;
    t.wait_for("table", "Succeeded").await;
    t.delete("table").await;
    t.wait_gone("table").await;

    t.statement("table", spec).await;
    assert_eq!(t.wait_for("table", "Succeeded").await.run()["number"], 3);
    assert_eq!(t.sandbox.executions("TABLE u").len(), 3);
}

#[tokio::test]
async fn another_scope_knows_nothing_of_the_run() {
    let t = with_ledger().await;
    t.run("load", INSERT).await;
    t.delete("load").await;
    t.wait_gone("load").await;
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
        rows(&t, "name, event").await == ["ran outcome", "adopted adopted"]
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
async fn many_statements_are_restored_by_a_handful_of_queries() {
    let count = std::env::var("LEDGER_STATEMENTS").map_or(60, |it| it.parse().unwrap());
    let t = with_ledger().await;
    t.patch("racct/prod", json!({"spec": {"maxConcurrentRuns": 100}})).await;
    let all = async |reason| {
        for number in 0..count {
            t.wait_for(&format!("s{number}"), reason).await;
        }
    };
    for number in 0..count {
        t.statement(&format!("s{number}"), json!({"sql": format!("SELECT {number}")})).await;
    }
    all("Succeeded").await;

    t.operator.kill();
    let before = t.sent().len();
    rebuild(&t).await;
    all("Adopted").await;
    let queries = &t.sent()[before..];
    println!("{count} statements were restored by {} queries", queries.len());
    assert!(queries.len() <= 10 && queries.iter().all(|sql| sql.contains(TABLE)), "{queries:?}");
}
