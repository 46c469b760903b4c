//! Results that are written to a Secret or a ConfigMap.

use harness::{Fixture, Value, json};

const OUT: &str = "configmap/out";

fn to_config_map(sql: &str) -> Value {
    json!({"sql": sql, "results": {"toConfigMap": {"name": "out"}}})
}

fn to_secret(sql: &str) -> Value {
    json!({"sql": sql, "results": {"toSecret": {"name": "out"}}})
}

#[tokio::test]
async fn each_format_is_written_before_ready_from_the_one_run() {
    let t = Fixture::ready().await;
    let sql = r#"SELECT '=1+1' AS a, -5 AS "b c", NULL AS d UNION ALL SELECT 'x,"y"', 6, 'z'"#;
    let format = |name| json!({"results": {"toConfigMap": {"format": name}}});

    let one = t.settle("one", to_config_map(sql), "Succeeded").await;
    let output = t.get(OUT).await;
    assert_eq!(output["data"], json!({"A": "=1+1", "b_c": "-5"}));
    assert_eq!(output["metadata"]["ownerReferences"][0]["uid"], one["metadata"]["uid"]);
    let mark = output["metadata"]["annotations"]["remotesql.dev/written-by"].as_str().unwrap();
    assert!(mark.contains(one.run_id()), "{mark}");

    t.amend("one", format("Csv"), "Succeeded").await;
    let csv = "A,b c,D\n'=1+1,-5,\n\"x,\"\"y\"\"\",6,z\n";
    assert_eq!(t.get(OUT).await["data"], json!({"result.csv": csv}));

    t.amend("one", format("Json"), "Succeeded").await;
    let rows: Value = t.get(OUT).await.data("result.json").parse().unwrap();
    assert_eq!(&rows, one.rows());
    assert_eq!(t.sent(), [sql]);
}

#[tokio::test]
async fn a_new_run_replaces_the_data_and_a_failed_one_leaves_it() {
    let t = Fixture::ready().await;
    t.settle("one", to_config_map("SELECT 1 AS a"), "Succeeded").await;
    t.patch(OUT, json!({"metadata": {"labels": {"team": "data"}}})).await;

    t.amend("one", json!({"sql": "SELECT 2 AS b"}), "Succeeded").await;
    t.amend("one", json!({"sql": "SELECT 1/0"}), "SqlError").await;

    let output = t.get(OUT).await;
    assert_eq!(output["data"], json!({"B": "2"}));
    assert_eq!(output["metadata"]["labels"]["team"], "data");
    t.amend("one", json!({"sql": "SELECT 3 AS b WHERE FALSE"}), "Succeeded").await;
    assert!(t.get(OUT).await["data"].is_null(), "no row leaves no stale value");
}

#[tokio::test]
async fn a_lost_output_is_read_again_until_the_result_expires_and_never_run_again() {
    let t = Fixture::ready().await;
    t.settle("one", to_secret("SELECT UUID_STRING() AS id"), "Succeeded").await;
    let id = t.get("secret/out").await.data("ID");

    t.delete("secret/out").await;
    t.wait_for_data("secret/out", "ID", &id).await;
    t.operator.kill();
    t.delete("secret/out").await;
    t.operator.start().await;
    t.wait_for_data("secret/out", "ID", &id).await;

    t.sandbox.expire_handles();
    t.assert_quiet(t.operator.restart()).await;
    t.delete("secret/out").await;
    t.wait_for("one", "ResultExpired").await.assert_says("remotesql.dev/run-now");
    assert_eq!(t.sent().len(), 1);

    t.annotate("one", "run-now", "again").await;
    assert_eq!(t.wait_for_run("one", 2).await.reason(), "Succeeded");
    assert_ne!(t.get("secret/out").await.data("ID"), id);
}

