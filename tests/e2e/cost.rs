//! `unless.where` and `operatorWarehouse`: keeping warehouses asleep.

use harness::{Credential, Fixture, Value, json};
use sandbox::{Call, Effect, Fault};

use crate::approval::approve;

fn standing_grant() -> Value {
    json!({
        "sql": "GRANT SELECT ON TABLE orders TO ROLE <% role %>",
        "variables": [{"name": "role", "type": "Identifier", "value": "analyst"}],
        "unless": {
            "sql": "SHOW GRANTS ON TABLE orders",
            "where": {"PRIVILEGE": "SELECT", "grantee_name": "<% role %>"},
            "interval": "1s",
        },
    })
}

#[tokio::test]
async fn where_needs_one_row_with_all_its_values_and_watches_without_a_warehouse() {
    let t = Fixture::ready().await;
    let near_misses = "CREATE TABLE orders (i INT); GRANT INSERT ON TABLE orders TO ROLE analyst;
                       GRANT SELECT ON TABLE orders TO ROLE team_a";
    t.by_hand(near_misses).await;
    t.settle("one", standing_grant(), "Succeeded").await;

    t.by_hand("REVOKE SELECT ON TABLE orders FROM ROLE analyst").await;
    assert_eq!(t.wait_for_run("one", 2).await.run()["trigger"], "Drift");

    t.amend(
        "one",
        json!({"variables": [{"name": "role", "type": "Identifier", "value": "team_a"}]}),
        "AlreadySatisfied",
    )
    .await;
    assert_eq!(t.times_run("GRANT SELECT"), 2);
    assert_eq!(t.sandbox.wakes(), [].into());
}

#[tokio::test]
async fn a_mistake_in_where_runs_nothing_and_is_named() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE orders (i INT)").await;
    let with = |cells: Value| {
        let mut spec = standing_grant();
        spec["unless"]["where"] = cells;
        spec
    };

    let unknown = t.settle("one", with(json!({"grantee": "ANALYST"})), "Retrying").await;
    unknown.assert_says("no column grantee");
    unknown.assert_says("grantee_name");
    let undefined = t.settle("one", with(json!({"name": "<% table %>"})), "InvalidSpec").await;
    undefined.assert_says("unless.where.name");
    assert!(t.try_statement("one", with(json!({}))).await.unwrap_err().contains("where"));
    assert_eq!(t.times_run("GRANT SELECT"), 0);

    t.settle("one", standing_grant(), "Succeeded").await;
}

#[tokio::test]
async fn an_approval_covers_where() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"approval": "Always"})).await;
    t.by_hand("CREATE TABLE orders (i INT)").await;
    approve(&t, &t.settle("one", standing_grant(), "AwaitingApproval").await).await;
    t.wait_for("one", "Succeeded").await;

    t.amend("one", json!({"unless": {"where": {"PRIVILEGE": "INSERT"}}}), "AwaitingApproval").await;
    t.amend("one", json!({"unless": {"where": {"PRIVILEGE": "SELECT"}}}), "Succeeded").await;
    assert_eq!(t.times_run("GRANT SELECT"), 1);
}

#[tokio::test]
async fn the_ledger_and_the_look_up_wake_only_the_operators_warehouse() {
    let t = Fixture::new().await;
    t.by_hand("CREATE WAREHOUSE tiny").await;
    let patch = json!({"operatorWarehouse": "tiny", "ledger": {"table": "OPS.PUBLIC.LEDGER"}});
    t.account("prod", Credential::KeyPair, patch).await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("AS lost"));

    // This role cannot use the operator's warehouse.
    t.settle("one", json!({"sql": "SELECT 1 AS lost", "role": "ANALYST"}), "Succeeded").await;

    assert!(
        t.times_run("QUERY_HISTORY") > 0 && !t.sandbox.queries_on("OPS.PUBLIC.LEDGER").is_empty()
    );
    assert_eq!(t.sandbox.wakes().into_keys().collect::<Vec<_>>(), ["TINY"]);
    assert_eq!(t.sandbox.executions("AS lost")[0].warehouse.as_deref(), Some("COMPUTE_WH"));
}

#[tokio::test]
async fn an_operator_warehouse_that_the_role_cannot_use_is_cured_by_setup_sql() {
    let t = Fixture::new().await;
    t.by_hand("CREATE WAREHOUSE tiny").await;
    let patch = json!({"operatorWarehouse": "tiny", "defaults": {"role": "ANALYST"}});
    t.account("prod", Credential::KeyPair, patch).await;

    let refused = t.wait_for("racct/prod", "ContextNotFound").await;
    refused.assert_says(
        "spec.operatorWarehouse, or run GRANT USAGE ON WAREHOUSE TINY TO ROLE ANALYST",
    );

    t.by_hand(&t.plugin(&["setup-sql", "prod"]).await).await;
    t.wait_for("racct/prod", "Authenticated").await;
}
