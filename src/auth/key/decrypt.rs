//! The ways in which OpenSSL encrypts a private key.

use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit, block_padding::Pkcs7};
use md5::{Digest, Md5};
use pkcs8::{
    AlgorithmIdentifierRef,
    der::{self, AnyRef, Decode, Reader, asn1::OctetStringRef},
    pkcs5::pbes2::{self, Kdf},
};
use sha1::Sha1;

use super::{KeyError, file::DekInfo};

// The key's author picks the cost of deriving its cipher key, and the operator pays it.
const MAX_ROUNDS: u32 = 1_000_000;
const MAX_SCRYPT_BYTES: u64 = 32 << 20;

const UNKNOWN: KeyError = KeyError::Scheme("a rare or outdated scheme");

/// An encrypted key whose scheme is supported, at a bearable cost.
pub struct Encrypted<'a> {
    scheme: Scheme<'a>,
    data: &'a [u8],
}

enum Scheme<'a> {
    Pbes2(Box<pbes2::Parameters>),
    Pkcs12TripleDes { salt: &'a [u8], rounds: u32 },
    Traditional { decrypt: Decrypt, key_bytes: usize, iv: &'a [u8] },
}

type Decrypt = fn(&[u8], &[u8], &[u8]) -> Option<Vec<u8>>;

impl<'a> Encrypted<'a> {
    /// Reads an `EncryptedPrivateKeyInfo`. The `pkcs8` crate's own reader cannot name old schemes.
    pub fn pkcs8(der: &'a [u8]) -> Result<Self, KeyError> {
        let (algorithm, data): (AlgorithmIdentifierRef<'a>, &'a OctetStringRef) =
            AnyRef::from_der(der).and_then(pair).map_err(|_| KeyError::Damaged)?;
        let parameters = algorithm.parameters.ok_or(KeyError::Damaged)?;
        let scheme = match algorithm.oid.to_string().strip_prefix("1.2.840.113549.1.") {
            Some("5.13") => Scheme::Pbes2(Box::new(parameters.try_into().map_err(|_| UNKNOWN)?)),
            Some("12.1.3") => {
                let (salt, rounds): (&'a OctetStringRef, u32) =
                    pair(parameters).map_err(|_| KeyError::Damaged)?;
                Scheme::Pkcs12TripleDes { salt: salt.as_bytes(), rounds }
            }
            Some("12.1.1") => return Err(KeyError::Scheme("PBE-SHA1-RC4-128")),
            Some("5.3") => return Err(KeyError::Scheme("PBE-MD5-DES")),
            _ => return Err(UNKNOWN),
        };
        scheme.check_cost()?;
        Ok(Self { scheme, data: data.as_bytes() })
    }

    /// Takes the body of a PEM block that has a `DEK-Info` header.
    pub fn traditional(header: &'a DekInfo, data: &'a [u8]) -> Result<Self, KeyError> {
        let (decrypt, key_bytes): (Decrypt, usize) = match header.cipher.as_str() {
            "AES-128-CBC" => (cbc::<aes::Aes128>, 16),
            "AES-192-CBC" => (cbc::<aes::Aes192>, 24),
            "AES-256-CBC" => (cbc::<aes::Aes256>, 32),
            "DES-EDE3-CBC" => (cbc::<des::TdesEde3>, 24),
            "DES-CBC" => return Err(KeyError::Scheme("single DES")),
            _ => return Err(UNKNOWN),
        };
        Ok(Self { scheme: Scheme::Traditional { decrypt, key_bytes, iv: &header.iv }, data })
    }

    /// The plain text. A wrong passphrase gives `None`, or now and then noise.
    pub fn decrypt(&self, passphrase: &[u8]) -> Option<Vec<u8>> {
        match self.scheme {
            Scheme::Pbes2(ref parameters) => parameters.decrypt(passphrase, self.data).ok(),
            Scheme::Pkcs12TripleDes { salt, rounds } => {
                let key = pkcs12_derive(passphrase, salt, rounds, 1, 24);
                let iv = pkcs12_derive(passphrase, salt, rounds, 2, 8);
                cbc::<des::TdesEde3>(&key, &iv, self.data)
            }
            Scheme::Traditional { decrypt, key_bytes, iv } => {
                decrypt(&traditional_derive(passphrase, iv.get(..8)?, key_bytes), iv, self.data)
            }
        }
    }
}

impl Scheme<'_> {
    fn check_cost(&self) -> Result<(), KeyError> {
        let bearable = match self {
            Self::Pbes2(parameters) => match &parameters.kdf {
                Kdf::Pbkdf2(kdf) => kdf.iteration_count <= MAX_ROUNDS,
                // `pkcs5` panics on a cost of zero.
                Kdf::Scrypt(kdf) if kdf.cost_parameter < 2 => return Err(KeyError::Damaged),
                Kdf::Scrypt(kdf) => {
                    let lanes = u64::from(kdf.block_size) * u64::from(kdf.parallelization);
                    (1..=MAX_SCRYPT_BYTES).contains(&kdf.cost_parameter.saturating_mul(128 * lanes))
                }
                _ => return Err(UNKNOWN),
            },
            Self::Pkcs12TripleDes { rounds, .. } => *rounds <= MAX_ROUNDS,
            Self::Traditional { .. } => true,
        };
        bearable.then_some(()).ok_or(KeyError::TooCostly)
    }
}

fn pair<'a, A, B>(sequence: AnyRef<'a>) -> der::Result<(A, B)>
where
    A: Decode<'a, Error = der::Error>,
    B: Decode<'a, Error = der::Error>,
{
    sequence.sequence(|fields| Ok((fields.decode()?, fields.decode()?)))
}

