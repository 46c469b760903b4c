//! Two live clusters, each with its own API server and operator, on one account and ledger.

use futures::future::join_all;
use harness::{Fixture, Namespace, Object, eventually, json};
use sandbox::{Call, Effect, Fault, History};

use super::{INSERT, insert, inserted, rows, second_cluster, with_ledger, with_ledger_in};

async fn wait_until_ready(site: &Namespace, name: &str) -> Object {
    site.wait_until(name, "Ready", |it| it.is_observed() && it.phase() == "Succeeded").await
}

#[tokio::test]
async fn twenty_statements_run_once_and_are_ready_in_both() {
    let t = with_ledger().await;
    let (other, _operator) = second_cluster(&t, "30s").await;

    let deploy = async |site: &Namespace| {
        for value in 0..20 {
            site.statement(&format!("s{value}"), insert(value)).await;
        }
        for value in 0..20 {
            wait_until_ready(site, &format!("s{value}")).await;
        }
    };
    join_all([&*t, &other].map(deploy)).await;

    let mut values = inserted(&t);
    values.sort_unstable();
    assert_eq!(values, (0..20).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_chain_keeps_its_order_and_a_token_runs_once_between_them() {
    let t = with_ledger().await;
    let (other, _operator) = second_cluster(&t, "30s").await;

    let deploy = async |site: &Namespace| {
        site.statement("s0", insert(0)).await;
        for value in 1..6 {
            let mut spec = insert(value);
            spec["dependsOn"] = json!([{"name": format!("s{}", value - 1)}]);
            site.statement(&format!("s{value}"), spec).await;
        }
        wait_until_ready(site, "s5").await;
    };
    join_all([&*t, &other].map(deploy)).await;
    let ask = async |site: &Namespace| {
        site.annotate("s5", "run", "again").await;
        site.wait_for_run("s5", 2).await;
    };
    join_all([&*t, &other].map(ask)).await;

    assert_eq!(inserted(&t), [0, 1, 2, 3, 4, 5, 5]);
}

#[tokio::test]
async fn a_failure_that_the_other_cluster_has_mended_goes_when_asked_to_look_again() {
    let t = with_ledger().await;
    let (other, _operator) = second_cluster(&t, "30s").await;
    let load = json!({"sql": "INSERT INTO later VALUES (1)"});
    t.settle("load", load.clone(), "SqlError").await;
    other.settle("load", load, "SqlError").await;
    t.by_hand("CREATE TABLE later (i INT)").await;
    t.annotate("load", "run", "again").await;
    t.wait_for("load", "Succeeded").await;

    other.annotate("load", "reconcile.fluxcd.io/requestedAt", "now").await;

    wait_until_ready(&other, "load").await;
    assert_eq!(t.times_run("INSERT INTO later"), 2);
}

#[tokio::test]
async fn a_standby_that_is_resumed_adopts_what_the_active_cluster_ran() {
    let t = with_ledger().await;
    let (standby, _operator) = second_cluster(&t, "30s").await;
    standby.settle("load", json!({"sql": INSERT, "suspend": true}), "Suspended").await;
    let ran = t.run("load", INSERT).await;

    let adopted = standby.amend("load", json!({"suspend": false}), "Adopted").await;

    assert_eq!((adopted.run_id(), inserted(&t)), (ran.run_id(), vec![1]));
}

#[tokio::test]
async fn a_cluster_whose_git_lags_replays_nothing() {
    let t = with_ledger().await;
    let (lagging, _operator) = second_cluster(&t, "30s").await;
    t.settle("load", insert(1), "Succeeded").await;
    lagging.settle("load", insert(1), "Adopted").await;
    t.amend("load", insert(2), "Succeeded").await;
    t.amend("load", insert(3), "Succeeded").await;

    lagging.amend("load", insert(2), "Restored").await;
    lagging.amend("load", insert(3), "Adopted").await;

    assert_eq!(inserted(&t), [1, 2, 3]);
}

#[tokio::test]
async fn pruning_the_old_cluster_drops_nothing_and_pruning_the_new_one_does() {
    let t = with_ledger().await;
    let (new, _operator) = second_cluster(&t, "30s").await;
    let spec = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    t.settle("table", spec.clone(), "Succeeded").await;
    new.settle("table", spec, "Adopted").await;

    t.remove("table").await;
    assert_eq!(t.times_run("DROP TABLE u"), 0);
    let is_warning = |event: &Object| {
        event["type"] == "Warning" && event["note"].as_str().unwrap().contains("onDelete")
    };
    eventually("a Warning", async || t.events("table").await.iter().any(is_warning)).await;

    new.remove("table").await;
    assert_eq!(t.times_run("DROP TABLE u"), 1);
}

/// Kills the operator while the account runs the statement `load`, and lets that run end.
async fn die_during_the_run(t: &Fixture) {
    let hold = t.sandbox.hold(INSERT);
    t.statement("load", json!({"sql": INSERT})).await;
    hold.reached().await;
    t.operator.kill();
    hold.release();
}

#[tokio::test]
async fn the_run_of_a_cluster_that_died_is_found_in_the_history() {
    let t = with_ledger().await;
    let (other, _operator) = second_cluster(&t, "6s").await;
    die_during_the_run(&t).await;

    other.statement("load", json!({"sql": INSERT})).await;
    wait_until_ready(&other, "load").await;
    t.operator.start().await;
    wait_until_ready(&t, "load").await;

    assert_eq!(inserted(&t), [1]);
}

#[tokio::test]
async fn a_run_that_a_dead_cluster_never_sent_is_fenced_and_then_run() {
    let t = with_ledger_in(Fixture::setup().recovery_delay("6s")).await;
    let (other, _operator) = second_cluster(&t, "6s").await;
    let loss = t.sandbox.inject(Fault::new(Call::Submit, Effect::DropBefore).containing(INSERT));
    t.statement("load", json!({"sql": INSERT})).await;
    eventually("the send to be lost", async || loss.hits() > 0).await;
    t.operator.kill();
    loss.clear();

    other.settle("load", json!({"sql": INSERT}), "Succeeded").await;
    assert!(rows(&t, "event").await.contains(&"taken-over".to_owned()));
    t.operator.start().await;
    wait_until_ready(&t, "load").await;

    assert_eq!(inserted(&t), [1]);
}

#[tokio::test]
async fn where_the_history_cannot_say_a_person_is_asked() {
    let t = with_ledger_in(Fixture::setup().recovery_delay("6s")).await;
    let (other, _operator) = second_cluster(&t, "6s").await;
    die_during_the_run(&t).await;
    t.sandbox.configure(|settings| settings.history = History::Off);

    let unknown = other.settle("load", json!({"sql": INSERT}), "OutcomeUnknown").await;
    other.annotate("load", "resolve", &format!("{}=succeeded", unknown.run_id())).await;
    wait_until_ready(&other, "load").await;

    assert_eq!(inserted(&t), [1]);
}
