//! One request to an identity provider's token endpoint, and the reading of its reply.

mod errors;

use std::{error::Error, iter::successors, time::Duration};

use jiff::{Timestamp, fmt::rfc2822::DateTimeParser};
use reqwest::{RequestBuilder, Response, StatusCode, header::HeaderMap};
use serde_json::{Map, Value};
use url::{Url, form_urlencoded};

use self::errors::OAuthError;
use super::{
    refusal::clock_gap,
    saved,
    token::{NoToken, Token},
};
use crate::api::Reason;

const TIMEOUT: Duration = Duration::from_secs(15);
const MAX_REPLY_BYTES: usize = 256 * 1024;

/// Sends a token request. No error quotes any of `secrets`, even if the provider does.
pub async fn exchange(
    request: RequestBuilder,
    url: &Url,
    secrets: &[String],
) -> Result<Token, NoToken> {
    let unreachable = |error: reqwest::Error| failure(&transport_fault(&error, url));
    let request = request.header("accept", "application/json").timeout(TIMEOUT);
    let mut response = request.send().await.map_err(unreachable)?;
    let body = bounded_body(&mut response).await.map_err(unreachable)?;
    read(response.status(), response.headers(), &body, secrets)
}

/// Empty when it is too long to be an OAuth reply.
async fn bounded_body(response: &mut Response) -> reqwest::Result<Vec<u8>> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Ok(Vec::new());
        }
    }
    Ok(body)
}

fn read(
    status: StatusCode,
    headers: &HeaderMap,
    body: &[u8],
    secrets: &[String],
) -> Result<Token, NoToken> {
    // Some providers answer with a form, and some report an error under HTTP 200.
    let fields: Map<String, Value> = serde_json::from_slice(body).unwrap_or_else(|_| {
        form_urlencoded::parse(body).map(|(name, value)| (name.into(), value.into())).collect()
    });
    let token = fields.get("access_token").and_then(Value::as_str).filter(|_| status.is_success());
    if let Some(Ok(token)) = token.map(|token| saved::token(token.as_bytes())) {
        return Ok(Token::issued(&token, fields.get("expires_in").and_then(seconds)));
    }
    let error = OAuthError::read(&fields, secrets);
    let passing = status.is_server_error()
        || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT)
        || error.as_ref().is_some_and(OAuthError::is_passing);
    let date = header(headers, "date").and_then(http_date);
    let clock = date.filter(|_| !passing).and_then(|date| clock_gap(Timestamp::now(), date));
    let message = errors::explain(status, error.as_ref());
    Err(NoToken {
        code: error.map(|error| error.code),
        rejected: !passing,
        retry_after: retry_after(status, headers, date.unwrap_or_else(Timestamp::now)),
        ..failure(&clock.map_or(message.clone(), |gap| format!("{message}. Also, {gap}")))
    })
}

/// A number, or as Entra ID's first version has it, a string.
fn seconds(value: &Value) -> Option<Duration> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())?;
    Duration::try_from_secs_f64(number).ok().filter(|life| !life.is_zero())
}

/// How long the provider asks to be left alone, by its own clock.
fn retry_after(status: StatusCode, headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let until = match header(headers, "retry-after") {
        Some(text) => match text.parse() {
            Ok(seconds) => return Some(Duration::from_secs(seconds)),
            Err(_) => http_date(text)?,
        },
        // Okta and Auth0 send these with every reply, so they count only with a 429.
        None if status == StatusCode::TOO_MANY_REQUESTS => {
            let names = ["x-rate-limit-reset", "x-ratelimit-reset"];
            let reset = names.into_iter().find_map(|name| header(headers, name))?;
            Timestamp::from_second(reset.parse().ok()?).ok()?
        }
        None => return None,
    };
    until.duration_since(now).try_into().ok()
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok().map(str::trim)
}

fn http_date(text: &str) -> Option<Timestamp> {
    DateTimeParser::new().parse_timestamp(text).ok()
}

fn transport_fault(error: &reqwest::Error, url: &Url) -> String {
    let mut causes = successors(error.source(), |&cause| cause.source());
    let fault = if causes.any(|cause| cause.to_string().contains("certificate")) {
        "has a TLS certificate that is not trusted; check `tokenUrl`, or add its root with `caFrom`"
    } else if error.is_timeout() {
        "did not answer in time; check `tokenUrl` and the network"
    } else {
        "could not be reached; check `tokenUrl`, the network and HTTPS_PROXY"
    };
    format!("the identity provider at {} {fault}", url.authority())
}

fn failure(message: &str) -> NoToken {
    Reason::TokenRequestFailed.because(message).into()
}

#[cfg(test)]
mod tests;
