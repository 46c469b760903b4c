//! Each field of an account's spec, changed on an account that is in use.

use harness::{Credential, Fixture, eventually, json};
use sandbox::{Call, Options, Sandbox};

const PROD: &str = "racct/prod";
const READY: &str = "Authenticated";

fn last_header(t: &Fixture, name: &str) -> Option<String> {
    let submit = t.sandbox.requests().into_iter().rfind(|request| request.call == Call::Submit);
    submit.unwrap().headers.remove(name)
}

#[tokio::test]
async fn the_address_the_roots_the_header_and_the_method_each_change_the_next_request() {
    let t = Fixture::ready().await;
    assert_eq!(last_header(&t, "snowflake-account"), None);
    t.amend(PROD, json!({"accountHeader": "XY12345"}), READY).await;
    assert_eq!(last_header(&t, "snowflake-account").unwrap(), "XY12345");

    t.account("prod", Credential::KeyPair, json!({})).await;
    assert_eq!(t.wait_for(PROD, READY).await.status()["credential"]["method"], "keyPair");
    assert_eq!(last_header(&t, "x-snowflake-authorization-token-type").unwrap(), "KEYPAIR_JWT");

    let account = t.amend(PROD, json!({"account": "xy12345"}), READY).await;
    assert_eq!(account.status()["credential"]["subject"], "XY12345.SVC");

    let before = t.sandbox.requests().len();
    let account = t.amend(PROD, json!({"caFrom": null}), "Unreachable").await;
    account.assert_says("caFrom");
    assert_eq!(t.sandbox.requests().len(), before);

    let ca = [("ca.crt", t.sandbox.ca_pem())];
    t.secret("ca", None, &ca).await;
    let from_secret = json!({"caFrom": {"secretKeyRef": {"name": "ca", "key": "ca.crt"}}});
    t.amend(PROD, from_secret, "SecretNotAllowed").await;
    t.secret("ca", Some("credential"), &ca).await;
    t.wait_for(PROD, READY).await;
}

#[tokio::test]
async fn changed_roots_in_a_config_map_are_picked_up() {
    let t = Fixture::ready().await;
    t.config_map("sandbox-ca", &[("ca.crt", "no certificate")]).await;
    t.wait_for(PROD, "InvalidCredential").await;
    t.config_map("sandbox-ca", &[("ca.crt", t.sandbox.ca_pem())]).await;
    t.wait_for(PROD, READY).await;
}

#[tokio::test]
async fn new_defaults_serve_new_runs_repeat_no_old_one_and_keep_the_token() {
    let t = Fixture::new().await;
    t.account("prod", Credential::ClientCredentials, json!({})).await;
    let grants = "GRANT USAGE ON DATABASE ops TO ROLE analyst; \
                  GRANT USAGE ON SCHEMA ops.public TO ROLE analyst";
    t.sandbox.sql(grants).await.unwrap();
    let sql = "SELECT CURRENT_ROLE() AS r, CURRENT_DATABASE() AS d";
    assert_eq!(t.run("old", sql).await.rows(), &json!([{"R": "LOADER", "D": "APP"}]));

    let defaults = json!({"role": "analyst", "database": "ops", "timeout": "1s"});
    let account = t.amend(PROD, json!({"defaults": defaults}), READY).await;
    assert_eq!(account.status()["identity"]["role"], "ANALYST");
    assert_eq!(t.run("new", sql).await.rows(), &json!([{"R": "ANALYST", "D": "OPS"}]));
    t.statement("slow", json!({"sql": "SELECT SYSTEM$WAIT(600)"})).await;
    t.wait_for("slow", "TimedOut").await;

    assert_eq!(t.sent().len(), 3);
    assert_eq!(t.sandbox.token_requests().len(), 1);
}

#[tokio::test]
async fn edits_that_leave_a_wrong_credential_alone_buy_it_no_further_sign_in() {
    let t = Fixture::new().await;
    t.secret("pat", Some("credential"), &[("token", "wrong")]).await;
    let auth = json!({"programmaticAccessToken": {"tokenRef": {"name": "pat", "key": "token"}}});
    t.apply_account("prod", t.account_spec(json!({"auth": auth}))).await;
    t.wait_for(PROD, "AuthenticationFailed").await;
    // The second attempt follows within seconds, and then there is a long wait.
    eventually("a second attempt", async || t.sandbox.refused_sign_ins().len() == 2).await;

    t.patch("secret/pat", json!({"metadata": {"labels": {"team": "data"}}})).await;
    t.annotate(PROD, "reconcile.fluxcd.io/requestedAt", "now").await;
    t.amend(PROD, json!({"maxConcurrentRuns": 3}), "AuthenticationFailed").await;
    t.amend(PROD, json!({"defaults": {"database": "ops"}}), "AuthenticationFailed").await;
    assert_eq!(t.sandbox.refused_sign_ins().len(), 2);
}

