//! A send whose reply is lost, or whose sender dies, is settled without running twice.

use std::time::Duration;

use harness::{Credential, Fixture, eventually, json};
use sandbox::{Call, Effect, Fault, History, RequestIds, Sandbox};

const INSERT: &str = "INSERT INTO t VALUES (1)";

/// On an account that recognises no repeated request, so that any second send would run.
async fn harsh() -> Fixture {
    let t = Fixture::setup().recovery_delay("3s").ready().await;
    t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    t
}

fn lose(t: &Fixture, effect: Effect, times: usize) {
    t.sandbox.inject(Fault::new(Call::Submit, effect).containing("INTO t").times(times));
}

async fn rows(t: &Fixture) -> usize {
    t.sandbox.sql("SELECT i FROM t").await.unwrap().len()
}

fn sends(t: &Fixture) -> usize {
    t.sent().iter().filter(|sql| sql.contains("INTO t")).count()
}

fn look_ups(t: &Fixture) -> usize {
    t.sandbox.executions("QUERY_HISTORY").len()
}

#[tokio::test]
async fn a_stored_handle_is_polled_by_the_next_operator() {
    let t = harsh().await;
    let hold = t.sandbox.hold(INSERT);
    t.statement("load", json!({"sql": INSERT})).await;
    t.wait_for_handle("load").await;
    t.operator.restart().await;
    hold.release();

    t.wait_for("load", "Succeeded").await;
    assert_eq!((sends(&t), rows(&t).await, look_ups(&t)), (1, 1, 0));
}

#[tokio::test]
async fn a_run_whose_connection_was_dropped_is_found_by_its_tag() {
    let t = harsh().await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("TRUNCATE"));
    let done = t.run("empty", "TRUNCATE TABLE t").await;

    let executions = t.sandbox.executions("TRUNCATE");
    assert_eq!(executions.len(), 1);
    assert_eq!(done.run()["handle"], executions[0].handle);
    assert_eq!(t.operator.metric(r#"remotesql_recoveries_total{result="Found"}"#).await, Some(1.0));
}

#[tokio::test]
async fn a_run_that_is_still_running_is_adopted_after_a_gateway_error() {
    let t = harsh().await;
    let hold = t.sandbox.hold(INSERT);
    lose(&t, Effect::ReplyAfter(sandbox::Reply::new(503, "upstream connect error")), 1);
    t.statement("load", json!({"sql": INSERT})).await;
    assert_eq!(t.wait_for_handle("load").await.phase(), "Running");
    hold.release();

    t.wait_for("load", "Succeeded").await;
    assert_eq!((sends(&t), rows(&t).await), (1, 1));
}

#[tokio::test]
async fn a_send_whose_operator_died_before_the_reply_is_adopted() {
    let t = harsh().await;
    lose(&t, Effect::HangAfter, 1);
    t.statement("load", json!({"sql": INSERT})).await;
    eventually("the INSERT", async || rows(&t).await == 1).await;
    t.operator.restart().await;

    assert_eq!(t.wait_for("load", "Succeeded").await.run()["stats"]["inserted"], 1);
    assert_eq!((sends(&t), rows(&t).await), (1, 1));
}

#[tokio::test]
async fn a_script_that_failed_half_way_is_not_repeated_when_its_reply_is_lost() {
    let t = harsh().await;
    lose(&t, Effect::DropAfter, 1);
    t.statement("load", json!({"sql": format!("{INSERT}; SELECT 1/0")})).await;

    assert_eq!(t.wait_for("load", "SqlError").await.run()["error"]["code"], "100132");
    assert_eq!((sends(&t), rows(&t).await), (1, 1));
}

#[tokio::test]
async fn a_send_that_never_arrived_goes_again_under_the_same_id() {
    let t = harsh().await;
    lose(&t, Effect::DropBefore, 1);
    let done = t.run("load", INSERT).await;

    assert!(look_ups(&t) >= 2, "one absence is no proof");
    assert_eq!((done.run()["send"]["count"].as_u64(), rows(&t).await), (Some(2), 1));
    let submits = t
        .sandbox
        .requests()
        .into_iter()
        .filter(|it| it.sql.as_deref() == Some(INSERT) && it.call == Call::Submit);
    assert_eq!(submits.filter(|it| it.uri.contains(done.run_id())).count(), 2);
}

#[tokio::test]
async fn after_three_lost_sends_the_run_is_not_sent_and_a_new_one_starts() {
    let t = harsh().await;
    lose(&t, Effect::DropBefore, 3);
    let done = t.run("load", INSERT).await;

    let history = done.status()["history"].as_array().unwrap();
    assert!(
        history.iter().any(|run| run["outcome"] == "NotSent" && run["send"]["count"] == 3),
        "{history:?}"
    );
    assert_eq!(rows(&t).await, 1);
}

#[tokio::test]
async fn a_history_that_lags_within_the_delay_causes_no_resend() {
    let t = Fixture::setup().recovery_delay("60s").ready().await;
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    t.sandbox.configure(|settings| {
        settings.request_ids = RequestIds::Never;
        settings.history = History::Lagging(Duration::from_secs(3));
    });
    // So that the history is not blank, and the first look-ups really answer "absent".
    let warm = t.run("warm", "SELECT 'warm'").await;
    let shows = format!(
        "SELECT 1 FROM TABLE(APP.INFORMATION_SCHEMA.QUERY_HISTORY()) WHERE query_id = {}",
        warm.run()["handle"]
    );
    eventually("the history", async || {
        !t.sandbox.sql(&shows.replace('"', "'")).await.unwrap().is_empty()
    })
    .await;
    lose(&t, Effect::DropAfter, 1);

    t.run("load", INSERT).await;
    assert_eq!((sends(&t), rows(&t).await), (1, 1));
}

#[tokio::test]
async fn sql_that_was_edited_while_in_doubt_is_not_sent_again() {
    let t = harsh().await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropBefore).containing(INSERT));
    t.statement("load", json!({"sql": INSERT})).await;
    eventually("the first send", async || sends(&t) > 0).await;

    let done = t.run("load", "INSERT INTO t VALUES (2)").await;
    assert_eq!(done.status()["history"][0]["outcome"], "NotSent");
    assert_eq!(t.sandbox.sql("SELECT i FROM t").await.unwrap(), [[Some("2".to_owned())]]);
}

