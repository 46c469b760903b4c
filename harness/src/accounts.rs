//! Accounts that sign in to a sandbox.

use sandbox::Sandbox;
use serde_json::{Value, json};

use crate::{Fixture, Namespace, Object, object::merge};

const CA_CONFIG_MAP: &str = "sandbox-ca";

/// The sign-in methods that keep a credential in a Secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Credential {
    ClientCredentials,
    GoogleServiceAccount,
    AccessToken,
    KeyPair,
}

impl Credential {
    pub const ALL: [Self; 4] =
        [Self::ClientCredentials, Self::GoogleServiceAccount, Self::AccessToken, Self::KeyPair];

    /// An account's `auth`, and the data of the Secret that it names.
    fn auth<'a>(self, sandbox: &'a Sandbox, secret: &str) -> (Value, Vec<(&'static str, &'a str)>) {
        let known = sandbox.credentials();
        let at = |key: &str| json!({"name": secret, "key": key});
        match self {
            Self::ClientCredentials => (
                json!({"clientCredentials": {
                    "tokenUrl": sandbox.token_url(),
                    "clientIdRef": at("client-id"),
                    "clientSecretRef": at("client-secret"),
                }}),
                vec![("client-id", &known.client_id), ("client-secret", &known.client_secret)],
            ),
            Self::GoogleServiceAccount => (
                json!({"selfSignedJwt": {"privateKeyRef": at("key.json")}}),
                vec![("key.json", &known.google_service_account)],
            ),
            Self::AccessToken => (
                json!({"programmaticAccessToken": {"tokenRef": at("token")}}),
                vec![("token", &known.pat)],
            ),
            Self::KeyPair => (
                json!({"keyPair": {"user": known.user, "privateKeyRef": at("key")}}),
                vec![("key", &known.private_key)],
            ),
        }
    }
}

/// The fields of an account's spec that lead to a sandbox.
pub(crate) fn address(sandbox: &Sandbox) -> Value {
    json!({
        "account": sandbox.account(),
        "url": sandbox.url(),
        "caFrom": {"configMapKeyRef": {"name": CA_CONFIG_MAP, "key": "ca.crt"}},
    })
}

fn spec(sandbox: &Sandbox, patch: Value) -> Value {
    let mut spec = address(sandbox);
    spec["defaults"] = json!({
        "role": sandbox::ROLE,
        "warehouse": sandbox::WAREHOUSE,
        "database": sandbox::DATABASE,
        "schema": sandbox::SCHEMA,
    });
    merge(&mut spec, patch);
    spec
}

impl Namespace {
    /// Applies the ConfigMap that accounts name in `caFrom`. All sandboxes share one CA.
    pub(crate) async fn trust(&self, sandbox: &Sandbox) {
        self.config_map(CA_CONFIG_MAP, &[("ca.crt", sandbox.ca_pem())]).await;
    }

    /// Applies a working account with `patch` merged into its spec, and a Secret of the same name.
    pub async fn account_at(
        &self,
        sandbox: &Sandbox,
        name: &str,
        credential: Credential,
        patch: Value,
    ) -> Object {
        let (auth, data) = credential.auth(sandbox, name);
        self.trust(sandbox).await;
        self.secret(name, Some("credential"), &data).await;
        let mut spec = spec(sandbox, json!({"auth": auth}));
        merge(&mut spec, patch);
        self.apply_account(name, spec).await
    }
}

impl Fixture {
    /// [`Namespace::account_at`] the fixture's own sandbox.
    pub async fn account(&self, name: &str, credential: Credential, patch: Value) -> Object {
        self.account_at(&self.sandbox, name, credential, patch).await
    }

    /// A spec that lacks only `auth`, with `patch` merged into it.
    pub fn account_spec(&self, patch: Value) -> Value {
        spec(&self.sandbox, patch)
    }
}
