//! Keys and certificates. Making them is slow, so all sandboxes of a process share one set.

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use aws_lc_rs::{
    digest,
    encoding::AsDer,
    rand::SystemRandom,
    rsa::{self, KeySize, PublicKeyComponents},
    signature::{KeyPair as _, RSA_PKCS1_SHA256},
};
use base64::prelude::*;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyUsagePurpose,
};
use rustls::{ServerConfig, pki_types::PrivatePkcs8KeyDer};
use serde_json::{Value as Json, json};

pub struct Keys {
    pub ca_pem: String,
    pub tls: Arc<ServerConfig>,
    pub provider: PrivateKey,
    pub google: PrivateKey,
    pub user: PrivateKey,
    pub client: PrivateKey,
    pub client_certificate: rcgen::Certificate,
}

impl Keys {
    pub fn get() -> Result<&'static Self> {
        static KEYS: OnceLock<Result<Keys>> = OnceLock::new();
        KEYS.get_or_init(Self::generate)
            .as_ref()
            .map_err(|error| anyhow::anyhow!("cannot make the sandbox's keys: {error:#}"))
    }

    fn generate() -> Result<Self> {
        let mut authority = certificate("remotesql sandbox CA", &[])?;
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let authority = CertifiedIssuer::self_signed(authority, rcgen::KeyPair::generate()?)?;

        let mut server = certificate("remotesql sandbox", &["localhost", "127.0.0.1"])?;
        server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        server.use_authority_key_identifier_extension = true;
        let server_key = rcgen::KeyPair::generate()?;
        let chain = vec![server.signed_by(&server_key, &authority)?.der().clone()];
        let tls = ServerConfig::builder_with_provider(
            rustls::crypto::aws_lc_rs::default_provider().into(),
        )
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, PrivatePkcs8KeyDer::from(server_key.serialize_der()).into())?;

        let client = PrivateKey::generate()?;
        Ok(Self {
            ca_pem: authority.pem(),
            tls: Arc::new(tls),
            provider: PrivateKey::generate()?,
            google: PrivateKey::generate()?,
            user: PrivateKey::generate()?,
            client_certificate: certificate("client", &[])?
                .self_signed(&rcgen::KeyPair::from_pem(&client.pem)?)?,
            client,
        })
    }
}

fn certificate(common_name: &str, hosts: &[&str]) -> Result<CertificateParams> {
    let mut params =
        CertificateParams::new(hosts.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    params.distinguished_name.push(DnType::CommonName, common_name);
    Ok(params)
}

pub struct PrivateKey {
    pair: rsa::KeyPair,
    /// PKCS#8.
    pub pem: String,
    pub id: String,
    pub public: PublicKey,
}

impl PrivateKey {
    fn generate() -> Result<Self> {
        let pair = rsa::KeyPair::generate(KeySize::Rsa2048)?;
        let id = uuid::Uuid::new_v4().simple().to_string();
        let public = PublicKey {
            id: Some(id.clone()),
            bytes: pair.public_key().as_der()?.as_ref().to_vec(),
        };
        let pem = rcgen::KeyPair::try_from(pair.as_der()?.as_ref())?.serialize_pem();
        Ok(Self { pair, pem, id, public })
    }

    /// An RS256 token.
    pub fn sign(&self, claims: &Json) -> Result<String> {
        let header = json!({"alg": "RS256", "typ": "JWT", "kid": self.id});
        let message =
            [&header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let mut signature = vec![0; self.pair.public_modulus_len()];
        self.pair.sign(
            &RSA_PKCS1_SHA256,
            &SystemRandom::new(),
            message.as_bytes(),
            &mut signature,
        )?;
        Ok(format!("{message}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature)))
    }

    pub fn jwks(&self) -> Json {
        let PublicKeyComponents::<Vec<u8>> { n, e } = self.pair.public_key().into();
        let [n, e] = [n, e].map(|number| BASE64_URL_SAFE_NO_PAD.encode(number));
        json!({"keys": [{"kty": "RSA", "use": "sig", "alg": "RS256", "kid": self.id, "n": n, "e": e}]})
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKey {
    pub id: Option<String>,
    /// An RSA key's `SubjectPublicKeyInfo`, or a point on a curve.
    pub bytes: Vec<u8>,
}

impl PublicKey {
    /// An RSA key as Snowflake takes it: the body of a PEM file, without its first and last lines.
    pub fn from_base64(text: &str) -> Option<Self> {
        let bytes = BASE64_STANDARD.decode(text.split_whitespace().collect::<String>()).ok()?;
        let key = rsa::PublicKey::from_der(&bytes).ok().filter(|key| key.modulus_len() >= 256)?;
        (key.as_der().ok()?.as_ref() == bytes).then_some(Self { id: None, bytes })
    }

    /// The keys of a JWKS that the sandbox can use.
    pub fn from_jwks(jwks: &Json) -> Vec<Self> {
        let read = |jwk: &Json| {
            let number = |name: &str| BASE64_URL_SAFE_NO_PAD.decode(jwk[name].as_str()?).ok();
            let bytes = match jwk["kty"].as_str()? {
                "RSA" => PublicKeyComponents { n: number("n")?, e: number("e")? }
                    .as_der()
                    .ok()?
                    .as_ref()
                    .to_vec(),
                "EC" => [vec![4], number("x")?, number("y")?].concat(),
                _ => return None,
            };
            Some(Self { id: jwk["kid"].as_str().map(Into::into), bytes })
        };
        jwks["keys"].as_array().into_iter().flatten().filter_map(read).collect()
    }

    pub fn base64(&self) -> String {
        BASE64_STANDARD.encode(&self.bytes)
    }

    pub fn fingerprint(&self) -> String {
        format!("SHA256:{}", BASE64_STANDARD.encode(digest::digest(&digest::SHA256, &self.bytes)))
    }
}

/// Good enough for an account that lives on loopback for the length of a test.
pub fn random_secret(length: usize) -> String {
    std::iter::repeat_with(fastrand::alphanumeric).take(length).collect()
}
