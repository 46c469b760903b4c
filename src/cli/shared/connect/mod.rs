//! A client that connects as kubectl does, where kube's own would not.

mod exec;
mod oidc;
mod socks;

use std::{env, net::IpAddr, path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use http::{HeaderValue, Request, Uri, header::AUTHORIZATION};
use jiff::Timestamp;
use kube::{
    Client, Config,
    client::Body,
    config::{AuthInfo, ExecConfig},
};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Mutex;

/// `kubeconfigs` are the files that `config` may have come from.
pub async fn client(mut config: Config, kubeconfigs: Vec<PathBuf>) -> Result<Client> {
    config.connect_timeout = Some(Duration::from_secs(10));
    config.read_timeout = Some(Duration::from_secs(30));
    if is_loopback(&config.cluster_url) && has_proxy_from_environment(&config) {
        config.proxy_url = None;
    }
    let sign_in = SignIn::take_from(&mut config.auth_info, kubeconfigs).await?;
    let client = match &config.proxy_url {
        Some(proxy) if socks::is_socks(proxy) => socks::client(&config, proxy),
        _ => Client::try_from(config).map_err(Into::into),
    };
    let client = client.context("cannot use the kubeconfig")?;
    Ok(match sign_in {
        Some(sign_in) => sign_in.around(client),
        None => client,
    })
}

fn is_loopback(url: &Uri) -> bool {
    let host = url.host().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn has_proxy_from_environment(config: &Config) -> bool {
    let proxies = ["HTTPS_PROXY", "https_proxy"].into_iter().filter_map(|name| env::var(name).ok());
    proxies.filter_map(|proxy| proxy.parse::<Uri>().ok()).any(|it| Some(it) == config.proxy_url)
}

struct Token {
    text: SecretString,
    expires_at: Option<Timestamp>,
}

impl Token {
    fn has_expired(&self) -> bool {
        self.expires_at.is_some_and(|at| at < Timestamp::now())
    }
}

enum Issuer {
    Exec(Box<ExecConfig>),
    Oidc(oidc::Provider),
}

/// A bearer token, and where the next one comes from.
struct SignIn {
    token: Token,
    issuer: Issuer,
}

impl SignIn {
    /// Takes the exec plugin or the OIDC provider out of kube's hands. kube would run the plugin
    /// three times, and would not store the provider's new refresh token, which signs kubectl out.
    async fn take_from(user: &mut AuthInfo, kubeconfigs: Vec<PathBuf>) -> Result<Option<Self>> {
        if let Some(provider) = user.auth_provider.take_if(|provider| provider.name == "oidc") {
            let mut provider = oidc::Provider { settings: provider.config, kubeconfigs };
            let token = provider.token().await?;
            return Ok(Some(Self { token, issuer: Issuer::Oidc(provider) }));
        }
        let Some(plugin) = user.exec.take() else { return Ok(None) };
        if has_stored_credential(user) {
            return Ok(None);
        }
        let credential = exec::run(&plugin).await?;
        credential.give_certificate_to(user);
        Ok(credential.token().map(|token| Self { token, issuer: Issuer::Exec(plugin.into()) }))
    }

    fn around(self, client: Client) -> Client {
        let namespace = client.default_namespace().to_owned();
        let sign_in = Arc::new(Mutex::new(self));
        let send = move |mut request: Request<Body>| {
            let (client, sign_in) = (client.clone(), Arc::clone(&sign_in));
            async move {
                let header = sign_in.lock().await.header().await;
                let header = header.map_err(|error| kube::Error::Service(error.into()))?;
                request.headers_mut().insert(AUTHORIZATION, header);
                client.send(request).await
            }
        };
        Client::new(tower::service_fn(send), namespace)
    }

    /// A command that waits for a run can outlast a token.
    async fn header(&mut self) -> Result<HeaderValue> {
        if self.token.has_expired() {
            self.token = match &mut self.issuer {
                Issuer::Oidc(provider) => provider.token().await?,
                Issuer::Exec(plugin) => {
                    exec::run(plugin).await?.token().context("the exec plugin gave no new token")?
                }
            };
        }
        let mut header =
            HeaderValue::try_from(format!("Bearer {}", self.token.text.expose_secret()))?;
        header.set_sensitive(true);
        Ok(header)
    }
}

/// kubectl runs no exec plugin for a user who has a stored credential.
fn has_stored_credential(user: &AuthInfo) -> bool {
    let texts =
        [&user.token_file, &user.username, &user.client_certificate, &user.client_certificate_data];
    user.token.is_some() || texts.iter().any(|text| text.is_some())
}
