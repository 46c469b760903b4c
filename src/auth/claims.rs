//! What a token says about itself, for status and for explaining a refusal.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jiff::Timestamp;
use serde_json::{Map, Value};

use crate::api::{CredentialStatus, shorten};

const MAX_CLAIM_BYTES: usize = 512;
const MAX_LIST_ITEMS: usize = 50;

/// The public parts of a token. All are empty for one that is no JWT.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Claims {
    pub issuer: Option<String>,
    pub subject: Option<String>,
    pub audience: Option<String>,
    pub roles: Vec<String>,
    /// Whether it is an Entra ID token of an application, which names no person.
    pub lacks_upn: bool,
    pub life: Option<Duration>,
}

impl Claims {
    /// Reads a JWT without verifying it: that is for Snowflake to do.
    pub fn read(token: &str) -> Option<Self> {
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
