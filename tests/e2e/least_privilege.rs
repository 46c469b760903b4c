//! Each example, from an empty account, with only what `setup-sql` and its README grant. Once it
//! has settled, it wakes no warehouse, unless it has a schedule.

use std::fs;

use harness::{Fixture, Object, eventually, root};
use sandbox::Sandbox;

use crate::{approval::approve, sign_in::bare_account};

/// The `sql` blocks of an example's README.
pub fn readme_sql(example: &str) -> Vec<String> {
    let readme =
        fs::read_to_string(root().join("examples").join(example).join("README.md")).unwrap();
    readme.split("```").filter_map(|block| block.strip_prefix("sql\n")).map(Into::into).collect()
}

/// Follows the quickstart's README up to its statements, for an account of this name.
async fn set_up(t: &Fixture, sandbox: &Sandbox, name: &str, secret: &str) {
    sandbox.sql(&readme_sql("quickstart").concat()).await.unwrap();
    let mut account =
        t.example("quickstart").into_iter().find(|it| it["kind"] == "RemoteAccount").unwrap();
    account["metadata"]["name"] = name.into();
    account["spec"]["account"] = sandbox.account().into();
    account["spec"]["url"] = sandbox.url().into();
    account["spec"]["auth"]["programmaticAccessToken"]["tokenRef"]["name"] = secret.into();
    t.apply(account).await;
    let script = t.plugin(&["setup-sql", name, "--user", "remotesql"]).await;
    let minted = sandbox.sql(&script).await.unwrap();
    t.secret(secret, Some("credential"), &[("token", minted[0][1].as_ref().unwrap())]).await;
    t.wait_for(&format!("racct/{name}"), "Authenticated").await;
}

/// With the quickstart's account, and what the example's README asks for.
async fn prepared(example: &str) -> Fixture {
    let t = Fixture::setup().sandbox(bare_account("acme-prod", "XY12345").await).start().await;
    set_up(&t, &t.sandbox, "prod", "snowflake").await;
    for sql in readme_sql(example) {
        t.by_hand(&sql).await;
    }
    t
}

/// Applies an example, and keeps the token that `setup-sql` minted.
async fn apply(t: &Fixture, example: &str) {
    for object in t.example(example).into_iter().filter(|object| object["kind"] != "Secret") {
        t.apply(object).await;
    }
}

/// Asks the operator to look at everything again, and then restarts it.
async fn assert_wakes_no_warehouse(t: &Fixture, others: &[&Sandbox]) {
    let wakes =
        || others.iter().copied().chain([&t.sandbox]).map(Sandbox::wakes).collect::<Vec<_>>();
    let checked_again = async |checks| {
        eventually("another check", async || t.times_run("CURRENT_SECONDARY_ROLES") > checks).await;
        t.slow_barrier().await;
    };
    t.slow_barrier().await;
    assert!(t.list("rsql").await.iter().all(Object::has_ended));
    let settled = wakes();

    let checks = t.times_run("CURRENT_SECONDARY_ROLES");
    t.kubectl(&["annotate", "racct,rsql", "--all", "reconcile.fluxcd.io/requestedAt=again"]).await;
    checked_again(checks).await;
    let checks = t.times_run("CURRENT_SECONDARY_ROLES");
    t.operator.restart().await;
    checked_again(checks).await;

    assert_eq!(wakes(), settled);
}

#[tokio::test]
async fn the_quickstart() {
    let t = prepared("quickstart").await;
    apply(&t, "quickstart").await;

    assert_eq!(t.wait_for("planets-with-moons", "Succeeded").await.rows()[1]["NAME"], "Mars");
    assert_eq!(t.wait_for("whoami", "Succeeded").await.rows()[0]["CURRENT_USER()"], "REMOTESQL");
    assert!(t.sandbox.wakes().contains_key("COMPUTE_WH"));
    assert_wakes_no_warehouse(&t, &[]).await;
    let report = t.plugin(&["doctor", "prod"]).await;
    assert!(!report.contains("warn"), "{report}");
}

#[tokio::test]
async fn migrations() {
    let t = prepared("migrations").await;
    t.kubectl(&["apply", "--kustomize", root().join("examples/migrations").to_str().unwrap()])
        .await;

    t.wait_for("003-add-status", "Succeeded").await;
    assert_wakes_no_warehouse(&t, &[]).await;
}

#[tokio::test]
async fn the_nightly_check() {
    let t = prepared("nightly-check").await;
    apply(&t, "nightly-check").await;
    t.wait_for("no-negative-totals", "Scheduled").await;

    t.annotate("no-negative-totals", "run-now", "now").await;
    t.wait_for("no-negative-totals", "Succeeded").await;
}

#[tokio::test]
async fn the_standing_grant() {
    const NAME: &str = "analysts-read-orders";
    let t = prepared("standing-grant").await;
    apply(&t, "standing-grant").await;
    t.wait_for(NAME, "Succeeded").await;

    let asked = t.times_run("SHOW GRANTS");
    assert_wakes_no_warehouse(&t, &[]).await;
    assert!(t.times_run("SHOW GRANTS") >= asked + 2);

    t.remove(NAME).await;
    assert!(t.by_hand("SHOW GRANTS TO ROLE analyst").await.is_empty());
}

#[tokio::test]
async fn the_token_in_a_secret() {
    let t = prepared("token-to-secret").await;
    apply(&t, "token-to-secret").await;
    t.wait_for("dashboard-token", "Succeeded").await;
    assert_wakes_no_warehouse(&t, &[]).await;

    t.remove("dashboard-token").await;
    assert_eq!(t.sandbox.executions("REMOVE")[0].outcome, sandbox::Outcome::Succeeded);
}

#[tokio::test]
async fn the_approved_drop() {
    let t = prepared("approval").await;
    apply(&t, "approval").await;

    t.wait_for("archive-orders", "Succeeded").await;
    approve(&t, &t.wait_for("drop-orders", "AwaitingApproval").await).await;
    t.wait_for("drop-orders", "Succeeded").await;
    assert_wakes_no_warehouse(&t, &[]).await;
}

#[tokio::test]
async fn the_value_between_accounts() {
    let (prod, sales) =
        tokio::join!(bare_account("acme-prod", "XY12345"), bare_account("acme-sales", "ZZ99999"));
    let t = Fixture::setup().sandbox(prod).allow(&sales).start().await;
    set_up(&t, &t.sandbox, "prod", "snowflake").await;
    set_up(&t, &sales, "sales", "sales").await;
    let [on_sales, on_prod] = readme_sql("value-between-accounts").try_into().unwrap();
    sales.sql(&format!("{on_sales} INSERT INTO orders VALUES (1, 19.90)")).await.unwrap();
    t.by_hand(&on_prod).await;

    apply(&t, "value-between-accounts").await;

    t.wait_for("log-revenue", "Succeeded").await;
    assert_eq!(t.by_hand("SELECT revenue FROM revenue_log").await, ["19.90"]);
    assert_wakes_no_warehouse(&t, &[&sales]).await;
}
