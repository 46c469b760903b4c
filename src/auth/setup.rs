//! What a credential is made from. The caller fetches it; nothing here knows Kubernetes.

use std::{collections::BTreeMap, fmt::Display, sync::Arc};

use futures::future::BoxFuture;
use secrecy::{SecretString, zeroize::Zeroizing};
use url::Url;

use super::PrivateKey;
use crate::{
    api::{Auth, KeyRef, Reason, State},
    snowflake::Address,
};

/// The spec, and all that it refers to.
pub struct Setup<'a> {
    pub auth: &'a Auth,
    pub address: &'a Address,
    /// The value of each of [`secret_refs`].
    pub secrets: Secrets,
    /// For calls to the identity provider.
    pub http: reqwest::Client,
    pub service_accounts: Arc<dyn ServiceAccounts>,
    /// Told of each request to a provider or the API server, and whether it brought a token.
    pub on_fetch: Arc<dyn Fn(bool) + Send + Sync>,
}

/// Mints tokens for the ServiceAccounts of one namespace.
pub trait ServiceAccounts: Send + Sync {
    /// A token for this one audience, if the ServiceAccount has opted in.
    fn token<'a>(
        &'a self,
        name: &'a str,
        audience: &'a str,
    ) -> BoxFuture<'a, Result<SecretString, State>>;
}

/// Values of Secrets, exactly as stored.
#[derive(Default)]
pub struct Secrets(BTreeMap<KeyRef, Zeroizing<Vec<u8>>>);

impl Secrets {
    pub fn insert(&mut self, key: KeyRef, value: Vec<u8>) {
        self.0.insert(key, Zeroizing::new(value));
    }

    /// Reads one value, and says which one if that fails.
    pub(super) fn read<T, E: Display>(
        &self,
        key: &KeyRef,
        reader: impl FnOnce(&[u8]) -> Result<T, E>,
    ) -> Result<T, State> {
        reader(self.get(key)?).map_err(|error| unusable(key, &error))
    }

    /// Reads a key off the async threads, since decrypting it is slow by design.
    pub(super) async fn private_key(
        &self,
        key: &KeyRef,
        passphrase: Option<&KeyRef>,
    ) -> Result<PrivateKey, State> {
        let stored = self.get(key)?.clone();
        let passphrase = passphrase.map(|key| self.get(key).cloned()).transpose()?;
        let read = move || PrivateKey::read(&stored, passphrase.as_ref().map(|p| p.as_slice()));
        let result = tokio::task::spawn_blocking(read).await;
        result.unwrap_or(Err(super::KeyError::Damaged)).map_err(|error| unusable(key, &error))
    }

    pub(super) fn get(&self, key: &KeyRef) -> Result<&Zeroizing<Vec<u8>>, State> {
        self.0.get(key).ok_or_else(|| {
            Reason::SecretNotFound
                .because(format!("Secret {} has no key {}; add it", key.name, key.key))
        })
    }
}

fn unusable(key: &KeyRef, error: &dyn Display) -> State {
    Reason::InvalidCredential.because(format!("key {} of Secret {}: {error}", key.key, key.name))
}

/// Every Secret key that `auth` names.
pub fn secret_refs(auth: &Auth) -> Vec<&KeyRef> {
    let mut keys = Vec::new();
    if let Some(client) = &auth.client_credentials {
        keys.extend(client.client_id_ref.iter().chain(&client.client_secret_ref));
        if let Some(jwt) = &client.private_key_jwt {
            keys.push(&jwt.private_key_ref);
            keys.extend(jwt.passphrase_ref.iter().chain(&jwt.certificate_ref));
        }
    }
    if let Some(jwt) = &auth.self_signed_jwt {
        keys.push(&jwt.private_key_ref);
        keys.extend(&jwt.passphrase_ref);
    }
    if let Some(pair) = &auth.key_pair {
        keys.push(&pair.private_key_ref);
        keys.extend(&pair.passphrase_ref);
    }
    keys.extend(auth.programmatic_access_token.as_ref().map(|token| &token.token_ref));
    keys
}

/// The ServiceAccount whose tokens `auth` uses.
pub fn service_account(auth: &Auth) -> Option<&str> {
    let workload = auth.workload_identity.as_ref().map(|it| it.service_account_name.as_str());
    workload.or_else(|| auth.client_credentials.as_ref()?.service_account_name.as_deref())
}

/// The identity provider's token endpoint, where `auth` has one.
pub fn token_url(auth: &Auth) -> Result<Option<Url>, State> {
    auth.client_credentials.as_ref().map(|client| parse_token_url(&client.token_url)).transpose()
}

pub(super) fn parse_token_url(text: &str) -> Result<Url, State> {
    let fault = match Url::parse(text.trim()) {
        Err(_) => "is not a URL; write it like https://HOST/oauth2/token",
        Ok(url) if url.scheme() != "https" => "must be HTTPS; start it with https://",
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            "holds a user or password; use clientId and clientSecretRef instead"
        }
        Ok(url) => return Ok(url),
    };
    Err(Reason::InvalidSpec.because(format!("auth.clientCredentials.tokenUrl {fault}")))
}
