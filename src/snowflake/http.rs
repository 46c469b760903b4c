//! The HTTPS client for accounts and identity providers.

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, Der, TrustAnchor, pem::PemObject},
};

const USER_AGENT: &str = concat!("remotesql/", env!("CARGO_PKG_VERSION"));

static SYSTEM_ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    store
});

/// Why no HTTPS client can be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RootsError {
    #[error("it holds no certificate; store PEM text that starts -----BEGIN CERTIFICATE-----")]
    NoCertificate,
    #[error("its certificate number {0} is damaged; export it again as PEM")]
    Damaged(usize),
    #[error("TLS cannot be set up: {0}")]
    Setup(String),
}

/// A client that trusts the system's roots and those in `extra_roots_pem`, and honours
/// `HTTPS_PROXY`. It never repeats or redirects a request, for that could run SQL twice.
pub fn http_client(extra_roots_pem: Option<&[u8]>) -> Result<reqwest::Client, RootsError> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let tls = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| RootsError::Setup(error.to_string()))?
        .with_root_certificates(roots(extra_roots_pem)?)
        .with_no_client_auth();
    let builder = reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .https_only(true)
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .user_agent(USER_AGENT)
        .connect_timeout(Duration::from_secs(10))
        // A send on a connection that the server is just closing would be in doubt.
        .pool_idle_timeout(Duration::from_secs(20))
        .pool_max_idle_per_host(16);
    // Otherwise the kernel could deliver a request long after it was given up for lost.
    #[cfg(target_os = "linux")]
    let builder = builder.tcp_user_timeout(Duration::from_secs(15));
    builder.build().map_err(|error| RootsError::Setup(error.to_string()))
}

fn roots(extra_pem: Option<&[u8]>) -> Result<RootCertStore, RootsError> {
    let mut store: RootCertStore = SYSTEM_ROOTS.roots.iter().map(borrowed).collect();
    let Some(pem) = extra_pem else { return Ok(store) };
    let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
    for (index, certificate) in CertificateDer::pem_slice_iter(pem).enumerate() {
        let added = certificate.ok().and_then(|certificate| store.add(certificate).ok());
        added.ok_or(RootsError::Damaged(index + 1))?;
    }
    if store.len() == SYSTEM_ROOTS.len() { Err(RootsError::NoCertificate) } else { Ok(store) }
}

/// Lets every account point at one copy of the system's roots.
fn borrowed<'a>(root: &'a TrustAnchor<'_>) -> TrustAnchor<'a> {
    TrustAnchor {
        subject: Der::from_slice(&root.subject),
        subject_public_key_info: Der::from_slice(&root.subject_public_key_info),
        name_constraints: root.name_constraints.as_deref().map(Der::from_slice),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_without_a_usable_certificate_is_refused() {
        let damaged = b"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
        assert_eq!(http_client(Some(damaged)).err(), Some(RootsError::Damaged(1)));
        assert_eq!(http_client(Some(b"certs/ca.crt")).err(), Some(RootsError::NoCertificate));
    }
}
