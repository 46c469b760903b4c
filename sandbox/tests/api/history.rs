//! The query history.

use std::time::Duration;

use sandbox::History;
use serde_json::json;

use crate::client::{Answer, Client};

async fn run_tagged(client: &Client, query: &str, sql: &str) -> Answer {
    client
        .submit(
            query,
            sql,
            json!({"parameters": {"QUERY_TAG": "mine", "MULTI_STATEMENT_COUNT": "0"}}),
        )
        .await
}

async fn look_up(client: &Client, columns: &str, arguments: &str) -> Answer {
    let source = format!("TABLE(snowflake.INFORMATION_SCHEMA.QUERY_HISTORY_BY_USER({arguments}))");
    client
        .run(&format!(
            "SELECT {columns} FROM {source} WHERE query_tag = 'mine' ORDER BY start_time"
        ))
        .await
}

#[tokio::test]
async fn a_script_shows_as_its_parent_and_then_its_statements_in_one_session() {
    let client = Client::start().await;
    run_tagged(&client, "", "SELECT 'é';\n SELECT 1/0").await;
    let rows = json!([
        ["SELECT 'é';\n SELECT 1/0", "100132"],
        ["SELECT 'é'", null],
        ["SELECT 1/0", "100051"]
    ]);
    assert_eq!(look_up(&client, "query_text, error_code", "").await.rows(), rows);
    assert_eq!(
        look_up(&client, "DISTINCT session_id", "").await.body["resultSetMetaData"]["numRows"],
        1
    );
}

#[tokio::test]
async fn the_limit_applies_before_where_and_keeps_what_is_running() {
    let client = Client::start().await;
    run_tagged(&client, "?async=true", "SELECT SYSTEM$WAIT(600)").await;
    run_tagged(&client, "", "SELECT 1").await;
    client.pad_history(1);
    let end = client.administer("SELECT CURRENT_TIMESTAMP()::STRING").await[0][0].clone();
    client.pad_history(10_200);
    let running = look_up(&client, "execution_status, end_time", "RESULT_LIMIT => 10000").await;
    assert_eq!(running.rows(), json!([["RUNNING", "0.000000000"]]));
    let earlier = format!("END_TIME_RANGE_END => TO_TIMESTAMP_LTZ('{}')", end.as_str().unwrap());
    assert_eq!(look_up(&client, "execution_status", &earlier).await.rows(), json!([["SUCCESS"]]));
}

#[tokio::test]
async fn a_look_up_needs_a_context_and_sound_arguments() {
    let client = Client::start().await;
    let sql = "SELECT * FROM TABLE(INFORMATION_SCHEMA.QUERY_HISTORY())";
    assert_eq!(client.submit("", sql, json!({"warehouse": null})).await.verdict(), (422, "391920"));
    assert_eq!(client.submit("", sql, json!({"database": null})).await.verdict(), (422, "391918"));
    let too_early = "END_TIME_RANGE_START => DATEADD('day', -8, CURRENT_TIMESTAMP())";
    for arguments in [
        too_early,
        "END_TIME_RANGE_END => CURRENT_TIMESTAMP()::TIMESTAMP_TZ",
        "RESULT_LIMIT => 10001",
        "QUERY_TAG => 'mine'",
    ] {
        assert_eq!(look_up(&client, "query_id", arguments).await.status, 422, "{arguments}");
    }
}

#[tokio::test]
async fn the_history_can_lag_be_empty_or_be_off() {
    let client = Client::start().await;
    run_tagged(&client, "", "SELECT 1").await;
    let cases = [
        (History::Lagging(Duration::ZERO), json!([["SUCCESS"]])),
        (History::Lagging(Duration::from_hours(1)), json!([])),
        (History::Empty, json!([])),
        (History::Off, json!(null)),
    ];
    for (history, rows) in cases {
        client.configure(|settings| settings.history = history);
        assert_eq!(
            look_up(&client, "execution_status", "").await.body["data"],
            rows,
            "{history:?}"
        );
    }
}
