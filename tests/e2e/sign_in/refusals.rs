//! A refusal says what was sent and what to change, and is got over once that is done.

use harness::{Credential, Fixture, eventually, json};
use jiff::SignedDuration;
use sandbox::Provider;

use super::{account, assert_says, at, client, fingerprint, wait_for_account};

#[tokio::test]
async fn a_refused_key_shows_what_was_sent_in_the_same_words_each_time() {
    let t = Fixture::new().await;
    t.sandbox.sql("ALTER USER svc SET LOGIN_NAME = 'svc@acme.example'").await.unwrap();
    t.account("prod", Credential::KeyPair, json!({})).await;

    let refused = wait_for_account(&t, "prod", "AuthenticationFailed").await;
    let fingerprint = fingerprint(&t).await;
    let sent = json!({"method": "keyPair", "subject": "ACME-PROD.SVC", "fingerprint": fingerprint});
    assert_eq!(refused.status()["credential"], sent);
    assert_says(&refused, &["390144", "login name", "ACME-PROD.SVC", &fingerprint]);

    eventually("a second attempt", async || t.sandbox.refused_sign_ins().len() > 1).await;
    t.slow_barrier().await;
    assert_eq!(*t.get("racct/prod").await, *refused);

    t.patch("racct/prod", json!({"spec": {"auth": {"keyPair": {"user": "svc@acme.example"}}}}))
        .await;
    wait_for_account(&t, "prod", "Authenticated").await;
}

#[tokio::test]
async fn an_entra_token_refused_for_lack_of_upn_suggests_mapping_sub() {
    let t = Fixture::new().await;
    let known = t.sandbox.credentials();
    t.sandbox.configure(|settings| settings.provider = Provider::Entra);
    let map =
        "ALTER SECURITY INTEGRATION entra SET EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'upn'";
    t.sandbox.sql(map).await.unwrap();
    let scopes = json!({"scopes": [format!("{}/.default", known.audience)]});
    t.account(
        "prod",
        Credential::ClientCredentials,
        json!({"auth": {"clientCredentials": scopes}}),
    )
    .await;

    let refused = wait_for_account(&t, "prod", "AuthenticationFailed").await;
    let sent = &refused.status()["credential"];
    assert_eq!([&sent["subject"], &sent["audience"]], [&known.client_object_id, &known.audience]);
    assert!(sent["roles"].as_array().unwrap().contains(&json!("LOADER")), "{sent}");
    assert_says(&refused, &["MAPPING_CLAIM = 'sub'", "no `upn`", sent["issuer"].as_str().unwrap()]);
}

#[tokio::test]
async fn a_role_that_is_not_in_the_token_is_named_and_holds_up_no_other() {
    let t = Fixture::new().await;
    let scopes = json!({"scopes": ["session:role:LOADER", "session:role:TEAM_A"]});
    t.account(
        "prod",
        Credential::ClientCredentials,
        json!({"auth": {"clientCredentials": scopes}}),
    )
    .await;
    t.statement("analyse", json!({"sql": "SELECT 1", "role": "analyst"})).await;

    let refused = t.wait_for("analyse", "RequestRefused").await;
    assert_says(&refused, &["390317", "role ANALYST", "LOADER, TEAM_A"]);
    eventually("a second attempt", async || t.sent().len() > 1).await;
    t.run("load", "SELECT 2").await;
    assert_eq!(t.sandbox.token_requests().len(), 1);
}

#[tokio::test]
async fn a_token_without_a_network_policy_turns_ready_once_there_is_one() {
    let t = Fixture::new().await;
    t.sandbox.sql("ALTER USER svc UNSET NETWORK_POLICY").await.unwrap();
    t.account("prod", Credential::AccessToken, json!({})).await;

    let refused = wait_for_account(&t, "prod", "AuthenticationFailed").await;
    assert_says(&refused, &["390432", "network policy"]);
    t.sandbox.sql("ALTER USER svc SET NETWORK_POLICY = anywhere").await.unwrap();
    wait_for_account(&t, "prod", "Authenticated").await;
}

#[tokio::test]
async fn a_wrong_client_secret_is_explained_by_the_providers_code() {
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.provider = Provider::Entra);
    let scope = format!("{}/.default", t.sandbox.credentials().audience);
    let auth = client(&t, json!({"clientSecretRef": at("prod", "secret"), "scopes": [scope]}));
    account(&t, "prod", auth, &[("secret", b"6f1c0a52")]).await;

    let refused = wait_for_account(&t, "prod", "TokenRequestFailed").await;
    assert_says(&refused, &["AADSTS7000215", "the secret's value and not its id"]);
    assert!(!refused.message().contains("Trace ID"), "{}", refused.message());
}

#[tokio::test]
async fn a_wrong_key_under_fifty_statements_locks_nobody_out() {
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.lock_out = true);
    let keys = t.sandbox.credentials();
    t.operator.kill();
    t.account("prod", Credential::KeyPair, json!({})).await;
    t.secret("prod", Some("credential"), &[("key", &keys.client_private_key)]).await;
    for number in 0..50 {
        t.statement(&format!("s{number}"), json!({"sql": "SELECT 1"})).await;
    }
    t.operator.start().await;
    t.wait_for("racct/prod", "AuthenticationFailed").await;
    t.wait_for("s49", "AccountNotReady").await;
    assert!((1..=4).contains(&t.sandbox.refused_sign_ins().len()));

    t.secret("prod", Some("credential"), &[("key", &keys.private_key)]).await;
    t.wait_for("s49", "Succeeded").await;
}

#[tokio::test]
async fn a_clock_that_is_off_is_named() {
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.clock_skew = SignedDuration::from_mins(20));
    t.account("prod", Credential::KeyPair, json!({})).await;
    let refused = wait_for_account(&t, "prod", "AuthenticationFailed").await;
    assert_says(&refused, &["clock is about 20 minutes behind"]);
}
