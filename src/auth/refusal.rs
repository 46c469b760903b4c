//! Turns Snowflake's refusal of a sign-in into a cause and a cure.
//!
//! The messages are ours. Snowflake's own say little, and hold an id that is new each time.

use std::net::IpAddr;

use jiff::Timestamp;
use uuid::Uuid;

use super::method::workload_identity;
use crate::{
    api::{CredentialStatus, Reason, State, shorten},
    snowflake::Refusal,
};

/// External OAuth refuses these until [`UNBLOCK_ROLES`] has run.
pub const BLOCKED_ROLES: [&str; 4] =
    ["ACCOUNTADMIN", "GLOBALORGADMIN", "ORGADMIN", "SECURITYADMIN"];
pub const UNBLOCK_ROLES: &str =
    "ALTER ACCOUNT SET EXTERNAL_OAUTH_ADD_PRIVILEGED_ROLES_TO_BLOCKED_LIST = FALSE";

const MAX_CLOCK_GAP_SECONDS: u64 = 30;
const MAX_QUOTE_BYTES: usize = 200;

/// What a refusal is about, which decides what happens next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blame {
    /// The token. Such refusals may lock the user.
    Token,
    /// A rule that turns away every request, whatever its token.
    Policy,
    /// The role is not the user's.
    Role,
    /// The role is not in the token.
    Scope,
    /// This one request, for all that can be told.
    Request,
}

/// What the refused request presented.
pub struct Sent<'a> {
    pub role: Option<&'a str>,
    pub status: &'a CredentialStatus,
    /// What to check when a token of this method is refused.
    pub cure: &'a str,
}

/// The code decides before the HTTP status: a refused role is a 400, and a policy a 401.
pub fn explain(refusal: &Refusal, sent: &Sent<'_>, now: Timestamp) -> (Blame, State) {
    let code = refusal.code.as_deref().unwrap_or_default();
    let (blame, cause, cure) = about_the_role(code, sent)
        .or_else(|| about_a_policy(code, refusal))
        .or_else(|| about_the_token(code, sent))
        .unwrap_or_else(|| about_anything_else(refusal, sent));
    let label = refusal.code.clone().unwrap_or_else(|| format!("HTTP {}", refusal.status));
    let clock =
        refusal.date.filter(|_| blame == Blame::Token).and_then(|date| clock_gap(now, date));
    let message = match clock {
        Some(gap) => format!("{cause} ({label}); {gap}, so set it right first. Then {cure}"),
        None => format!("{cause} ({label}); {cure}"),
    };
    (blame, Reason::AuthenticationFailed.because(message))
}

/// What an administrator gives to `SYSTEM$GET_LOGIN_FAILURE_DETAILS`.
pub fn failure_id(refusal: &Refusal) -> Option<Uuid> {
    refusal.message.as_deref()?.split(['[', ']']).find_map(|part| part.parse().ok())
}

/// Says so when the operator's clock is far enough from a server's to spoil tokens.
pub fn clock_gap(ours: Timestamp, theirs: Timestamp) -> Option<String> {
    let seconds = ours.as_second().abs_diff(theirs.as_second());
    // In round figures, so that the message stays the same.
    let amount = match (seconds + 30) / 60 {
        0 | 1 => "a minute".to_owned(),
        minutes @ ..120 => format!("{minutes} minutes"),
        minutes => format!("{} hours", (minutes + 30) / 60),
    };
    let side = if ours > theirs { "ahead of" } else { "behind" };
    (seconds > MAX_CLOCK_GAP_SECONDS)
        .then(|| format!("the operator's clock is about {amount} {side} the server's"))
}

type Explanation = (Blame, String, String);

