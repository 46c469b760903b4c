//! RSA private keys and certificates, in the forms that people have them.

mod certificate;
mod decrypt;
mod error;
mod file;
mod google;
mod read;

use std::fmt;

use aws_lc_rs::{
    digest::{SHA256, digest},
    encoding::AsDer,
    signature::{KeyPair, RsaKeyPair},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use jsonwebtoken::{EncodingKey, Header};
use secrecy::zeroize::Zeroizing;

use self::certificate::{CertificateError, certificates};
pub use self::{certificate::read_roots, error::KeyError, google::GoogleFile};

/// An RSA key that can sign.
#[derive(Clone)]
pub struct PrivateKey {
    signing: EncodingKey,
    /// The DER `SubjectPublicKeyInfo`.
    public: Vec<u8>,
}

impl PrivateKey {
    /// Reads a key file or a Google service-account file. Decrypting may block for a second.
    pub fn read(stored: &[u8], passphrase: Option<&[u8]>) -> Result<Self, KeyError> {
        let der = Zeroizing::new(read::rsa_key(stored, passphrase)?);
        let pair =
            RsaKeyPair::from_der(&der).map_err(|rejected| match rejected.description_() {
                "TooSmall" | "TooLarge" => KeyError::Size,
                _ => KeyError::Damaged,
            })?;
        let public = pair.public_key().as_der().map_err(|_| KeyError::Damaged)?;
        Ok(Self { signing: EncodingKey::from_rsa_der(&der), public: public.as_ref().to_vec() })
    }

    /// The public half's fingerprint, as `DESC USER` shows it.
    pub fn fingerprint(&self) -> String {
        format!("SHA256:{}", STANDARD.encode(digest(&SHA256, &self.public)))
    }

    /// The public half, as `RSA_PUBLIC_KEY` takes it.
    pub fn public_key(&self) -> String {
        STANDARD.encode(&self.public)
    }

    /// This key's own certificate, out of a file that may hold its whole chain.
    pub(super) fn certificate_in(&self, stored: &[u8]) -> Result<Vec<u8>, CertificateError> {
        let is_own = |der: &Vec<u8>| der.windows(self.public.len()).any(|part| part == self.public);
        certificates(stored)?.into_iter().find(is_own).ok_or(CertificateError::OtherKey)
    }

    pub(super) fn sign(
        &self,
        header: &Header,
        claims: &serde_json::Value,
    ) -> Result<String, KeyError> {
        jsonwebtoken::encode(header, claims, &self.signing).map_err(|_| KeyError::Damaged)
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PrivateKey").field(&self.fingerprint()).finish()
    }
}

/// The Google service-account file in `stored`, if that is what it holds.
pub fn google_file(stored: &[u8]) -> Option<GoogleFile> {
    GoogleFile::read(&file::File::open(stored)).ok().flatten()
}

#[cfg(test)]
mod tests;
