//! No credential shows in status, Events, logs or metrics, whatever goes wrong.

use base64::{Engine, engine::general_purpose::STANDARD};
use harness::{Credential, Fixture, Value, json};
use sandbox::{Call, Effect, Fault, Reply};

use super::{
    account, at, client, key_pair, openssl, service_account, signed_in_as, wait_for_account,
};

const MARKER: &str = "Xq7planted9marker3Zk";
/// A piece of a secret this long counts as a leak.
const PIECE: usize = 16;

#[tokio::test]
async fn a_marker_planted_in_every_credential_is_found_nowhere() {
    let t = Fixture::setup().env("RUST_LOG", "trace").start().await;
    let encrypted = openssl(&t, &format!("pkcs8 -topk8 -passout pass:{MARKER}")).await;
    fail_to_load(&t, &encrypted).await;
    fail_at_the_provider(&t).await;
    fail_at_snowflake(&t).await;
    succeed(&t, &encrypted).await;

    let logs = t.operator.logs();
    assert!(logs.contains("TRACE"), "the log is not at its most talkative");
    let objects = t.kubectl(&["get", "racct,rsql,events", "-o", "json"]).await;
    assert!(objects.contains(r#""kind": "Event""#));
    let shown =
        [("the log", logs), ("an object", objects), ("a metric", t.operator.metrics().await)];
    for secret in secrets(&t, &encrypted) {
        // The end of a JWT is its signature, and the start is the same in all.
        let piece = &secret[secret.len().saturating_sub(PIECE)..];
        for (place, text) in &shown {
            let line = text.lines().find(|line| line.contains(piece));
            assert_eq!(line, None, "{place} shows {secret}");
        }
    }
}

async fn fail_to_load(t: &Fixture, encrypted: &str) {
    let google = |name| json!({"selfSignedJwt": {"privateKeyRef": at(name, "key")}});
    let assertion = json!({"privateKeyRef": at("certificate", "key"), "certificateRef": at("certificate", "passphrase")});
    for (name, auth, key) in [
        ("no-key", key_pair("no-key"), MARKER.to_owned()),
        ("path", key_pair("path"), format!("keys/{MARKER}.p8")),
        ("label", key_pair("label"), format!("-----BEGIN {MARKER}-----\nAAAA\n-----END X-----")),
        ("cut-off", key_pair("cut-off"), encrypted[..600].to_owned()),
        ("passphrase", key_pair("passphrase"), encrypted.to_owned()),
        ("bad-json", google("bad-json"), format!(r#"{{"private_key": ["{MARKER}"]}}"#)),
        ("bad-json-key", google("bad-json-key"), format!(r#"{{"private_key": "{MARKER}"}}"#)),
        ("spaced", token("spaced"), format!("{MARKER} {MARKER}")),
        ("lines", secret_client(t, "lines", "Body"), format!("{MARKER}\n{MARKER}")),
        (
            "certificate",
            client(t, json!({"privateKeyJwt": assertion})),
            t.sandbox.credentials().private_key.clone(),
        ),
    ] {
        let passphrase = format!("wrong{MARKER}");
        account(t, name, auth, &[("key", key.as_bytes()), ("passphrase", passphrase.as_bytes())])
            .await;
        wait_for_account(t, name, "InvalidCredential").await;
    }
    let roots = json!({"configMapKeyRef": null, "secretKeyRef": at("no-key", "key")});
    t.account("roots", Credential::AccessToken, json!({"caFrom": roots})).await;
    wait_for_account(t, "roots", "InvalidCredential").await;
}

async fn fail_at_the_provider(t: &Fixture) {
    let reply = |status, body: Value| Effect::reply(status, body.to_string());
    for (name, method, effect) in [
        (
            "described",
            "Body",
            reply(401, json!({"error": "invalid_client", "error_description": MARKER})),
        ),
        ("coded", "Basic", reply(400, json!({"error": MARKER}))),
        ("misshapen", "Body", reply(200, json!({"access_token": [MARKER]}))),
        ("page", "Body", Effect::reply(500, format!("<html>{MARKER}</html>"))),
        ("dropped", "Basic", Effect::DropBefore),
        ("endless", "Body", Effect::Endless),
    ] {
        let fault = t.sandbox.inject(Fault::new(Call::Token, effect));
        account(t, name, secret_client(t, name, method), &[("key", MARKER.as_bytes())]).await;
        wait_for_account(t, name, "TokenRequestFailed").await;
        fault.clear();
    }
}

async fn fail_at_snowflake(t: &Fixture) {
    let echo =
        |status, code| Effect::Reply(Reply::error(status, code, &format!("Bad token {MARKER}")));
    for (name, effect, reason) in [
        ("echoed", echo(401, "390303"), "AuthenticationFailed"),
        ("unknown-code", echo(401, "390999"), "AuthenticationFailed"),
        ("proxy", Effect::reply(403, MARKER), "AuthenticationFailed"),
        ("broken", echo(500, "000603"), "Unreachable"),
    ] {
        let fault = t.sandbox.inject(Fault::new(Call::Submit, effect));
        account(t, name, token(name), &[("key", MARKER.as_bytes())]).await;
        wait_for_account(t, name, reason).await;
        fault.clear();
    }
    service_account(t, "stranger").await;
    let workload = json!({"workloadIdentity": {"serviceAccountName": "stranger"}});
    let federated = client(t, json!({"serviceAccountName": "stranger"}));
    for (name, auth, reason) in [
        ("workload", workload, "AuthenticationFailed"),
        ("federated", federated, "TokenRequestFailed"),
    ] {
        t.apply_account(name, t.account_spec(json!({"auth": auth}))).await;
        wait_for_account(t, name, reason).await;
    }
}

async fn succeed(t: &Fixture, encrypted: &str) {
    let data = [("key", encrypted.as_bytes()), ("passphrase", MARKER.as_bytes())];
    account(t, "encrypted", key_pair("encrypted"), &data).await;
    assert_eq!(signed_in_as(t, "encrypted").await, "SVC");
    for credential in Credential::ALL {
        let name = format!("{credential:?}").to_lowercase();
        t.account(&name, credential, json!({})).await;
        assert_eq!(signed_in_as(t, &name).await, "SVC");
    }
}

/// What was planted or stored, and every token and assertion that the sandbox has seen.
fn secrets(t: &Fixture, encrypted: &str) -> Vec<String> {
    let known = t.sandbox.credentials();
    let key_lines = [encrypted, &known.private_key].map(|key| key.lines().nth(5).unwrap());
    let stored = [MARKER, &known.pat, &known.client_secret].into_iter().chain(key_lines);
    let headers = t
        .sandbox
        .requests()
        .into_iter()
        .filter_map(|mut sent| sent.headers.remove("authorization"));
    let assertions = t
        .sandbox
        .token_requests()
        .into_iter()
        .filter_map(|mut sent| sent.form.remove("client_assertion"));
    let mut secrets: Vec<_> = stored.map(str::to_owned).chain(headers).chain(assertions).collect();
    // A Secret's data travels in base64.
    secrets.push(STANDARD.encode(MARKER));
    secrets.sort();
    secrets.dedup();
    secrets
}

fn token(secret: &str) -> Value {
    json!({"programmaticAccessToken": {"tokenRef": at(secret, "key")}})
}

fn secret_client(t: &Fixture, secret: &str, method: &str) -> Value {
    client(t, json!({"clientSecretRef": at(secret, "key"), "authMethod": method}))
}
