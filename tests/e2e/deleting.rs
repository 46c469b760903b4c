//! Deleting a statement: its run, its `onDelete`, its output, and its whole namespace.

use harness::{Credential, Fixture, Object, Value, eventually, json};
use sandbox::{Outcome, Sandbox};

const DROP: &str = "DROP TABLE t";

fn table(deadline: &str) -> Value {
    json!({"sql": "CREATE TABLE t (i INT)", "onDelete": {"sql": DROP, "deadline": deadline}})
}

async fn assert_warns(t: &Fixture, name: &str, words: &str) {
    let says = |event: &Object| {
        event["type"] == "Warning" && event["note"].as_str().is_some_and(|it| it.contains(words))
    };
    eventually(&format!("a Warning of {words}"), async || t.events(name).await.iter().any(says))
        .await;
}

async fn assert_skipped(t: &Fixture, reason: &str, count: f64) {
    let metric = format!(r#"remotesql_on_delete_skipped_total{{reason="{reason}"}}"#);
    t.operator.wait_for_metric(&metric, Some(count)).await;
    t.operator.wait_for_log("onDelete was skipped").await;
    assert_eq!(t.times_run(DROP), 0);
}

#[tokio::test]
async fn on_delete_runs_once_where_the_last_success_ran() {
    let t = Fixture::ready().await;
    let spec = json!({
        "sql": "CREATE TABLE <% name %> (i INT)",
        "variables": [{"name": "name", "type": "Identifier", "value": "t"}],
        "onDelete": {"sql": "DROP TABLE <% name %>"},
    });
    t.settle("one", spec, "Succeeded").await;
    t.amend("one", json!({"sql": "SELECT 1/0", "database": "ops"}), "SqlError").await;

    t.remove("one").await;

    let drops = t.sandbox.executions("DROP TABLE");
    let [drop] = drops.as_slice() else { panic!("{drops:?}") };
    assert_eq!((drop.database.as_deref(), &drop.outcome), (Some("APP"), &Outcome::Succeeded));
}

#[tokio::test]
async fn on_delete_is_not_repeated_after_a_crash() {
    let t = Fixture::ready().await;
    t.settle("one", table("10m"), "Succeeded").await;
    let hold = t.sandbox.hold(DROP);
    t.delete("one").await;
    hold.reached().await;

    t.operator.restart().await;
    hold.release();

    t.wait_gone("one").await;
    assert_eq!(t.times_run(DROP), 1);
    assert_eq!(t.by_hand("SHOW TABLES").await, [""; 0]);
}

#[tokio::test]
async fn a_run_under_way_is_cancelled_before_on_delete() {
    let t = Fixture::ready().await;
    t.settle("one", table("10m"), "Succeeded").await;
    let hold = t.sandbox.hold("'slow'");
    t.patch("one", json!({"spec": {"sql": "SELECT 'slow'"}})).await;
    hold.reached().await;

    t.remove("one").await;

    assert_eq!(t.sandbox.executions("'slow'")[0].outcome, Outcome::Cancelled);
    assert_eq!(t.sent()[1..], ["SELECT 'slow'", DROP]);
}

#[tokio::test]
async fn what_never_ran_or_only_failed_goes_at_once_and_sends_nothing() {
    let t = Fixture::ready().await;
    for (name, mut spec, reason) in [
        ("failed", json!({"sql": "SELECT 1/0"}), "SqlError"),
        ("scheduled", json!({"sql": "SELECT 1", "schedule": "@yearly"}), "Scheduled"),
        (
            "satisfied",
            json!({"sql": "SELECT 1", "unless": {"sql": "SELECT 2"}}),
            "AlreadySatisfied",
        ),
        ("no-account", json!({"sql": "SELECT 1", "accountRef": {"name": "x"}}), "AccountNotReady"),
    ] {
        spec["onDelete"] = json!({"sql": DROP});
        t.settle(name, spec, reason).await;
        t.remove(name).await;
    }
    assert_eq!(t.sent(), ["SELECT 1/0", "SELECT 2"]);
}

#[tokio::test]
async fn with_the_secret_gone_it_says_what_it_waits_for_and_goes_by_the_deadline() {
    let t = Fixture::ready().await;
    t.settle("one", table("6s"), "Succeeded").await;
    t.delete("secret/prod").await;
    t.wait_for("racct/prod", "SecretNotFound").await;

    t.delete("one").await;

    t.wait_for("one", "Deleting").await.assert_says("SecretNotFound");
    t.wait_gone("one").await;
    assert_warns(&t, "one", "work left undone").await;
    assert_skipped(&t, "Deadline", 1.0).await;
}

#[tokio::test]
async fn on_delete_waits_for_its_own_account_and_never_goes_to_another() {
    let other = Sandbox::start().await.unwrap();
    let t = Fixture::setup().allow(&other).ready().await;
    t.settle("one", table("10m"), "Succeeded").await;
    t.account_at(&other, "prod", Credential::AccessToken, json!({})).await;
    t.wait_for("racct/prod", "Authenticated").await;

    t.delete("one").await;
    t.wait_for("one", "Deleting").await.assert_says(&t.sandbox.url());
    t.account("prod", Credential::AccessToken, json!({})).await;

    t.wait_gone("one").await;
    assert_eq!((t.times_run(DROP), other.executions(DROP).len()), (1, 0));
}

#[tokio::test]
async fn an_on_delete_that_fails_is_a_warning_and_is_not_retried() {
    let t = Fixture::ready().await;
    let mut spec = table("10m");
    spec["retry"] = json!({"limit": 3, "interval": "1s"});
    t.settle("one", spec, "Succeeded").await;
    t.by_hand(DROP).await;

    t.remove("one").await;

    assert_warns(&t, "one", "does not exist").await;
    assert_eq!(t.times_run(DROP), 1);
}

#[tokio::test]
async fn abandon_deletes_without_on_delete_before_or_during_the_wait() {
    let t = Fixture::ready().await;
    t.settle("before", table("10m"), "Succeeded").await;
    t.settle("during", json!({"sql": "SELECT 1", "onDelete": {"sql": DROP}}), "Succeeded").await;

    t.annotate("before", "abandon", "true").await;
    t.remove("before").await;

    t.remove("racct/prod").await;
    t.slow_barrier().await;
    t.delete("during").await;
    t.wait_for("during", "Deleting").await.assert_says("remotesql.dev/abandon");
    t.annotate("during", "abandon", "true").await;
    t.wait_gone("during").await;
    assert_skipped(&t, "Abandoned", 2.0).await;
}

#[tokio::test]
async fn an_output_is_collected_with_its_statement_and_losing_a_namespace_drops_no_table() {
    let t = Fixture::setup().controller_manager().ready().await;
    let output = json!({"sql": "SELECT 1 AS n", "results": {"toSecret": {"name": "out"}}});
    t.settle("output", output, "Succeeded").await;
    t.remove("output").await;
    t.wait_gone("secret/out").await;

    t.settle("table", table("10m"), "Succeeded").await;
    t.settle("busy", json!({"sql": "SELECT 1", "onDelete": {"sql": DROP}}), "Succeeded").await;
    let hold = t.sandbox.hold("'slow'");
    t.patch("busy", json!({"spec": {"sql": "SELECT 'slow'"}})).await;
    hold.reached().await;

    t.remove(&format!("namespace/{}", t.name())).await;

    assert_skipped(&t, "NamespaceDeleted", 2.0).await;
}
