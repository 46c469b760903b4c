//! A statement's JSON, compressed for the cache.
//!
//! One statement is too short to compress well, but all are alike: they have the same fields and
//! messages, and mostly the same account. So one of them serves as the dictionary for the rest.

use std::sync::OnceLock;

use lz4_flex::block::{compress_with_dict, decompress_with_dict};

/// Each compression indexes the dictionary anew, so it is kept short.
const DICTIONARY_BYTES: usize = 3072;

/// Set once. What was compressed before that has no dictionary.
static DICTIONARY: OnceLock<Box<[u8]>> = OnceLock::new();

pub struct Compressed {
    bytes: Box<[u8]>,
    text_length: usize,
    has_dictionary: bool,
}

impl Compressed {
    /// The first text that `is_typical` becomes the dictionary.
    pub fn new(text: &str, is_typical: bool) -> Self {
        let text = text.as_bytes();
        if is_typical {
            // Status comes last, and has the most in common.
            DICTIONARY.get_or_init(|| text[text.len().saturating_sub(DICTIONARY_BYTES)..].into());
        }
        let dictionary = DICTIONARY.get();
        // Copied, since shrinking the compressor's larger buffer in place would fragment the heap.
        let bytes = compress_with_dict(text, dictionary.map_or(&[], |it| it)).as_slice().into();
        Self { bytes, text_length: text.len(), has_dictionary: dictionary.is_some() }
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn text(&self) -> String {
        let dictionary = match DICTIONARY.get() {
            Some(dictionary) if self.has_dictionary => &**dictionary,
            _ => &[],
        };
        let bytes = decompress_with_dict(&self.bytes, self.text_length, dictionary);
        String::from_utf8(bytes.expect("it was compressed here")).expect("it was text")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_comes_back_whole_from_before_and_after_the_dictionary() {
        let long = "é".repeat(DICTIONARY_BYTES) + "!";
        let texts = [("early", false), (&long, true), ("", false), ("later é", true)];
        let compressed = texts.map(|(text, is_typical)| Compressed::new(text, is_typical));
        assert_eq!(compressed.map(|it| it.text()), texts.map(|(text, _)| text));
    }
}
