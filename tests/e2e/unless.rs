//! `unless`: running only when the work is not done, and again when it comes undone.

use harness::{Fixture, Value, eventually, json};

const INSERT: &str = "INSERT INTO flag VALUES (1)";
const QUESTION: &str = "SELECT COUNT(*) FROM flag";

async fn with_table() -> Fixture {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE flag (i INT)").await;
    t
}

fn guarded(sql: &str) -> Value {
    json!({"sql": sql, "unless": {"sql": QUESTION, "interval": "1s"}})
}

/// The second question from now shows that the answer to the first has been acted on.
async fn asked_twice_more(t: &Fixture) {
    let before = t.times_run(QUESTION);
    eventually("two more questions", async || t.times_run(QUESTION) >= before + 2).await;
}

#[tokio::test]
async fn it_holds_on_a_row_whose_first_cell_is_not_false_zero_or_null() {
    let t = Fixture::ready().await;
    for (name, question, reason) in [
        ("true", "SELECT TRUE, FALSE", "AlreadySatisfied"),
        ("text", "SHOW WAREHOUSES LIKE 'COMPUTE_WH'", "AlreadySatisfied"),
        ("later-row", "SELECT 0 UNION ALL SELECT 5", "AlreadySatisfied"),
        ("false", "SELECT FALSE, TRUE", "NotConverged"),
        ("zero", "SELECT 0.00", "NotConverged"),
        ("null", "SELECT NULL", "NotConverged"),
        ("no-row", "SHOW WAREHOUSES LIKE 'ETL'", "NotConverged"),
    ] {
        let sql = format!("SELECT 'work of {name}'");
        t.settle(name, json!({"sql": sql, "unless": {"sql": question}}), reason).await;
        assert_eq!(t.times_run(&sql), usize::from(reason == "NotConverged"), "{name}");
    }
}

#[tokio::test]
async fn while_it_holds_no_trigger_runs_anything_and_dependents_go_ahead() {
    let t = with_table().await;
    t.by_hand(INSERT).await;
    t.settle("one", guarded("SELECT 'work'"), "AlreadySatisfied").await;

    t.amend("one", json!({"sql": "SELECT 'work', 2"}), "AlreadySatisfied").await;
    t.annotate("one", "run", "again").await;
    t.wait_until("one", "the token's echo", |it| it.status()["lastHandledRun"] == "again").await;
    t.patch("one", json!({"spec": {"schedule": "@every 1s"}})).await;
    t.wait_until("one", "a slot", |it| it.status()["lastScheduleTime"].is_string()).await;

    t.settle("after", json!({"sql": "SELECT 1", "dependsOn": [{"name": "one"}]}), "Succeeded")
        .await;
    assert_eq!(t.times_run("'work'"), 0);
}

#[tokio::test]
async fn each_drift_is_one_run_even_while_the_operator_is_down() {
    let t = with_table().await;
    let converged = t.settle("one", guarded(INSERT), "Succeeded").await;
    asked_twice_more(&t).await;
    assert_eq!(t.get("one").await, converged, "the same answer is not worth a write");

    t.by_hand("DELETE FROM flag").await;
    assert_eq!(t.wait_for_run("one", 2).await.run()["trigger"], "Drift");

    t.operator.kill();
    t.by_hand("DELETE FROM flag").await;
    t.operator.start().await;
    assert_eq!(t.wait_for_run("one", 3).await.reason(), "Succeeded");
    assert_eq!(t.times_run(INSERT), 3);
}

#[tokio::test]
async fn drift_does_not_run_a_once_statement() {
    let t = with_table().await;
    let mut spec = guarded(INSERT);
    spec["runPolicy"] = json!("Once");
    t.settle("one", spec, "Succeeded").await;

    t.by_hand("DELETE FROM flag").await;
    t.slow_barrier().await;

    assert_eq!(t.times_run(INSERT), 1);
}

#[tokio::test]
async fn sql_that_does_not_make_it_hold_is_not_repeated() {
    let t = with_table().await;
    t.settle("one", guarded("SELECT 'work'"), "NotConverged").await;
    asked_twice_more(&t).await;

    t.by_hand(INSERT).await;

    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.times_run("'work'"), 1);
}

