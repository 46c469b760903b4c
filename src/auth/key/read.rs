//! From a stored file to the RSA key in it, or to the name of what it holds instead.

use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef, der::Decode};

use super::{
    KeyError,
    decrypt::Encrypted,
    file::{Block, File, Shape},
    google::GoogleFile,
};
use crate::auth::saved;

/// Room for an 8192-bit key and its certificates, in base64 twice and then in UTF-16.
const MAX_FILE_BYTES: usize = 128 * 1024;
const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");

/// The key as PKCS#1 DER. Its numbers are not checked here.
pub fn rsa_key(stored: &[u8], passphrase: Option<&[u8]>) -> Result<Vec<u8>, KeyError> {
    if stored.len() > MAX_FILE_BYTES {
        return Err(KeyError::TooLarge);
    }
    let block = key_block(File::open(stored))?;
    let encrypted = match &block.encryption {
        Some(header) => Encrypted::traditional(header, &block.der)?,
        None if Shape::of(&block.der) == Some(Shape::EncryptedPkcs8) => {
            Encrypted::pkcs8(&block.der)?
        }
        None => return pkcs1(block.der),
    };
    // OpenSSL allows an empty passphrase, so that is what none means.
    let plain = saved::passphrases(passphrase.unwrap_or_default())
        .iter()
        .find_map(|reading| encrypted.decrypt(reading).filter(|plain| Shape::of(plain).is_some()));
    match (plain, passphrase) {
        (Some(plain), _) => pkcs1(plain),
        (None, Some(_)) => Err(KeyError::WrongPassphrase),
        (None, None) => Err(KeyError::NeedsPassphrase),
    }
}

/// The private key, which may share its file with certificates.
fn key_block(file: File) -> Result<Block, KeyError> {
    let file = match GoogleFile::read(&file)? {
        Some(google) => File::open(google.private_key.as_bytes()),
        None => file,
    };
    let otherwise = match &file {
        File::Text(text) => name_text(text),
        File::Der(_) => KeyError::Unrecognised,
    };
    let blocks = file.blocks()?.into_iter();
    match blocks.min_by_key(|block| !block.label.ends_with("PRIVATEKEY")) {
        Some(block) if block.label.starts_with("OPENSSH") => Err(KeyError::OpenSsh),
        Some(block) => Ok(block),
        None => Err(otherwise),
    }
}

fn pkcs1(der: Vec<u8>) -> Result<Vec<u8>, KeyError> {
    match Shape::of(&der) {
        Some(Shape::Pkcs1) => Ok(der),
        Some(Shape::Pkcs8) => {
            let info = PrivateKeyInfoRef::from_der(&der).map_err(|_| KeyError::Damaged)?;
            let is_rsa = info.algorithm.oid == RSA;
            is_rsa.then(|| info.private_key.as_bytes().to_vec()).ok_or(KeyError::NotRsa)
        }
        Some(Shape::OtherPrivateKey) => Err(KeyError::NotRsa),
        Some(Shape::PublicKey) => Err(KeyError::PublicKey),
        Some(Shape::Certificate) => Err(KeyError::Certificate),
        Some(Shape::Pkcs12) => Err(KeyError::Pkcs12),
        Some(Shape::EncryptedPkcs8) | None => Err(KeyError::Damaged),
    }
}

/// What text without a PEM block most likely is.
fn name_text(text: &str) -> KeyError {
    const ENDINGS: [&str; 6] = [".p8", ".pem", ".key", ".der", ".json", ".p12"];
    let names_a_file = text.contains(['/', '\\']) || ENDINGS.iter().any(|end| text.ends_with(end));
    match text {
        "" => KeyError::Empty,
        _ if text.starts_with("ssh-") => KeyError::PublicKey,
        _ if text.starts_with("PuTTY-") => KeyError::Putty,
        // The base64 of every RSA key starts so.
        _ if text.starts_with("MII") || text.contains("-----END") => KeyError::Damaged,
        _ if names_a_file && text.len() < 512 && !text.contains('\n') => KeyError::Path,
        _ => KeyError::Unrecognised,
    }
}
