//! Each way in which an account is not Ready says why, and ends when its cause does.

use harness::{Credential, Fixture, Object, eventually, json};
use sandbox::{Call, Effect, Fault, Reply, Sandbox};

const PROD: &str = "racct/prod";
const READY: &str = "Authenticated";

/// The operator's writes to the status of `prod`.
fn writes(t: &Fixture) -> usize {
    let calls = t.api_calls().into_iter();
    calls.filter(|call| call.resource == "remoteaccounts/status" && call.name == "prod").count()
}

fn checks(t: &Fixture) -> usize {
    t.sandbox.executions("CURRENT_REGION").len()
}

async fn wait_for_message(t: &Fixture, reason: &str, text: &str) -> Object {
    t.wait_until(PROD, text, |account| {
        account.reason() == reason && account.message().contains(text)
    })
    .await
}

async fn wait_for_gauge(t: &Fixture, value: Option<f64>) {
    let gauge = format!(r#"remotesql_account_ready{{namespace="{}",name="prod"}}"#, t.name());
    t.operator.wait_for_metric(&gauge, value).await;
}

#[tokio::test]
async fn a_ready_account_shows_who_it_is_and_its_gauge_goes_with_it() {
    let t = Fixture::ready_with(Credential::KeyPair).await;
    let account = t.get(PROD).await;
    let status = account.status();
    assert_eq!(status["url"], t.sandbox.url());
    assert_eq!(
        status["identity"],
        json!({"user": "SVC", "role": "LOADER", "account": "XY12345", "region": "AWS_EU_WEST_1"})
    );
    assert_eq!(status["credential"]["method"], "keyPair");
    assert_eq!(status["credential"]["subject"], "ACME-PROD.SVC");
    assert_eq!(t.wait_for_event(PROD, READY).await["type"], "Normal");
    wait_for_gauge(&t, Some(1.0)).await;

    t.delete(PROD).await;
    wait_for_gauge(&t, None).await;
}

#[tokio::test]
async fn a_secret_is_followed_from_missing_to_usable_and_back() {
    let t = Fixture::new().await;
    let auth = json!({"programmaticAccessToken": {"tokenRef": {"name": "pat", "key": "token"}}});
    t.apply_account("prod", t.account_spec(json!({"auth": auth}))).await;
    wait_for_message(&t, "SecretNotFound", "no Secret pat").await;
    assert_eq!(t.wait_for_event(PROD, "SecretNotFound").await["type"], "Warning");
    wait_for_gauge(&t, Some(0.0)).await;

    let pat = t.sandbox.credentials().pat.as_str();
    t.secret("pat", None, &[("token", pat)]).await;
    wait_for_message(&t, "SecretNotAllowed", "remotesql.dev/use=credential").await;
    t.secret("pat", Some("value"), &[("token", pat)]).await;
    wait_for_message(&t, "SecretNotAllowed", "is labelled remotesql.dev/use=value").await;
    t.secret("pat", Some("credential"), &[("tokn", pat)]).await;
    wait_for_message(&t, "SecretNotFound", r#"no key "token" (it has tokn)"#).await;
    t.secret("pat", Some("credential"), &[("token", "\n")]).await;
    t.wait_for(PROD, "InvalidCredential").await;
    assert_eq!(t.sandbox.requests().len(), 0);

    t.secret("pat", Some("credential"), &[("token", "not-the-token")]).await;
    t.wait_for(PROD, "AuthenticationFailed").await;
    t.secret("pat", Some("credential"), &[("token", pat)]).await;
    t.wait_for(PROD, READY).await;

    t.secret("pat", None, &[("token", pat)]).await;
    t.wait_for(PROD, "SecretNotAllowed").await;
    t.statement("late", json!({"sql": "SELECT 'late'"})).await;
    t.wait_for("late", "AccountNotReady").await;
    assert_eq!(t.sent(), [""; 0]);
}

#[tokio::test]
async fn a_provider_that_fails_is_asked_again() {
    let t = Fixture::new().await;
    let outage = t.sandbox.inject(Fault::new(Call::Token, Effect::reply(503, "<h1>Sorry</h1>")));
    t.account("prod", Credential::ClientCredentials, json!({})).await;
    let account = wait_for_message(&t, "TokenRequestFailed", "503").await;
    assert!(!account.message().contains("Sorry"));

    outage.clear();
    t.wait_for(PROD, READY).await;
}

#[tokio::test]
async fn a_name_that_does_not_resolve_is_named_until_it_exists() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"defaults": {"database": "analytics"}}))
        .await;
    let account = wait_for_message(&t, "ContextNotFound", "database ANALYTICS").await;
    assert_eq!(account.status()["identity"]["user"], "SVC");

    let grants = "CREATE DATABASE analytics; GRANT USAGE ON DATABASE analytics TO ROLE loader; \
                  GRANT USAGE ON SCHEMA analytics.public TO ROLE loader";
    t.sandbox.sql(grants).await.unwrap();
    t.wait_for(PROD, READY).await;
    let query = t.run("where", "SELECT CURRENT_DATABASE() AS d").await;
    assert_eq!(query.rows(), &json!([{"D": "ANALYTICS"}]));

    t.patch(PROD, json!({"spec": {"defaults": {"warehouse": "\"compute_wh\""}}})).await;
    wait_for_message(&t, "ContextNotFound", "warehouse compute_wh").await;
}