fn about_the_role(code: &str, sent: &Sent<'_>) -> Option<Explanation> {
    let role =
        sent.role.map_or("the user's default role".to_owned(), |role| format!("role {role}"));
    let is_oauth = sent.status.issuer.is_some() && sent.status.method != workload_identity::NAME;
    let is_blocked = is_oauth && sent.role.is_some_and(|role| BLOCKED_ROLES.contains(&role));
    Some(match code {
        "390186" | "390317" if is_blocked => (
            if code == "390317" { Blame::Scope } else { Blame::Role },
            format!("{role} is refused, and External OAuth blocks it by default"),
            format!(
                "use another role, or run {UNBLOCK_ROLES} and check that the user, the token and \
                 the integration have the role"
            ),
        ),
        "390186" => (
            Blame::Role,
            format!("{role} is not granted to the user, or not permitted for this credential"),
            format!(
                "run GRANT ROLE {} TO USER <user>, and check the credential's ROLE_RESTRICTION or \
                 the integration's EXTERNAL_OAUTH_ALLOWED_ROLES_LIST and \
                 EXTERNAL_OAUTH_BLOCKED_ROLES_LIST",
                sent.role.unwrap_or("<role>")
            ),
        ),
        "390189" => (
            Blame::Role,
            format!("{role} does not exist, or is not granted to the user"),
            "correct the name (only double quotes keep lower case), or run GRANT ROLE".to_owned(),
        ),
        "390317" => {
            let held = match sent.status.roles.as_slice() {
                [] => String::new(),
                roles => format!(", which allows {}", roles.join(", ")),
            };
            let cure = match sent.role {
                Some(role) => format!(
                    "the token needs the scope or app role session:role:{role}, in the claim that \
                     the integration's EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE names"
                ),
                None => "set `defaults.role` to a role that the token may have".to_owned(),
            };
            (Blame::Scope, format!("{role} is not in the token{held}"), cure)
        }
        _ => return None,
    })
}

fn about_a_policy(code: &str, refusal: &Refusal) -> Option<Explanation> {
    let (cause, cure) = match code {
        "390432" => (
            "a programmatic access token needs its user to be under a network policy".to_owned(),
            "attach one with ALTER USER ... SET NETWORK_POLICY",
        ),
        "390422" => {
            let mut words = refusal.message.as_deref().unwrap_or_default().split(' ');
            let address = words.find(|word| word.parse::<IpAddr>().is_ok());
            (
                format!("a network policy does not allow {}", address.unwrap_or("this address")),
                "add the cluster's outgoing addresses to the policy",
            )
        }
        "390202" => (
            "an authentication policy does not allow this sign-in method".to_owned(),
            "add the method to the policy's AUTHENTICATION_METHODS",
        ),
        "390146" => (
            "no token reached Snowflake".to_owned(),
            "check that no proxy removes the Authorization header",
        ),
        _ => return None,
    };
    Some((Blame::Policy, cause, cure.to_owned()))
}

fn about_the_token(code: &str, sent: &Sent<'_>) -> Option<Explanation> {
    let (cause, cure) = match code {
        "390144" | "394301" | "394305" | "394306" => ("Snowflake refused the JWT", sent.cure),
        "390303" | "394400" => ("Snowflake calls the token invalid", sent.cure),
        "390100" | "390304" | "394300" => ("the token maps to no user's login name", sent.cure),
        "394304" => ("the key is not registered on the user", sent.cure),
        "394728" => ("the token's audience is not accepted", sent.cure),
        "394729" => ("the token's issuer, subject or signature is not accepted", sent.cure),
        "394307" => {
            ("the JWT names another account than the URL", "make `account` and `url` agree")
        }
        "390318" | "394302" | "394303" => (
            "the token had expired when it arrived",
            "check the token's lifetime, and the clock of whatever signs it",
        ),
        "394401" => (
            "the programmatic access token has expired",
            "make a new one with ALTER USER ... ADD PROGRAMMATIC ACCESS TOKEN, and store it in the Secret",
        ),
        "390102" => (
            "the user is locked after too many failed sign-ins",
            "stop whatever else fails to sign in, then wait 15 minutes or run \
             ALTER USER ... SET MINS_TO_UNLOCK = 0",
        ),
        _ => return None,
    };
    Some((Blame::Token, cause.to_owned(), cure.to_owned()))
}