#[tokio::test]
async fn resend_does_not_look() {
    let t = harsh().await;
    lose(&t, Effect::DropBefore, 1);
    t.statement("load", json!({"sql": INSERT, "recovery": "Resend"})).await;

    t.wait_for("load", "Succeeded").await;
    assert_eq!((sends(&t), look_ups(&t)), (2, 0));
}

#[tokio::test]
async fn manual_leaves_an_absent_run_to_a_person_who_resolves_it_as_failed() {
    let t = harsh().await;
    lose(&t, Effect::DropBefore, 1);
    t.statement("load", json!({"sql": INSERT, "recovery": "Manual"})).await;
    let unknown = t.wait_for("load", "OutcomeUnknown").await;

    t.annotate("load", "resolve", &format!("{}=failed", unknown.run_id())).await;
    assert_eq!(t.wait_for("load", "SqlError").await.run()["outcome"], "Failed");
    assert_eq!((sends(&t), rows(&t).await), (1, 0));
}

#[tokio::test]
async fn without_a_history_the_outcome_is_unknown_until_a_person_resolves_it() {
    let t = harsh().await;
    t.sandbox.configure(|settings| settings.history = History::Off);
    lose(&t, Effect::DropAfter, 1);
    t.statement("load", json!({"sql": INSERT})).await;
    let unknown = t.wait_for("load", "OutcomeUnknown").await;
    assert_eq!(unknown.phase(), "Unknown");

    // Neither a token nor an answer about another run starts anything.
    t.annotate("load", "resolve", "another-run=succeeded").await;
    t.annotate("load", "run-now", "again").await;
    t.barrier().await;
    assert_eq!((t.get("load").await.reason(), sends(&t)), ("OutcomeUnknown", 1));
    t.patch("load", json!({"metadata": {"annotations": {"remotesql.dev/run-now": null}}})).await;

    t.sandbox.configure(|settings| settings.history = History::On);
    let message = unknown.message();
    let query = &message[message.find("SELECT").unwrap()..message.find(" Then set").unwrap()];
    let found = t.run("ask", query).await;
    assert_eq!(found.rows()[0]["QUERY_ID"], t.sandbox.executions(INSERT)[0].handle);

    t.annotate("load", "resolve", &format!("{}=succeeded", unknown.run_id())).await;
    let done = t.wait_for("load", "Succeeded").await;
    assert_eq!(done.status()["lastAppliedDigest"], done.status()["digest"]);
    assert_eq!((sends(&t), rows(&t).await), (1, 1));
}

