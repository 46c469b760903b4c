//! Which edits run a statement again, and which do not.

use harness::{Credential, Fixture, Object, json};

#[tokio::test]
async fn a_changed_digest_runs_unless_it_is_back_at_what_was_applied() {
    let t = Fixture::ready().await;
    let first = t.run("one", "SELECT 1").await;
    assert_eq!(first.status()["lastAppliedDigest"], first.status()["digest"]);

    let broken = t.amend("one", json!({"sql": "SELECT 1/0"}), "SqlError").await;
    assert_eq!(broken.status()["lastAppliedDigest"], first.status()["digest"]);
    t.amend("one", json!({"sql": "SELECT 1"}), "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 1", "SELECT 1/0"]);

    t.amend("one", json!({"sql": "SELECT 2"}), "Succeeded").await;
    t.amend("one", json!({"sql": "SELECT 1"}), "Succeeded").await;
    assert_eq!(t.sent()[2..], ["SELECT 2", "SELECT 1"]);
}

#[tokio::test]
async fn once_may_be_corrected_until_it_succeeds_and_is_modified_from_then_on() {
    let t = Fixture::ready().await;
    t.settle("one", json!({"sql": "SELECT 1/0", "runPolicy": "Once"}), "SqlError").await;
    t.amend("one", json!({"sql": "SELECT 1"}), "Succeeded").await;

    t.amend("one", json!({"sql": "SELECT 2"}), "Modified").await.assert_says("remotesql.dev/adopt");
    t.amend("one", json!({"sql": "SELECT 1"}), "Succeeded").await;
    t.amend("one", json!({"sql": "SELECT 3"}), "Modified").await;
    assert_eq!(t.sent(), ["SELECT 1/0", "SELECT 1"]);

    t.annotate("one", "run", "on purpose").await;
    assert_eq!(t.wait_for_run("one", 3).await.reason(), "Succeeded");
    assert_eq!(t.sent()[2..], ["SELECT 3"]);
}

#[tokio::test]
async fn a_new_role_warehouse_or_timeout_reruns_only_a_failure_that_is_no_script() {
    let t = Fixture::ready_with(Credential::KeyPair).await;
    t.by_hand("CREATE WAREHOUSE big; GRANT USAGE ON WAREHOUSE big TO ROLE analyst").await;
    let statements = [
        ("good", "SELECT 'good'", "Succeeded"),
        ("failed", "SELECT 'failed', 1/0", "SqlError"),
        ("script", "SELECT 'script'; SELECT 1/0", "SqlError"),
    ];
    let edits = [json!({"role": "analyst"}), json!({"warehouse": "big"}), json!({"timeout": "1h"})];

    for (name, sql, reason) in statements {
        t.settle(name, json!({"sql": sql}), reason).await;
        for edit in &edits {
            t.amend(name, edit.clone(), reason).await;
        }
    }

    t.wait_for_run("failed", 4).await;
    assert_eq!(["'good'", "'failed'", "'script'"].map(|text| t.times_run(text)), [1, 4, 1]);
}

#[tokio::test]
async fn a_longer_timeout_reruns_what_timed_out_and_retry_does_not() {
    let t = Fixture::ready().await;
    let retry = json!({"limit": 3, "interval": "1s"});
    let spec = json!({"sql": "SELECT SYSTEM$WAIT(2)", "timeout": "1s", "retry": retry});
    let timed_out = t.settle("one", spec, "TimedOut").await;
    assert_eq!(timed_out.run()["number"], 1);
    assert!(timed_out.status()["nextRunAt"].is_null());

    let done = t.amend("one", json!({"timeout": "1m"}), "Succeeded").await;

    assert_eq!((&done.run()["trigger"], t.sent().len()), (&json!("Corrected"), 2));
}

#[tokio::test]
async fn nothing_else_runs_it_again_whether_it_succeeded_or_failed() {
    let t = Fixture::ready_with(Credential::KeyPair).await;
    let statements = [("good", "SELECT 1\n+ 1", "Succeeded"), ("bad", "SELECT 1\n/ 0", "SqlError")];
    for (name, sql, reason) in statements {
        t.settle(name, json!({"sql": sql}), reason).await;
        for edit in [
            json!({"sql": format!("\u{feff} {}\r\n", sql.replace('\n', "\r\n"))}),
            json!({"accountRef": {"namespace": t.name()}}),
            json!({"recovery": "Manual", "runPolicy": "Once", "results": {"maxRows": 5}}),
            json!({"onDelete": {"sql": "SELECT 2"}}),
        ] {
            t.amend(name, edit, reason).await;
        }
        t.annotate(name, "reconcile.fluxcd.io/requestedAt", "now").await;
    }

    let defaults = json!({"role": "ANALYST", "database": null, "schema": null, "timeout": "1h"});
    t.amend("racct/prod", json!({"defaults": defaults}), "Authenticated").await;
    t.operator.restart().await;
    t.barrier().await;

    assert_eq!(t.sent(), statements.map(|(_, sql, _)| sql));
}