fn about_anything_else(refusal: &Refusal, sent: &Sent<'_>) -> Explanation {
    // Ids come in brackets. Text without a code is not Snowflake's, and is never shown.
    let text = refusal.code.as_ref().and(refusal.message.as_deref());
    let quote =
        text.and_then(|text| text.split(['[', '\n']).next()).map_or_else(String::new, |text| {
            format!(": {}", shorten(text.trim().trim_end_matches('.'), MAX_QUOTE_BYTES))
        });
    match (refusal.status, &refusal.code) {
        (401, _) | (403, Some(_)) => {
            (Blame::Token, format!("Snowflake refused the sign-in{quote}"), sent.cure.to_owned())
        }
        _ => (
            Blame::Request,
            format!("the request was forbidden{quote}"),
            "check the user's rights, that the account has the SQL API switched on, and that no \
             proxy is in the way"
                .to_owned(),
        ),
    }
}

#[cfg(test)]
mod tests {
    use jiff::SignedDuration;

    use super::*;

    const ID: &str = "6f1c0a52-77c1-4c7e-9d0e-2f4f3a1b9c10";

    fn refusal(status: u16, code: &str, message: &str) -> Refusal {
        let code = (!code.is_empty()).then(|| code.to_owned());
        Refusal {
            status,
            code,
            message: Some(message.to_owned()),
            date: Some(Timestamp::UNIX_EPOCH),
        }
    }

    fn explained(refusal: &Refusal, clock: i64) -> (Blame, String) {
        let status = CredentialStatus { roles: vec!["ANALYST".into()], ..Default::default() };
        let sent = Sent { role: Some("LOADER"), status: &status, cure: "the method's cure" };
        let now = Timestamp::UNIX_EPOCH + SignedDuration::from_secs(clock);
        let (blame, state) = explain(refusal, &sent, now);
        (blame, state.message)
    }

    #[test]
    fn each_code_has_a_cause_and_a_cure_without_snowflakes_id() {
        for (status, code, blame, words) in [
            (401, "390144", Blame::Token, "the method's cure"),
            (401, "390303", Blame::Token, "the method's cure"),
            (401, "390100", Blame::Token, "login name"),
            (401, "390318", Blame::Token, "expired"),
            (401, "394400", Blame::Token, "invalid"),
            (401, "394401", Blame::Token, "make a new one"),
            (401, "390102", Blame::Token, "MINS_TO_UNLOCK"),
            (401, "394728", Blame::Token, "audience"),
            (401, "394729", Blame::Token, "issuer"),
            (401, "399999", Blame::Token, "sign-in: From 192.0.2.7 today ("),
            (400, "390146", Blame::Policy, "Authorization header"),
            (401, "390432", Blame::Policy, "network policy"),
            (401, "390422", Blame::Policy, "does not allow 192.0.2.7"),
            (401, "390202", Blame::Policy, "AUTHENTICATION_METHODS"),
            (400, "390186", Blame::Role, "role LOADER is not granted"),
            (401, "390189", Blame::Role, "role LOADER does not exist"),
            (400, "390317", Blame::Scope, "LOADER is not in the token, which allows ANALYST"),
            (400, "390201", Blame::Request, "From 192.0.2.7"),
            (403, "", Blame::Request, "forbidden (HTTP 403)"),
        ] {
            let refusal = refusal(status, code, &format!("From 192.0.2.7 today. [{ID}]"));
            let (found, message) = explained(&refusal, 0);
            assert_eq!(found, blame, "{code}");
            assert!(message.contains(words) && message.contains(code), "{message}");
            assert!(!message.contains(ID) && !message.contains("clock is"), "{message}");
            assert_eq!(failure_id(&refusal), ID.parse().ok());
        }
    }

    #[test]
    fn a_clock_that_is_off_is_named_in_round_figures() {
        let said = |clock| explained(&refusal(401, "390144", ""), clock).1;
        assert_eq!(said(0), said(30));
        assert_eq!(said(599), said(601));
        assert!(said(600).contains("clock is about 10 minutes ahead of"));
        assert!(said(-45).contains("clock is about a minute behind"));
        assert!(said(-7200).contains("about 2 hours behind"));
    }
}
