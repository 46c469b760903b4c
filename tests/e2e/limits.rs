//! What the API server refuses in a statement, and how much it lets through.

use harness::{Cluster, Fixture, Namespace, Value, json};

fn many(count: usize, item: impl Fn(usize) -> Value) -> Value {
    (0..count).map(item).collect()
}

#[tokio::test]
async fn what_is_past_a_limit_or_contradicts_itself_is_refused_at_apply() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    let variable = |index| json!({"name": format!("v{index}"), "value": "1"});
    let (out, long) = (json!({"name": "out"}), "x".repeat(1_000_001));
    for (mut spec, words) in [
        (json!({"bindings": many(5001, |_| json!({"value": "1"}))}), "at most 5000"),
        (json!({"variables": many(1001, variable)}), "at most 1000"),
        (json!({"dependsOn": many(5001, |_| json!({"name": "a"}))}), "at most 5000"),
        (json!({"bindings": [{"value": long}]}), "1000000"),
        (json!({"unless": {"sql": long}}), "1000000"),
        (json!({"onDelete": {"sql": " "}}), "must not be empty"),
        (json!({"retry": {"limit": 10_001}}), "10000"),
        (json!({"results": {"maxRows": -1}}), "results.maxRows"),
        (json!({"results": {"toSecret": out, "toConfigMap": out}}), "at most one of"),
        (json!({"results": {"toSecret": {"name": "../other"}}}), "toSecret.name"),
        (json!({"schedule": "@daily", "runPolicy": "Once"}), "cannot go with runPolicy: Once"),
        (json!({"variables": many(2, |_| variable(0))}), "duplicate"),
        (json!({"bindings": [{"value": 1.10}]}), "string"),
        (json!({"bindings": [{"value": "1", "isNull": true}]}), "exactly one of value"),
        (json!({"bindings": [{"valueFrom": {}}]}), "exactly one of secretKeyRef"),
    ] {
        spec["sql"] = json!("SELECT 1");
        let refusal = namespace.try_statement("one", spec).await.err().unwrap_or_default();
        assert!(refusal.contains(words), "{words:?} is not in {refusal:.500}");
    }
}

#[tokio::test]
async fn a_thousand_values_run() {
    let t = Fixture::ready().await;
    let value = |index: usize| json!({"type": "Number", "value": index.to_string()});
    let sql = format!("SELECT 999 IN ({}) AS found", vec!["?"; 1000].join(", "));

    let one =
        t.settle("one", json!({"sql": sql, "bindings": many(1000, value)}), "Succeeded").await;

    assert_eq!(one.rows(), &json!([{"FOUND": "true"}]));
}