fn cbc<C: BlockCipherDecrypt + KeyInit>(key: &[u8], iv: &[u8], data: &[u8]) -> Option<Vec<u8>> {
    cbc::Decryptor::<C>::new_from_slices(key, iv).ok()?.decrypt_padded_vec::<Pkcs7>(data).ok()
}

/// OpenSSL's `EVP_BytesToKey`, with MD5 and one round.
fn traditional_derive(passphrase: &[u8], salt: &[u8], length: usize) -> Vec<u8> {
    let mut key = Vec::new();
    while key.len() < length {
        let previous = &key[key.len().saturating_sub(Md5::output_size())..];
        key.extend(Md5::digest([previous, passphrase, salt].concat()));
    }
    key.truncate(length);
    key
}

/// RFC 7292, appendix B.2, with SHA-1. `purpose` is 1 for a key and 2 for an IV.
fn pkcs12_derive(
    passphrase: &[u8],
    salt: &[u8],
    rounds: u32,
    purpose: u8,
    length: usize,
) -> Vec<u8> {
    const BLOCK: usize = 64;
    let fill = |bytes: &[u8]| -> Vec<u8> {
        bytes.iter().copied().cycle().take(bytes.len().next_multiple_of(BLOCK)).collect()
    };
    let text = String::from_utf8_lossy(passphrase);
    let wide: Vec<u8> = text.encode_utf16().chain([0]).flat_map(u16::to_be_bytes).collect();
    let mut input = [fill(salt), fill(&wide)].concat();
    let mut output = Vec::new();
    while output.len() < length {
        let first = Sha1::digest([&[purpose; BLOCK], input.as_slice()].concat());
        let hash = (1..rounds).fold(first, |hash, _| Sha1::digest(hash));
        output.extend(hash);
        // Each block of the input, as a big-endian number, grows by the repeated hash plus one.
        let addend = fill(&hash);
        for block in input.chunks_mut(BLOCK) {
            let mut carry = true;
            for (byte, added) in block.iter_mut().zip(&addend).rev() {
                (*byte, carry) = byte.carrying_add(*added, carry);
            }
        }
    }
    output.truncate(length);
    output
}
