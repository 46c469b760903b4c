//! Text from the bytes of a file, however an editor saved it.

/// Why bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error(
        "line {line} is not UTF-8 and looks like a legacy code page such as Windows-1252; \
         save the file as UTF-8"
    )]
    LegacyCodePage { line: usize },
    #[error("it starts as UTF-16 but is cut short or damaged; save the file as UTF-8")]
    BrokenUtf16,
    #[error("it holds NUL bytes, so it is binary data or UTF-32; save the file as UTF-8")]
    NotText,
}

type CodeUnit = fn([u8; 2]) -> u16;

/// Reads UTF-8 or UTF-16, and drops a byte-order mark. Code pages are refused and not guessed,
/// since a wrong guess would change the data in silence.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let mut text = match utf16_order(bytes) {
        Some(unit) => utf16(bytes, unit)?,
        None => utf8(bytes)?,
    };
    if text.contains('\0') {
        return Err(DecodeError::NotText);
    }
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(text)
}

/// Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
fn utf16_order(bytes: &[u8]) -> Option<CodeUnit> {
    let mostly_zero = |side: usize| {
        let zeros = bytes.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
        zeros * 4 > bytes.len()
    };
    match bytes {
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..0x80, ..] => Some(u16::from_be_bytes),
        _ if mostly_zero(1) => Some(u16::from_le_bytes),
        _ if mostly_zero(0) => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn utf16(bytes: &[u8], unit: CodeUnit) -> Result<String, DecodeError> {
    let (pairs, []) = bytes.as_chunks() else { return Err(DecodeError::BrokenUtf16) };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .map_err(|_| DecodeError::BrokenUtf16)
}

fn utf8(bytes: &[u8]) -> Result<String, DecodeError> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(text.to_owned()),
        Err(_) if bytes.contains(&0) => Err(DecodeError::NotText),
        Err(error) => {
            let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
            Err(DecodeError::LegacyCodePage { line })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_spelling_gives_the_same_text() {
        for text in ["SELECT 'é日本🦀'\r\n", "-- 日本語の長い説明です\n1", "é = abc", ""]
        {
            for saved in [text.to_owned(), format!("\u{feff}{text}")] {
                let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [saved.as_bytes(), &little, &big] {
                    assert_eq!(decode(bytes).as_deref(), Ok(text), "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn what_would_be_garbled_is_refused() {
        assert_eq!(decode(b"SELECT\n'caf\xe9'"), Err(DecodeError::LegacyCodePage { line: 2 }));
        assert_eq!(decode(b"\xff\xfeS\0E"), Err(DecodeError::BrokenUtf16));
        assert_eq!(decode(b"\xff\xfe\x00\xd8S\0"), Err(DecodeError::BrokenUtf16));
        assert_eq!(decode(b"\xff\xfe\0\0S\0\0\0"), Err(DecodeError::NotText));
        assert_eq!(decode(b"SELECT 1\0 "), Err(DecodeError::NotText));
    }
}
