//! The SQL that lets a credential into an account. `setup-sql` and `cross-account` both write it.

mod grantee;
mod options;
mod provider;
mod script;
mod trust;

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};

pub use self::{
    grantee::Grantee,
    options::{Claims, TokenOptions},
    provider::{AZURE, DEFAULT_SCOPE, Provider},
    script::{Step, script, statement, text_list},
    trust::{Keys, Trust},
};
use crate::{auth::PrivateKey, sql::Name};

/// A name for any text, such as an e-mail address. It keeps its case only if it came in quotes.
pub fn name_for(text: &str) -> Name {
    Name::parse(text).unwrap_or_else(|_| Name::from_stored(text.to_uppercase()))
}

/// A name made from that of a Kubernetes object: `a-to-b` gives `A_TO_B`.
pub fn name_after(object: &str) -> Name {
    name_for(&object.replace(['-', '.'], "_"))
}

/// The bare base64 of a public key, or of a private key's public half.
pub fn public_key(text: &str) -> Result<String> {
    let Some((_, rest)) = text.split_once("-----BEGIN PUBLIC KEY-----") else {
        let key = PrivateKey::read(text.as_bytes(), None);
        return Ok(key.context("it is no PEM public key, and no private key either")?.public_key());
    };
    let body: String = rest.split('-').next().unwrap_or_default().split_whitespace().collect();
    ensure!(
        !BASE64_STANDARD.decode(&body).unwrap_or_default().is_empty(),
        "its public key is damaged"
    );
    Ok(body)
}
