//! A reply of the SQL API, and what its status and code mean.

use std::time::Duration;

use jiff::{Timestamp, fmt::rfc2822::DateTimeParser};
use reqwest::header;
use serde::{Deserialize, Deserializer};

use super::{
    Failure, Fault, FaultKind,
    body::Body,
    fault::{ROLE_REFUSALS, THROTTLING, TIMED_OUT},
    value::ColumnType,
};
use crate::api::{RunError, Stats, shorten};

/// Room for an error that quotes a long statement, within what a condition holds.
pub(super) const MAX_MESSAGE_BYTES: usize = 3000;

/// A reply's members other than its rows. Any of them may be missing.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Envelope {
    #[serde(deserialize_with = "code")]
    pub code: Option<String>,
    message: Option<String>,
    sql_state: Option<String>,
    statement_handle: Option<String>,
    pub statement_handles: Option<Vec<String>>,
    #[serde(rename = "resultSetMetaData")]
    pub shape: Option<Shape>,
    stats: Option<Changes>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Shape {
    pub num_rows: Option<u64>,
    pub row_type: Vec<ColumnType>,
    pub partition_info: Option<Vec<Partition>>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Partition {
    pub row_count: Option<u64>,
}

#[derive(Debug, Deserialize)]
struct Changes {
    #[serde(rename = "numRowsInserted")]
    inserted: Option<u64>,
    #[serde(rename = "numRowsUpdated")]
    updated: Option<u64>,
    #[serde(rename = "numRowsDeleted")]
    deleted: Option<u64>,
}

/// Snowflake's codes are six digits, at times inside other text. Other servers' codes are dropped.
fn code<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let code = serde_json::Value::deserialize(deserializer)?;
    let mut numbers = code.as_str().unwrap_or_default().split(|c: char| !c.is_ascii_digit());
    Ok(numbers.find(|digits| digits.len() == 6).map(str::to_owned))
}

impl Envelope {
    /// Snowflake leaves `stats` out when no row changed, but still names the counts as columns.
    pub fn stats(&self) -> Option<Stats> {
        let Some(changes) = &self.stats else {
            let first = self.shape.as_ref()?.row_type.first()?;
            return first.name.starts_with("number of rows ").then(Stats::default);
        };
        Some(Stats {
            inserted: changes.inserted.unwrap_or(0),
            updated: changes.updated.unwrap_or(0),
            deleted: changes.deleted.unwrap_or(0),
        })
    }

    fn is_snowflakes(&self) -> bool {
        self.code.is_some() || self.sql_state.is_some() || self.statement_handle.is_some()
    }
}

/// A handle goes into URLs, so it must not be able to change their path.
pub(super) fn is_handle(text: &str) -> bool {
    (1..=128).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'))
}

/// A reply whose body has been read ahead.
pub(super) struct Reply {
    pub status: u16,
    /// Empty when the body is `unreadable`.
    pub envelope: Envelope,
    pub unreadable: Option<Fault>,
    pub body: Body,
    /// What the credential made of it, if it refuses the token or the role.
    pub refusal: Option<Fault>,
    headers: header::HeaderMap,
}

impl Reply {
    pub async fn read(mut response: reqwest::Response) -> Self {
        let status = response.status().as_u16();
        let headers = std::mem::take(response.headers_mut());
        let mut body = Body::new(response);
        let (envelope, unreadable) = match body.read_ahead().await {
            Ok(envelope) => (envelope, None),
            Err(fault) => (Envelope::default(), Some(fault)),
        };
        Self { status, envelope, unreadable, body, refusal: None, headers }
    }

    pub fn code(&self) -> Option<&str> {
        self.envelope.code.as_deref()
    }

    /// Another server's text is never shown.
    pub fn message(&self) -> Option<String> {
        let message = self.envelope.message.as_ref().filter(|_| self.envelope.is_snowflakes())?;
        Some(shorten(message, MAX_MESSAGE_BYTES))
    }

    pub fn scrub(&mut self, scrub: impl Fn(&str) -> String) {
        self.envelope.message = self.message().as_deref().map(scrub);
    }

