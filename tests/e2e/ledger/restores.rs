//! A backup of any age is put back, with its status or without.

use harness::{Fixture, Object, json};

use super::{create_as_velero, insert, inserted, lose_statements, with_ledger, with_ledger_in};

async fn restore(t: &Fixture, backup: &[Object], with_status: bool) {
    lose_statements(t).await;
    for saved in backup {
        create_as_velero(t, saved).await;
        if with_status {
            t.replace_status(saved.name(), saved.status().clone()).await;
        }
    }
    t.operator.start().await;
}

#[tokio::test]
async fn a_backup_with_status_repeats_no_later_edit_migration_or_token() {
    let t = with_ledger().await;
    t.settle("edited", insert(1), "Succeeded").await;
    t.settle("asked", insert(2), "Succeeded").await;
    let backup = t.list("rsql").await;
    t.amend("edited", insert(3), "Succeeded").await;
    t.settle("later", insert(4), "Succeeded").await;
    t.annotate("asked", "run", "again").await;
    t.wait_for_run("asked", 2).await;

    restore(&t, &backup, true).await;
    t.wait_for("edited", "Restored").await.assert_says("later content has replaced this");
    t.amend("edited", insert(3), "Adopted").await;
    t.settle("later", insert(4), "Adopted").await;
    t.annotate("asked", "run", "again").await;
    t.wait_until("asked", "the token's echo", |it| it.status()["lastHandledRun"] == "again").await;
    t.barrier().await;
    assert_eq!(inserted(&t), [1, 2, 3, 4, 2]);

    t.amend("edited", insert(1), "Succeeded").await;
    assert_eq!(inserted(&t)[5..], [1], "a true revert runs");
}

#[tokio::test]
async fn a_backup_with_status_repeats_no_slot() {
    // The cluster may be lost during a run, which then waits out the delay.
    let t = with_ledger_in(Fixture::setup().recovery_delay("6s")).await;
    t.statement("load", json!({"sql": "SELECT 'slot'", "schedule": "@every 2s"})).await;
    let backup = t.wait_for("load", "Succeeded").await;
    let runs = || t.times_run("SELECT 'slot'") as u64;
    t.wait_past_run("load", runs() + 1).await;
    t.wait_for("load", "Succeeded").await;

    restore(&t, &[backup], true).await;
    t.wait_past_run("load", runs() + 1).await;

    let sql = format!("SELECT slot FROM {} WHERE event = 'outcome' ORDER BY slot", super::TABLE);
    let slots = t.by_hand(&sql).await;
    assert!(slots.len() >= 4 && slots.windows(2).all(|pair| pair[0] != pair[1]), "{slots:?}");
}

#[tokio::test]
async fn an_older_spec_without_status_waits_for_git() {
    let t = with_ledger().await;
    let backup = t.settle("load", insert(1), "Succeeded").await;
    t.amend("load", insert(2), "Succeeded").await;

    restore(&t, &[backup], false).await;
    t.wait_for("load", "Restored").await;
    t.operator.restart().await;
    t.amend("load", insert(2), "Adopted").await;

    assert_eq!(inserted(&t), [1, 2]);
}

#[tokio::test]
async fn a_new_token_runs_what_is_restored_and_one_from_the_backup_does_not() {
    let t = with_ledger().await;
    t.settle("load", insert(1), "Succeeded").await;
    t.annotate("load", "run", "old").await;
    let backup = t.wait_for_run("load", 2).await;
    t.amend("load", insert(2), "Succeeded").await;

    restore(&t, &[backup], false).await;
    t.wait_for("load", "Restored").await;
    t.barrier().await;
    assert_eq!(inserted(&t), [1, 1, 2]);

    t.annotate("load", "run-now", "meant").await;
    t.wait_for("load", "Succeeded").await;
    assert_eq!(inserted(&t), [1, 1, 2, 1]);
}

#[tokio::test]
async fn a_backup_from_before_an_on_delete_does_not_bring_the_table_back() {
    let t = with_ledger().await;
    let spec = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    let backup = t.settle("table", spec, "Succeeded").await;
    t.remove("table").await;

    restore(&t, &[backup], true).await;
    t.wait_for("table", "Restored").await.assert_says("onDelete");
    t.remove("table").await;

    assert_eq!(t.times_run("TABLE u"), 2);
}

#[tokio::test]
async fn without_a_ledger_what_velero_creates_waits_for_its_status() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE t (i INT)").await;
    let late = t.settle("late", insert(1), "Succeeded").await;
    let never = t.settle("never", insert(2), "Succeeded").await;
    lose_statements(&t).await;
    t.operator.start().await;

    create_as_velero(&t, &late).await;
    create_as_velero(&t, &never).await;
    t.wait_for("late", "Restored").await;
    t.replace_status("late", late.status().clone()).await;
    t.wait_for("late", "Succeeded").await;
    let digest = t.wait_for("never", "Restored").await.status()["digest"].clone();
    t.annotate("never", "adopt", digest.as_str().unwrap()).await;
    t.wait_for("never", "Adopted").await;

    assert_eq!(inserted(&t), [1, 2]);
}

#[tokio::test]
async fn an_output_that_comes_back_without_its_owner_is_taken_back() {
    let t = with_ledger().await;
    let spec = json!({"sql": "SELECT 'kept' AS a", "results": {"toSecret": {"name": "out"}}});
    let backup = t.settle("one", spec, "Succeeded").await;
    t.operator.kill();
    t.patch("secret/out", json!({"metadata": {"ownerReferences": null}})).await;
    t.sandbox.expire_handles();

    restore(&t, &[backup], false).await;
    let uid = t.wait_for("one", "Adopted").await["metadata"]["uid"].clone();
    let is_owned = |it: &Object| it["metadata"]["ownerReferences"][0]["uid"] == uid;

    assert_eq!(t.wait_until("secret/out", "its owner", is_owned).await.data("A"), "kept");
    assert_eq!(t.times_run("'kept'"), 1);
}
