//! Bodies that are compressed, or that never end.

use std::io::{self, Write};

use axum::body::Body;
use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use futures::{StreamExt, stream};
use hyper::Response;

use crate::faults::Reply;

impl Reply {
    pub(super) fn gzipped(self) -> Self {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        match encoder.write_all(&self.body).and_then(|()| encoder.finish()) {
            Ok(body) => Self { body, ..self }.header("content-encoding", "gzip"),
            Err(_) => self,
        }
    }
}

/// The start of a real result, and then one row over and over.
pub fn endless(gzip: bool) -> io::Result<Response<Body>> {
    let start = r#"{"resultSetMetaData":{"numRows":1,"format":"jsonv2","partitionInfo":[{"rowCount":1,"uncompressedSize":1}],"rowType":[{"name":"X","type":"text","nullable":true}]},"data":["#;
    let mut parts = [start.into(), format!(r#"["{}"],"#, "x".repeat(1019)).repeat(64).into_bytes()];
    let mut response = Response::builder().header("content-type", "application/json");
    if gzip {
        // After a flush the stream is at a byte boundary. The second run of rows refers back only to rows,
        // so it can be sent again and again without being compressed again.
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        let mut flushed = |bytes: &[u8]| {
            encoder
                .write_all(bytes)
                .and_then(|()| encoder.flush())
                .map(|()| std::mem::take(encoder.get_mut()))
        };
        parts = [flushed(&parts.concat())?, flushed(&parts[1])?];
        response = response.header("content-encoding", "gzip");
    }
    let [start, rows] = parts.map(Bytes::from);
    let chunks = stream::iter([start]).chain(stream::repeat(rows)).then(async |chunk| {
        tokio::task::yield_now().await;
        io::Result::Ok(chunk)
    });
    response.body(Body::from_stream(chunks)).map_err(io::Error::other)
}