    /// In a long reply the handle comes after the rows, but the `Link` header has it too.
    pub fn handle(&self) -> Option<String> {
        let linked = || {
            let link = self.header(header::LINK).filter(|_| self.status == 200)?;
            link.split_once("/statements/")?.1.split(['?', '>']).next()
        };
        let handle = self.envelope.statement_handle.as_deref().or_else(linked)?;
        is_handle(handle).then(|| handle.to_owned())
    }

    pub fn date(&self) -> Option<Timestamp> {
        DateTimeParser::new().parse_timestamp(self.header(header::DATE)?).ok()
    }

    pub fn refuses_sign_in(&self) -> bool {
        match (self.status, self.code()) {
            (401 | 403, _) => true,
            // An unreadable payload, and throttling.
            (_, None | Some("390142" | "390505")) => false,
            // Any other code under 422 is a statement's own error.
            (422, Some(_)) => self.refuses_role(),
            (400, Some(code)) => code.starts_with("390") || code.starts_with("394"),
            _ => false,
        }
    }

    pub fn refuses_role(&self) -> bool {
        self.code().is_some_and(|code| ROLE_REFUSALS.contains(&code)) && self.handle().is_none()
    }

    /// Whether the request got past the check of its token.
    pub fn shows_sign_in(&self) -> bool {
        matches!(self.status, 200 | 202 | 422)
            || self.code().is_some_and(|code| code.starts_with("000"))
    }

    /// The statement's own failure, if that is what the reply tells of.
    pub fn failure(&self) -> Option<Failure> {
        let failed = match self.status {
            408 => self.code() == Some(TIMED_OUT),
            422 => self.unreadable.is_none() && self.refusal.is_none(),
            _ => false,
        };
        failed.then(|| self.error().into())
    }

    pub fn error(&self) -> RunError {
        RunError {
            code: self.envelope.code.clone(),
            sql_state: self.envelope.sql_state.as_deref().map(|state| shorten(state, 16)),
            message: self.message().unwrap_or_else(|| format!("HTTP {}", self.status)),
        }
    }

    /// Whether Snowflake does not know `handle`, or no longer has its result.
    pub fn has_lost(&self, handle: &str) -> bool {
        match self.code() {
            // A statement that reads another's lost result fails with the same codes.
            Some("000709" | "000710") => {
                let names_another = |message: String| {
                    message.split([' ', '\'']).any(|word| word != handle && is_query_id(word))
                };
                self.status != 422 || !self.message().is_some_and(names_another)
            }
            _ => self.status == 404 && self.body.is_json(),
        }
    }

    /// Describes a reply that is no answer to the request.
    pub fn fault(&self, origin: &str) -> Fault {
        if let Some(refusal) = &self.refusal {
            return refusal.clone();
        }
        let status = self.status;
        let answer = match self.code() {
            Some(code) => format!("HTTP {status}, code {code}"),
            None => format!("HTTP {status}"),
        };
        let (kind, message) = match status {
            404 => (
                FaultKind::Unreachable,
                format!(
                    "no such Snowflake account answers at {origin} ({answer}); check account and url"
                ),
            ),
            300..400 => (
                FaultKind::Unreachable,
                format!(
                    "{origin} redirects ({answer}), which is never followed; check account and url"
                ),
            ),
            429 => (FaultKind::Passing, format!("{THROTTLING} ({answer})")),
            200..300 | 408 | 422 => (
                FaultKind::Passing,
                format!("{origin} did not answer as the SQL API does ({answer})"),
            ),
            400..500 => (FaultKind::Refused, format!("{origin} refused the request ({answer})")),
            _ => (FaultKind::Passing, format!("{origin} is not available ({answer})")),
        };
        let (code, detail) = (self.envelope.code.clone(), self.message());
        Fault { kind, code, message, detail, retry_after: self.retry_after() }
    }

    fn retry_after(&self) -> Option<Duration> {
        const MAX_SECONDS: u64 = 300;
        let seconds: u64 = self.header(header::RETRY_AFTER)?.parse().ok()?;
        Some(Duration::from_secs(seconds.min(MAX_SECONDS)))
    }

    fn header(&self, name: header::HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }
}

fn is_query_id(word: &str) -> bool {
    word.parse::<uuid::Uuid>().is_ok()
}
