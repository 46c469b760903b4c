//! Several statements in one request, transactions and scripting blocks.

use sandbox::{PositionUnit, ScriptErrors};
use serde_json::{Value, json};

use crate::client::Client;

async fn with_table() -> Client {
    let client = Client::start().await;
    client.administer("CREATE TABLE t (i INT)").await;
    client
}

async fn contents(client: &Client) -> Value {
    client.administer("SELECT LISTAGG(i, ' ') WITHIN GROUP (ORDER BY i) FROM t").await[0][0].clone()
}

#[tokio::test]
async fn a_script_has_a_handle_for_each_statement() {
    let client = with_table().await;
    let answer = client.run("BEGIN; INSERT INTO t VALUES (1); COMMIT; // done").await;
    let children = answer.body["statementHandles"].as_array().unwrap();
    assert_eq!(children.len(), 3);
    assert_eq!(client.get(children[1].as_str().unwrap()).await.body["stats"]["numRowsInserted"], 1);
    assert_eq!(client.journal().len(), 1);
}

#[tokio::test]
async fn a_script_needs_its_count_a_warehouse_and_no_bindings() {
    let client = Client::start().await;
    let any = json!({"MULTI_STATEMENT_COUNT": "0"});
    let cases = [
        (Value::Null, "000008"),
        (json!({"parameters": {"multi_statement_count": "2"}}), "000008"),
        (json!({"parameters": any, "warehouse": null}), "391920"),
        (json!({"parameters": any, "bindings": {"1": {"type": "TEXT", "value": ""}}}), "000002"),
    ];
    for (extra, code) in cases {
        assert_eq!(client.submit("", "SELECT 1; SELECT 2", extra).await.verdict(), (422, code));
    }
    for alone in ["BEGIN", "COMMIT", "USE SCHEMA public"] {
        assert_eq!(client.run(alone).await.verdict(), (422, "391911"));
    }
}

#[tokio::test]
async fn a_failing_script_keeps_what_it_committed() {
    let client = with_table().await;
    let script = "INSERT INTO t VALUES (1); BEGIN; INSERT INTO t VALUES (2); ROLLBACK;
        BEGIN; INSERT INTO t VALUES (3); CREATE TABLE u (i INT);
        BEGIN; INSERT INTO t VALUES (4); SELECT 1/0; INSERT INTO t VALUES (5); COMMIT";
    let answer = client.run(script).await;
    assert_eq!(answer.verdict(), (422, "100132"));
    assert!(
        answer.text("message").contains("Division by zero")
            && answer.body.get("statementHandles").is_none()
    );
    assert_eq!(contents(&client).await, "1 3");
}

#[tokio::test]
async fn a_failure_names_the_start_of_its_statement() {
    let client = Client::start().await;
    let script = "SELECT 1;\n/* é🦀 */ SELECT \"a\",\n  1/0 FROM (SELECT 1 AS \"a\"); SELECT 2";
    let plain = "\"SELECT \"a\",\n  1/0 FROM (SELECT...\" (at line 2, position";
    let commented = "\"/* é🦀 */ SELECT \"a\",\n  1/0 FRO...\" (at line 2, position";
    let cases = [
        (false, PositionUnit::Characters, plain, 9),
        (false, PositionUnit::Utf16, plain, 10),
        (false, PositionUnit::Bytes, plain, 13),
        (true, PositionUnit::Characters, commented, 0),
    ];
    for (starts_at_comment, position_unit, place, position) in cases {
        let wording = ScriptErrors { starts_at_comment, position_unit, ..ScriptErrors::default() };
        client.configure(|settings| settings.script_errors = wording);
        let any = json!({"parameters": {"MULTI_STATEMENT_COUNT": "0"}});
        let sent = client.submit("?async=true", script, any).await;
        let answer = client.settle(sent.handle()).await;
        let expected =
            format!("on statement {place} {position}).\nDivision by zero in SYSTEM$MULTISTMT");
        assert!(answer.text("message").contains(&expected), "{}", answer.body);
        assert_eq!((answer.verdict(), answer.handle()), ((422, "100132"), sent.handle()));
    }
}

