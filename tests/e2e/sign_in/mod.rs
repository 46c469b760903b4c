//! Signing in: each method, credentials as people store them, and what a refusal says.

mod examples;
mod methods;
mod refusals;
mod secrecy;
mod stored_credentials;
mod token_life;

use harness::{Fixture, Object, Value, json};
use sandbox::{Options, Sandbox};

/// An account that holds nothing but its administrator.
pub async fn bare_account(account: &str, locator: &str) -> Sandbox {
    let options = Options {
        account: account.into(),
        locator: locator.into(),
        seeded: false,
        ..Options::default()
    };
    Sandbox::start_with(options).await.unwrap()
}

/// The same with a warehouse and a database.
pub async fn empty_account(account: &str, locator: &str) -> Sandbox {
    let sandbox = bare_account(account, locator).await;
    sandbox
        .sql("CREATE WAREHOUSE IF NOT EXISTS compute_wh; CREATE DATABASE IF NOT EXISTS app")
        .await
        .unwrap();
    sandbox
}

pub async fn on_an_empty_account() -> Fixture {
    Fixture::setup().sandbox(empty_account("acme-prod", "XY12345").await).start().await
}

/// A key of a Secret.
fn at(secret: &str, key: &str) -> Value {
    json!({"name": secret, "key": key})
}

/// Applies an account with this `auth`, and a Secret of the same name with this data.
async fn account(t: &Fixture, name: &str, auth: Value, data: &[(&str, &[u8])]) {
    t.secret(name, Some("credential"), data).await;
    t.apply_account(name, t.account_spec(json!({"auth": auth}))).await;
}

/// `auth` for the sandbox's client, with `fields` added.
fn client(t: &Fixture, mut fields: Value) -> Value {
    fields["tokenUrl"] = t.sandbox.token_url().into();
    fields["clientId"] = t.sandbox.credentials().client_id.as_str().into();
    json!({"clientCredentials": fields})
}

/// `auth` for the sandbox's user, with the keys `key` and `passphrase` of a Secret.
fn key_pair(secret: &str) -> Value {
    let (key, passphrase) = (at(secret, "key"), at(secret, "passphrase"));
    json!({"keyPair": {"user": "svc", "privateKeyRef": key, "passphraseRef": passphrase}})
}

async fn wait_for_account(t: &Fixture, name: &str, reason: &str) -> Object {
    t.wait_for(&format!("racct/{name}"), reason).await
}

/// Runs a query on the account, and returns its user.
async fn signed_in_as(t: &Fixture, account: &str) -> String {
    let spec = json!({"accountRef": {"name": account}, "sql": "SELECT CURRENT_USER() AS me"});
    t.statement(account, spec).await;
    t.wait_for(account, "Succeeded").await.rows()[0]["ME"].as_str().unwrap().to_owned()
}

/// Has the sandbox trust the API server's tokens, and returns their issuer.
pub async fn trust_cluster(t: &Fixture) -> String {
    let discovery = t.kubectl(&["get", "--raw", "/.well-known/openid-configuration"]).await;
    let discovery: Value = serde_json::from_str(&discovery).unwrap();
    let issuer = discovery["issuer"].as_str().unwrap();
    t.sandbox.trust_issuer(issuer, &t.kubectl(&["get", "--raw", "/openid/v1/jwks"]).await).unwrap();
    issuer.to_owned()
}

/// Applies a ServiceAccount that has opted in, and returns the subject of its tokens.
pub async fn service_account(t: &Fixture, name: &str) -> String {
    let metadata = json!({"name": name, "labels": {"remotesql.dev/use": "credential"}});
    t.apply(json!({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": metadata})).await;
    format!("system:serviceaccount:{}:{name}", t.name())
}

/// What OpenSSL makes of the key of the sandbox's user. `arguments` may go on as a pipeline.
async fn openssl(t: &Fixture, arguments: &str) -> String {
    let mut shell = t.command("sh");
    shell.env("KEY", &t.sandbox.credentials().private_key);
    shell.args(["-c", &format!(r#"printf %s "$KEY" | openssl {arguments}"#)]);
    harness::finish(&mut shell).await.unwrap()
}

async fn fingerprint(t: &Fixture) -> String {
    let recipe = "pkey -pubout -outform DER | openssl dgst -sha256 -binary | openssl base64 -A";
    format!("SHA256:{}", openssl(t, recipe).await.trim())
}

#[track_caller]
fn assert_says(object: &Object, words: &[&str]) {
    for word in words {
        object.assert_says(word);
    }
}
