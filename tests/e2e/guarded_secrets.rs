//! A Secret or ServiceAccount is used only for what it opted in to, and only where it may go.

use harness::{Credential, Fixture, Operator, json};
use sandbox::Sandbox;
use serde_json::Value;

const PROD: &str = "racct/prod";

/// The three ways for a statement to read the key `token` of a Secret.
fn readers(secret: &str) -> [(&'static str, Value); 3] {
    let from = json!({"secretKeyRef": {"name": secret, "key": "token"}});
    [
        ("binding", json!({"sql": "SELECT ?", "bindings": [{"valueFrom": from}]})),
        (
            "variable",
            json!({"sql": "SELECT <% v %>", "variables": [{"name": "v", "valueFrom": from}]}),
        ),
        ("text", json!({"sqlFrom": from})),
    ]
}

async fn assert_readers_are_refused(t: &Fixture, secret: &str, words: &str) {
    for (name, spec) in readers(secret) {
        t.statement(name, spec).await;
    }
    for (name, _) in readers(secret) {
        let refused = t.wait_for(name, "SecretNotAllowed").await;
        refused.assert_says(words);
    }
    assert_eq!(t.sent(), [""; 0]);
}

async fn assert_readers_run(t: &Fixture) {
    for (name, _) in readers("") {
        t.wait_for(name, "Succeeded").await;
    }
}

#[tokio::test]
async fn a_credential_is_never_a_value() {
    let t = Fixture::ready().await;
    assert_readers_are_refused(&t, "prod", "remotesql.dev/use=credential").await;
}

#[tokio::test]
async fn a_secret_is_no_value_until_it_is_labelled() {
    let t = Fixture::ready().await;
    t.secret("private", None, &[("token", "SELECT 1")]).await;
    assert_readers_are_refused(&t, "private", "remotesql.dev/use=value").await;

    t.secret("private", Some("value"), &[("token", "SELECT 1")]).await;
    assert_readers_run(&t).await;
}

#[tokio::test]
async fn a_pinned_value_goes_to_its_hosts_alone() {
    let t = Fixture::ready().await;
    t.secret("pinned", Some("value"), &[("token", "SELECT 1")]).await;
    t.annotate("secret/pinned", "hosts", "localhost:1").await;
    t.barrier().await;
    assert_readers_are_refused(&t, "pinned", "remotesql.dev/hosts").await;

    t.annotate("secret/pinned", "hosts", &format!("localhost:1, {}", t.sandbox.host())).await;
    assert_readers_run(&t).await;
}

#[tokio::test]
async fn a_pinned_credential_and_its_tokens_go_to_its_hosts_alone() {
    let other = Sandbox::start().await.unwrap();
    let t = Fixture::setup().allow(&other).start().await;
    t.account("prod", Credential::ClientCredentials, json!({})).await;
    t.annotate("secret/prod", "hosts", &t.sandbox.host()).await;
    let auth = t.wait_for(PROD, "Authenticated").await["spec"]["auth"].clone();

    let mut other_provider = auth.clone();
    other_provider["clientCredentials"]["tokenUrl"] = other.token_url().into();
    for borrower in [json!({"auth": auth, "url": other.url()}), json!({"auth": other_provider})] {
        t.apply_account("borrower", t.account_spec(borrower)).await;
        let refused = t.wait_for("racct/borrower", "SecretNotAllowed").await;
        refused.assert_says(&other.host());
    }

    t.annotate("secret/prod", "hosts", "localhost:1").await;
    t.wait_for(PROD, "SecretNotAllowed").await;
    assert_eq!(other.requests().len(), 0);
}

#[tokio::test]
async fn a_shared_account_lends_its_session_and_none_of_its_namespaces_secrets() {
    let t = Fixture::setup().namespaces(1).start().await;
    let guest = &t.others[0];
    t.account(
        "prod",
        Credential::AccessToken,
        json!({"sharedWith": [{"namespaces": [guest.name()]}]}),
    )
    .await;
    t.secret("hosts-own", Some("value"), &[("token", "SELECT 1")]).await;

    let [(name, mut spec), ..] = readers("hosts-own");
    spec["accountRef"] = json!({"name": "prod", "namespace": t.name()});
    guest.statement(name, spec).await;
    guest.wait_for(name, "InputNotFound").await;
    assert_eq!(t.sent(), [""; 0]);
}

fn service_account(name: &str, labels: &Value) -> Value {
    json!({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": name, "labels": labels}})
}

async fn apply_workload_identity(t: &Fixture) {
    let auth = json!({"workloadIdentity": {"serviceAccountName": "runner"}});
    t.apply_account("prod", t.account_spec(json!({"auth": auth}))).await;
}

#[tokio::test]
async fn no_token_is_minted_for_a_service_account_that_has_not_opted_in_to_the_host() {
    let t = Fixture::new().await;
    let minted = || t.api_calls().iter().any(|call| call.resource == "serviceaccounts/token");
    apply_workload_identity(&t).await;
    assert!(t.wait_for(PROD, "SecretNotFound").await.message().contains("ServiceAccount runner"));

    t.apply(service_account("runner", &json!({}))).await;
    let refused = t.wait_for(PROD, "SecretNotAllowed").await;
    assert!(refused.message().contains("kubectl label serviceaccount runner"));

    t.annotate("serviceaccount/runner", "hosts", "localhost:1").await;
    t.apply(service_account("runner", &json!({"remotesql.dev/use": "credential"}))).await;
    t.annotate(PROD, "reconcile.fluxcd.io/requestedAt", "1").await;
    t.wait_until(PROD, "the pin", |account| account.message().contains("pinned")).await;
    assert!(!minted());
    assert_eq!(t.sandbox.requests().len(), 0);

    t.annotate("serviceaccount/runner", "hosts", &t.sandbox.host()).await;
    t.annotate(PROD, "reconcile.fluxcd.io/requestedAt", "2").await;
    // The sandbox has not been told to trust this cluster.
    t.wait_for(PROD, "AuthenticationFailed").await;
    assert!(minted());
}

#[tokio::test]
async fn an_operator_that_may_not_mint_says_how_to_let_it() {
    let t = Fixture::setup().stopped().start().await;
    t.apply(service_account("runner", &json!({"remotesql.dev/use": "credential"}))).await;
    t.apply(service_account("plain", &json!({}))).await;
    let resources = "--resource=remoteaccounts,remoteaccounts/status,remotestatements,\
                     remotestatements/status,secrets,configmaps,events.events.k8s.io";
    t.kubectl(&["create", "role", "plain", "--verb=*", resources]).await;
    let subject = format!("--serviceaccount={}:plain", t.name());
    t.kubectl(&["create", "rolebinding", "plain", "--role=plain", &subject]).await;
    let operator = Operator::new(&t.cluster)
        .watching(t.name())
        .flag(format!("--allow-host={}", t.sandbox.host()))
        .kubeconfig(t.cluster.kubeconfig_for(t.name(), "plain"));
    operator.start().await;

    apply_workload_identity(&t).await;
    let refused = t.wait_for(PROD, "TokenRequestFailed").await;
    refused.assert_says("rbac.mintTokens");
}