#[tokio::test]
async fn approval_and_the_limit_on_runs_apply_from_their_edit_on() {
    let t = Fixture::ready().await;
    t.amend(PROD, json!({"approval": "Always", "maxConcurrentRuns": 1}), READY).await;
    let _hold = t.sandbox.hold("'first'");
    t.statement("first", json!({"sql": "SELECT 'first'"})).await;
    t.wait_for("first", "AwaitingApproval").await;
    assert_eq!(t.sent(), [""; 0]);

    t.amend(PROD, json!({"approval": "Never"}), READY).await;
    t.wait_for("first", "Running").await;
    t.statement("second", json!({"sql": "SELECT 'second'"})).await;
    t.wait_for("second", "Queued").await;

    t.amend(PROD, json!({"maxConcurrentRuns": 2}), READY).await;
    t.wait_for("second", "Succeeded").await;
}

#[tokio::test]
async fn a_ledger_is_completed_by_the_defaults_and_follows_its_scope() {
    let t = Fixture::ready().await;
    let rows = async |scope: &str| {
        let sql = format!("SELECT * FROM app.public.runs WHERE scope = '{scope}'");
        t.sandbox.sql(&sql).await.map_or(0, |rows| rows.len())
    };
    for scope in ["blue", "green"] {
        t.amend(PROD, json!({"ledger": {"table": "runs", "scope": scope}}), READY).await;
        t.run(scope, "SELECT 1").await;
        assert_ne!(rows(scope).await, 0);
    }
}

#[tokio::test]
async fn the_interval_and_a_request_from_flux_each_bring_a_check() {
    let t = Fixture::ready().await;
    let checks = || t.sandbox.executions("CURRENT_REGION").len();
    assert_eq!(checks(), 1);
    t.annotate(PROD, "reconcile.fluxcd.io/requestedAt", "now").await;
    eventually("the requested check", async || checks() == 2).await;

    t.amend(PROD, json!({"interval": "1s"}), READY).await;
    t.sandbox.configure(|settings| settings.unknown_account = true);
    t.wait_for(PROD, "Unreachable").await;
}

#[tokio::test]
async fn a_suspended_account_stays_ready_follows_its_runs_and_starts_nothing() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("'under way'");
    t.statement("under-way", json!({"sql": "SELECT 'under way'"})).await;
    t.wait_for_handle("under-way").await;

    t.amend(PROD, json!({"suspend": true, "interval": "1s"}), READY).await;
    let submits = || t.sandbox.requests().iter().filter(|r| r.call == Call::Submit).count();
    let before = submits();
    t.operator.restart().await;
    hold.release();
    t.wait_for("under-way", "Succeeded").await;
    t.statement("held", json!({"sql": "SELECT 'held'"})).await;
    t.wait_for("held", "AccountNotReady").await;
    assert_eq!(submits(), before, "neither a check nor a run");

    t.account("born-suspended", Credential::AccessToken, json!({"suspend": true})).await;
    t.wait_for("racct/born-suspended", "Suspended").await;

    t.amend(PROD, json!({"suspend": false}), READY).await;
    t.wait_for("held", "Succeeded").await;
}

#[tokio::test]
async fn a_rotated_secret_signs_the_next_request() {
    let t = Fixture::ready().await;
    t.patch(PROD, json!({"spec": {"defaults": {"role": null}}})).await;
    t.run("before", "SELECT 1").await;

    t.secret("prod", Some("credential"), &[("token", &t.sandbox.credentials().admin_token)]).await;
    t.wait_until(PROD, "the new user", |a| a.status()["identity"]["user"] == "ADMIN").await;
    let after = t.run("after", "SELECT CURRENT_USER() AS u").await;
    assert_eq!(after.rows(), &json!([{"U": "ADMIN"}]));
}

#[tokio::test]
async fn an_account_made_again_elsewhere_gets_new_runs_and_is_never_asked_about_old_ones() {
    let options =
        Options { account: "acme-other".into(), locator: "ZZ99999".into(), ..Options::default() };
    let other = Sandbox::start_with(options).await.unwrap();
    let t = Fixture::setup().allow(&other).ready().await;
    let _hold = t.sandbox.hold("'under way'");
    t.statement("under-way", json!({"sql": "SELECT 'under way'"})).await;
    let running = t.wait_for_handle("under-way").await;

    t.remove(PROD).await;
    t.account_at(&other, "prod", Credential::AccessToken, json!({})).await;
    let next = t.run("next", "SELECT CURRENT_ACCOUNT() AS a").await;
    assert_eq!(next.rows(), &json!([{"A": "ZZ99999"}]));

    t.wait_for("under-way", "OutcomeUnknown").await;
    let handle = running.run()["handle"].as_str().unwrap();
    for request in other.requests() {
        let sql = request.sql.unwrap_or_default();
        assert!(!request.uri.contains(handle) && !request.uri.contains(running.run_id()));
        assert!(!sql.contains("under way") && !sql.contains("QUERY_HISTORY"), "{sql}");
    }
}
