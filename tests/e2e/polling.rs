//! Following a statement to its end, through every answer that Snowflake may give.

use harness::{Credential, Fixture, eventually, json};
use sandbox::{Call, Effect, Fault, Reply};

#[tokio::test]
async fn it_is_running_until_a_poll_says_otherwise() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("'slow'");
    t.statement("one", json!({"sql": "SELECT 'slow' AS s"})).await;
    let running = t.wait_for_handle("one").await;
    let handle = running.run()["handle"].as_str().unwrap();
    let polls = || t.sandbox.requests().iter().filter(|it| it.uri.contains(handle)).count();
    eventually("several polls", async || polls() >= 3).await;
    assert_eq!(t.get("one").await.phase(), "Running");

    hold.release();

    assert_eq!(t.wait_for("one", "Succeeded").await.rows(), &json!([{"S": "slow"}]));
}

#[tokio::test]
async fn a_poll_that_fails_is_repeated_and_the_post_is_not() {
    let t = Fixture::ready_with(Credential::ClientCredentials).await;
    let effects = [
        Effect::DropAfter,
        Effect::reply(200, r#"{"resultSetMetaData":{"numRows":1,"#),
        Effect::Reply(Reply::error(429, "390505", "Too many requests.")),
        Effect::reply(503, "upstream connect error"),
        Effect::Reply(Reply::error(401, "390318", "OAuth access token expired.")),
    ];
    for (n, effect) in effects.into_iter().enumerate() {
        let (name, sql) = (format!("s{n}"), format!("SELECT {n} AS n"));
        let fault = t.sandbox.inject(Fault::new(Call::Poll, effect).containing(&sql).times(1));

        let done = t.run(&name, &sql).await;

        assert_eq!((fault.hits(), done.rows()), (1, &json!([{"N": n.to_string()}])));
    }
    assert_eq!(t.sent().len(), 5);
    assert_eq!(t.sandbox.token_requests().len(), 2, "only the 401 asks for a new token");
}

#[tokio::test]
async fn an_sql_error_is_stalled_with_its_code_its_text_and_the_handle() {
    let t = Fixture::ready().await;
    t.statement("one", json!({"sql": "SELECT 1/0"})).await;

    let one = t.wait_for("one", "SqlError").await;

    assert!(one.condition("Stalled").is_some());
    one.assert_says("100051: Division by zero");
    assert_eq!(one.run()["error"], json!({"code": "100051", "message": "Division by zero"}));
    assert_eq!(one.run()["handle"], t.sandbox.executions("1/0")[0].handle);
}

#[tokio::test]
async fn a_timeout_is_final() {
    let t = Fixture::ready().await;
    let retry = json!({"limit": 3, "interval": "1s"});
    t.statement("one", json!({"sql": "SELECT SYSTEM$WAIT(600)", "timeout": "1s", "retry": retry}))
        .await;

    let one = t.wait_for("one", "TimedOut").await;

    assert_eq!(one.run()["error"]["code"], "000630");
    assert!(one.condition("Stalled").is_some() && one.status()["nextRunAt"].is_null());
    t.assert_quiet(t.operator.restart()).await;
}

#[tokio::test]
async fn a_refused_post_is_not_sent_and_is_tried_again() {
    let t = Fixture::ready().await;
    let refusal = Effect::Reply(Reply::error(400, "391917", "Invalid parameter."));
    let fault = t.sandbox.inject(Fault::new(Call::Submit, refusal).containing("'refused'"));
    t.statement("one", json!({"sql": "SELECT 'refused'"})).await;

    let one = t.wait_for("one", "RequestRefused").await;
    assert_eq!(one.run()["outcome"], "NotSent");
    one.assert_says("391917");

    fault.clear();
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.sandbox.executions("'refused'").len(), 1);
}