#[tokio::test]
async fn an_error_is_never_taken_for_not_holding() {
    let t = Fixture::ready().await;
    t.settle("one", guarded(INSERT), "Retrying").await.assert_says("FLAG");

    t.by_hand("CREATE TABLE flag AS SELECT 1 AS i").await;
    t.wait_for("one", "AlreadySatisfied").await;

    t.by_hand("DROP TABLE flag").await;
    t.wait_for("one", "Retrying").await;
    assert_eq!(t.times_run(INSERT), 0);
}

#[tokio::test]
async fn a_request_to_look_again_asks_at_once() {
    let t = with_table().await;
    t.settle("one", json!({"sql": INSERT, "unless": {"sql": QUESTION}}), "Succeeded").await;
    t.by_hand("DELETE FROM flag").await;

    t.annotate("one", "reconcile.fluxcd.io/requestedAt", "now").await;

    assert_eq!(t.wait_for_run("one", 2).await.run()["trigger"], "Drift");
}

#[tokio::test]
async fn drift_waits_for_dependencies() {
    let t = with_table().await;
    t.run("first", "SELECT 'first'").await;
    t.by_hand(INSERT).await;
    let mut spec = guarded("SELECT 'work'");
    spec["dependsOn"] = json!([{"name": "first"}]);
    t.settle("one", spec, "AlreadySatisfied").await;

    t.amend("first", json!({"sql": "SELECT 1/0"}), "SqlError").await;
    t.by_hand("DELETE FROM flag").await;
    t.wait_for("one", "DependencyNotReady").await;
    assert_eq!(t.times_run("SELECT 'work'"), 0);
}

#[tokio::test]
async fn a_question_that_hangs_does_not_hold_up_its_correction() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("SELECT 'hangs'");
    t.statement("one", json!({"sql": "SELECT 'work'", "unless": {"sql": "SELECT 'hangs'"}})).await;
    hold.reached().await;

    t.amend("one", json!({"unless": {"sql": "SELECT TRUE"}}), "AlreadySatisfied").await;
    assert_eq!(t.times_run("SELECT 'work'"), 0);
}

#[tokio::test]
async fn slow_queries_of_deleted_statements_are_cancelled_and_hold_up_no_other() {
    let t = Fixture::ready().await;
    let _hold = t.sandbox.hold("'slow'");
    let slow = json!({"sql": "SELECT 1", "unless": {"sql": "SELECT 'slow'"}});
    let names: Vec<_> = (0..8).map(|number| format!("slow-{number}")).collect();
    for (number, name) in names.iter().enumerate() {
        let mut spec = slow.clone();
        // With a finalizer and without.
        if number % 2 == 0 {
            spec["onDelete"] = json!({"sql": "SELECT 2"});
        }
        t.statement(name, spec).await;
    }
    eventually("eight queries", async || t.sent().len() == 8).await;
    t.statement("other", json!({"sql": "SELECT 1", "unless": {"sql": "SELECT TRUE"}})).await;

    for name in &names {
        t.delete(name).await;
    }

    t.wait_for("other", "AlreadySatisfied").await;
    wait_for_cancellations(&t, 8).await;
}

#[tokio::test]
async fn a_slow_query_is_cancelled_when_it_is_edited_or_removed() {
    let t = Fixture::ready().await;
    let _hold = t.sandbox.hold("'slow'");
    t.statement("one", json!({"sql": "SELECT 1", "unless": {"sql": "SELECT 'slow', 1"}})).await;
    eventually("the first query", async || t.sent().len() == 1).await;

    t.patch("one", json!({"spec": {"unless": {"sql": "SELECT 'slow', 2"}}})).await;
    eventually("the second query", async || t.sent().len() == 2).await;
    t.amend("one", json!({"unless": null}), "Succeeded").await;

    wait_for_cancellations(&t, 2).await;
}

async fn wait_for_cancellations(t: &Fixture, count: usize) {
    eventually("the slow queries to be cancelled", async || {
        let slow = t.sandbox.executions("'slow'");
        slow.iter().filter(|it| it.outcome == sandbox::Outcome::Cancelled).count() == count
    })
    .await;
}
