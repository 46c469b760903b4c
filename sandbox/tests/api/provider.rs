//! The identity provider.

use aws_lc_rs::digest;
use base64::prelude::*;
use jsonwebtoken::{Algorithm, Header};
use reqwest::RequestBuilder;
use sandbox::{ExpiresIn, Provider};
use serde_json::{Value, json};

use crate::client::{Answer, Client, sign, sign_as_google, sign_with};

fn token_request(client: &Client, fields: &[(&str, &str)]) -> RequestBuilder {
    client
        .http
        .post(client.token_url())
        .form(&[&[("grant_type", "client_credentials")], fields].concat())
}

pub async fn by_secret(client: &Client, secret: &str, extra: (&str, &str)) -> Answer {
    Answer::to(token_request(
        client,
        &[("client_id", &client.credentials().client_id), ("client_secret", secret), extra],
    ))
    .await
}

async fn by_assertion(client: &Client, assertion: &str) -> u16 {
    let fields = [
        ("client_id", client.credentials().client_id.as_str()),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", assertion),
        ("audience", "api://snowflake"),
    ];
    Answer::to(token_request(client, &fields)).await.status
}

#[tokio::test]
async fn each_providers_token_signs_in() {
    let client = Client::start().await;
    let cases = [
        (Provider::Generic, ("scope", "session:role:LOADER"), "SVC/LOADER"),
        (Provider::Generic, ("scope", "session:role:ANALYST"), "400 390317"),
        (Provider::Okta, ("scope", "session:role:LOADER"), "OKTA_APP/LOADER"),
        (Provider::Entra, ("scope", "api://snowflake/.default"), "ENTRA_APP/LOADER"),
        (Provider::Auth0, ("audience", "api://snowflake"), "AUTH0_APP/LOADER"),
    ];
    for (provider, extra, identity) in cases {
        client.configure(|settings| settings.provider = provider);
        let answer = by_secret(&client, &client.credentials().client_secret, extra).await;
        assert_eq!(
            client.identity("OAUTH", answer.text("access_token"), None).await,
            identity,
            "{provider:?}"
        );
    }
}

#[tokio::test]
async fn a_basic_secret_is_form_encoded_and_comes_alone() {
    let client = Client::start().await;
    client.configure(|settings| settings.client_secret = "a+b/c=d%e&f".into());
    let encoded = "a%2Bb%2Fc%3Dd%25e%26f";
    for (secret, fields, status) in [
        (encoded, &[][..], 200),
        ("a+b/c=d%e&f", &[], 401),
        (encoded, &[("client_secret", "x")], 400),
    ] {
        let request = token_request(&client, fields)
            .basic_auth(&client.credentials().client_id, Some(secret));
        assert_eq!(Answer::to(request).await.status, status);
    }
    assert_eq!(client.token_requests()[0].basic.as_ref().unwrap().1, "a+b/c=d%e&f");
}

#[tokio::test]
async fn replies_take_the_shape_that_is_set() {
    let client = Client::start().await;
    let scope = ("scope", "api://snowflake/.default");
    for (shape, lifetime) in [
        (ExpiresIn::Number, json!(3600)),
        (ExpiresIn::Text, json!("3600")),
        (ExpiresIn::Absent, Value::Null),
    ] {
        client.configure(|settings| settings.expires_in = shape);
        assert_eq!(
            by_secret(&client, &client.credentials().client_secret, scope).await.body["expires_in"],
            lifetime
        );
    }
    client.configure(|settings| settings.provider = Provider::Entra);
    assert!(
        by_secret(&client, "wrong", scope)
            .await
            .text("error_description")
            .starts_with("AADSTS7000215")
    );
}

#[tokio::test]
async fn an_assertion_follows_its_providers_rules_and_works_once() {
    let client = Client::start().await;
    let credentials = client.credentials();
    let claims = |audience: &str| json!({"iss": credentials.client_id, "sub": credentials.client_id, "aud": audience, "jti": uuid::Uuid::new_v4().to_string()});
    let plain = |audience: &str| sign(&credentials.client_private_key, None, claims(audience));
    let certificate: String =
        credentials.client_certificate.lines().filter(|line| !line.starts_with('-')).collect();
    let thumbprint = digest::digest(&digest::SHA256, &BASE64_STANDARD.decode(certificate).unwrap());
    let header = Header {
        x5t_s256: Some(BASE64_URL_SAFE_NO_PAD.encode(thumbprint)),
        ..Header::new(Algorithm::PS256)
    };
    let (endpoint, origin) = (client.token_url(), client.url() + "/");
    let twice = plain(&endpoint);
    let cases = [
        (Provider::Okta, twice.clone(), 200),
        (Provider::Okta, twice, 401),
        (Provider::Okta, sign(&credentials.private_key, None, claims(&endpoint)), 401),
        (Provider::Auth0, plain(&endpoint), 401),
        (Provider::Auth0, plain(&origin), 200),
        (Provider::Entra, plain(&endpoint), 401),
        (
            Provider::Entra,
            sign_with(&header, &credentials.client_private_key, claims(&endpoint)),
            200,
        ),
    ];
    for (at, (provider, assertion, status)) in cases.into_iter().enumerate() {
        client.configure(|settings| settings.provider = provider);
        assert_eq!(by_assertion(&client, &assertion).await, status, "case {at}");
    }
}

#[tokio::test]
async fn a_federated_assertion_must_be_registered() {
    let client = Client::start().await;
    let claims = json!({"iss": "https://cluster.invalid", "sub": "runner", "aud": ["api://AzureADTokenExchange"]});
    let token = sign_as_google(&client, claims);
    client.trust_issuer("https://cluster.invalid", &client.google_jwks()).unwrap();
    assert_eq!(by_assertion(&client, &token).await, 400);
    client.federate("https://cluster.invalid", "runner");
    assert_eq!(by_assertion(&client, &token).await, 200);
}
