//! An HTTP request that has been read whole.

use std::collections::BTreeMap;

use bytes::Bytes;
use hyper::{HeaderMap, Method, Uri};
use serde::Deserialize;
use serde_json::Value as Json;

pub struct Incoming {
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub submission: Option<Submission>,
}

impl Incoming {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs = url::form_urlencoded::parse(self.uri.query()?.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        self.parameter(name)?.to_lowercase().parse().ok()
    }
}

/// The body of a request that submits a statement.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Submission {
    pub statement: Option<String>,
    pub timeout: Option<u64>,
    pub role: Option<String>,
    pub warehouse: Option<String>,
    pub database: Option<String>,
    pub schema: Option<String>,
    #[serde(default)]
    pub bindings: Json,
    pub parameters: Option<BTreeMap<String, Json>>,
    /// An old field, which clients still send to ask for the only format.
    #[serde(rename = "resultSetMetaData")]
    _format: Option<serde::de::IgnoredAny>,
}
