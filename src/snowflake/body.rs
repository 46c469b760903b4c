//! A reply's body as a stream of rows, bounded in memory, length and time.

use std::{io::Write, time::Duration};

use bytes::{Buf, Bytes};
use flate2::write::MultiGzDecoder;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};

use super::{
    Fault,
    splitter::{RawRow, Splitter},
};

/// A reply with fewer bytes of rows is read whole, which keeps its connection usable. Counts of
/// changes and a script's handles come after the rows, but such replies have only one short row.
const READ_AHEAD_BYTES: usize = 128 << 10;
/// How much is worked through before other tasks get their turn.
const SLICE_BYTES: usize = 32 << 10;
/// Snowflake's partitions hold up to 160 MB.
const MAX_BYTES: usize = 256 << 20;
const MAX_TIME: Duration = Duration::from_mins(2);
/// How long a server may stay silent.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);

pub(super) struct Body {
    response: reqwest::Response,
    received: Bytes,
    gzip: Option<Box<MultiGzDecoder<Vec<u8>>>>,
    splitter: Splitter,
    /// Bytes received, and bytes inflated from them.
    work: usize,
    deadline: Instant,
    ended: bool,
}

impl Body {
    pub fn new(response: reqwest::Response) -> Self {
        Self {
            response,
            received: Bytes::new(),
            gzip: None,
            splitter: Splitter::default(),
            work: 0,
            deadline: Instant::now() + MAX_TIME,
            ended: false,
        }
    }

    /// Reads a short reply to its end, and a long one into its rows. Returns all but the rows.
    pub async fn read_ahead<T: DeserializeOwned>(&mut self) -> Result<T, Fault> {
        while !self.ended {
            if self.splitter.is_amid_rows() && self.splitter.held_bytes() >= READ_AHEAD_BYTES {
                break;
            }
            self.advance().await?;
        }
        self.envelope()
    }

    /// Reads to the end, dropping the rows. Returns all but them.
    pub async fn skip_rows<T: DeserializeOwned>(&mut self) -> Result<T, Fault> {
        while self.next_row().await?.is_some() {}
        self.envelope()
    }

    pub async fn next_row(&mut self) -> Result<Option<RawRow>, Fault> {
        while self.splitter.held_rows() == 0 && !self.ended {
            self.advance().await?;
        }
        Ok(self.splitter.pop())
    }

    /// Whether it began as a JSON object, as all of Snowflake's own replies do.
    pub fn is_json(&self) -> bool {
        self.splitter.is_json()
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    pub fn held_rows(&self) -> usize {
        self.splitter.held_rows()
    }

    fn envelope<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        // The parser's own message could quote the reply.
        self.splitter.envelope().map_err(|_| Fault::unreadable("it is not what the SQL API sends"))
    }

    async fn advance(&mut self) -> Result<(), Fault> {
        if self.work > MAX_BYTES || Instant::now() > self.deadline {
            return Err(Fault::unreadable("it does not end"));
        }
        if self.work > SLICE_BYTES {
            tokio::task::yield_now().await;
        }
        if self.received.is_empty() {
            self.receive().await?;
        }
        self.split().map_err(Fault::unreadable)?;
        if self.ended && self.splitter.is_amid_rows() {
            return Err(Fault::unreadable("it was cut off"));
        }
        Ok(())
    }

    async fn receive(&mut self) -> Result<(), Fault> {
        let chunk = timeout_at(Instant::now() + PATIENCE, self.response.chunk())
            .await
            .map_err(|_| Fault::unreadable("it stalled"))?
            .map_err(|_| Fault::unreadable("it was cut off"))?;
        self.ended = chunk.is_none();
        self.received = chunk.unwrap_or_default();
        // Partitions come gzipped unasked. No JSON starts with gzip's first byte.
        if self.work == 0 && self.received.starts_with(&[0x1f]) {
            self.gzip = Some(Box::new(MultiGzDecoder::new(Vec::new())));
        }
        Ok(())
    }

    fn split(&mut self) -> Result<(), &'static str> {
        let slice = &self.received[..self.received.len().min(SLICE_BYTES)];
        let mut used = slice.len();
        if let Some(gzip) = &mut self.gzip {
            // One write inflates one small buffer at most, however well the input is compressed.
            let written =
                if self.ended { gzip.try_finish().map(|()| 0) } else { gzip.write(slice) };
            used = written.map_err(|_| "its compression is damaged")?;
            let inflated = gzip.get_mut();
            self.work += inflated.len();
            self.splitter.push(inflated)?;
            inflated.clear();
        } else {
            self.splitter.push(slice)?;
        }
        self.work += used;
        self.received.advance(used);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use flate2::{Compression, write::GzEncoder};
    use serde_json::{Value, json};

    use super::*;

    fn body(bytes: impl Into<reqwest::Body>) -> Body {
        Body::new(http::Response::new(bytes.into()).into())
    }

    fn gzipped(text: &str) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    }

    #[tokio::test]
    async fn a_long_reply_is_read_only_into_its_rows_plain_or_gzipped() {
        let reply =
            format!(r#"{{"a":1,"data":[{}],"z":2}}"#, vec![r#"["0123456789"]"#; 30_000].join(","));
        for mut body in [body(gzipped(&reply)), body(reply)] {
            assert_eq!(body.read_ahead::<Value>().await, Ok(json!({"a": 1, "data": []})));
            assert!(body.held_rows() < 10_000);
            let mut rows = 0;
            while body.next_row().await.unwrap().is_some() {
                rows += 1;
            }
            assert_eq!((rows, &body.envelope::<Value>().unwrap()["z"]), (30_000, &json!(2)));
        }
    }

    #[tokio::test]
    async fn a_reply_that_stops_short_is_never_taken_for_whole() {
        let reply = r#"{"data":[["a"],["b"]],"code":"090001"}"#;
        for whole in [reply.as_bytes().to_vec(), gzipped(reply)] {
            for length in 0..whole.len() {
                let read = body(whole[..length].to_vec()).read_ahead::<Value>().await;
                assert!(read.is_err(), "{length} bytes gave {read:?}");
            }
        }
    }
}
