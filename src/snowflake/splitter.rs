//! Takes the rows out of a reply as its bytes arrive, so that no reply is ever held whole.
//!
//! It follows only strings and brackets. `serde_json`, which cannot pause in the middle of a
//! document, then parses each row and the envelope that is left.

use std::collections::VecDeque;

/// Twice what a Secret holds, to allow for escapes and indentation.
const MAX_ROW_BYTES: usize = 2 << 20;
/// Enough for thousands of columns, or for the handles of 50,000 statements.
const MAX_ENVELOPE_BYTES: usize = 2 << 20;

/// The depth inside the top-level `data` array.
const ROWS_DEPTH: usize = 2;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum RawRow {
    Json(Vec<u8>),
    TooLarge,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    #[default]
    Outside,
    InString,
    AfterBackslash,
}

#[derive(Default)]
pub(super) struct Splitter {
    /// The document so far, with nothing in `data`.
    envelope: Vec<u8>,
    row: Vec<u8>,
    skipping_row: bool,
    rows: VecDeque<RawRow>,
    held_bytes: usize,
    depth: usize,
    in_data: bool,
    place: Place,
}

impl Splitter {
    pub fn push(&mut self, mut bytes: &[u8]) -> Result<(), &'static str> {
        while let Some(&byte) = bytes.first() {
            let (piece, rest) = bytes.split_at(self.piece_length(bytes));
            bytes = rest;
            self.place = match (self.place, byte) {
                (Place::Outside, _) => {
                    self.structure(byte);
                    continue;
                }
                (Place::InString, b'"') => Place::Outside,
                (Place::InString, b'\\') => Place::AfterBackslash,
                _ => Place::InString,
            };
            self.keep(piece);
        }
        if !self.envelope.trim_ascii_start().is_empty() && !self.is_json() {
            return Err("it is not JSON");
        }
        if self.envelope.len() > MAX_ENVELOPE_BYTES {
            return Err("it is too long");
        }
        Ok(())
    }

    /// Whether it has begun as a JSON object.
    pub fn is_json(&self) -> bool {
        self.envelope.trim_ascii_start().starts_with(b"{")
    }

    /// The document without its rows. Amid the rows, that is the members before them.
    pub fn envelope<T: serde::de::DeserializeOwned>(&self) -> serde_json::Result<T> {
        if self.in_data {
            serde_json::from_slice(&[&self.envelope[..], b"]}"].concat())
        } else {
            serde_json::from_slice(&self.envelope)
        }
    }

    pub fn is_amid_rows(&self) -> bool {
        self.in_data
    }

    pub fn pop(&mut self) -> Option<RawRow> {
        self.rows.pop_front().inspect(|row| self.held_bytes -= weight(row))
    }

    /// How many rows wait to be popped.
    pub fn held_rows(&self) -> usize {
        self.rows.len()
    }

    /// How much of the reply those rows stand for.
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// The plain part of a string is taken in one piece, and all else byte by byte.
    fn piece_length(&self, bytes: &[u8]) -> usize {
        if self.place != Place::InString {
            return 1;
        }
        bytes.iter().position(|byte| matches!(byte, b'"' | b'\\')).unwrap_or(bytes.len()).max(1)
    }

    fn structure(&mut self, byte: u8) {
        match byte {
            b',' if self.in_data && self.depth == ROWS_DEPTH => return,
            b'"' => self.place = Place::InString,
            b'[' | b'{' => {
                self.in_data |= byte == b'[' && self.depth == 1 && self.follows_data_key();
                self.depth += 1;
            }
            _ => {}
        }
        self.keep(&[byte]);
        if matches!(byte, b']' | b'}') {
            self.depth = self.depth.saturating_sub(1);
            self.in_data &= self.depth >= ROWS_DEPTH;
            if self.in_data && self.depth == ROWS_DEPTH && !std::mem::take(&mut self.skipping_row) {
                let row = RawRow::Json(std::mem::take(&mut self.row));
                self.hold(row);
            }
        }
    }

    fn follows_data_key(&self) -> bool {
        let key = self.envelope.trim_ascii_end().strip_suffix(b":");
        key.is_some_and(|key| key.trim_ascii_end().ends_with(b"\"data\""))
    }

    fn keep(&mut self, piece: &[u8]) {
        if !self.in_data || self.depth == ROWS_DEPTH {
            self.envelope.extend_from_slice(piece);
        } else if self.row.len() + piece.len() > MAX_ROW_BYTES {
            (self.row, self.skipping_row) = (Vec::new(), true);
            self.hold(RawRow::TooLarge);
        } else if !self.skipping_row {
            self.row.extend_from_slice(piece);
        }
    }

    fn hold(&mut self, row: RawRow) {
        self.held_bytes += weight(&row);
        self.rows.push_back(row);
    }
}

fn weight(row: &RawRow) -> usize {
    match row {
        RawRow::Json(json) => json.len() + size_of::<RawRow>(),
        RawRow::TooLarge => MAX_ROW_BYTES,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn split(reply: &str, chunk: usize) -> (Splitter, Vec<RawRow>) {
        let mut splitter = Splitter::default();
        reply.as_bytes().chunks(chunk).try_for_each(|bytes| splitter.push(bytes)).unwrap();
        let rows = std::iter::from_fn(|| splitter.pop()).collect();
        (splitter, rows)
    }

    #[test]
    fn rows_come_out_wherever_the_chunks_are_cut() {
        let rows = [r#"["a\"],[", null]"#, r#"["\\","é{"]"#, "[]"];
        let reply =
            format!(r#"{{"a":{{"data":[[1]]}}, "data" : [{}],"z":["]"]}}"#, rows.join(",\n"));
        for chunk in 1..=reply.len() {
            let (splitter, found) = split(&reply, chunk);
            assert_eq!(found, rows.map(|row| RawRow::Json(row.into())));
            let envelope: Value = splitter.envelope().unwrap();
            assert_eq!(envelope, json!({"a": {"data": [[1]]}, "data": [], "z": ["]"]}));
        }
    }

    #[test]
    fn what_precedes_the_rows_can_be_read_before_they_end() {
        let (splitter, _) = split(r#"{"a":1,"data":[["x"],["y"#, 100);
        assert_eq!(splitter.envelope::<Value>().unwrap(), json!({"a": 1, "data": []}));
    }

    #[test]
    fn an_oversized_row_is_marked_and_not_held() {
        let reply = format!(r#"{{"data":[["{}"],["b"]]}}"#, "a".repeat(MAX_ROW_BYTES + 50_000));
        assert_eq!(split(&reply, 10_000).1, [RawRow::TooLarge, RawRow::Json(br#"["b"]"#.into())]);
    }

    #[test]
    fn a_page_and_an_endless_envelope_are_refused() {
        assert_eq!(Splitter::default().push(b" <html>"), Err("it is not JSON"));
        let endless = format!(r#"{{"message":"{}"#, "a".repeat(MAX_ENVELOPE_BYTES));
        assert_eq!(Splitter::default().push(endless.as_bytes()), Err("it is too long"));
    }
}