#[tokio::test]
async fn what_belongs_to_something_else_is_never_replaced() {
    let t = Fixture::ready().await;
    let secret = t.secret("out", None, &[("N", "theirs")]).await;
    t.settle("first", to_config_map("SELECT 1 AS n"), "Succeeded").await;
    let config_map = t.get(OUT).await;

    t.settle("second", to_config_map("SELECT 2 AS n"), "OutputConflict").await;
    t.settle("third", to_secret("SELECT 3 AS n"), "OutputConflict").await.assert_says("Secret out");
    assert_eq!((t.get("secret/out").await, t.get(OUT).await), (secret, config_map));

    t.amend("third", json!({"results": {"toSecret": {"name": "free"}}}), "Succeeded").await;
    assert_eq!(t.get("secret/free").await.data("N"), "3");
    assert_eq!(t.sent().len(), 3);
}

#[tokio::test]
async fn an_older_run_never_overwrites_a_newer() {
    let t = Fixture::ready().await;
    let first = t.settle("one", to_config_map("SELECT UUID_STRING() AS id"), "Succeeded").await;
    t.annotate("one", "run-now", "again").await;
    t.wait_for_run("one", 2).await;
    let newer = t.get(OUT).await;

    // What an operator would see whose copy of the statement lags.
    t.patch("one", json!({"metadata": {"annotations": null}})).await;
    let mut stale = first.status().clone();
    stale["run"]["delivery"].take();
    t.replace_status("one", stale).await;

    t.wait_until("one", "the first result, read again", |it| it.run()["delivery"].is_object())
        .await;
    assert_eq!(t.get(OUT).await, newer);
}

#[tokio::test]
async fn rows_that_went_to_a_secret_stay_hidden_whatever_the_spec_says_later() {
    let t = Fixture::ready().await;
    let one = t.settle("one", to_secret("SELECT 'hunter' || 2 AS password"), "Succeeded").await;
    let secret = t.get("secret/out").await;
    assert_eq!((secret.data("PASSWORD").as_str(), &secret["type"]), ("hunter2", &json!("Opaque")));

    let plain = t.amend("one", json!({"results": null}), "Succeeded").await;
    let results = json!({"results": {"toConfigMap": {"name": "out"}}});
    let refused = t.amend("one", results, "OutputConflict").await;

    let shown = format!("{} {} {} {}", *one, *plain, *refused, t.operator.logs());
    assert!(!shown.contains("hunter2"), "{shown}");
    assert!(t.find(OUT).await.is_none());
}

#[tokio::test]
async fn adding_to_secret_takes_the_rows_out_of_status() {
    let t = Fixture::ready().await;
    t.run("fresh", "SELECT 1 AS n").await;
    let moved = t.settle("fresh", to_secret("SELECT 1 AS n"), "Succeeded").await;
    assert!(moved.rows().is_null(), "{moved:?}");

    t.run("expired", "SELECT 2 AS n").await;
    t.sandbox.expire_handles();
    let results = json!({"results": {"toSecret": {"name": "other"}}});
    let expired = t.amend("expired", results, "ResultExpired").await;
    assert!(expired.rows().is_null(), "{expired:?}");
}

#[tokio::test]
async fn an_output_is_an_input_once_it_is_labelled_and_never_leads_to_a_config_map() {
    let t = Fixture::ready().await;
    t.settle("source", to_secret("SELECT 'one' AS v"), "Succeeded").await;
    let mut reader = to_config_map("SELECT ? AS got");
    reader["bindings"] = json!([{"valueFrom": {"secretKeyRef": {"name": "out", "key": "V"}}}]);
    t.settle("reader", reader, "SecretNotAllowed").await;

    t.patch("secret/out", json!({"metadata": {"labels": {"remotesql.dev/use": "value"}}})).await;
    t.wait_for("reader", "InvalidSpec").await.assert_says("toSecret");
    let results = json!({"results": {"toConfigMap": null, "toSecret": {"name": "copy"}}});
    t.amend("reader", results, "Succeeded").await;

    t.amend("source", json!({"sql": "SELECT 'two' AS v"}), "Succeeded").await;
    t.wait_for_data("secret/copy", "GOT", "two").await;
}
