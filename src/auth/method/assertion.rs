//! The JWT with which a client proves itself to its provider (RFC 7523).

use std::time::Duration;

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, SHA256, digest};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jiff::Timestamp;
use jsonwebtoken::{Algorithm, Header};
use secrecy::SecretString;
use serde_json::json;
use uuid::Uuid;

use crate::{
    api::{PrivateKeyJwt, State},
    auth::{PrivateKey, Secrets, token::Token},
};

const LIFE: Duration = Duration::from_mins(1);

pub struct Assertions {
    key: PrivateKey,
    header: Header,
    audience: String,
}

impl Assertions {
    pub async fn load(
        spec: &PrivateKeyJwt,
        token_url: &str,
        secrets: &Secrets,
    ) -> Result<Self, State> {
        let key = secrets.private_key(&spec.private_key_ref, spec.passphrase_ref.as_ref()).await?;
        let mut header = Header::new(Algorithm::RS256);
        header.kid.clone_from(&spec.key_id);
        // Entra ID finds the key by its certificate's thumbprint, and asks for PS256.
        if let Some(reference) = &spec.certificate_ref {
            let der = secrets.read(reference, |stored| key.certificate_in(stored))?;
            let thumbprint = |algorithm| Some(URL_SAFE_NO_PAD.encode(digest(algorithm, &der)));
            header.alg = Algorithm::PS256;
            header.x5t_s256 = thumbprint(&SHA256);
            header.x5t = thumbprint(&SHA1_FOR_LEGACY_USE_ONLY);
        }
        Ok(Self { key, header, audience: spec.audience.as_deref().unwrap_or(token_url).to_owned() })
    }

    /// A new assertion. Providers take each only once.
    pub fn sign(&self, client_id: &str) -> Result<SecretString, State> {
        let claims = json!({
            "iss": client_id,
            "sub": client_id,
            "aud": self.audience,
            "jti": Uuid::new_v4().to_string(),
            "nbf": (Timestamp::now() - LIFE / 10).as_second(),
        });
        Ok(Token::signed(&self.key, &self.header, claims, LIFE)?.secret)
    }

    pub fn fingerprint(&self) -> String {
        self.key.fingerprint()
    }
}
