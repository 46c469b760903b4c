//! What can go wrong: a [`Fault`] of a request, or the [`Failure`] of a statement.

use std::{error::Error, fmt, io, time::Duration};

use rustls::CertificateError;

use crate::api::{Outcome, Reason, RunError, State};

/// An object does not exist, or the role may not see it.
pub const NO_SUCH_OBJECT: &str = "002003";
/// The role is not granted, does not exist, or is not in the token.
pub const ROLE_REFUSALS: [&str; 3] = ["390186", "390189", "390317"];
pub(super) const CANCELLED: &str = "000604";
pub(super) const TIMED_OUT: &str = "000630";
pub(super) const CANCELLED_WORDS: &str = "SQL execution canceled";
pub(super) const TIMED_OUT_WORDS: &str = "Statement reached its statement";
pub(super) const THROTTLING: &str = "Snowflake is throttling requests";
pub(super) const SCRIPT_FAILED: &str = "100132";
/// A syntax error, no statement, a wrong count of statements, and no warehouse in its two spellings.
const REFUSALS: [&str; 5] = ["001003", "000900", "000008", "391920", "000606"];

/// A request got no useful answer. Unless its kind is `Sql`, that says nothing of the statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    pub code: Option<String>,
    /// Our own words: the same at each attempt, and always safe to show.
    pub message: String,
    /// Snowflake's words, which may quote the SQL.
    pub detail: Option<String>,
    pub retry_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// There is no token, or Snowflake refused it or the role.
    SignIn(Reason),
    /// No account answers at the address.
    Unreachable,
    /// Snowflake does not take the request as it is.
    Refused,
    /// Throttling, a server error, a time-out, or a reply that was cut or unreadable.
    Passing,
    /// The statement of a `query` failed.
    Sql,
}

impl Fault {
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, code: None, message: message.into(), detail: None, retry_after: None }
    }

    /// The fault in words, without Snowflake's own if those could quote a Secret.
    pub fn describe(&self, uses_secret: bool) -> String {
        if uses_secret { self.message.clone() } else { self.to_string() }
    }

    pub(super) fn passing(message: impl Into<String>) -> Self {
        Self::new(FaultKind::Passing, message)
    }

    pub(super) fn unreadable(why: &str) -> Self {
        Self::passing(format!("the reply cannot be read: {why}"))
    }

    pub(super) fn too_large() -> Self {
        Self::new(FaultKind::Sql, "the query's result is too large; select less")
    }

    pub(super) fn is_throttling(&self) -> bool {
        self.message.starts_with(THROTTLING)
    }

    /// Describes a request that got no reply. The library's own text names the URL, which holds
    /// the request id and so differs each time.
    pub(super) fn of_transport(error: &reqwest::Error, origin: &str) -> Self {
        if !error.is_connect() {
            return Self::passing(format!("the connection to {origin} broke before a reply came"));
        }
        let cause = innermost(error);
        let why = match cause.downcast_ref() {
            Some(rustls::Error::InvalidCertificate(problem)) => certificate_advice(problem).into(),
            _ if error.is_dns() => "its name does not resolve; check account, url and DNS".into(),
            _ => format!("{cause}; check account, url, the network and any proxy"),
        };
        Self::new(FaultKind::Unreachable, format!("cannot connect to {origin}: {why}"))
    }
}

fn innermost<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    // The source of an `io::Error` skips the error that it wraps.
    match error.downcast_ref().and_then(io::Error::get_ref) {
        Some(wrapped) => innermost(wrapped),
        None => error.source().map_or(error, innermost),
    }
}

fn certificate_advice(problem: &CertificateError) -> &'static str {
    use CertificateError::{ExpiredContext, NotValidForNameContext, NotValidYetContext};
    match problem {
        NotValidForNameContext { .. } => {
            "its TLS certificate is for another name; check the account's region, or url"
        }
        ExpiredContext { .. } | NotValidYetContext { .. } => {
            "its TLS certificate has expired or is not valid yet; check it, and this node's clock"
        }
        _ => "its TLS certificate is not trusted; give its authority's certificate in caFrom",
    }
}

