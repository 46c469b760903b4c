//! Finds the DER in a key or certificate file, however the file was saved.

use pkcs8::der::{AnyRef, Decode, Reader, SliceReader, Tag, Tagged};

use super::KeyError;
use crate::{auth::saved, sql};

const DASHES: &str = "-----";
/// Bare base64 is one layer, and a Secret's `data` filled in by hand adds another.
const MAX_LAYERS: usize = 3;

/// A file, with any base64 around the whole of it taken off.
pub enum File {
    Der(Vec<u8>),
    Text(String),
}

/// One DER value of a file.
pub struct Block {
    /// The PEM label without its spaces; empty where there was no armour.
    pub label: String,
    pub der: Vec<u8>,
    /// Set when `der` is encrypted as OpenSSL's traditional format does it.
    pub encryption: Option<DekInfo>,
}

/// The `DEK-Info` header of a PEM block.
pub struct DekInfo {
    pub cipher: String,
    pub iv: Vec<u8>,
}

/// What a DER value is, told from its outline. Labels are often wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Pkcs1,
    Pkcs8,
    EncryptedPkcs8,
    Pkcs12,
    OtherPrivateKey,
    PublicKey,
    Certificate,
}

impl File {
    pub fn open(stored: &[u8]) -> Self {
        Self::peel(stored, MAX_LAYERS).unwrap_or_else(|| Self::Text(text_of(stored)))
    }

    fn peel(bytes: &[u8], layers: usize) -> Option<Self> {
        if let Some(der) = leading_value(bytes).filter(|der| Shape::of(der).is_some()) {
            return Some(Self::Der(der.to_vec()));
        }
        let text = text_of(bytes);
        if text.contains(DASHES) || text.starts_with('{') {
            return Some(Self::Text(text));
        }
        Self::peel(&saved::base64(&saved::unescape(&text))?, layers.checked_sub(1)?)
    }

    /// Every DER value in the file. Text around and between them is ignored.
    pub fn blocks(self) -> Result<Vec<Block>, KeyError> {
        let text = match self {
            Self::Der(der) => {
                return Ok(vec![Block { label: String::new(), der, encryption: None }]);
            }
            Self::Text(text) => saved::squeeze(&saved::unescape(&text)),
        };
        let mut blocks = Vec::new();
        for armoured in text.split("-----BEGIN").skip(1) {
            let (label, rest) = armoured.split_once(DASHES).ok_or(KeyError::Damaged)?;
            let (body, _) = rest.split_once("-----END").ok_or(KeyError::Damaged)?;
            blocks.push(Block::read(label, body).ok_or(KeyError::Damaged)?);
        }
        Ok(blocks)
    }
}

impl Block {
    fn read(label: &str, body: &str) -> Option<Self> {
        let (encryption, body) = match body.split_once("DEK-Info:") {
            None => (None, body),
            Some((_, header)) => {
                let (cipher, rest) = header.split_once(',')?;
                // The header's line break may be gone, so only its length ends the IV.
                let digits = if cipher.starts_with("DES") { 16 } else { 32 };
                let (iv, body) = rest.split_at_checked(digits)?;
                (Some(DekInfo { cipher: cipher.to_owned(), iv: hex::decode(iv).ok()? }), body)
            }
        };
        Some(Self { label: label.to_owned(), der: saved::base64(body)?, encryption })
    }
}

impl Shape {
    pub fn of(der: &[u8]) -> Option<Self> {
        use Tag::{BitString, Integer, OctetString, Sequence};
        let fields = Vec::<AnyRef<'_>>::from_der(der).ok()?;
        let tags: Vec<Tag> = fields.iter().map(Tagged::tag).collect();
        Some(match tags.as_slice() {
            [Integer, Integer] | [Sequence, BitString] => Self::PublicKey,
            [Integer, Integer, ..] if tags.len() >= 9 => Self::Pkcs1,
            [Integer, Integer | OctetString, ..] => Self::OtherPrivateKey,
            [Integer, Sequence, OctetString, ..] => Self::Pkcs8,
            [Integer, Sequence, ..] => Self::Pkcs12,
            [Sequence, OctetString] => Self::EncryptedPkcs8,
            [Sequence, Sequence, BitString] => Self::Certificate,
            _ => return None,
        })
    }
}

/// The DER value at the start of `bytes`, without what follows it, such as a shell's newline.
pub fn leading_value(bytes: &[u8]) -> Option<&[u8]> {
    SliceReader::new(bytes).ok()?.tlv_bytes().ok()
}

/// All that matters in these files is ASCII, so a comment in a legacy code page does no harm.
fn text_of(bytes: &[u8]) -> String {
    let text = sql::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    saved::trim(&text).to_owned()
}