#[tokio::test]
async fn a_syntax_error_refuses_the_whole_script_unless_it_is_wrapped() {
    let client = with_table().await;
    let script = "INSERT INTO t VALUES (1); CREATE TABLE u (i INT); ALTER TABLE u AD j INT";
    assert_eq!(client.run(script).await.verdict(), (422, "001003"));
    assert_eq!(contents(&client).await, "");
    assert!(client.sql("SELECT * FROM u").await.is_err());

    client.configure(|settings| settings.script_errors.wraps_syntax_errors = true);
    assert_eq!(client.run(script).await.verdict(), (422, "100132"));
    assert_eq!(contents(&client).await, "1");
}

#[tokio::test]
async fn a_timeout_comes_as_itself_unless_it_is_wrapped() {
    let client = Client::start().await;
    let script = "SELECT 1; SELECT SYSTEM$WAIT(600)";
    let short = || json!({"timeout": 1, "parameters": {"MULTI_STATEMENT_COUNT": "0"}});
    assert_eq!(client.submit("", script, short()).await.verdict(), (408, "000630"));

    client.configure(|settings| settings.script_errors.wraps_timeouts = true);
    let answer = client.submit("", script, short()).await;
    assert_eq!(answer.verdict(), (422, "100132"));
    assert!(answer.text("message").contains("position 10).\nStatement reached"), "{}", answer.body);
}

#[tokio::test]
async fn a_failure_leaves_its_transaction_open_unless_the_user_aborts_on_errors() {
    let client = with_table().await;
    let script = "BEGIN; DELETE FROM t; SELECT 1/0; COMMIT";
    client.run(script).await;
    client.administer("ALTER USER svc SET TRANSACTION_ABORT_ON_ERROR = TRUE").await;
    client.run(script).await;
    let open: Vec<_> = client.journal().iter().map(|run| run.usage.left_transaction_open).collect();
    assert_eq!(open, [true, false]);
}

#[tokio::test]
async fn a_transaction_is_private_while_it_waits() {
    let client = with_table().await;
    let any = || json!({"parameters": {"MULTI_STATEMENT_COUNT": "0"}});
    let script = |value, wait| {
        format!("BEGIN; INSERT INTO t VALUES ({value}); SELECT SYSTEM$WAIT({wait}); COMMIT")
    };
    let committing = client.submit("?async=true", &script(1, 1), any()).await;
    client.submit("?async=true", &script(2, 600), any()).await;
    client.run("INSERT INTO t VALUES (3)").await.rows();
    client.settle(committing.handle()).await.rows();
    assert_eq!(contents(&client).await, "1 3");
}

#[tokio::test]
async fn a_block_is_one_statement() {
    let client = with_table().await;
    let block = "DECLARE total INT DEFAULT 0; BEGIN
        FOR n IN 1 TO 3 DO
          IF (n = 2) THEN total := total + CASE WHEN TRUE THEN 10 END; ELSE INSERT INTO t VALUES (:n); END IF;
        END FOR;
        BEGIN TRANSACTION; INSERT INTO t VALUES (:total); COMMIT;
        RETURN total + 1; END;";
    assert_eq!(client.submit("", block, Value::Null).await.rows(), json!([["11"]]));
    assert_eq!(contents(&client).await, "1 3 10");
    for sql in [
        "CREATE TASK k AS BEGIN SELECT 1; SELECT 2; END;",
        "EXECUTE IMMEDIATE $$ BEGIN RETURN 1; END; $$",
    ] {
        assert_eq!(client.submit("", sql, Value::Null).await.status, 200, "{sql}");
    }
    assert_eq!(client.run("BEGIN SELECT 1/0; END").await.verdict(), (422, "100051"));
}

#[tokio::test]
async fn a_script_can_read_its_last_result() {
    let client = Client::start().await;
    let script = r#"SHOW WAREHOUSES LIKE 'compute%'; SELECT "name" FROM TABLE(RESULT_SCAN(LAST_QUERY_ID()))"#;
    let answer = client.run(script).await;
    assert_eq!(
        client.get(answer.body["statementHandles"][1].as_str().unwrap()).await.rows(),
        json!([["COMPUTE_WH"]])
    );
    assert_eq!(client.run("SELECT LAST_QUERY_ID()").await.rows(), json!([[null]]));
}
