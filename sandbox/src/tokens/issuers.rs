//! The keys of token issuers: handed over by a test, or fetched from loopback.

use std::{collections::HashMap, sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use serde_json::Value as Json;
use url::{Host, Url};

use super::jwt::Jwt;
use crate::keys::PublicKey;

#[derive(Default)]
pub struct Issuers {
    /// By issuer, and never fetched.
    given: Mutex<HashMap<String, Arc<[PublicKey]>>>,
    /// By the URL of a JWKS or of a discovery document.
    fetched: Mutex<HashMap<String, Arc<[PublicKey]>>>,
    roots: Mutex<Vec<reqwest::Certificate>>,
}

impl Issuers {
    pub fn trust_ca(&self, pem: &str) -> Result<()> {
        let roots = reqwest::Certificate::from_pem_bundle(pem.as_bytes())?;
        ensure!(!roots.is_empty(), "the text holds no certificate");
        self.roots.lock().extend(roots);
        Ok(())
    }

    pub fn trust(&self, issuer: &str, jwks: &str) -> Result<()> {
        let keys = PublicKey::from_jwks(&serde_json::from_str(jwks)?);
        ensure!(!keys.is_empty(), "the JWKS holds no RSA or EC key");
        self.given.lock().insert(issuer.into(), keys.into());
        Ok(())
    }

    /// Spares the sandbox a request to itself.
    pub fn remember(&self, url: String, key: &PublicKey) {
        self.fetched.lock().insert(url, [key.clone()].into());
    }

    /// Checks a token with the keys at `url`, or else with those that its issuer's discovery document leads to.
    pub async fn verify(&self, jwt: &Jwt, url: Option<&str>) -> Result<bool> {
        let issuer = jwt.text("iss").unwrap_or_default();
        if let Some(keys) = self.given.lock().get(issuer) {
            return Ok(jwt.is_signed_by_one_of(keys));
        }
        let source = url.map_or_else(
            || format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')),
            Into::into,
        );
        if self.fetched.lock().get(&source).is_some_and(|keys| jwt.is_signed_by_one_of(keys)) {
            return Ok(true);
        }
        let mut document = self.fetch(&source).await?;
        if url.is_none() {
            document = self.fetch(document["jwks_uri"].as_str().context("no jwks_uri")?).await?;
        }
        let keys: Arc<[_]> = PublicKey::from_jwks(&document).into();
        self.fetched.lock().insert(source, keys.clone());
        Ok(jwt.is_signed_by_one_of(&keys))
    }

    async fn fetch(&self, url: &str) -> Result<Json> {
        let url = Url::parse(url)?;
        let is_loopback = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        ensure!(is_loopback, "the sandbox fetches keys from loopback only");
        let client = reqwest::Client::builder()
            .tls_certs_only(self.roots.lock().clone())
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(Duration::from_secs(30))
            .build()?;
        Ok(client.get(url).send().await?.error_for_status()?.json().await?)
    }
}