#[tokio::test]
async fn a_look_up_is_tried_again_after_an_outage_and_given_up_when_it_is_refused() {
    for (status, times, reason) in [(503, 3, "Succeeded"), (400, usize::MAX, "OutcomeUnknown")] {
        let t = harsh().await;
        let fault = Fault::new(Call::Submit, Effect::reply(status, ""));
        t.sandbox.inject(fault.containing("QUERY_HISTORY").times(times));
        lose(&t, Effect::DropAfter, 1);
        t.statement("load", json!({"sql": INSERT})).await;

        t.wait_for("load", reason).await;
        assert_eq!(sends(&t), 1);
    }
}

/// Lets a run end, and its handle expire, while no operator is there.
async fn expire_unseen(t: &Fixture, sql: &str) {
    let hold = t.sandbox.hold(sql);
    t.statement("load", json!({"sql": sql})).await;
    t.wait_for_handle("load").await;
    t.operator.kill();
    hold.release();
    eventually("the run's end", async || {
        t.sandbox.executions(sql)[0].outcome != sandbox::Outcome::Running
    })
    .await;
    t.sandbox.expire_handles();
}

#[tokio::test]
async fn an_expired_handle_is_settled_from_the_history() {
    for (sql, reason) in [(INSERT, "Succeeded"), ("INSERT INTO t VALUES (1/0)", "SqlError")] {
        let t = harsh().await;
        expire_unseen(&t, sql).await;
        t.operator.start().await;

        t.wait_for("load", reason).await;
        assert_eq!(sends(&t), 1);
    }
}

#[tokio::test]
async fn an_expired_handle_that_the_history_lacks_is_unknown_and_not_sent_again() {
    let t = harsh().await;
    expire_unseen(&t, INSERT).await;
    t.sandbox.forget_history();
    t.operator.start().await;

    t.wait_for("load", "OutcomeUnknown").await;
    assert_eq!(sends(&t), 1);
}

#[tokio::test]
async fn a_run_in_doubt_is_neither_looked_for_nor_sent_on_another_account() {
    let other = Sandbox::start().await.unwrap();
    let t = Fixture::setup().recovery_delay("3s").allow(&other).ready().await;
    lose(&t, Effect::HangAfter, 1);
    t.statement("load", json!({"sql": INSERT})).await;
    eventually("the send", async || sends(&t) == 1).await;
    t.operator.kill();
    t.account_at(&other, "prod", Credential::AccessToken, json!({})).await;
    t.operator.start().await;

    let unknown = t.wait_for("load", "OutcomeUnknown").await;
    unknown.assert_says("no longer signs in");
    assert_eq!(other.executions("QUERY_HISTORY").len() + other.executions(INSERT).len(), 0);
}

#[tokio::test]
async fn sigterm_stores_the_handle_of_a_send_that_is_under_way() {
    let t = harsh().await;
    let _hold = t.sandbox.hold(INSERT);
    lose(&t, Effect::Delay(Duration::from_millis(500)), 1);
    t.statement("load", json!({"sql": INSERT})).await;
    eventually("the send", async || sends(&t) == 1).await;

    assert!(t.operator.terminate().await.success());
    assert_eq!(t.get("load").await.run()["handle"], t.sandbox.executions(INSERT)[0].handle);
}

#[tokio::test]
async fn two_operators_run_each_of_200_statements_once() {
    let t = Fixture::setup().recovery_delay("30s").ready().await;
    t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
    let twin = t.operator.twin();
    twin.start().await;
    for number in 0..200 {
        t.statement(&format!("s{number}"), json!({"sql": format!("SELECT 'once', {number}")}))
            .await;
    }
    for number in 0..200 {
        t.wait_for(&format!("s{number}"), "Succeeded").await;
    }
    assert_eq!(t.sandbox.executions("'once'").len(), 200);
}
