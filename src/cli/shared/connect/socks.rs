//! A connection through a SOCKS5 proxy. kube's own cannot give the proxy a password.

use anyhow::{Context, Result};
use http::Uri;
use hyper_timeout::TimeoutConnector;
use hyper_util::{
    client::legacy::{
        self,
        connect::{HttpConnector, proxy::SocksV5},
    },
    rt::TokioExecutor,
};
use kube::{Client, Config, client::ConfigExt};
use percent_encoding::percent_decode_str;
use tower::{BoxError, ServiceBuilder};
use url::Url;

const DEFAULT_PORT: u16 = 1080;

/// With either scheme, kubectl leaves it to the proxy to resolve names.
pub fn is_socks(proxy: &Uri) -> bool {
    matches!(proxy.scheme_str(), Some("socks5" | "socks5h"))
}

pub fn client(config: &Config, proxy: &Uri) -> Result<Client> {
    let proxy = Url::parse(&proxy.to_string()).context("the proxy's URL cannot be read")?;
    let host = proxy.host_str().context("the proxy's URL has no host")?;
    let address = format!("socks5://{host}:{}", proxy.port().unwrap_or(DEFAULT_PORT));
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    let mut socks = SocksV5::new(address.parse()?, tcp);
    if !proxy.username().is_empty() {
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        socks =
            socks.with_auth(decode(proxy.username()), decode(proxy.password().unwrap_or_default()));
    }

    let mut connector = TimeoutConnector::new(config.rustls_https_connector_with_connector(socks)?);
    connector.set_connect_timeout(config.connect_timeout);
    connector.set_read_timeout(config.read_timeout);
    connector.set_reset_reader_on_write(config.reset_reader_on_write);
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer()?)
        .layer(config.extra_headers_layer()?)
        .map_err(BoxError::from)
        .service(legacy::Client::builder(TokioExecutor::new()).build(connector));
    Ok(Client::new(service, &config.default_namespace))
}
