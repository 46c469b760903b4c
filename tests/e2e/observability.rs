//! Metrics, Events and logs tell what happened.

use harness::{Credential, Fixture, Value, eventually, json};
use sandbox::{Call, Effect, Fault, History};

#[tokio::test]
async fn runs_are_counted_by_outcome_and_timed() {
    let t = Fixture::ready_with(Credential::ClientCredentials).await;

    t.run("one", "SELECT 1").await;
    t.run("two", "SELECT 2").await;
    t.statement("bad", json!({"sql": "SELECT 1/0"})).await;

    for (series, value) in [
        (r#"remotesql_runs_total{outcome="Failed"}"#, 1.0),
        (r#"remotesql_runs_total{outcome="Succeeded"}"#, 2.0),
        ("remotesql_run_duration_seconds_count", 3.0),
        (r#"remotesql_token_fetches_total{result="Succeeded"}"#, 1.0),
        ("remotesql_leader", 1.0),
    ] {
        t.operator.wait_for_metric(series, Some(value)).await;
    }
}

#[tokio::test]
async fn the_gauges_follow_the_queue() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"maxConcurrentRuns": 1})).await;
    let hold = t.sandbox.hold("SELECT 42");
    for name in ["one", "two", "three"] {
        t.statement(name, json!({"sql": "SELECT 42"})).await;
    }

    t.operator.wait_for_metric("remotesql_running_statements", Some(1.0)).await;
    t.operator.wait_for_metric("remotesql_queued_statements", Some(2.0)).await;

    hold.release();
    t.operator.wait_for_metric("remotesql_queued_statements", Some(0.0)).await;
    t.operator.wait_for_metric("remotesql_running_statements", Some(0.0)).await;
}

#[tokio::test]
async fn an_accounts_series_follows_its_readiness_and_goes_with_it() {
    let t = Fixture::ready().await;
    let series = format!(r#"remotesql_account_ready{{namespace="{}",name="prod"}}"#, t.name());
    t.operator.wait_for_metric(&series, Some(1.0)).await;

    t.delete("secret/prod").await;
    t.operator.wait_for_metric(&series, Some(0.0)).await;

    t.delete("racct/prod").await;
    t.operator.wait_for_metric(&series, None).await;
}

#[tokio::test]
async fn recoveries_are_counted_and_an_unknown_outcome_shows_until_it_is_resolved() {
    let t = Fixture::setup().recovery_delay("3s").ready().await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("SELECT 42"));

    t.run("found", "SELECT 42").await;
    t.operator.wait_for_metric(r#"remotesql_recoveries_total{result="Found"}"#, Some(1.0)).await;

    t.sandbox.configure(|settings| settings.history = History::Off);
    t.statement("lost", json!({"sql": "SELECT 42"})).await;
    let lost = t.wait_for("lost", "OutcomeUnknown").await;
    t.operator.wait_for_metric(r#"remotesql_recoveries_total{result="Unknown"}"#, Some(1.0)).await;
    t.operator.restart().await;
    t.operator.wait_for_metric("remotesql_unknown_outcomes", Some(1.0)).await;

    t.annotate("lost", "resolve", &format!("{}=succeeded", lost.run_id())).await;
    t.operator.wait_for_metric("remotesql_unknown_outcomes", Some(0.0)).await;
}

#[tokio::test]
async fn kubectl_describe_tells_of_each_failure_and_of_the_success() {
    let t = Fixture::ready().await;
    for sql in ["SELECT 1/0", "SELECT * FROM absent"] {
        t.statement("one", json!({"sql": sql})).await;
        t.wait_for("one", "SqlError").await;
    }
    t.run("one", "SELECT 1").await;
    t.wait_for_event("one", "Succeeded").await;

    let described = t.kubectl(&["describe", "rsql", "one"]).await;

    let (_, events) = described.split_once("\nEvents:").unwrap();
    for words in [
        ["Warning", "SqlError", "Division by zero"],
        ["Warning", "SqlError", "ABSENT"],
        ["Normal", "Succeeded", "remotesql"],
    ] {
        let told = events.lines().any(|line| words.iter().all(|word| line.contains(word)));
        assert!(told, "no Event with {words:?} in:{events}");
    }
}

#[tokio::test]
async fn an_event_that_repeats_is_counted_and_not_added() {
    let t = Fixture::ready().await;

    t.delete("secret/prod").await;
    t.wait_for("racct/prod", "SecretNotFound").await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    t.wait_for("racct/prod", "Authenticated").await;

    eventually("one Event with a count of two", async || {
        let mut events = t.events("racct/prod").await;
        events.retain(|event| event["reason"] == "Authenticated");
        matches!(&events[..], [only] if only["series"]["count"] == 2)
    })
    .await;
}

#[tokio::test]
async fn an_object_with_the_longest_name_and_a_long_error_still_gets_its_event() {
    let t = Fixture::ready().await;
    let name = "n".repeat(253);
    let sql = format!("SELECT '{}'::NUMBER", "é".repeat(2000));
    t.statement(&name, json!({"sql": sql})).await;

    let event = t.wait_for_event(&name, "SqlError").await;

    assert!(event["note"].as_str().unwrap().len() <= 1024);
}

#[tokio::test]
async fn the_log_is_json_and_a_runs_lines_carry_its_object_id_and_handle() {
    let t = Fixture::ready().await;
    let one = t.run("one", "SELECT 1").await;
    assert!(t.operator.terminate().await.success());

    let lines = t.operator.log_lines();
    assert_eq!(lines.len(), t.operator.logs().lines().count(), "a line is not JSON");
    let field = |line: &Value, name: &str| line.get(name).unwrap_or(&line["span"][name]).clone();
    let of_run: Vec<_> = lines.iter().filter(|line| field(line, "run") == one.run_id()).collect();
    for line in &of_run {
        assert_eq!(field(line, "object"), format!("{}/one", t.name()), "{line}");
    }
    assert_eq!(field(of_run.last().unwrap(), "handle"), one.run()["handle"]);
}
