//! Ready means applied, through failed edits, reverts, half-failed scripts and renamed accounts.

use harness::{Credential, Fixture, Object, Value, eventually, json};
use sandbox::{Options, Sandbox};

const TYPO: &str = "SELEKT 1";
const VIEW: &str = "CREATE OR REPLACE VIEW v AS SELECT 1 AS n";
const HALF: &str = "CREATE OR REPLACE VIEW v AS SELECT 2 AS n; SELECT 1/0";

fn name_is(table: &str) -> Value {
    json!([{"name": "t", "type": "Identifier", "value": table}])
}

fn digest(statement: &Object) -> &str {
    statement.status()["digest"].as_str().unwrap()
}

#[tokio::test]
async fn on_delete_that_was_edited_along_with_a_failure_waits_until_the_edit_is_undone() {
    let by_variable = |table| {
        let on_delete = json!({"sql": "DROP TABLE <% t %>"});
        json!({"sql": "CREATE TABLE <% t %> (i INT)", "variables": name_is(table), "onDelete": on_delete})
    };
    let written_out = |table| {
        let on_delete = json!({"sql": format!("DROP TABLE {table}")});
        json!({"sql": format!("CREATE TABLE {table} (i INT)"), "onDelete": on_delete})
    };
    for spec in [&by_variable as &dyn Fn(&'static str) -> Value, &written_out] {
        let t = Fixture::ready().await;
        t.by_hand("CREATE TABLE theirs (i INT)").await;
        t.settle("one", spec("mine"), "Succeeded").await;
        t.amend("one", spec("theirs"), "SqlError").await;

        t.delete("one").await;
        t.wait_for("one", "Deleting").await.assert_says("never made");
        assert_eq!(t.times_run("DROP TABLE"), 0);

        t.patch("one", json!({"spec": spec("mine")})).await;
        t.wait_gone("one").await;
        assert_eq!(t.by_hand("SELECT COUNT(*) FROM theirs").await, ["0"]);
        assert!(t.sandbox.sql("SELECT * FROM mine").await.is_err());
    }
}

#[tokio::test]
async fn an_edit_of_on_delete_alone_counts_and_asks_for_approval_at_once() {
    let t = Fixture::ready().await;
    t.amend("racct/prod", json!({"approval": "Destructive"}), "Authenticated").await;
    t.run("one", "CREATE TABLE t (i INT)").await;

    let on_delete = json!({"onDelete": {"sql": "DROP TABLE t"}});
    let waiting = t.amend("one", on_delete, "AwaitingApproval").await;
    t.annotate("one", "approve", waiting.status()["approvalDigest"].as_str().unwrap()).await;
    t.wait_for("one", "Succeeded").await;

    t.remove("one").await;
    assert_eq!((t.times_run("CREATE TABLE t"), t.times_run("DROP TABLE t")), (1, 1));
}

#[tokio::test]
async fn a_revert_brings_back_a_failed_check() {
    let t = Fixture::ready().await;
    t.settle("check", json!({"sql": "SELECT 0", "expect": "AllTrue"}), "ExpectationFailed").await;
    t.statement("next", json!({"sql": "SELECT 'next'", "dependsOn": [{"name": "check"}]})).await;
    t.amend("check", json!({"sql": TYPO}), "SqlError").await;

    t.amend("check", json!({"sql": "SELECT 0"}), "ExpectationFailed").await;

    t.slow_barrier().await;
    assert_eq!((t.times_run("SELECT 0"), t.times_run("'next'")), (1, 0));
}

#[tokio::test]
async fn a_revert_brings_back_the_rows_the_output_and_a_reader() {
    const SQL: &str = "SELECT 7 AS n UNION ALL SELECT 8";
    let t = Fixture::ready().await;
    let spec = json!({"sql": SQL, "results": {"toConfigMap": {"name": "out"}}});
    let before = t.settle("source", spec, "Succeeded").await;
    let cell = json!({"valueFrom": {"statementRef": {"name": "source", "column": "N"}}});
    t.settle("reader", json!({"sql": "SELECT ? AS m", "bindings": [cell]}), "Succeeded").await;
    t.amend("source", json!({"sql": TYPO}), "SqlError").await;
    t.wait_for("reader", "DependencyNotReady").await;
    t.delete("configmap/out").await;

    let after = t.amend("source", json!({"sql": SQL}), "Succeeded").await;

    assert_eq!(after.rows(), before.rows());
    t.wait_for_data("configmap/out", "N", "7").await;
    t.wait_for("reader", "Succeeded").await;
    assert_eq!((t.times_run(SQL), t.times_run("AS m")), (1, 1));
}

#[tokio::test]
async fn a_revert_after_a_script_failed_half_way_is_partly_applied_until_a_person_decides() {
    for (annotation, reason, live) in [("run-now", "Succeeded", "1"), ("adopt", "Adopted", "2")] {
        let t = Fixture::ready().await;
        t.run("view", VIEW).await;
        t.amend("view", json!({"sql": HALF}), "SqlError").await;
        t.amend("view", json!({"sql": TYPO}), "SqlError").await;

        let stalled = t.amend("view", json!({"sql": VIEW}), "PartlyApplied").await;
        stalled.assert_says("may have committed");
        t.statement("next", json!({"sql": "SELECT 'next'", "dependsOn": [{"name": "view"}]})).await;
        t.wait_for("next", "DependencyNotReady").await;

        t.annotate("view", annotation, digest(&stalled)).await;
        t.wait_for("view", reason).await;
        t.wait_for("next", "Succeeded").await;
        assert_eq!(t.by_hand("SELECT n FROM v").await, [live]);
    }
}

#[tokio::test]
async fn a_longer_timeout_does_not_repeat_what_may_have_been_committed() {
    const BLOCK: &str = "BEGIN INSERT INTO t VALUES (1); CALL SYSTEM$WAIT(30); END";
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE t (i INT)").await;
    let stalled = t.settle("load", json!({"sql": BLOCK, "timeout": "1s"}), "TimedOut").await;
    assert!(!stalled.message().contains("Raise"), "{}", stalled.message());

    t.amend("load", json!({"timeout": "1h"}), "TimedOut").await;

    t.barrier().await;
    assert_eq!(t.times_run(BLOCK), 1);
}

#[tokio::test]
async fn statements_follow_a_renamed_account_without_running() {
    let t = Fixture::ready().await;
    let table = json!({"sql": "CREATE TABLE t (i INT)", "onDelete": {"sql": "DROP TABLE t"}});
    t.settle("table", table, "Succeeded").await;
    t.settle("once", json!({"sql": "SELECT 'once'", "runPolicy": "Once"}), "Succeeded").await;
    t.settle("broken", json!({"sql": "SELECT 1/0"}), "SqlError").await;

    t.account("main", Credential::KeyPair, json!({})).await;
    t.delete("racct/prod").await;
    for (name, reason) in [("table", "Succeeded"), ("once", "Succeeded"), ("broken", "SqlError")] {
        t.amend(name, json!({"accountRef": {"name": "main"}}), reason).await;
    }

    t.remove("table").await;
    let runs = ["CREATE TABLE t", "'once'", "1/0", "DROP TABLE t"].map(|sql| t.times_run(sql));
    assert_eq!(runs, [1; 4]);
}

#[tokio::test]
async fn another_account_or_database_under_a_new_name_is_a_change() {
    let other = Sandbox::start().await.unwrap();
    let t = Fixture::setup().allow(&other).ready().await;
    t.run("one", "SELECT 'one'").await;
    t.account("ops", Credential::AccessToken, json!({"defaults": {"database": "OPS"}})).await;
    t.account_at(
        &other,
        "other",
        Credential::AccessToken,
        json!({"defaults": {"database": "OPS"}}),
    )
    .await;

    for (account, number) in [("ops", 2), ("other", 3)] {
        t.patch("one", json!({"spec": {"accountRef": {"name": account}}})).await;
        assert_eq!(t.wait_for_run("one", number).await.reason(), "Succeeded");
    }
}

#[tokio::test]
async fn an_account_that_signs_in_elsewhere_gets_a_warning_and_runs_nothing() {
    let options = Options { locator: "ZZ99999".into(), ..Options::default() };
    let other = Sandbox::start_with(options).await.unwrap();
    let t = Fixture::setup().allow(&other).ready().await;
    t.run("one", "SELECT 'one'").await;

    t.account_at(&other, "prod", Credential::AccessToken, json!({})).await;

    assert_eq!(t.wait_for_event("racct/prod", "AccountChanged").await["type"], "Warning");
    t.barrier().await;
    assert_eq!(other.executions("'one'").len(), 0);
}

#[tokio::test]
async fn removing_an_unless_that_was_a_mistake_runs_the_sql_but_not_if_it_was_adopted() {
    let t = Fixture::ready().await;
    let spec = |sql| json!({"sql": sql, "unless": {"sql": "SELECT 1"}});
    t.settle("mistake", spec("SELECT 'mistake'"), "AlreadySatisfied").await;
    let satisfied = t.settle("adopted", spec("SELECT 'adopted'"), "AlreadySatisfied").await;
    t.annotate("adopted", "adopt", digest(&satisfied)).await;
    t.wait_for("adopted", "Adopted").await;
    t.patch("adopted", json!({"metadata": {"annotations": {"remotesql.dev/adopt": null}}})).await;

    t.amend("adopted", json!({"unless": null}), "Adopted").await;
    t.amend("mistake", json!({"unless": null}), "Succeeded").await;

    assert_eq!((t.times_run("'mistake'"), t.times_run("'adopted'")), (1, 0));
}

#[tokio::test]
async fn a_scheduled_statement_whose_unless_stops_holding_waits_for_its_slot() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE loaded (i INT)").await;
    let unless = json!({"sql": "SELECT COUNT(*) FROM loaded", "interval": "1s"});
    let spec =
        json!({"sql": "INSERT INTO loaded VALUES (1)", "schedule": "0 3 1 1 *", "unless": unless});
    t.settle("job", spec, "Scheduled").await;
    t.annotate("job", "run-now", "1").await;
    t.wait_until("job", "unless", |it| it.status()["unless"] == "Holds" && it.has_ended()).await;

    t.by_hand("DELETE FROM loaded").await;
    t.slow_barrier().await;
    assert_eq!(t.times_run("INSERT INTO loaded"), 1);

    t.patch("job", json!({"spec": {"schedule": "@every 1s"}})).await;
    eventually("the slot's run", async || t.times_run("INSERT INTO loaded") == 2).await;
}

