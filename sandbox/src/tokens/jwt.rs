//! Reads tokens and checks their signatures, without the library that the operator signs them with.

use std::{collections::HashMap, sync::Arc};

use aws_lc_rs::signature::{self, UnparsedPublicKey, VerificationAlgorithm};
use base64::prelude::*;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::Value as Json;

use crate::keys::PublicKey;

pub struct Jwt {
    pub header: Json,
    pub claims: Json,
    message: String,
    signature: Vec<u8>,
    /// Spares a token that comes again the arithmetic. The key must still be one that is trusted.
    verified_by: Mutex<Option<PublicKey>>,
}

impl Jwt {
    pub fn parse(token: &str) -> Option<Self> {
        let (message, signature) = token.rsplit_once('.')?;
        let (header, claims) = message.split_once('.')?;
        let json = |part| serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?).ok();
        let signature = BASE64_URL_SAFE_NO_PAD.decode(signature).ok()?;
        Some(Self {
            header: json(header)?,
            claims: json(claims)?,
            message: message.into(),
            signature,
            verified_by: Mutex::default(),
        })
    }

    pub fn algorithm(&self) -> &str {
        self.header["alg"].as_str().unwrap_or_default()
    }

    pub fn text(&self, claim: &str) -> Option<&str> {
        self.claims[claim].as_str()
    }

    /// A claim that is one string or a list of them.
    pub fn texts(&self, claim: &str) -> Vec<&str> {
        let value = &self.claims[claim];
        value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
            .iter()
            .filter_map(Json::as_str)
            .collect()
    }

    /// Seconds since the epoch, from a claim in seconds or milliseconds.
    pub fn time(&self, claim: &str) -> Option<i64> {
        self.claims[claim]
            .as_i64()
            .map(|time| if time > 100_000_000_000 { time / 1000 } else { time })
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.time("exp").is_none_or(|expiry| expiry <= now.as_second())
    }

    pub fn is_early(&self, now: Timestamp) -> bool {
        ["iat", "nbf"]
            .iter()
            .any(|claim| self.time(claim).is_some_and(|start| start > now.as_second()))
    }

    /// A key of a JWKS counts only for a token that names it.
    pub fn is_signed_by_one_of(&self, keys: &[PublicKey]) -> bool {
        keys.iter().any(|key| {
            key.id.as_deref().is_none_or(|id| self.header["kid"] == id) && self.is_signed_by(key)
        })
    }

    pub fn is_signed_by(&self, key: &PublicKey) -> bool {
        let algorithm: &'static dyn VerificationAlgorithm = match self.algorithm() {
            "RS256" => &signature::RSA_PKCS1_2048_8192_SHA256,
            "RS384" => &signature::RSA_PKCS1_2048_8192_SHA384,
            "RS512" => &signature::RSA_PKCS1_2048_8192_SHA512,
            "PS256" => &signature::RSA_PSS_2048_8192_SHA256,
            "ES256" => &signature::ECDSA_P256_SHA256_FIXED,
            "ES384" => &signature::ECDSA_P384_SHA384_FIXED,
            _ => return false,
        };
        let mut verified_by = self.verified_by.lock();
        let is_signed = verified_by.as_ref() == Some(key)
            || UnparsedPublicKey::new(algorithm, &key.bytes)
                .verify(self.message.as_bytes(), &self.signature)
                .is_ok();
        if is_signed {
            *verified_by = Some(key.clone());
        }
        is_signed
    }
}

/// Tokens that were read before.
#[derive(Default)]
pub struct Seen(Mutex<HashMap<String, Arc<Jwt>>>);

impl Seen {
    const CAPACITY: usize = 1024;

    pub fn parse(&self, token: &str) -> Option<Arc<Jwt>> {
        let mut seen = self.0.lock();
        if let Some(jwt) = seen.get(token) {
            return Some(jwt.clone());
        }
        if seen.len() == Self::CAPACITY {
            seen.clear();
        }
        let jwt = Arc::new(Jwt::parse(token)?);
        seen.insert(token.into(), jwt.clone());
        Some(jwt)
    }
}
