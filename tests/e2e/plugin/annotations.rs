//! `run`, `cancel`, `approve`, `resolve`, `adopt`, `abandon`, `suspend` and `resume`.

use harness::{Credential, Fixture, json};
use sandbox::{Call, Effect, Fault, History};

use super::on_terminal;

#[tokio::test]
async fn run_waits_for_its_own_run_and_reports_how_that_ended() {
    let t = Fixture::ready().await;
    t.run("create", "CREATE TABLE t (i INT)").await;
    t.run("insert", "INSERT INTO t VALUES (1)").await;

    let hold = t.sandbox.hold("INSERT INTO t");
    let mut waiting = Box::pin(t.plugin(&["run", "insert"]));
    tokio::select! {
        early = &mut waiting => panic!("it returned before its run had ended: {early}"),
        _ = t.wait_for("insert", "Running") => hold.release(),
    }
    assert_eq!(waiting.await, "insert: run 2 succeeded (1 row inserted)\n");

    t.sandbox.sql("DROP TABLE t").await.unwrap();
    t.try_plugin(&["run", "insert"]).await.assert_fails_with("SqlError");
    t.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    assert!(t.plugin(&["run", "rsql/insert"]).await.contains("run 4 succeeded"));
}

#[tokio::test]
async fn run_starts_a_scheduled_statement_and_respects_unless() {
    let t = Fixture::ready().await;
    t.statement("yearly", json!({"sql": "SELECT 1", "schedule": "@yearly"})).await;
    t.statement("done", json!({"sql": "SELECT 2", "unless": {"sql": "SELECT 1"}})).await;

    assert_eq!(t.plugin(&["run", "yearly"]).await, "yearly: run 1 succeeded\n");
    assert!(t.plugin(&["run", "done"]).await.contains("nothing ran"));
}

#[tokio::test]
async fn cancel_stops_the_run_under_way() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("AS slow");
    t.statement("slow", json!({"sql": "SELECT 1 AS slow"})).await;
    hold.reached().await;

    assert_eq!(t.plugin(&["cancel", "slow"]).await, "slow: run 1 cancelled\n");
    assert_eq!(t.get("slow").await.reason(), "Cancelled");
    t.try_plugin(&["cancel", "slow"]).await.assert_fails_with("no run under way");
}

#[tokio::test]
async fn approve_shows_all_that_it_approves_but_no_secret() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"approval": "Always"})).await;
    t.secret("values", Some("value"), &[("word", "hunter2")]).await;
    t.config_map("scripts", &[("a.sql", "SELECT <% word %> AS shown")]).await;
    let spec = json!({
        "sqlFrom": {"configMapKeyRef": {"name": "scripts", "key": "a.sql"}},
        "variables": [{"name": "word", "valueFrom": {"secretKeyRef": {"name": "values", "key": "word"}}}],
        "onDelete": {"sql": "DROP TABLE IF EXISTS precious"},
    });
    t.statement("risky", spec).await;
    t.wait_for("risky", "AwaitingApproval").await;

    let declined = on_terminal(&t, &["approve", "risky"], &[], "n\n").await;
    assert!(declined.find("AS shown").unwrap() < declined.find("[y/N]").unwrap(), "{declined}");
    t.plugin(&["approve", "risky", "--dry-run"]).await;
    assert!(t.get("risky").await["metadata"]["annotations"]["remotesql.dev/approve"].is_null());

    let shown = t.plugin(&["approve", "risky"]).await;
    for expected in
        ["SELECT <% word %> AS shown", "from Secret values", "DROP TABLE IF EXISTS precious"]
    {
        assert!(shown.contains(expected) && !shown.contains("hunter2"), "{shown}");
    }
    t.wait_for("risky", "Succeeded").await;
}

