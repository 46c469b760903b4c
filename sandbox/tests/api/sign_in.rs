//! Every token is really verified.

use aws_lc_rs::digest;
use base64::prelude::*;
use jiff::SignedDuration;
use serde_json::{Value, json};

use crate::client::{Client, now, sign, sign_as_google};

const PAT: &str = "PROGRAMMATIC_ACCESS_TOKEN";

fn key_pair_claims(client: &Client, subject: &str) -> Value {
    let der = BASE64_STANDARD.decode(&client.credentials().public_key).expect("base64");
    let fingerprint = BASE64_STANDARD.encode(digest::digest(&digest::SHA256, &der));
    json!({"iss": format!("{subject}.SHA256:{fingerprint}"), "sub": subject})
}

fn with(mut claims: Value, claim: &str, value: impl Into<Value>) -> Value {
    claims[claim] = value.into();
    claims
}

#[tokio::test]
async fn a_key_pair_token_is_refused_for_each_documented_reason() {
    let client = Client::start().await;
    let (key, other_key) =
        (&client.credentials().private_key, &client.credentials().client_private_key);
    let good = || key_pair_claims(&client, "ACME-PROD.SVC");
    let old = with(good(), "iat", now() - 120);
    for claims in [good(), key_pair_claims(&client, "XY12345.SVC"), old.clone()] {
        assert_eq!(
            client.identity("KEYPAIR_JWT", &sign(key, None, claims), Some("Loader")).await,
            "SVC/Loader"
        );
    }
    client.configure(|settings| settings.sixty_second_rule = true);
    let cases = [
        (other_key, good(), "INVALID_SIGNATURE"),
        (key, key_pair_claims(&client, "ACME.SVC"), "ACCOUNT_MISMATCH"),
        (key, key_pair_claims(&client, "ACME-PROD.svc"), "INVALID_USER_IN_ISSUER"),
        (
            key,
            key_pair_claims(&client, "ACME-PROD.ADMIN"),
            "INVALID_PUBLIC_KEY_FINGERPRINT_MISMATCH",
        ),
        (key, with(good(), "sub", "ACME-PROD.ADMIN"), "INVALID"),
        (key, with(good(), "exp", now() - 1), "INVALID_EXPIRATION_TIME"),
        (key, old, "INVALID_ISSUE_TIME"),
    ];
    for (key, claims, reason) in cases {
        assert_eq!(
            client.identity("KEYPAIR_JWT", &sign(key, None, claims), None).await,
            "401 390144"
        );
        assert_eq!(client.last_refusal(), format!("JWT_TOKEN_{reason}"));
    }
}

#[tokio::test]
async fn the_login_name_counts_and_a_role_must_be_granted() {
    let client = Client::start().await;
    client.administer("ALTER USER svc SET LOGIN_NAME = 'a.b@c.d'").await;
    let token =
        |subject| sign(&client.credentials().private_key, None, key_pair_claims(&client, subject));
    assert_eq!(client.identity("KEYPAIR_JWT", &token("ACME-PROD.SVC"), None).await, "401 390144");
    for (role, answer) in
        [(None, "SVC/LOADER"), (Some("AUDITOR"), "400 390186"), (Some("loader"), "400 390189")]
    {
        assert_eq!(client.identity("KEYPAIR_JWT", &token("ACME-PROD.A.B@C.D"), role).await, answer);
    }
}

#[tokio::test]
async fn five_refusals_in_a_row_lock_the_user() {
    let client = Client::start().await;
    client.configure(|settings| settings.lock_out = true);
    let wrong = sign(
        &client.credentials().client_private_key,
        None,
        key_pair_claims(&client, "ACME-PROD.SVC"),
    );
    for (failures, answer) in [(4, "SVC/LOADER"), (4, "SVC/LOADER"), (5, "401 390102")] {
        for _ in 0..failures {
            assert_eq!(client.identity("KEYPAIR_JWT", &wrong, None).await, "401 390144");
        }
        assert_eq!(client.identity(PAT, &client.token, None).await, answer);
    }
    client.administer("ALTER USER svc SET MINS_TO_UNLOCK = 0").await;
    assert_eq!(client.identity(PAT, &client.token, None).await, "SVC/LOADER");
}

#[tokio::test]
async fn an_access_token_follows_its_users_policies() {
    let client = Client::start().await;
    assert_eq!(client.identity(PAT, "made-up", None).await, "401 390303");
    assert_eq!(client.identity(PAT, &client.token, Some("ANALYST")).await, "400 390186");
    let steps = [
        ("ALTER USER svc UNSET NETWORK_POLICY", "401 390432"),
        ("ALTER ACCOUNT SET NETWORK_POLICY = anywhere", "SVC/LOADER"),
        ("ALTER NETWORK POLICY anywhere SET ALLOWED_IP_LIST = ('10.0.0.0/8')", "401 390422"),
        (
            "CREATE AUTHENTICATION POLICY p PAT_POLICY = (NETWORK_POLICY_EVALUATION = NOT_ENFORCED); ALTER USER svc SET AUTHENTICATION POLICY p",
            "SVC/LOADER",
        ),
        ("ALTER AUTHENTICATION POLICY p SET AUTHENTICATION_METHODS = ('KEYPAIR')", "401 390202"),
        ("REVOKE ROLE loader FROM USER svc", "401 394400"),
    ];
    for (sql, answer) in steps {
        client.administer(sql).await;
        assert_eq!(client.identity(PAT, &client.token, None).await, answer, "{sql}");
    }
    client.configure(|settings| settings.clock_skew = SignedDuration::from_hours(16 * 24));
    assert_eq!(client.identity(PAT, &client.token, None).await, "401 394401");
}

