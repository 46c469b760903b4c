//! Scripts go whole, and values stay values.

use harness::{Fixture, json};

#[tokio::test]
async fn sql_is_sent_byte_for_byte_in_one_request() {
    let t = Fixture::ready().await;
    let texts = [
        "CREATE TASK k AS BEGIN SELECT 1; SELECT 2; END;",
        "CREATE TABLE t (i INT);\n// done",
        "\r\n  SELECT '<% untouched %>;';\r\nSELECT 2;\r\n",
    ];
    for (n, sql) in texts.iter().enumerate() {
        t.run(&format!("s{n}"), sql).await;
    }
    assert_eq!(t.sent(), texts);
}

#[tokio::test]
async fn a_scripts_result_is_its_last_statements_other_than_commit() {
    let t = Fixture::ready().await;
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();

    let insert = t.run("insert", "BEGIN; INSERT INTO t VALUES (1); COMMIT;").await;
    let switch = t.run("switch", "SELECT i FROM t; USE SCHEMA public").await;

    assert_eq!(insert.run()["stats"]["inserted"], 1);
    assert_eq!(insert.rows(), &json!([{"number of rows inserted": "1"}]));
    assert_eq!(switch.rows(), &json!([{"status": "Statement executed successfully."}]));
}

#[tokio::test]
async fn a_script_with_bindings_fails_clearly_and_keeps_them_out_of_its_text() {
    let t = Fixture::ready().await;
    let sql = "SELECT ?; SELECT ?";
    t.statement("one", json!({"sql": sql, "bindings": [{"value": "a"}, {"value": "b"}]})).await;

    let one = t.wait_for("one", "SqlError").await;

    one.assert_says("statement count");
    assert_eq!(t.sent(), [sql]);
}

#[tokio::test]
async fn an_awkward_value_arrives_as_exactly_that_value() {
    let t = Fixture::ready().await;
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    let value = "O'Brien \\ '; DROP TABLE t; --\n<% v %> $$ ?";
    t.statement(
        "one",
        json!({
            "sql": "SELECT <% v %> AS variable, ? AS binding, 1-<% n %> AS difference",
            "variables": [
                {"name": "v", "value": value},
                {"name": "n", "type": "Number", "value": "-1"},
            ],
            "bindings": [{"value": value}],
        }),
    )
    .await;

    let one = t.wait_for("one", "Succeeded").await;

    assert_eq!(one.rows(), &json!([{"VARIABLE": value, "BINDING": value, "DIFFERENCE": "2"}]));
    assert!(t.sandbox.sql("SELECT i FROM t").await.is_ok());
}
