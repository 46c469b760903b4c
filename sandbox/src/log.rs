//! What a sandbox notes of each HTTP request, for tests to read.

use std::collections::BTreeMap;

use crate::faults::Call;

/// An entry in the log of HTTP requests.
#[derive(Clone, Debug)]
pub struct Request {
    pub call: Call,
    /// None while there is no answer, and for ever if it was dropped.
    pub status: Option<u16>,
    pub code: Option<String>,
    /// The SQL of the request, or of the handle that it names.
    pub sql: Option<String>,
    pub uri: String,
    /// With names in lower case.
    pub headers: BTreeMap<String, String>,
}

/// A request that reached the token endpoint.
#[derive(Clone, Debug)]
pub struct TokenRequest {
    pub form: BTreeMap<String, String>,
    /// The id and secret of a Basic header, decoded.
    pub basic: Option<(String, String)>,
    pub status: u16,
}

impl TokenRequest {
    pub(crate) fn field(&self, name: &str) -> Option<&str> {
        self.form.get(name).map(String::as_str)
    }
}
