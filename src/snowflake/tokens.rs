//! What the client needs of a credential.

use std::collections::HashSet;

use futures::future::BoxFuture;
use jiff::Timestamp;
use secrecy::{ExposeSecret, SecretString};
use tokio_util::sync::DropGuard;

use crate::api::State;

/// A source of tokens for one account.
pub trait Tokens: Send + Sync {
    /// A token that is good for `role`, or why there is none.
    fn bearer<'a>(&'a self, role: Option<&'a str>) -> BoxFuture<'a, Result<Bearer, State>>;

    /// Snowflake refused the token or the role. Returns the cause and the cure.
    fn refused(&self, bearer: &Bearer, role: Option<&str>, refusal: &Refusal) -> State;

    /// Snowflake accepted the token.
    fn accepted(&self, bearer: &Bearer);
}

/// A token for one request. It is dropped when that request ends.
#[derive(Debug, Default)]
pub struct Bearer {
    /// The value of the header that names the token's type.
    pub kind: &'static str,
    pub token: SecretString,
    /// For the issuer: tells many refusals of one attempt from a new one.
    pub round: u64,
    /// For the issuer: shows that a request has ended, even without a verdict on the token.
    pub trial: Option<DropGuard>,
}

impl Bearer {
    /// Removes the token from `text`, and pieces of it: Snowflake echoes a bad token's tail.
    pub(super) fn scrub(&self, text: &str) -> String {
        const PIECE: usize = 8;
        let token = self.token.expose_secret().as_bytes();
        let width = token.len().clamp(1, PIECE);
        let pieces: HashSet<&[u8]> = token.windows(width).collect();
        let mut scrubbed = String::new();
        let mut hidden_until = None;
        for (at, c) in text.char_indices() {
            if text.as_bytes().get(at..at + width).is_some_and(|piece| pieces.contains(piece)) {
                if hidden_until.is_none_or(|end| end < at) {
                    scrubbed.push_str("[token]");
                }
                hidden_until = Some(at + width);
            } else if hidden_until.is_none_or(|end| end <= at) {
                scrubbed.push(c);
            }
        }
        scrubbed
    }
}

/// Snowflake's answer to a token or role that it does not take.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Refusal {
    pub status: u16,
    pub code: Option<String>,
    /// Snowflake's text, without the token.
    pub message: Option<String>,
    /// Snowflake's clock, from the `Date` header.
    pub date: Option<Timestamp>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_token_and_its_pieces_are_scrubbed() {
        let bearer = Bearer { token: "eyJhbGciOi.c2VjcmV0LXRhaWw".into(), ..Bearer::default() };
        assert_eq!(
            bearer.scrub("Bad é eyJhbGciOi.c2VjcmV0LXRhaWw, ends ...V0LXRhaWw."),
            "Bad é [token], ends ...[token]."
        );
    }
}
