//! A cluster that is rebuilt from Git ends where the lost one was.

use harness::{Credential, Fixture, Object, eventually, json};

use super::{INSERT, apply_anew, insert, inserted, lose_statements, rebuild, with_ledger};

#[tokio::test]
async fn a_once_statement_that_unless_had_satisfied_is_not_asked_again() {
    let t = with_ledger().await;
    t.by_hand(INSERT).await;
    let unless = json!({"sql": "SELECT COUNT(*) FROM t"});
    let spec = json!({"sql": "SELECT 'work'", "runPolicy": "Once", "unless": unless});
    t.settle("once", spec, "AlreadySatisfied").await;
    t.by_hand("DELETE FROM t").await;

    rebuild(&t).await;

    assert_eq!(t.wait_until("once", "its end", Object::has_ended).await.phase(), "Succeeded");
    assert_eq!(t.times_run("'work'"), 0);
}

#[tokio::test]
async fn a_reader_keeps_its_value_and_an_expectation_its_verdict() {
    let t = with_ledger().await;
    let cell = json!({"valueFrom": {"statementRef": {"name": "source", "column": "ID"}}});
    let source = t.run("source", "SELECT UUID_STRING() AS id").await;
    t.settle("reader", json!({"sql": "SELECT ? AS got", "bindings": [cell]}), "Succeeded").await;
    let check = json!({"sql": "SELECT 'a bad row'", "expect": "NoRows"});
    t.settle("check", check, "ExpectationFailed").await;
    t.sandbox.expire_handles();

    rebuild(&t).await;

    assert_eq!(t.wait_for("source", "Adopted").await.rows(), source.rows());
    t.wait_for("reader", "Adopted").await;
    t.wait_for("check", "ExpectationFailed").await;
    assert_eq!(["AS id", "AS got", "a bad row"].map(|sql| t.times_run(sql)), [1; 3]);
}

#[tokio::test]
async fn a_grant_that_was_revoked_meanwhile_is_put_back() {
    const GRANT: &str = "GRANT SELECT ON TABLE t TO ROLE analyst";
    let t = with_ledger().await;
    let unless = json!({"sql": "SHOW GRANTS ON TABLE t", "where": {"grantee_name": "ANALYST"}});
    t.settle("grant", json!({"sql": GRANT, "unless": unless}), "Succeeded").await;

    let git = lose_statements(&t).await;
    t.by_hand("REVOKE SELECT ON TABLE t FROM ROLE analyst").await;
    apply_anew(&t, &git).await;

    let again = t.wait_for_run("grant", 2).await;
    assert_eq!((again.reason(), &again.run()["trigger"]), ("Succeeded", &json!("Drift")));
    assert_eq!(t.times_run(GRANT), 2);
}

#[tokio::test]
async fn a_lost_output_is_read_again_or_else_has_expired() {
    let t = with_ledger().await;
    let spec = json!({"sql": "SELECT 'hidden' AS a", "results": {"toSecret": {"name": "out"}}});
    t.settle("one", spec, "Succeeded").await;

    for (has_expired, reason) in [(false, "Adopted"), (true, "ResultExpired")] {
        let git = lose_statements(&t).await;
        t.delete("secret/out").await;
        if has_expired {
            t.sandbox.expire_handles();
        }
        apply_anew(&t, &git).await;
        t.wait_for("one", reason).await;
        assert_eq!(t.find("secret/out").await.is_none(), has_expired);
    }

    assert_eq!(t.times_run("'hidden'"), 1);
    assert!(!super::rows(&t, "*").await.concat().contains("hidden"));
}

#[tokio::test]
async fn on_delete_still_runs_once_after_a_rebuild() {
    let t = with_ledger().await;
    let spec = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    t.settle("table", spec, "Succeeded").await;

    rebuild(&t).await;
    t.wait_for("table", "Adopted").await;
    t.remove("table").await;

    assert_eq!(["CREATE TABLE u", "DROP TABLE u"].map(|sql| t.times_run(sql)), [1, 1]);
}

#[tokio::test]
async fn a_link_whose_table_was_dropped_by_the_one_above_is_partly_applied() {
    let t = with_ledger().await;
    let table = json!({"sql": "CREATE TABLE u (i INT)", "onDelete": {"sql": "DROP TABLE u"}});
    let column = json!({"sql": "ALTER TABLE u ADD COLUMN j INT", "dependsOn": [{"name": "table"}]});
    t.statement("table", table.clone()).await;
    t.settle("column", column.clone(), "Succeeded").await;
    for name in ["column", "table"] {
        t.remove(name).await;
    }

    t.statement("table", table).await;
    t.settle("column", column, "PartlyApplied").await.assert_says("table");
    t.annotate("column", "run-now", "again").await;
    t.wait_for("column", "Succeeded").await;

    assert_eq!(t.by_hand("SELECT COUNT(j) FROM u").await, ["0"]);
}

#[tokio::test]
async fn a_ledger_that_moves_with_the_default_schema_is_filled_and_the_old_one_closed() {
    let t = Fixture::new().await;
    t.by_hand("CREATE TABLE t (i INT); CREATE SCHEMA app.other").await;
    let sign_in = async |schema: &str| {
        let spec = json!({"ledger": {"table": "LEDGER"}, "defaults": {"schema": schema}});
        t.account("prod", Credential::AccessToken, spec).await;
        t.wait_for("racct/prod", "Authenticated").await;
    };
    let in_public = |value| json!({"sql": insert(value)["sql"], "schema": "PUBLIC"});
    sign_in("PUBLIC").await;
    t.settle("load", in_public(1), "Succeeded").await;

    sign_in("OTHER").await;
    let is_filled = async || {
        let rows = t.sandbox.sql("SELECT 1 FROM app.other.ledger WHERE event = 'outcome'").await;
        rows.is_ok_and(|rows| !rows.is_empty())
    };
    eventually("the new table to be filled", is_filled).await;
    rebuild(&t).await;
    t.wait_for("load", "Adopted").await;

    let git = lose_statements(&t).await;
    t.patch("racct/prod", json!({"spec": {"defaults": {"schema": "PUBLIC"}}})).await;
    apply_anew(&t, &git).await;
    t.settle("new", in_public(2), "LedgerUnavailable").await.assert_says("APP.OTHER.LEDGER");
    assert_eq!(inserted(&t), [1]);
}