#[tokio::test]
async fn a_self_signed_token_is_checked_claim_by_claim() {
    let client = Client::start().await;
    let file: Value = serde_json::from_str(&client.credentials().google_service_account).unwrap();
    let (key, key_id) = (file["private_key"].as_str().unwrap(), file["private_key_id"].as_str());
    let issuer = format!("{}@developer.gserviceaccount.com", file["client_id"].as_str().unwrap());
    let good = || json!({"iss": issuer, "aud": file["token_uri"], "name": file["client_email"], "scp": ["session:role:loader"]});
    let cases = [
        (good(), "SVC/LOADER"),
        (with(good(), "aud", client.url()), "SVC/LOADER"),
        (with(good(), "aud", "elsewhere"), "401 390303"),
        (with(good(), "iss", "someone"), "401 390303"),
        (with(good(), "nbf", now() + 600), "401 390303"),
        (with(good(), "exp", now() - 1), "401 390318"),
        (with(good(), "name", "nobody"), "401 390100"),
        (with(good(), "scp", "session:role:analyst"), "400 390317"),
        (with(good(), "scp", "session:role-any"), "400 390317"),
    ];
    for (claims, answer) in cases {
        assert_eq!(
            client.identity("OAUTH", &sign(key, key_id, claims.clone()), None).await,
            answer,
            "{claims}"
        );
    }
    for forged in
        [sign(&client.credentials().private_key, key_id, good()), sign(key, Some("other"), good())]
    {
        assert_eq!(client.identity("OAUTH", &forged, None).await, "401 390303");
        assert_eq!(client.last_refusal(), "EXTERNAL_OAUTH_INVALID_SIGNATURE");
    }
    client
        .administer(
            "ALTER SECURITY INTEGRATION google SET EXTERNAL_OAUTH_BLOCKED_ROLES_LIST = ('LOADER')",
        )
        .await;
    assert_eq!(client.identity("OAUTH", &sign(key, key_id, good()), None).await, "400 390186");
}

#[tokio::test]
async fn a_workload_needs_its_issuers_signature_and_only_listed_audiences() {
    let client = Client::start().await;
    let issuer = "https://cluster.invalid";
    let identity = format!(
        "(TYPE = OIDC ISSUER = '{issuer}' SUBJECT = 'runner' OIDC_AUDIENCE_LIST = ('ours'))"
    );
    client.administer(&format!("ALTER USER svc SET WORKLOAD_IDENTITY = {identity}")).await;
    let sign_in = async |subject: &str, audience: Value| {
        let claims = json!({"iss": issuer, "sub": subject, "aud": audience});
        let token = sign_as_google(&client, claims);
        client.identity("WORKLOAD_IDENTITY_FEDERATION", &format!("WIF.OIDC.{token}"), None).await
    };
    assert_eq!(sign_in("runner", json!("ours")).await, "401 394729");
    assert_eq!(client.last_refusal(), "WORKLOAD_IDENTITY_CANT_RETRIEVE_PUBLIC_KEY");
    client.trust_issuer(issuer, &client.google_jwks()).unwrap();
    assert_eq!(sign_in("runner", json!(["ours"])).await, "SVC/LOADER");
    assert_eq!(sign_in("runner", json!(["ours", "theirs"])).await, "401 394728");
    assert_eq!(sign_in("other", json!("ours")).await, "401 394729");
    client.trust_issuer(issuer, &client.jwks()).unwrap();
    assert_eq!(sign_in("runner", json!("ours")).await, "401 394729");
}

#[tokio::test]
async fn an_issuers_keys_are_found_through_its_discovery_document() {
    let client = Client::start().await;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let issuer = format!("http://{}", listener.local_addr().unwrap());
    let document = axum::Json(json!({"jwks_uri": client.google_jwks_url()}));
    let routes = axum::Router::new()
        .route("/.well-known/openid-configuration", axum::routing::get(document));
    tokio::spawn(axum::serve(listener, routes).into_future());
    let identity = format!("(TYPE = OIDC ISSUER = '{issuer}' SUBJECT = 'runner')");
    client.administer(&format!("ALTER USER svc SET WORKLOAD_IDENTITY = {identity}")).await;

    let token = sign_as_google(
        &client,
        json!({"iss": issuer, "sub": "runner", "aud": "snowflakecomputing.com"}),
    );

    assert_eq!(
        client.identity("WORKLOAD_IDENTITY_FEDERATION", &format!("WIF.OIDC.{token}"), None).await,
        "SVC/LOADER"
    );
}
