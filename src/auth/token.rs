//! A token and its life, and what can go wrong in getting one.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jiff::Timestamp;
use jsonwebtoken::Header;
use secrecy::SecretString;
use serde_json::{Map, Value};

use super::PrivateKey;
use crate::api::{CredentialStatus, Reason, State, shorten};

/// For a token that does not say how long it lasts.
const ASSUMED_LIFE: Duration = Duration::from_mins(5);
const MAX_LIFE: Duration = Duration::from_hours(24);
/// Snowflake may refuse a JWT that was signed over a minute ago.
const SIGNATURE_REUSE: Duration = Duration::from_secs(30);
/// A token from the future is refused, so ours are dated back by as much as clocks tend to differ.
const MAX_BACKDATING_SECONDS: i64 = 5;

const MAX_CLAIM_BYTES: usize = 512;
const MAX_LIST_ITEMS: usize = 50;

pub struct Token {
    pub secret: SecretString,
    pub renew_after: Duration,
    /// Until when it is used if it cannot be renewed.
    pub usable_for: Duration,
    /// What it says, where someone else wrote it.
    pub claims: Claims,
}

/// The public parts of a token. All are empty for one that is no JWT.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Claims {
    pub issuer: Option<String>,
    pub subject: Option<String>,
    pub audience: Option<String>,
    pub roles: Vec<String>,
    /// Whether it is an Entra ID token of an application, which names no person.
    pub lacks_upn: bool,
    life: Option<Duration>,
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

impl Claims {
    /// Reads a JWT without verifying it: that is for Snowflake to do.
    fn read(token: &str) -> Option<Self> {
        let payload =
            URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
        let claims: Map<String, Value> = serde_json::from_slice(&payload).ok()?;
        let joined = |name| {
            let all = texts(claims.get(name)).collect::<Vec<_>>().join(",");
            (!all.is_empty()).then(|| shorten(&all, MAX_CLAIM_BYTES))
        };
        let scopes = ["scp", "scope", "roles"].into_iter().flat_map(|name| texts(claims.get(name)));
        let mut roles: Vec<_> =
            scopes.flat_map(|list| list.split([' ', ','])).filter_map(role_in).collect();
        roles.sort();
        roles.dedup();
        roles.truncate(MAX_LIST_ITEMS);
        // Counting from `iat` leaves our own clock out of it.
        let seconds = |name| claims.get(name).and_then(Value::as_u64);
        let start = seconds("iat").unwrap_or_else(|| Timestamp::now().as_second().cast_unsigned());
        Some(Self {
            issuer: joined("iss"),
            subject: joined("sub"),
            audience: joined("aud"),
            roles,
            lacks_upn: !claims.contains_key("upn")
                && ["roles", "tid", "appid"].iter().any(|name| claims.contains_key(*name)),
            life: seconds("exp").map(|end| Duration::from_secs(end.saturating_sub(start))),
        })
    }

    /// Fills in what `status` leaves open.
    pub fn complete(self, status: CredentialStatus) -> CredentialStatus {
        CredentialStatus {
            issuer: status.issuer.or(self.issuer),
            subject: status.subject.or(self.subject),
            audience: status.audience.or(self.audience),
            roles: self.roles,
            ..status
        }
    }
}

/// A claim that is a string or a list of strings.
fn texts(claim: Option<&Value>) -> impl Iterator<Item = &str> {
    let items = match claim {
        Some(Value::Array(items)) => items.as_slice(),
        Some(one) => std::slice::from_ref(one),
        None => &[],
    };
    items.iter().filter_map(Value::as_str)
}

/// The role that a scope allows. Snowflake ignores the case of both.
fn role_in(scope: &str) -> Option<String> {
    let scope = shorten(scope, MAX_CLAIM_BYTES).to_uppercase();
    if scope == "SESSION:ROLE-ANY" {
        return Some("*".to_owned());
    }
    let role = scope.strip_prefix("SESSION:ROLE:").or_else(|| scope.strip_prefix("SESSION:SCOPE:"));
    role.map(str::to_owned)
}