#[tokio::test]
async fn dependents_wait_for_an_output_that_unless_kept_from_being_written() {
    let t = Fixture::ready().await;
    let results = json!({"toSecret": {"name": "out"}});
    let spec = json!({"sql": "SELECT 1 AS n", "unless": {"sql": "SELECT 1"}, "results": results});
    t.settle("source", spec, "AlreadySatisfied").await;

    let next = json!({"sql": "SELECT 'next'", "dependsOn": [{"name": "source"}]});
    t.settle("next", next, "DependencyNotReady").await.assert_says("source");
}

#[tokio::test]
async fn fewer_rows_need_no_result_that_has_expired() {
    let t = Fixture::ready().await;
    let spec =
        json!({"sql": "SELECT 1 AS n UNION ALL SELECT 2 UNION ALL SELECT 3", "expect": "SomeRows"});
    t.settle("one", spec, "Succeeded").await;
    t.sandbox.expire_handles();

    let fewer = t.amend("one", json!({"results": {"maxRows": 1}}), "Succeeded").await;
    assert_eq!(fewer.rows(), &json!([{"N": "1"}]));
    assert_eq!(fewer.status()["result"]["truncated"], true);

    t.amend("one", json!({"results": {"maxRows": 2}}), "ResultExpired").await;
}

#[tokio::test]
async fn a_slot_that_is_skipped_gets_a_warning() {
    let t = Fixture::ready().await;
    let spec = json!({
        "sql": "SELECT 1", "schedule": "@every 2s", "startingDeadline": "1s",
        "dependsOn": [{"name": "missing"}],
    });
    t.statement("job", spec).await;
    assert_eq!(t.wait_for_event("job", "SlotSkipped").await["type"], "Warning");
}
