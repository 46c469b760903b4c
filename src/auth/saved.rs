//! Undoes what editors, shells and secret stores do to a credential.

use base64::{
    Engine,
    alphabet::STANDARD,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};

use crate::sql;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);
const QUOTES: [(char, char); 4] = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];

/// Far more than any token or client secret, and less than servers take in a header.
const MAX_VALUE_BYTES: usize = 16 * 1024;

/// Why a client id, client secret or token cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValueError {
    #[error("it is empty; store the value under that key")]
    Empty,
    #[error("it is not Unicode text; save it again as UTF-8")]
    NotText,
    #[error("it is too long to be one value; store the value alone, not the file around it")]
    TooLong,
    #[error("it has several lines; store the value alone, not the file around it")]
    SeveralLines,
    #[error("it has spaces or characters that no token has; store the token's secret alone")]
    NotAToken,
}

/// A client id or client secret.
pub fn value(stored: &[u8]) -> Result<String, ValueError> {
    let value = trimmed(stored)?;
    if value.contains(['\n', '\r']) { Err(ValueError::SeveralLines) } else { Ok(value) }
}

/// A bearer token. No token has white space or a backslash, so more can be mended than in a secret.
pub fn token(stored: &[u8]) -> Result<String, ValueError> {
    let text = unescape(&trimmed(stored)?);
    let bare = match text.split_once(char::is_whitespace) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("bearer") => rest,
        _ => &text,
    };
    let token: String = bare.lines().map(str::trim).collect();
    if token.is_empty() {
        return Err(ValueError::Empty);
    }
    token.bytes().all(|byte| byte.is_ascii_graphic()).then_some(token).ok_or(ValueError::NotAToken)
}

/// What a stored passphrase may stand for, the most literal first. Guessing is safe here, since
/// only the right one decrypts the key.
pub fn passphrases(stored: &[u8]) -> Vec<Vec<u8>> {
    let latin1 = |_| stored.iter().copied().map(char::from).collect();
    let text = sql::decode(stored).unwrap_or_else(latin1);
    let line = text.trim_matches(['\r', '\n']);
    let mut readings = vec![stored.to_vec(), stored.strip_suffix(b"\n").unwrap_or(stored).to_vec()];
    readings.extend([line, unquote(line), trim(line)].map(Vec::from));
    readings.dedup();
    readings
}

/// Text without the blanks and quotes around it.
pub fn trim(text: &str) -> &str {
    unquote(text.trim_matches(is_blank)).trim_matches(is_blank)
}

/// Turns line breaks that were spelled `\n` back into real ones.
pub fn unescape(text: &str) -> String {
    text.replace("\\n", "\n").replace("\\r", "\n").replace("\\t", " ").replace('\\', "")
}

/// Text without any blanks or quotes in it.
pub fn squeeze(text: &str) -> String {
    text.chars().filter(|&c| !is_blank(c) && !matches!(c, '"' | '\'')).collect()
}

/// Decodes base64, however it was wrapped or padded.
pub fn base64(text: &str) -> Option<Vec<u8>> {
    BASE64.decode(squeeze(text)).ok()
}

fn trimmed(stored: &[u8]) -> Result<String, ValueError> {
    if stored.len() > MAX_VALUE_BYTES {
        return Err(ValueError::TooLong);
    }
    let text = sql::decode(stored).map_err(|_| ValueError::NotText)?;
    match trim(&text) {
        "" => Err(ValueError::Empty),
        value => Ok(value.to_owned()),
    }
}

fn unquote(text: &str) -> &str {
    let inside = |&(open, close): &(char, char)| text.strip_prefix(open)?.strip_suffix(close);
    QUOTES.iter().find_map(inside).unwrap_or(text)
}

/// White space, and the invisible characters that come along when text is copied from a page.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_loses_its_wrapping_and_nothing_else() {
        let secret = r"a+b/c=d%e&f \n'x";
        let utf16: Vec<u8> =
            format!("\u{feff}{secret}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(value(&utf16).unwrap(), secret);
        for (before, after) in
            [("", "\n"), ("\u{feff}", ""), ("\"", "\" \r\n"), ("\u{a0}", "\u{200b}")]
        {
            assert_eq!(value(format!("{before}{secret}{after}").as_bytes()).unwrap(), secret);
        }
    }

    #[test]
    fn a_token_is_mended_further() {
        for stored in ["Bearer ab.c-d", "'bearer  ab.c-d'\n", "ab.\r\n  c-d", r"ab.c-d\n"] {
            assert_eq!(token(stored.as_bytes()).unwrap(), "ab.c-d", "{stored:?}");
        }
    }

    #[test]
    fn what_cannot_be_one_value_is_named() {
        assert_eq!(value(b" \"\"\n"), Err(ValueError::Empty));
        assert_eq!(value(b"id\nsecret"), Err(ValueError::SeveralLines));
        assert_eq!(value(b"caf\xe9 secret"), Err(ValueError::NotText));
        assert_eq!(value(&vec![b'a'; MAX_VALUE_BYTES + 1]), Err(ValueError::TooLong));
        assert_eq!(token(b"-n ab.c-d"), Err(ValueError::NotAToken));
    }
}
