//! A token and its life, and what can go wrong in getting one.

use std::time::Duration;

use jiff::Timestamp;
use jsonwebtoken::Header;
use secrecy::SecretString;
use serde_json::Value;

use super::{PrivateKey, claims::Claims};
use crate::api::{Reason, State};

/// For a token that does not say how long it lasts.
const ASSUMED_LIFE: Duration = Duration::from_mins(5);
const MAX_LIFE: Duration = Duration::from_hours(24);
/// Snowflake may refuse a JWT that was signed over a minute ago.
const SIGNATURE_REUSE: Duration = Duration::from_secs(30);
/// A token from the future is refused, so ours are dated back by as much as clocks tend to differ.
const MAX_BACKDATING_SECONDS: i64 = 5;

pub struct Token {
    pub secret: SecretString,
    pub renew_after: Duration,
    /// Until when it is used if it cannot be renewed.
    pub usable_for: Duration,
    /// What it says, where someone else wrote it.
    pub claims: Claims,
}

/// Why there is no token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NoToken {
    pub state: State,
    /// The provider's error code. While it stays the same, so does the message in status.
    pub code: Option<String>,
    /// Whether the provider turned the client down, so that asking again soon is futile.
    pub rejected: bool,
    pub retry_after: Option<Duration>,
}

impl From<State> for NoToken {
    fn from(state: State) -> Self {
        Self { state, code: None, rejected: false, retry_after: None }
    }
}

impl Token {
    /// A token that is kept in a Secret.
    pub fn stored(secret: SecretString) -> Self {
        Self { secret, renew_after: MAX_LIFE, usable_for: MAX_LIFE, claims: Claims::default() }
    }

    /// A token from a provider or the API server, which may have said how long it lasts.
    pub fn issued(token: &str, life: Option<Duration>) -> Self {
        let claims = Claims::read(token).unwrap_or_default();
        let life = life.or(claims.life).unwrap_or(ASSUMED_LIFE);
        let life = life.clamp(Duration::from_secs(1), MAX_LIFE);
        let margin = (life / 10).min(Duration::from_secs(30));
        Self {
            secret: token.into(),
            renew_after: life * 4 / 5,
            usable_for: life.saturating_sub(margin),
            claims,
        }
    }

    /// Signs `claims` with `iat` and `exp` added.
    pub fn signed(
        key: &PrivateKey,
        header: &Header,
        mut claims: Value,
        life: Duration,
    ) -> Result<Self, State> {
        let seconds = life.min(MAX_LIFE).as_secs().cast_signed();
        let issued_at = Timestamp::now().as_second() - (seconds / 10).min(MAX_BACKDATING_SECONDS);
        claims["iat"] = issued_at.into();
        claims["exp"] = (issued_at + seconds).into();
        let jwt = key.sign(header, &claims).map_err(|error| {
            Reason::InvalidCredential.because(format!("the private key cannot sign: {error}"))
        })?;
        let reuse = (life / 2).min(SIGNATURE_REUSE);
        Ok(Self { renew_after: reuse, usable_for: reuse, ..Self::stored(jwt.into()) })
    }
}
