//! Digests of what a statement does. They are stored in status and in the ledger, so a change
//! here would run statements again: add a version instead.

use std::num::NonZeroU32;

use aws_lc_rs::{digest, pbkdf2};

const VERSION: &str = "v1:";

/// Makes guessing a Secret from a published digest cost tens of milliseconds a guess.
const SLOW_ROUNDS: NonZeroU32 = NonZeroU32::new(100_000).expect("not zero");

/// Hashes a sequence of fields, so that no two sequences give the same bytes.
pub struct Digest(digest::Context);

impl Digest {
    /// `purpose` keeps digests of different things apart.
    pub fn new(purpose: &str) -> Self {
        let mut digest = Self(digest::Context::new(&digest::SHA256));
        digest.text(purpose);
        digest
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.0.update(&(text.len() as u64).to_be_bytes());
        self.0.update(text.as_bytes());
        self
    }

    pub fn optional(&mut self, text: Option<&str>) -> &mut Self {
        match text {
            Some(text) => self.text("some").text(text),
            None => self.text("none"),
        }
    }

    /// `v1:` and 64 hexadecimal digits.
    pub fn finish(&self) -> String {
        format!("{VERSION}{}", hex::encode(self.0.clone().finish()))
    }

    /// The first 128 bits, as a UUID.
    pub fn finish_as_uuid(&self) -> String {
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&self.0.clone().finish().as_ref()[..16]);
        uuid::Builder::from_random_bytes(bytes).into_uuid().to_string()
    }
}

/// Whether a stored digest can be compared with one made here.
pub fn is_known_version(digest: &str) -> bool {
    digest.starts_with(VERSION)
}

/// SQL without what editors change: a byte-order mark, CRLF, and white space at its ends.
pub fn canonical(sql: &str) -> String {
    sql.trim_start_matches('\u{feff}').trim().replace("\r\n", "\n")
}

/// Stands for a secret value in a digest. Slow on purpose: keep it off the async threads.
pub fn slow_hash(secret: &str, namespace: &str, name: &str) -> String {
    let salt = format!("remotesql/{namespace}/{name}");
    let mut hash = [0; 32];
    let algorithm = pbkdf2::PBKDF2_HMAC_SHA256;
    pbkdf2::derive(algorithm, SLOW_ROUNDS, salt.as_bytes(), secret.as_bytes(), &mut hash);
    hex::encode(hash)
}
