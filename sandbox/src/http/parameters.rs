//! What a request must hold before its SQL is looked at: headers, body and session parameters.

use jiff::tz::TimeZone;
use serde_json::json;

use super::STATEMENTS;
use crate::{
    faults::Reply,
    incoming::{Incoming, Submission},
    value::formats::Formats,
};

const LONGEST_TAG: usize = 2000;
const LONGEST_AUTHORIZATION: usize = 16 << 10;
const LONGEST_TIMEOUT: u64 = 604_800;
const DEFAULT_TIMEOUT: u64 = 172_800;

#[derive(Default)]
pub struct Parameters {
    pub formats: Formats,
    pub statement_count: usize,
    pub row_cap: Option<usize>,
    pub tag: Option<String>,
    pub zone: Option<TimeZone>,
}

impl Submission {
    pub fn timeout(&self) -> u64 {
        match self.timeout {
            None => DEFAULT_TIMEOUT,
            Some(0) => LONGEST_TIMEOUT,
            Some(seconds) => seconds.min(LONGEST_TIMEOUT),
        }
    }

    pub fn parameters(&self) -> Result<Parameters, Reply> {
        if !self.bindings.is_null() && !self.bindings.is_object() {
            return Err(invalid("bindings"));
        }
        let mut parameters = Parameters { statement_count: 1, ..Parameters::default() };
        for (key, value) in self.parameters.iter().flatten() {
            let name = key.to_uppercase();
            let text = value.as_str().map_or_else(|| value.to_string(), Into::into);
            let number = || text.parse().map_err(|_| invalid(&name));
            match name.as_str() {
                // In lower case it has been seen to be accepted, and to have no effect.
                "MULTI_STATEMENT_COUNT" if *key != name => {}
                "MULTI_STATEMENT_COUNT" => parameters.statement_count = number()?,
                "ROWS_PER_RESULTSET" => parameters.row_cap = Some(number()?),
                "QUERY_TAG" if text.chars().count() <= LONGEST_TAG => parameters.tag = Some(text),
                "TIMEZONE" => {
                    parameters.zone = Some(TimeZone::get(&text).map_err(|_| invalid(&name))?);
                }
                "CLIENT_RESULT_CHUNK_SIZE" | "USE_CACHED_RESULT" => {}
                _ => name
                    .strip_suffix("_OUTPUT_FORMAT")
                    .and_then(|ty| parameters.formats.set(ty, &text))
                    .ok_or_else(|| invalid(&name))?,
            }
        }
        Ok(parameters)
    }
}

pub fn invalid(name: &str) -> Reply {
    Reply::error(
        400,
        "391917",
        &format!("Invalid parameter. '{name}' is not allowed or invalid for SQL API."),
    )
}

impl Incoming {
    pub(super) fn check_headers(&self, has_body: bool) -> Result<(), Reply> {
        if self.header("authorization").is_some_and(|value| value.len() > LONGEST_AUTHORIZATION) {
            return Err(Reply::new(431, "Request Header Fields Too Large"));
        }
        if self.header("user-agent").is_none_or(str::is_empty) {
            return Err(Reply::error(
                400,
                "391903",
                "Invalid or empty User-Agent header set: null.",
            ));
        }
        let accept = self.header("accept").unwrap_or("null");
        if !accept.contains("application/json") && !accept.contains("*/*") {
            return Err(Reply::error(
                400,
                "391902",
                &format!("Unsupported Accept header {accept} is specified."),
            ));
        }
        if has_body
            && !self
                .header("content-type")
                .is_some_and(|value| value.starts_with("application/json"))
        {
            return Err(Reply::json(
                400,
                &json!({"servlet": "sandbox", "message": "Bad Request", "url": STATEMENTS, "status": "400"}),
            ));
        }
        Ok(())
    }
}