#[tokio::test]
async fn an_edit_waits_for_the_run_under_way_and_only_the_last_one_runs() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("'first'");
    t.statement("one", json!({"sql": "SELECT 'first'"})).await;
    hold.reached().await;

    t.amend("one", json!({"sql": "SELECT 'second'"}), "Running").await;
    t.amend("one", json!({"sql": "SELECT 'third'"}), "Running").await;
    assert_eq!(t.sent(), ["SELECT 'first'"]);
    hold.release();

    let one = t.wait_for_run("one", 2).await;
    assert_eq!(one.status()["history"][0]["outcome"], "Succeeded");
    assert_eq!(t.sent(), ["SELECT 'first'", "SELECT 'third'"]);
}

#[tokio::test]
async fn retry_starts_new_runs_after_its_interval_up_to_its_limit() {
    let t = Fixture::ready().await;
    let spec = json!({"sql": "SELECT * FROM late", "retry": {"limit": 2, "interval": "1s"}});

    let spent = t.settle("one", spec, "SqlError").await;

    let before = &spent.status()["history"][0];
    let time = |at: &harness::Value| at.as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    let pause = time(&spent.run()["startedAt"]).duration_since(time(&before["finishedAt"]));
    assert!(pause.as_secs() >= 1, "{pause}");
    assert_ne!(spent.run()["id"], before["id"]);
    assert_eq!(t.times_run("FROM late"), 3);

    t.by_hand("CREATE TABLE late (i INT)").await;
    t.amend("one", json!({"retry": {"limit": 3}}), "Succeeded").await;
    assert_eq!(t.times_run("FROM late"), 4);
}

#[tokio::test]
async fn an_unknown_outcome_holds_back_every_trigger() {
    let t = Fixture::ready().await;
    let mut status = t.run("one", "SELECT 1").await.status().clone();
    status["run"]["outcome"] = json!("Unknown");
    t.replace_status("one", status).await;
    t.wait_for("one", "OutcomeUnknown").await;

    t.annotate("one", "run", "again").await;
    let edit = json!({"sql": "SELECT 2", "timeout": "1h", "retry": {"limit": 1, "interval": "1s"}});
    t.amend("one", edit, "OutcomeUnknown").await;
    t.amend("one", json!({"schedule": "@every 1s"}), "OutcomeUnknown").await;
    t.slow_barrier().await;

    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn adopt_counts_exactly_the_named_content_as_applied() {
    let t = Fixture::ready().await;
    let digest = |it: Object| it.status()["digest"].as_str().unwrap().to_owned();
    let spec = json!({"sql": "SELECT 1", "runPolicy": "Once", "suspend": true});
    let first = digest(t.settle("one", spec, "Suspended").await);

    t.annotate("one", "adopt", &first).await;
    let adopted = t.amend("one", json!({"suspend": false}), "Adopted").await;
    assert_eq!(adopted.status()["lastAppliedDigest"], first);

    let second = digest(t.amend("one", json!({"sql": "SELECT 2"}), "Modified").await);
    t.annotate("one", "adopt", &second).await;
    t.wait_for("one", "Adopted").await;

    let after = json!({"sql": "SELECT 'after'", "dependsOn": [{"name": "one"}]});
    t.settle("after", after, "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 'after'"]);
}

#[tokio::test]
async fn suspending_leaves_a_refusal_stalled() {
    let t = Fixture::ready().await;
    t.patch("racct/prod", json!({"spec": {"allowedRoles": ["LOADER"]}})).await;
    t.wait_for("racct/prod", "Authenticated").await;
    t.settle("one", json!({"sql": "SELECT 1", "role": "analyst"}), "NotAllowed").await;

    let suspended = t.amend("one", json!({"suspend": true}), "NotAllowed").await;
    assert!(suspended.condition("Stalled").is_some());
}
