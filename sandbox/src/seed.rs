//! What a new account holds, and the credentials that sign in to it.

use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::json;

use crate::{
    names::{
        ADMIN, AUDIENCE, CLIENT_ID, CLIENT_OBJECT_ID, DATABASE, GOOGLE_KEYS_PATH, GRANTED_ROLES,
        KEYS_PATH, ROLE, SCHEMA, USER, WAREHOUSE,
    },
    run::administer,
    settings::Provider,
    shared::Shared,
};

const GOOGLE_ID: &str = "104729385610293847561";
const GOOGLE_EMAIL: &str = "svc@sandbox.iam.gserviceaccount.com";
const GOOGLE_AUDIENCE: &str = "https://oauth2.googleapis.com/token";

/// In a seeded account, each of the four methods signs in as `SVC`.
#[derive(Clone, Debug, Serialize)]
pub struct Credentials {
    pub client_id: String,
    pub client_secret: String,
    pub scope: String,
    /// The `aud` of the provider's tokens.
    pub audience: String,
    /// The `sub` of tokens in Entra's shape.
    pub client_object_id: String,
    /// With the next two, for `private_key_jwt`.
    pub client_private_key: String,
    pub client_certificate: String,
    pub client_key_id: String,
    /// The text of a key file.
    pub google_service_account: String,
    /// Restricted to the role `LOADER`. Empty where the account is not seeded.
    pub pat: String,
    pub user: String,
    /// PKCS#8.
    pub private_key: String,
    /// As `RSA_PUBLIC_KEY` takes it.
    pub public_key: String,
    /// A programmatic access token of `ADMIN`, who holds `ACCOUNTADMIN`.
    pub admin_token: String,
}

pub(crate) async fn seed(shared: Arc<Shared>) -> Result<Credentials> {
    let mint = async |sql: String| -> Result<String> {
        let rows = administer(shared.clone(), sql).await?;
        rows.concat().pop().flatten().context("no token was minted")
    };
    let admin_token = mint(format!(
        "CREATE USER {ADMIN} TYPE = SERVICE_AGENT DEFAULT_ROLE = accountadmin;
         GRANT ROLE accountadmin TO USER {ADMIN};
         ALTER USER {ADMIN} ADD PAT admin"
    ))
    .await?;
    let is_seeded = shared.account.lock().options.seeded;
    let pat = if is_seeded { mint(objects(&shared)).await? } else { String::new() };
    let keys = shared.keys;
    let google = json!({
        "type": "service_account", "project_id": "sandbox", "private_key_id": keys.google.id, "private_key": keys.google.pem,
        "client_email": GOOGLE_EMAIL, "client_id": GOOGLE_ID, "token_uri": GOOGLE_AUDIENCE,
    });
    Ok(Credentials {
        client_id: CLIENT_ID.into(),
        client_secret: shared.account.lock().settings.client_secret.clone(),
        scope: format!("session:role:{ROLE}"),
        audience: AUDIENCE.into(),
        client_object_id: CLIENT_OBJECT_ID.into(),
        client_private_key: keys.client.pem.clone(),
        client_certificate: keys.client_certificate.pem(),
        client_key_id: keys.client.id.clone(),
        google_service_account: format!("{google:#}"),
        pat,
        user: USER.into(),
        private_key: keys.user.pem.clone(),
        public_key: keys.user.public.base64(),
        admin_token,
    })
}

/// A script that ends by minting `SVC`'s token.
fn objects(shared: &Shared) -> String {
    let (url, public_key) = (&shared.url, shared.keys.user.public.base64());
    let mut script = vec![format!(
        "CREATE WAREHOUSE {WAREHOUSE}; CREATE DATABASE {DATABASE}; CREATE DATABASE ops; CREATE ROLE auditor;
         CREATE NETWORK POLICY anywhere ALLOWED_IP_LIST = ('0.0.0.0/0');
         CREATE USER {USER} TYPE = SERVICE DEFAULT_ROLE = {ROLE} EMAIL = '{GOOGLE_EMAIL}' NETWORK_POLICY = anywhere
           DEFAULT_SECONDARY_ROLES = () RSA_PUBLIC_KEY = '{public_key}'"
    )];
    script.extend(GRANTED_ROLES.map(|role| {
        format!(
            r#"CREATE ROLE "{role}"; GRANT ROLE "{role}" TO USER {USER};
               GRANT USAGE ON WAREHOUSE {WAREHOUSE} TO ROLE "{role}";
               GRANT USAGE ON DATABASE {DATABASE} TO ROLE "{role}";
               GRANT USAGE, CREATE TABLE, CREATE VIEW ON SCHEMA {DATABASE}.{SCHEMA} TO ROLE "{role}""#
        )
    }));
    script.push(format!(
        "GRANT ROLE sysadmin TO ROLE {ROLE}; GRANT ROLE securityadmin TO ROLE {ROLE}"
    ));
    let applications = [
        ("entra", CLIENT_OBJECT_ID.into()),
        ("okta", CLIENT_ID.into()),
        ("auth0", format!("{CLIENT_ID}@clients")),
    ];
    script.extend(applications.map(|(provider, login): (_, String)| {
        format!(
            "CREATE USER {provider}_app TYPE = SERVICE LOGIN_NAME = '{login}' DEFAULT_ROLE = {ROLE}
               DEFAULT_SECONDARY_ROLES = ();
             GRANT ROLE {ROLE} TO USER {provider}_app"
        )
    }));
    let spaced = "CUSTOM EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE = 'scope' EXTERNAL_OAUTH_SCOPE_DELIMITER = ' '";
    let providers = [
        ("provider", Provider::Generic, "CUSTOM"),
        ("entra", Provider::Entra, "AZURE"),
        ("auth0", Provider::Auth0, spaced),
    ];
    script.extend(providers.map(|(name, provider, sort)| {
        integration(
            name,
            sort,
            &provider.issuer(url),
            &format!("{url}{KEYS_PATH}"),
            AUDIENCE,
            ("sub", "login_name"),
        )
    }));
    let (issuer, keys) =
        (format!("{GOOGLE_ID}@developer.gserviceaccount.com"), format!("{url}{GOOGLE_KEYS_PATH}"));
    script.push(integration(
        "google",
        "CUSTOM",
        &issuer,
        &keys,
        GOOGLE_AUDIENCE,
        ("name", "email_address"),
    ));
    script.push(format!("ALTER USER {USER} ADD PAT seeded ROLE_RESTRICTION = '{ROLE}'"));
    script.join(";\n")
}

fn integration(
    name: &str,
    sort: &str,
    issuer: &str,
    keys: &str,
    audience: &str,
    (claim, attribute): (&str, &str),
) -> String {
    format!(
        "CREATE SECURITY INTEGRATION {name} TYPE = EXTERNAL_OAUTH ENABLED = TRUE EXTERNAL_OAUTH_TYPE = {sort}
           EXTERNAL_OAUTH_ISSUER = '{issuer}' EXTERNAL_OAUTH_JWS_KEYS_URL = '{keys}'
           EXTERNAL_OAUTH_AUDIENCE_LIST = ('{audience}') EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = '{claim}'
           EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = '{attribute}'"
    )
}
