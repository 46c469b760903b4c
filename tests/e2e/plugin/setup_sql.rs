//! For every sign-in method: an empty account refuses, runs `setup-sql`'s output, and accepts.

use harness::{Credential, Fixture, Value, json};
use sandbox::Provider;

use crate::{
    foreign_parser,
    sign_in::{on_an_empty_account, service_account, trust_cluster},
};

const STALE_TOKEN: &str = "a-token-of-some-other-account";

/// Runs the SQL for the refused account `prod`, and returns its last statement's rows.
async fn set_up(t: &Fixture, flags: &[&str]) -> Vec<Vec<Option<String>>> {
    t.wait_for("racct/prod", "AuthenticationFailed").await;
    let sql = t.plugin(&[&["setup-sql", "prod"], flags].concat()).await;
    let known = t.sandbox.credentials();
    let key_line = known.private_key.lines().nth(10).unwrap();
    for secret in [&known.client_secret, STALE_TOKEN, key_line, "PRIVATE KEY"] {
        assert!(!sql.contains(secret), "{sql}");
    }
    foreign_parser::assert_parses(&[&sql]).await;
    t.sandbox.sql(&sql).await.unwrap_or_else(|error| panic!("{error:?} from:\n{sql}"))
}

/// Who the account says is signed in. A restart saves waiting out the pause after a refusal.
async fn accepted(t: &Fixture) -> Value {
    t.operator.restart().await;
    let identity = t.wait_for("racct/prod", "Authenticated").await.status()["identity"].clone();
    assert_eq!(identity["role"], "LOADER");
    identity["user"].clone()
}

#[tokio::test]
async fn client_credentials_are_let_in_by_the_claims_in_status() {
    for provider in [Provider::Generic, Provider::Entra] {
        let t = on_an_empty_account().await;
        t.sandbox.configure(|settings| settings.provider = provider);
        let scope = match provider {
            Provider::Entra => format!("{}/.default", t.sandbox.credentials().audience),
            _ => t.sandbox.credentials().scope.clone(),
        };
        let patch = json!({"auth": {"clientCredentials": {"scopes": [scope]}}});
        t.account("prod", Credential::ClientCredentials, patch).await;

        set_up(&t, &["--user", "robot", "--jwks-url", &t.sandbox.jwks_url()]).await;
        assert_eq!(accepted(&t).await, "ROBOT");
    }
}

#[tokio::test]
async fn a_google_service_account_is_let_in_by_its_file() {
    let t = on_an_empty_account().await;
    t.account("prod", Credential::GoogleServiceAccount, json!({})).await;

    set_up(&t, &[]).await;
    let file: Value = t.sandbox.credentials().google_service_account.parse().unwrap();
    assert_eq!(accepted(&t).await, file["client_email"].as_str().unwrap().to_uppercase());
}

#[tokio::test]
async fn a_plain_signing_key_is_let_in_under_its_own_claim() {
    let t = on_an_empty_account().await;
    t.secret("key", Some("credential"), &[("pem", &t.sandbox.credentials().private_key)]).await;
    let jwt = json!({"privateKeyRef": {"name": "key", "key": "pem"}, "issuer": "it's us", "user": "svc", "userClaim": "sub"});
    t.apply_account("prod", t.account_spec(json!({"auth": {"selfSignedJwt": jwt}}))).await;

    set_up(&t, &[]).await;
    assert_eq!(accepted(&t).await, "SVC");
}

#[tokio::test]
async fn a_key_pair_is_let_in_with_every_role_and_its_ledger() {
    let t = on_an_empty_account().await;
    let patch = json!({
        "auth": {"keyPair": {"user": "svc@example.com"}},
        "allowedRoles": ["loader", "\"O'Brien; --\""],
        "ledger": {"table": "APP.PUBLIC.LEDGER"},
    });
    t.account("prod", Credential::KeyPair, patch).await;

    set_up(&t, &["--user", "svc"]).await;
    assert_eq!(accepted(&t).await, "SVC");
    let args = ["query", "-a", "prod", "--role", "\"O'Brien; --\"", "SELECT CURRENT_ROLE() AS r"];
    assert_eq!(t.plugin(&args).await, "R\nO'Brien; --\n");
}

#[tokio::test]
async fn a_token_is_minted_and_then_let_in() {
    let t = on_an_empty_account().await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    t.secret("prod", Some("credential"), &[("token", STALE_TOKEN)]).await;
    t.try_plugin(&["setup-sql", "prod"]).await.assert_fails_with("--user");

    let minted = set_up(&t, &["--user", "svc", "--allow-ip", "127.0.0.0/8"]).await;
    t.secret("prod", Some("credential"), &[("token", minted[0][1].as_ref().unwrap())]).await;
    assert_eq!(accepted(&t).await, "SVC");
}

#[tokio::test]
async fn a_service_account_is_let_in_by_the_clusters_issuer() {
    let t = on_an_empty_account().await;
    trust_cluster(&t).await;
    service_account(&t, "runner").await;
    let auth = json!({"workloadIdentity": {"serviceAccountName": "runner"}});
    t.apply_account("prod", t.account_spec(json!({"auth": auth}))).await;

    set_up(&t, &["--user", "runner"]).await;
    assert_eq!(accepted(&t).await, "RUNNER");
}
