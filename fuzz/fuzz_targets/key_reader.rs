//! No file makes the key reader panic, hang or swell, and base64 around a key changes nothing.

#![no_main]

use base64::{Engine, engine::general_purpose::STANDARD};

#[path = "../../src/sql/encoding.rs"]
mod sql;

#[expect(dead_code, reason = "the operator uses the rest")]
#[path = "../../src/auth"]
mod auth {
    pub mod saved;

    pub mod key {
        mod decrypt;
        mod error;
        mod file;
        mod google;
        pub mod read;

        use error::KeyError;
    }
}

libfuzzer_sys::fuzz_target!(|stored: &[u8]| {
    let read = |stored: &[u8]| auth::key::read::rsa_key(stored, Some(b"fuzz")).ok();
    if let Some(key) = read(stored) {
        assert_eq!(read(STANDARD.encode(&key).as_bytes()), read(&key));
    }
    if let Ok(token) = auth::saved::token(stored) {
        assert!(token.bytes().all(|byte| byte.is_ascii_graphic()), "no header can hold it");
    }
});
