//! The SQL API around a statement: headers, handles, partitions and request ids.

use std::time::Duration;

use reqwest::Method;
use sandbox::{Outcome, RequestIds};
use serde_json::{Value, json};

use crate::client::{Answer, Client};

const RESEND: &str = "?async=true&retry=true&requestId=11111111-1111-1111-1111-111111111111";

#[tokio::test]
async fn a_malformed_request_is_refused_and_not_executed() {
    let client = Client::start().await;
    let body = json!({"statement": "SELECT 1"});
    let post = || client.request(Method::POST, "", &client.token);
    let cases = [
        (client.bare(Method::POST, "", &client.token).json(&body), (400, "391903")),
        (post().json(&body).header("accept", "text/html"), (400, "391902")),
        (post().body(body.to_string()), (400, "")),
        (post().json(&json!({"statement": 1})), (400, "390142")),
        (post().json(&json!({})), (400, "000900")),
        (client.submission("", "SELECT 1", &json!({"bindings": []})), (400, "391917")),
        (
            client.submission("", "SELECT 1", &json!({"parameters": {"AUTOCOMMIT": "true"}})),
            (400, "391917"),
        ),
        (client.submission("?requestId=7", "SELECT 1", &Value::Null), (400, "391917")),
        (client.request(Method::GET, "", &client.token), (405, "")),
        (client.request(Method::GET, "/nothing", &client.token), (400, "000709")),
        (client.request(Method::POST, "/nothing/cancel", &client.token), (422, "000709")),
    ];
    for (request, verdict) in cases {
        assert_eq!(Answer::to(request).await.verdict(), verdict);
    }
    assert!(client.journal().is_empty());
}

#[tokio::test]
async fn a_wrong_context_is_unset_in_silence_until_it_is_needed() {
    let client = Client::start().await;
    client.administer("CREATE TABLE t (i INT)").await;
    let context =
        "SELECT CURRENT_WAREHOUSE(), CURRENT_DATABASE(), CURRENT_SCHEMA(), CURRENT_ACCOUNT()";
    assert_eq!(
        client.run(context).await.rows(),
        json!([["COMPUTE_WH", "APP", "PUBLIC", "XY12345"]])
    );
    let lower_case = || json!({"warehouse": "compute_wh", "database": "app"});
    assert_eq!(
        client.submit("", context, lower_case()).await.rows(),
        json!([[null, null, null, "XY12345"]])
    );
    assert_eq!(client.submit("", "SELECT * FROM t", lower_case()).await.verdict(), (422, "391918"));
    assert_eq!(
        client.submit("", "SELECT * FROM app.public.t", lower_case()).await.verdict(),
        (422, "391920")
    );
}

#[tokio::test]
async fn an_asynchronous_failure_at_run_time_has_only_a_code_and_a_message() {
    let client = Client::start().await;
    let accepted = client.submit("?async=true", "SELECT 1/0", Value::Null).await;
    assert_eq!(accepted.verdict(), (202, "333334"));
    assert_eq!(
        client.settle(accepted.handle()).await.body,
        json!({"code": "100051", "message": "Division by zero"})
    );
    assert_eq!(client.run("SELECT 1/0").await.text("sqlState"), "22012");
}

#[tokio::test]
async fn a_waiting_statement_blocks_no_other_and_takes_no_effect_once_cancelled() {
    let client = Client::start().await;
    client.configure(|settings| settings.sync_wait = Duration::from_millis(10));
    client.administer("CREATE TABLE t (i INT)").await;
    let slow = client.run("INSERT INTO t SELECT 1 FROM (SELECT SYSTEM$WAIT(1, 'HOURS'))").await;
    assert_eq!(client.get(slow.handle()).await.status, 202);
    client.administer("INSERT INTO t SELECT 2 FROM (SELECT SYSTEM$WAIT(1, 'MILLISECONDS'))").await;
    assert_eq!(client.cancel(slow.handle()).await.verdict(), (200, "000604"));
    assert_eq!(client.settle(slow.handle()).await.verdict(), (422, "000604"));
    assert_eq!(client.journal()[0].outcome, Outcome::Cancelled);
    assert_eq!(client.administer("SELECT * FROM t").await, json!([["2"]]));
}

