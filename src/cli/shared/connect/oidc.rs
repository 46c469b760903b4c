//! A kubeconfig's `auth-provider: oidc`: an ID token, and a refresh token that gets the next.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::Write,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    process,
    time::Duration,
};

use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use jiff::Timestamp;
use reqwest::Certificate;
use serde::Deserialize;
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

use super::Token;
use crate::cli::shared::terminal;

const ID_TOKEN: &str = "id-token";
const REFRESH_TOKEN: &str = "refresh-token";
const TIMEOUT: Duration = Duration::from_secs(30);
/// So that a token does not expire on its way.
const MARGIN_SECONDS: i64 = 10;

pub struct Provider {
    pub settings: HashMap<String, String>,
    pub kubeconfigs: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Discovery {
    token_endpoint: String,
}

#[derive(Deserialize)]
struct Tokens {
    id_token: String,
    refresh_token: Option<String>,
}

impl Provider {
    /// The stored ID token, or else a new one.
    pub(super) async fn token(&mut self) -> Result<Token> {
        let stored = self.setting(ID_TOKEN).ok().map(with_expiry);
        if let Some(token) = stored.filter(|token| !token.has_expired()) {
            return Ok(token);
        }
        let Tokens { id_token, refresh_token } = self.refresh().await.context(
            "the kubeconfig's OIDC token has expired, and cannot be renewed; sign in again",
        )?;
        let old = json!(self.settings);
        self.settings.insert(ID_TOKEN.into(), id_token.clone());
        if let Some(rotated) = refresh_token.filter(|token| !token.is_empty()) {
            self.settings.insert(REFRESH_TOKEN.into(), rotated);
        }
        for file in self.kubeconfigs.iter().filter(|file| file.exists()) {
            if let Err(error) = store(file, &old, &json!(self.settings)) {
                let file = file.display();
                terminal::note(&format!("warning: cannot store the new token in {file}: {error}"));
            }
        }
        Ok(with_expiry(&id_token))
    }

    async fn refresh(&self) -> Result<Tokens> {
        let grant =
            [("grant_type", "refresh_token"), ("refresh_token", self.setting(REFRESH_TOKEN)?)];
        let issuer = self.setting("idp-issuer-url")?.trim_end_matches('/');
        let (id, secret) = (self.setting("client-id")?, self.setting("client-secret").ok());
        let http = self.http()?;
        let discovery =
            http.get(format!("{issuer}/.well-known/openid-configuration")).send().await?;
        let Discovery { token_endpoint } = discovery.error_for_status()?.json().await?;

        // Providers differ in where they want the client's secret, and do not say.
        let escape = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
        let in_header = http.post(&token_endpoint).basic_auth(escape(id), secret.map(escape));
        let mut reply = in_header.form(&grant).send().await?;
        if !reply.status().is_success() {
            let mut form = [&grant[..], &[("client_id", id)]].concat();
            form.extend(secret.map(|secret| ("client_secret", secret)));
            reply = http.post(&token_endpoint).form(&form).send().await?;
        }
        reply.error_for_status()?.json().await.context("the provider gave no ID token")
    }

    fn http(&self) -> Result<reqwest::Client> {
        let builder = reqwest::Client::builder().timeout(TIMEOUT);
        let roots = if let Ok(data) = self.setting("idp-certificate-authority-data") {
            BASE64_STANDARD.decode(data).context("idp-certificate-authority-data is not base64")?
        } else if let Ok(file) = self.setting("idp-certificate-authority") {
            fs::read(file).with_context(|| format!("cannot read {file}"))?
        } else {
            return Ok(builder.build()?);
        };
        Ok(builder.tls_certs_only(Certificate::from_pem_bundle(&roots)?).build()?)
    }

    fn setting(&self, name: &str) -> Result<&str> {
        let value = self.settings.get(name).filter(|value| !value.is_empty());
        Ok(value.with_context(|| format!("its auth-provider has no {name}"))?)
    }
}

/// A token that cannot be read is left for the API server to judge.
fn with_expiry(id_token: &str) -> Token {
    let claims = jsonwebtoken::dangerous::insecure_decode_claims::<Value>(id_token).ok();
    let second = claims.and_then(|claims| claims["exp"].as_i64());
    let expires_at =
        second.and_then(|it| Timestamp::from_second(it.saturating_sub(MARGIN_SECONDS)).ok());
    Token { text: id_token.into(), expires_at }
}

/// Gives each user of the file who has the `old` settings the `new` ones.
fn store(file: &Path, old: &Value, new: &Value) -> Result<()> {
    let mut kubeconfig: Value =
        serde_saphyr::from_slice(&fs::read(file)?).ok().context("it is not YAML")?;
    let before = kubeconfig.clone();
    for user in kubeconfig.get_mut("users").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(settings) = user.pointer_mut("/user/auth-provider/config")
            && settings == old
        {
            settings.clone_from(new);
        }
    }
    if kubeconfig == before {
        return Ok(());
    }

    // Written beside it and then renamed, since half a kubeconfig would lose every cluster in it.
    let file = file.canonicalize()?;
    let draft = file.with_added_extension(format!("remotesql-{}", process::id()));
    let (text, permissions) =
        (serde_saphyr::to_string(&kubeconfig)?, file.metadata()?.permissions());
    // The draft holds tokens, so nobody else may open it, and it must not stay behind.
    let mut out = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
    let replaced = out
        .write_all(text.as_bytes())
        .and_then(|()| out.set_permissions(permissions))
        .and_then(|()| fs::rename(&draft, file));
    if replaced.is_err() {
        fs::remove_file(&draft).ok();
    }
    Ok(replaced?)
}
