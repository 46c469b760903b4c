//! What a role lacks is named, and one role has none of another's rights.

use harness::{Credential, Fixture, json};

use crate::sign_in::on_an_empty_account;

#[tokio::test]
async fn a_missing_privilege_or_warehouse_names_its_grant_or_its_field() {
    let t = Fixture::ready_with(Credential::KeyPair).await;
    t.by_hand(
        "CREATE TABLE orders (i INT); CREATE WAREHOUSE big; GRANT SELECT ON TABLE orders TO team_a",
    )
    .await;
    t.account("bare", Credential::KeyPair, json!({"defaults": {"warehouse": null}})).await;
    let insert = "INSERT INTO orders VALUES (1)";
    let cases = [
        (
            "insert",
            json!({"sql": insert, "role": "team_a"}),
            "GRANT INSERT ON TABLE ORDERS TO ROLE TEAM_A",
        ),
        (
            "unseen",
            json!({"sql": "SELECT * FROM orders", "role": "team_b"}),
            "GRANT SELECT ON TABLE APP.PUBLIC.ORDERS",
        ),
        (
            "script",
            json!({"sql": "SELECT 1; CREATE SCHEMA s", "role": "team_a"}),
            "GRANT CREATE SCHEMA ON DATABASE APP",
        ),
        (
            "big",
            json!({"sql": "SELECT * FROM orders", "role": "team_a", "warehouse": "big"}),
            "GRANT USAGE ON WAREHOUSE BIG TO ROLE TEAM_A",
        ),
        ("none", json!({"sql": insert, "accountRef": {"name": "bare"}}), "spec.defaults.warehouse"),
    ];
    for (name, spec, cure) in cases {
        t.settle(name, spec, "SqlError").await.assert_says(cure);
    }
}

#[tokio::test]
async fn a_ledger_that_cannot_be_made_names_the_grant() {
    let t = Fixture::new().await;
    t.by_hand("REVOKE CREATE TABLE ON SCHEMA app.public FROM ROLE analyst").await;
    let patch = json!({"defaults": {"role": "ANALYST"}, "ledger": {"table": "LEDGER"}});
    t.account("prod", Credential::KeyPair, patch).await;

    let waiting = t.settle("one", json!({"sql": "SELECT 1"}), "LedgerUnavailable").await;

    waiting.assert_says("GRANT CREATE TABLE ON SCHEMA PUBLIC TO ROLE ANALYST");
}

#[tokio::test]
async fn a_role_that_external_oauth_blocks_names_the_parameter() {
    let t = Fixture::new().await;
    let patch = json!({"defaults": {"role": "securityadmin"}});
    t.account("prod", Credential::GoogleServiceAccount, patch).await;

    let refused = t.wait_for("racct/prod", "AuthenticationFailed").await;

    let cure = "ALTER ACCOUNT SET EXTERNAL_OAUTH_ADD_PRIVILEGED_ROLES_TO_BLOCKED_LIST = FALSE";
    refused.assert_says(cure);
    assert!(t.try_plugin(&["setup-sql", "prod"]).await.stderr.contains(cure));
    t.by_hand(cure).await;
    t.wait_for("racct/prod", "Authenticated").await;
}

#[tokio::test]
async fn the_user_of_setup_sql_keeps_teams_apart_and_leaves_no_transaction_open() {
    let t = on_an_empty_account().await;
    t.account("prod", Credential::KeyPair, json!({"allowedRoles": ["loader", "team_a", "team_b"]}))
        .await;
    t.by_hand(&t.plugin(&["setup-sql", "prod"]).await).await;
    t.by_hand("CREATE TABLE salaries (i INT); GRANT ALL ON TABLE salaries TO ROLE team_a").await;
    t.operator.restart().await;

    let read = |role| json!({"sql": "SELECT * FROM salaries", "role": role});
    t.settle("own", read("team_a"), "Succeeded").await;
    t.settle("other", read("team_b"), "SqlError").await;

    let sql = "BEGIN; DELETE FROM salaries; SELECT 1/0; COMMIT";
    t.statement("failing", json!({"sql": sql, "role": "team_a"})).await;
    t.wait_for_run("failing", 1).await;
    assert!(!t.sandbox.executions(sql)[0].usage.left_transaction_open);
}