#[tokio::test]
async fn resolve_settles_an_unknown_outcome() {
    let t = Fixture::setup().recovery_delay("3s").ready().await;
    t.sandbox.configure(|settings| settings.history = History::Off);
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("AS lost"));
    for (name, verdict, reason) in [("yes", "succeeded", "Succeeded"), ("no", "failed", "SqlError")]
    {
        t.statement(name, json!({"sql": "SELECT 1 AS lost"})).await;
        t.wait_for(name, "OutcomeUnknown").await;
        t.try_plugin(&["run", name]).await.assert_fails_with("OutcomeUnknown");

        t.plugin(&["resolve", name, verdict]).await;
        assert_eq!(t.get(name).await.reason(), reason);
    }
    t.try_plugin(&["resolve", "yes", "failed"]).await.assert_fails_with("no unknown outcome");
    assert_eq!(t.sandbox.executions("AS lost").len(), 2);
}

#[tokio::test]
async fn adopt_accepts_an_edit_without_running_it() {
    let t = Fixture::ready().await;
    t.statement("once", json!({"sql": "SELECT 1", "runPolicy": "Once"})).await;
    t.wait_for("once", "Succeeded").await;
    t.statement("once", json!({"sql": "SELECT 2", "runPolicy": "Once"})).await;

    t.plugin(&["adopt", "once"]).await;
    assert_eq!(t.get("once").await.reason(), "Adopted");
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn adopt_all_shows_and_adopts_the_suspended_statements_only() {
    let t = Fixture::ready().await;
    t.statement("a", json!({"sql": "SELECT 'a'", "suspend": true})).await;
    t.statement("b", json!({"sql": "SELECT 'b'", "suspend": true, "dependsOn": [{"name": "a"}]}))
        .await;
    t.settle("waiting", json!({"sql": "SELECT 'c'", "schedule": "@yearly"}), "Scheduled").await;

    let shown = t.plugin(&["adopt", "--all", "--dry-run"]).await;
    assert!(shown.contains("\na ") && shown.contains("\nb ") && !shown.contains("waiting"));
    let declined = on_terminal(&t, &["adopt", "--all"], &[], "n\n").await;
    assert!(declined.contains("Count 2 statements as applied?"), "{declined}");
    assert!(t.get("a").await["metadata"]["annotations"]["remotesql.dev/adopt"].is_null());

    let lost = json!({"configMapKeyRef": {"name": "lost", "key": "sql"}});
    t.statement("lost", json!({"sqlFrom": lost, "suspend": true})).await;
    t.try_plugin(&["adopt", "--all"]).await.assert_fails_with("lost has no content to adopt");
    for name in ["a", "b"] {
        t.amend(name, json!({"suspend": false}), "Adopted").await;
    }
    assert!(t.get("waiting").await.status()["lastAppliedDigest"].is_null());
    assert!(t.sent().is_empty());
}

#[tokio::test]
async fn abandon_spares_the_on_delete_of_one_statement_or_of_all() {
    let t = Fixture::ready().await;
    for name in ["a", "b", "c", "d"] {
        let spec = json!({"sql": "SELECT 1", "onDelete": {"sql": format!("SELECT 'undo {name}'")}});
        t.settle(name, spec, "Succeeded").await;
    }
    let delete = async |names: [&str; 2]| {
        for name in names {
            t.remove(name).await;
        }
    };

    t.plugin(&["abandon", "a"]).await;
    delete(["a", "b"]).await;
    assert_eq!(t.plugin(&["abandon", "--all"]).await.lines().count(), 2);
    delete(["c", "d"]).await;

    assert_eq!((t.times_run("'undo b'"), t.times_run("'undo ")), (1, 1));
    t.try_plugin(&["abandon", "a"]).await.assert_fails_with("was not found");
    assert_eq!(t.try_plugin(&["abandon"]).await.code, Some(2));
}

#[tokio::test]
async fn suspend_holds_an_edit_back_until_resume() {
    let t = Fixture::ready().await;
    t.run("one", "SELECT 1").await;

    t.plugin(&["suspend", "one"]).await;
    t.patch("one", json!({"spec": {"sql": "SELECT 2"}})).await;
    t.try_plugin(&["run", "one"]).await.assert_fails_with("is suspended");
    t.barrier().await;
    assert_eq!(t.sent(), ["SELECT 1"]);

    t.plugin(&["resume", "one"]).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 1", "SELECT 2"]);
    t.plugin(&["suspend", "racct/prod"]).await;
    assert_eq!(t.get("racct/prod").await["spec"]["suspend"], true);
}
