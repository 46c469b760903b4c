//! What an `EXTERNAL_OAUTH` integration is told of an issuer.

use super::provider;

/// Whose OAuth tokens an account accepts.
pub struct Trust {
    /// `EXTERNAL_OAUTH_TYPE`.
    pub kind: &'static str,
    pub issuer: String,
    pub keys: Keys,
    pub audiences: Vec<String>,
    pub user_claim: String,
    pub scope_claim: String,
}

pub enum Keys {
    Url(String),
    Inline(String),
}

impl Trust {
    pub fn self_signed(issuer: String, audience: String, user_claim: String, keys: Keys) -> Self {
        let scope_claim = "scp".to_owned();
        Self {
            kind: provider::CUSTOM,
            issuer,
            keys,
            audiences: vec![audience],
            user_claim,
            scope_claim,
        }
    }
}