impl From<State> for Fault {
    fn from(state: State) -> Self {
        Self::new(FaultKind::SignIn(state.reason), state.message)
    }
}

impl From<Failure> for Fault {
    fn from(Failure { outcome, error }: Failure) -> Self {
        let (kind, what) = match outcome {
            Outcome::TimedOut => (FaultKind::Passing, "the query timed out"),
            Outcome::Cancelled => (FaultKind::Passing, "the query was cancelled"),
            _ => (FaultKind::Sql, "the query failed"),
        };
        let message = error.code.as_ref().map_or(what.into(), |code| format!("{what} ({code})"));
        Self { code: error.code, detail: Some(error.message), ..Self::new(kind, message) }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.detail.iter().try_for_each(|detail| write!(f, ": {detail}"))
    }
}

impl Error for Fault {}

/// Snowflake's verdict on a statement that did not succeed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// `Failed`, `TimedOut` or `Cancelled`.
    pub outcome: Outcome,
    pub error: RunError,
}

impl Failure {
    /// Whether Snowflake refused the SQL before it began, so that none of it has taken effect.
    pub fn was_refused_whole(&self) -> bool {
        let RunError { code, message, .. } = &self.error;
        // A block or procedure that fails half-way passes on the code of its failed statement.
        let is_from_within = message.contains("Uncaught");
        code.as_deref().is_some_and(|code| REFUSALS.contains(&code)) && !is_from_within
    }

    /// Whether a lone statement did not compile. A script's or a block's error begins otherwise.
    pub fn did_not_compile(&self) -> bool {
        self.error.message.starts_with("SQL compilation error")
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        // In a script's failure, the statement's own error starts the line after its place.
        let wraps = |words: &str| error.message.contains(&format!(").\n{words}"));
        let outcome = match error.code.as_deref() {
            Some(TIMED_OUT) => Outcome::TimedOut,
            Some(CANCELLED) => Outcome::Cancelled,
            Some(SCRIPT_FAILED) if wraps(TIMED_OUT_WORDS) => Outcome::TimedOut,
            Some(SCRIPT_FAILED) if wraps(CANCELLED_WORDS) => Outcome::Cancelled,
            _ => Outcome::Failed,
        };
        Self { outcome, error }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(code: &str, message: &str) -> Failure {
        RunError { code: Some(code.into()), sql_state: None, message: message.into() }.into()
    }

    fn in_a_script(message: &str) -> Failure {
        let place = "JavaScript execution error: Uncaught Execution of multiple statements failed \
                     on statement \"SELECT 1\" (at line 2, position 0).";
        failure("100132", &format!("{place}\n{message} in SYSTEM$MULTISTMT at '"))
    }

    #[test]
    fn only_an_error_from_before_the_start_shows_that_nothing_ran() {
        let syntax =
            "SQL compilation error:\nsyntax error line 1 at position 0 unexpected 'SELEC'.";
        assert!(failure("001003", syntax).was_refused_whole());
        assert!(failure("391920", "Unable to run the command.").was_refused_whole());
        assert!(failure("000008", "Actual statement count 2 did not match").was_refused_whole());

        let in_a_block =
            format!("Uncaught exception of type 'STATEMENT_ERROR' on line 2 : {syntax}");
        assert!(!failure("001003", &in_a_block).was_refused_whole());
        assert!(!in_a_script(syntax).was_refused_whole());
        assert!(!failure("100051", "Division by zero").was_refused_whole());
        assert!(!failure("000630", TIMED_OUT_WORDS).was_refused_whole());
    }

    #[test]
    fn a_timeout_or_a_cancellation_inside_a_script_is_still_one() {
        assert_eq!(in_a_script(TIMED_OUT_WORDS).outcome, Outcome::TimedOut);
        assert_eq!(in_a_script(CANCELLED_WORDS).outcome, Outcome::Cancelled);
        let quoting = format!("Numeric value '{CANCELLED_WORDS}' is not recognized");
        assert_eq!(in_a_script(&quoting).outcome, Outcome::Failed);
    }
}
