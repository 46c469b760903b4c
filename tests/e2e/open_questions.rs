//! The operator under the worse answer to each question that public sources leave open.

use harness::{Credential, Fixture, eventually, json};
use sandbox::{Call, Effect, Fault, History};

async fn with_table(t: Fixture) -> Fixture {
    t.by_hand("CREATE TABLE t (i INT)").await;
    t
}

#[tokio::test]
async fn a_run_under_another_role_is_read_and_cancelled_where_polls_need_the_default_one() {
    let t = Fixture::ready_with(Credential::GoogleServiceAccount).await;
    t.sandbox.configure(|settings| settings.poll_checks_role = true);

    let spec = json!({"sql": "SELECT CURRENT_ROLE() AS r", "role": "ANALYST"});
    assert_eq!(t.settle("one", spec, "Succeeded").await.rows()[0]["R"], "ANALYST");
    assert!(t.sandbox.refused_sign_ins().contains(&"ROLE_NOT_IN_TOKEN".to_owned()));

    let spec = json!({"sql": "SELECT SYSTEM$WAIT(600)", "role": "ANALYST"});
    let running = t.settle("slow", spec, "Running").await;
    eventually("its start", async || t.times_run("SYSTEM$WAIT") == 1).await;
    t.annotate("slow", "cancel", running.run_id()).await;
    t.wait_for("slow", "Cancelled").await;
}

#[tokio::test]
async fn a_391917_on_a_poll_is_settled_by_the_history_and_never_retried() {
    let t = with_table(Fixture::setup().recovery_delay("3s").ready().await).await;
    t.sandbox.configure(|settings| settings.poll_refuses_nested_results = true);
    let block = |value: u8| {
        let sql = format!("BEGIN INSERT INTO t VALUES ({value}); END");
        json!({"sql": sql, "retry": {"limit": 3, "interval": "1s"}})
    };

    t.settle("found", block(1), "Succeeded").await;
    t.sandbox.configure(|settings| settings.history = History::Off);
    t.settle("unknown", block(2), "OutcomeUnknown").await;

    assert_eq!(t.by_hand("SELECT i FROM t ORDER BY i").await, ["1", "2"]);
}

#[tokio::test]
async fn a_script_that_sets_its_own_tag_is_not_sent_again_nor_taken_for_unsent() {
    let t = with_table(Fixture::setup().recovery_delay("6s").ready().await).await;
    t.sandbox.configure(|settings| settings.script_tag_replaces_all = true);
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("'mine'"));
    let tagged = |value| json!({"sql": format!("ALTER SESSION SET QUERY_TAG = 'mine'; INSERT INTO t VALUES ({value})")});

    t.settle("kept", tagged(1), "Recovering").await;
    t.settle("edited", tagged(2), "Recovering").await;
    t.patch("edited", json!({"spec": {"sql": "INSERT INTO t VALUES (2)"}})).await;

    for name in ["kept", "edited"] {
        t.wait_for(name, "OutcomeUnknown").await.assert_says("QUERY_TAG");
    }
    assert_eq!(t.by_hand("SELECT i FROM t ORDER BY i").await, ["1", "2"]);
}

#[tokio::test]
async fn nothing_runs_while_sessions_would_roll_it_back() {
    let t = with_table(Fixture::new().await).await;
    t.sandbox.configure(|settings| settings.inherits_parameters = true);
    t.by_hand("ALTER ACCOUNT SET AUTOCOMMIT = FALSE").await;
    t.account("prod", Credential::AccessToken, json!({})).await;

    let cure = "ALTER USER SVC SET AUTOCOMMIT = TRUE";
    t.wait_for("racct/prod", "AutocommitOff").await.assert_says(cure);
    t.settle("one", json!({"sql": "INSERT INTO t VALUES (1)"}), "AccountNotReady").await;
    assert!(t.try_plugin(&["doctor", "prod"]).await.stdout.contains("FAIL Session"));

    t.by_hand(cure).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(
        (t.times_run("INSERT"), t.by_hand("SELECT i FROM t").await),
        (1, vec!["1".to_owned()])
    );
}

#[tokio::test]
async fn a_users_cap_on_rows_hides_no_row_from_a_check() {
    let t = Fixture::ready().await;
    t.sandbox.configure(|settings| settings.inherits_parameters = true);
    t.by_hand("ALTER USER svc SET ROWS_PER_RESULTSET = 1").await;

    let spec = json!({"sql": "SELECT TRUE UNION ALL SELECT FALSE", "expect": "AllTrue"});
    t.settle("one", spec, "ExpectationFailed").await;
}

#[tokio::test]
async fn a_slow_unless_and_a_slow_run_are_followed_through_429s() {
    let t = Fixture::ready().await;
    t.sandbox.configure(|settings| settings.running_status = 429);

    let spec = json!({"sql": "SELECT 1", "unless": {"sql": "SELECT SYSTEM$WAIT(2)"}});
    t.settle("asked", spec, "AlreadySatisfied").await;
    t.run("run", "SELECT SYSTEM$WAIT(1)").await;

    assert_eq!((t.times_run("WAIT(2)"), t.times_run("WAIT(1)")), (1, 1));
}

#[tokio::test]
async fn a_timeout_that_comes_as_a_failed_script_is_not_retried() {
    let t = with_table(Fixture::ready().await).await;
    t.sandbox.configure(|settings| settings.script_errors.wraps_timeouts = true);
    let sql = "INSERT INTO t VALUES (1); SELECT SYSTEM$WAIT(600)";

    t.statement(
        "one",
        json!({"sql": sql, "timeout": "1s", "retry": {"limit": 3, "interval": "1s"}}),
    )
    .await;

    assert_eq!(t.wait_for_run("one", 1).await.run()["outcome"], "TimedOut");
    assert_eq!(t.times_run(sql), 1);
}

#[tokio::test]
async fn a_timestamp_of_one_result_is_stored_by_another_statement() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE log (n TIMESTAMP_NTZ, l TIMESTAMP_LTZ, z TIMESTAMP_LTZ)").await;
    let moment = "'2026-10-09 12:00:00 +07:00'";
    t.run("source", &format!("SELECT {moment}::TIMESTAMP_LTZ AS l, {moment}::TIMESTAMP_TZ AS z"))
        .await;
    let cell = |column| json!({"type": "Timestamp", "valueFrom": {"statementRef": {"name": "source", "column": column}}});

    let spec = json!({"sql": "INSERT INTO log VALUES (?, ?, ?)", "bindings": [cell("L"), cell("L"), cell("Z")]});
    t.settle("copy", spec, "Succeeded").await;

    let stored = json!([{"N": "2026-10-09T05:00:00", "L": "2026-10-09T05:00:00Z", "Z": "2026-10-09T05:00:00Z"}]);
    assert_eq!(t.run("read", "SELECT * FROM log").await.rows(), &stored);
}
