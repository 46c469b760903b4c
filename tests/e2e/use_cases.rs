//! The examples of statements at work, applied as they are.

use std::fs;

use harness::{Credential, Fixture, json, root};
use sandbox::{Options, Sandbox};

use crate::approval::approve;

#[tokio::test]
async fn migrations_run_in_order_once_and_an_edited_one_is_refused() {
    let t = Fixture::ready().await;
    let copy = tempfile::tempdir().unwrap();
    for file in fs::read_dir(root().join("examples/migrations")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    let apply = ["apply", "--kustomize", copy.path().to_str().unwrap()];

    t.kubectl(&apply).await;
    t.wait_for("003-add-status", "Succeeded").await;
    assert_eq!(t.by_hand("SELECT status FROM orders").await, ["open", "open"]);

    fs::write(copy.path().join("002-seed-orders.sql"), "DELETE FROM orders").unwrap();
    t.kubectl(&apply).await;
    t.wait_for("002-seed-orders", "Modified").await;
    assert_eq!(t.sent().len(), 3);
}

#[tokio::test]
async fn the_nightly_check_goes_red_on_bad_rows_and_green_once_they_are_mended() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE orders AS SELECT 7 AS id, -5 AS total").await;
    t.apply_example("nightly-check").await;
    t.wait_for("no-negative-totals", "Scheduled").await;

    t.patch("no-negative-totals", json!({"spec": {"schedule": "@every 1s"}})).await;
    let red = t.wait_for("no-negative-totals", "ExpectationFailed").await;
    assert_eq!(red.rows(), &json!([{"ID": "7", "TOTAL": "-5"}]));

    t.by_hand("UPDATE orders SET total = 5").await;
    t.wait_for("no-negative-totals", "Succeeded").await;
}

#[tokio::test]
async fn a_revoked_grant_is_put_back_and_goes_with_its_statement() {
    const NAME: &str = "analysts-read-orders";
    let t = Fixture::ready().await;
    t.run("orders", "CREATE TABLE orders (id INT)").await;
    let grants = async || t.by_hand("SHOW GRANTS ON TABLE orders").await.len();
    let without = grants().await;
    t.apply_example("standing-grant").await;
    t.wait_for(NAME, "Succeeded").await;

    t.by_hand("REVOKE SELECT ON TABLE orders FROM ROLE analyst").await;
    t.annotate(NAME, "reconcile.fluxcd.io/requestedAt", "now").await;
    assert_eq!(t.wait_for_run(NAME, 2).await.reason(), "Succeeded");
    assert_eq!(grants().await, without + 1);

    t.remove(NAME).await;
    assert_eq!(grants().await, without);
}

#[tokio::test]
async fn a_minted_token_lands_in_a_secret_and_signs_in() {
    let t = Fixture::ready().await;
    let user = "CREATE USER dashboard TYPE = SERVICE NETWORK_POLICY = anywhere;
                GRANT ROLE analyst TO USER dashboard";
    t.run("user", user).await;

    t.apply_example("token-to-secret").await;

    let minted = t.wait_for("dashboard-token", "Succeeded").await;
    let token = t.get("secret/dashboard-token").await.data("token_secret");
    assert!(!minted.to_string().contains(&token));
    t.secret("copy", Some("credential"), &[("token", token)]).await;
    let auth = json!({"programmaticAccessToken": {"tokenRef": {"name": "copy", "key": "token"}}});
    t.apply_account("dashboard", t.account_spec(json!({"auth": auth, "defaults": null}))).await;
    let account = t.wait_for("racct/dashboard", "Authenticated").await;
    assert_eq!(account.status()["identity"]["user"], "DASHBOARD");
}

#[tokio::test]
async fn a_value_read_on_one_account_is_written_on_another() {
    let options =
        Options { account: "acme-sales".into(), locator: "ZZ99999".into(), ..Options::default() };
    let sales = Sandbox::start_with(options).await.unwrap();
    sales.sql("CREATE TABLE orders AS SELECT 19.90 AS total").await.unwrap();
    let t = Fixture::setup().allow(&sales).ready().await;
    t.account_at(&sales, "sales", Credential::AccessToken, json!({})).await;
    t.by_hand("CREATE TABLE revenue_log (noted_at TIMESTAMP_LTZ, revenue NUMBER(12, 2))").await;

    t.apply_example("value-between-accounts").await;
    t.wait_for_run("log-revenue", 1).await;
    sales.sql("INSERT INTO orders VALUES (5.00)").await.unwrap();
    t.annotate("revenue", "run-now", "again").await;

    t.wait_for_run("log-revenue", 2).await;
    assert_eq!(t.by_hand("SELECT revenue FROM revenue_log ORDER BY 1").await, ["19.90", "24.90"]);
}

#[tokio::test]
async fn a_destructive_change_waits_for_approval() {
    let t = Fixture::ready().await;
    t.run("orders", "CREATE TABLE orders AS SELECT 1 AS id").await;
    t.apply_example("approval").await;

    t.wait_for("archive-orders", "Succeeded").await;
    let waiting = t.wait_for("drop-orders", "AwaitingApproval").await;
    assert_eq!(t.by_hand("SELECT id FROM orders").await, ["1"]);

    approve(&t, &waiting).await;
    t.wait_for("drop-orders", "Succeeded").await;
    assert!(t.sandbox.sql("SELECT id FROM orders").await.is_err());
    assert_eq!(t.by_hand("SELECT id FROM orders_archive").await, ["1"]);
}
