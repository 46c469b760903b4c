//! What a result looks like in status and in an output.

use harness::{Fixture, json};
use sandbox::Call;
use serde_json::Value;

fn twenty_thousand(columns: &str) -> String {
    format!("SELECT {columns} FROM TABLE(GENERATOR(ROWCOUNT => 20000)) ORDER BY 1")
}

#[tokio::test]
async fn values_are_spelled_for_people() {
    let t = Fixture::ready().await;
    let sql = "SELECT ARRAY_CONSTRUCT(1, NULL, 'undefined') AS a, '2026-08-17'::DATE AS d, \
        '1969-12-31 23:59:58.5'::TIMESTAMP_NTZ AS t, TRUE AS b, 1 AS n, 2 AS n";

    let one = t.run("one", sql).await;

    assert_eq!(
        one.rows(),
        &json!([{
            "A": r#"[1,null,"undefined"]"#, "D": "2026-08-17", "T": "1969-12-31T23:59:58.5",
            "B": "true", "N": "1", "N_2": "2",
        }])
    );
}

#[tokio::test]
async fn status_keeps_whole_rows_up_to_max_rows_and_16_kib() {
    let t = Fixture::ready().await;
    let sql = "SELECT REPEAT('x', 5000) AS x FROM TABLE(GENERATOR(ROWCOUNT => 5))";
    for (name, max_rows, kept) in [("none", 0, 0), ("two", 2, 2), ("full", 100, 3)] {
        t.statement(name, json!({"sql": sql, "results": {"maxRows": max_rows}})).await;

        let done = t.wait_for(name, "Succeeded").await;

        let result = &done.status()["result"];
        assert_eq!(done.rows().as_array().map_or(0, Vec::len), kept);
        assert_eq!((&result["rowCount"], &result["truncated"]), (&json!(5), &json!(true)));
    }
}

/// The operator's cache keeps such statements without their rows and history.
#[tokio::test]
async fn large_rows_reach_a_reader_and_outlast_later_writes_of_status() {
    let t = Fixture::ready().await;
    let hard_to_compress = ["UUID_STRING()"; 100].join(" || ");
    for (name, value) in [("long", "REPEAT('x', 12000)"), ("random", &hard_to_compress)] {
        t.run(name, "SELECT 1").await;
        let done = t.amend(name, json!({"sql": format!("SELECT {value} AS x")}), "Succeeded").await;
        assert!(done.rows()[0]["X"].as_str().unwrap().len() > 3000);
        assert!(done.status()["history"][0].is_object());

        let cell = json!({"valueFrom": {"statementRef": {"name": name, "column": "X"}}});
        let reads = json!({"sql": "SELECT ? AS x", "bindings": [cell]});
        let reader = t.settle(&format!("{name}-reader"), reads, "Succeeded").await;
        assert_eq!(reader.rows(), done.rows());

        let edited = t.amend(name, json!({"timeout": "5m"}), "Succeeded").await;
        assert_eq!(edited.rows(), done.rows());
        assert_eq!(edited.status()["history"], done.status()["history"]);
    }
}

#[tokio::test]
async fn partitions_are_fetched_only_for_an_output_which_then_holds_every_row() {
    let t = Fixture::ready().await;
    let partitions = || t.sandbox.requests().iter().filter(|it| it.call == Call::Partition).count();
    let one = t.run("one", &twenty_thousand("SEQ4() AS n, '2026-08-17'::DATE AS d")).await;
    assert_eq!(one.rows().as_array().unwrap().len(), 100);
    assert_eq!(one.status()["result"]["rowCount"], 20_000);
    assert_eq!(partitions(), 0);

    let output = json!({"toConfigMap": {"name": "out", "format": "Json"}});
    t.patch("one", json!({"spec": {"results": output}})).await;

    assert_eq!(t.wait_for("one", "Succeeded").await.status()["result"]["truncated"], true);
    let output = t.get("configmap/out").await;
    let text = output["data"].as_object().unwrap().values().next().unwrap().as_str().unwrap();
    let rows: Vec<Value> = serde_json::from_str(text).unwrap();
    assert_eq!((rows.len(), &rows[19_999]), (20_000, &json!({"N": "19999", "D": "2026-08-17"})));
    assert_eq!((partitions(), t.sent().len()), (3, 1));
}

#[tokio::test]
async fn a_result_that_does_not_fit_writes_no_output() {
    let t = Fixture::ready().await;
    let output = json!({"toConfigMap": {"name": "out", "format": "Csv"}});
    for (name, sql) in [
        ("many-rows", twenty_thousand("REPEAT('x', 60) AS x")),
        ("one-cell", "SELECT REPEAT('x', 3000000) AS x".to_owned()),
    ] {
        t.statement(name, json!({"sql": sql, "results": output})).await;

        let stalled = t.wait_for(name, "OutputTooLarge").await;

        assert_eq!(stalled.run()["outcome"], "Succeeded");
        assert_eq!(stalled.status()["result"]["truncated"], true);
    }
    assert!(t.find("configmap/out").await.is_none());
}