#[tokio::test]
async fn a_timeout_is_a_408() {
    let client = Client::start().await;
    assert_eq!(
        client.submit("", "CALL SYSTEM$WAIT(600)", json!({"timeout": 1})).await.verdict(),
        (408, "000630")
    );
    assert_eq!(client.journal()[0].outcome, Outcome::TimedOut);
}

#[tokio::test]
async fn later_partitions_are_gzipped_unasked_and_hold_only_rows() {
    let client = Client::start().await;
    let first = client.run("SELECT SEQ4() FROM TABLE(GENERATOR(ROWCOUNT => 20000))").await;
    let partitions = first.body["resultSetMetaData"]["partitionInfo"].as_array().unwrap();
    assert_eq!(partitions.len(), 4);
    let mut rows = first.rows().as_array().unwrap().clone();
    for number in 1..4 {
        let request = client.request(
            Method::GET,
            &format!("/{}?partition={number}", first.handle()),
            &client.token,
        );
        let bytes = request.send().await.unwrap().bytes().await.unwrap();
        let body: Value =
            serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(&*bytes)))
                .unwrap();
        assert_eq!(body.as_object().unwrap().len(), 1);
        rows.extend_from_slice(body["data"].as_array().unwrap());
    }
    assert!(rows.into_iter().eq((0..20_000).map(|n| json!([n.to_string()]))));
    assert_eq!(
        client.get(&format!("{}?partition=4", first.handle())).await.verdict(),
        (400, "391922")
    );
}

#[tokio::test]
async fn a_resend_runs_again_unless_the_reading_in_force_recognises_it() {
    let cases = [
        (RequestIds::Recognised, "SELECT 1", RESEND, 1),
        (RequestIds::Recognised, "SELECT SYSTEM$WAIT(600)", RESEND, 1),
        (RequestIds::Recognised, "SELECT 1/0", RESEND, 2),
        (RequestIds::Recognised, "SELECT 1", &RESEND.replace("retry=true&", ""), 2),
        (RequestIds::NotWhileRunning, "SELECT 1", RESEND, 1),
        (RequestIds::NotWhileRunning, "SELECT SYSTEM$WAIT(600)", RESEND, 2),
        (RequestIds::Never, "SELECT 1", RESEND, 2),
        (RequestIds::ForgottenAfter(Duration::from_hours(1)), "SELECT 1", RESEND, 1),
        (RequestIds::ForgottenAfter(Duration::ZERO), "SELECT 1", RESEND, 2),
    ];
    for (reading, sql, query, executions) in cases {
        let client = Client::start().await;
        client.configure(|settings| settings.request_ids = reading);
        let first = client.submit(query, sql, Value::Null).await;
        if !sql.contains("WAIT") {
            client.settle(first.handle()).await;
        }
        let second = client.submit(query, sql, Value::Null).await;
        assert_eq!(client.journal().len(), executions, "{reading:?} {sql}");
        assert_eq!(first.handle() == second.handle(), executions == 1);
    }
}

#[tokio::test]
async fn a_handle_is_its_users_alone_and_can_expire() {
    let client = Client::start().await;
    let answer = client.run("SELECT 1").await;
    let as_admin = client.request(
        Method::GET,
        &format!("/{}", answer.handle()),
        &client.credentials().admin_token,
    );
    assert_eq!(Answer::to(as_admin).await.verdict(), (400, "000709"));
    assert_eq!(client.get(answer.handle()).await.rows(), json!([["1"]]));
    client.expire_handles();
    assert_eq!(client.get(answer.handle()).await.verdict(), (400, "000709"));
}