#[tokio::test]
async fn a_mistyped_account_says_that_none_answers_and_shows_nothing_of_the_page() {
    let t = Fixture::new().await;
    let page = Reply::new(404, "<html><title>Lost property</title></html>");
    let typo = t.sandbox.inject(Fault::new(Call::Submit, Effect::Reply(page)));
    t.account("prod", Credential::AccessToken, json!({})).await;
    let account = t.wait_for(PROD, "Unreachable").await;
    account.assert_says("no such Snowflake account");
    assert!(!account.message().contains("html"), "{}", account.message());
    assert!(!format!("{}{}", account.status(), t.operator.logs()).contains("Lost"));

    eventually("more attempts", async || typo.hits() >= 3).await;
    assert_eq!(writes(&t), 1, "the same failure is written once");
    typo.clear();
    t.annotate(PROD, "reconcile.fluxcd.io/requestedAt", "now").await;
    t.wait_for(PROD, READY).await;
}

#[tokio::test]
async fn a_setting_that_the_schema_cannot_judge_stalls_until_it_is_corrected() {
    let t = Fixture::ready().await;
    for (wrong, corrected, field) in [
        (json!({"url": "http://127.0.0.1:1"}), json!({"url": t.sandbox.url()}), "url"),
        (json!({"account": "not an account"}), json!({"account": "acme-prod"}), "account"),
        (json!({"accountHeader": "a\nb"}), json!({"accountHeader": null}), "accountHeader"),
        (json!({"allowedRoles": ["two words"]}), json!({"allowedRoles": null}), "allowedRoles[0]"),
        (json!({"ledger": {"table": "a.b.c.d"}}), json!({"ledger": null}), "ledger.table"),
        (json!({"defaults": {"timeout": "169h"}}), json!({"defaults": {"timeout": null}}), "168h"),
    ] {
        t.patch(PROD, json!({"spec": wrong})).await;
        let account = t.wait_for(PROD, "InvalidSpec").await;
        account.assert_says(field);
        assert!(account.condition("Stalled").is_some());

        t.patch(PROD, json!({"spec": corrected})).await;
        t.wait_for(PROD, READY).await;
    }
}

#[tokio::test]
async fn a_credential_that_stops_working_under_a_statement_shows_on_the_account() {
    let t = Fixture::ready().await;
    t.sandbox.sql("ALTER USER svc UNSET NETWORK_POLICY").await.unwrap();
    t.statement("one", json!({"sql": "SELECT 1"})).await;
    wait_for_message(&t, "AuthenticationFailed", "network policy").await;
}

#[tokio::test]
async fn an_account_that_hangs_stops_no_other_and_still_takes_an_edit() {
    let silent = Sandbox::start().await.unwrap();
    let hang = silent.inject(Fault::new(Call::Submit, Effect::Hang));
    let t = Fixture::setup().allow(&silent).ready().await;
    t.account_at(&silent, "stuck", Credential::AccessToken, json!({})).await;
    eventually("the check to hang", async || hang.hits() == 1).await;

    t.account("other", Credential::KeyPair, json!({})).await;
    t.wait_for("racct/other", READY).await;
    t.run("one", "SELECT 1").await;

    t.account("stuck", Credential::AccessToken, json!({})).await;
    t.wait_for("racct/stuck", READY).await;
    let events = t.events("racct/stuck").await;
    assert!(events.iter().all(|event| event["reason"] != "Unreachable"), "it waited for the check");
}

#[tokio::test]
async fn a_settled_account_is_not_written_again_by_checks_restarts_or_a_second_operator() {
    let t = Fixture::new().await;
    t.account("prod", Credential::ClientCredentials, json!({"interval": "1s"})).await;
    let settled = t.wait_for(PROD, READY).await;

    t.operator.restart().await;
    let twin = t.operator.twin();
    twin.start().await;
    let before = checks(&t);
    eventually("six more checks", async || checks(&t) >= before + 6).await;
    assert_eq!(t.get(PROD).await["metadata"], settled["metadata"]);
    assert_eq!(writes(&t), 1);
}

#[tokio::test]
async fn two_operators_that_disagree_do_not_answer_each_others_writes() {
    let t = Fixture::ready().await;
    let strict = harness::Operator::new(&t.cluster).watching(t.name()).flag("--allow-host=a.test");
    strict.start().await;
    t.wait_for(PROD, "HostNotAllowed").await;

    // Both have had their chance to write again once a later account has been judged.
    t.account("later", Credential::AccessToken, json!({"url": "https://127.0.0.1:1"})).await;
    t.wait_for("racct/later", "HostNotAllowed").await;
    assert_eq!(writes(&t), 2);

    strict.kill();
    t.replace_status(PROD, json!({})).await;
    t.wait_for(PROD, READY).await;
}
