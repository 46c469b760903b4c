//! The switches that choose among the readings which public facts leave open.

use std::time::Duration;

use jiff::SignedDuration;

/// What is fixed when a sandbox starts.
#[derive(Clone, Debug)]
pub struct Options {
    /// In the form `organisation-account`.
    pub account: String,
    pub locator: String,
    /// An account that is not seeded holds only its administrator.
    pub seeded: bool,
    /// 0 picks a free one.
    pub port: u16,
}

impl Default for Options {
    fn default() -> Self {
        Self { account: "acme-prod".into(), locator: "XY12345".into(), seeded: true, port: 0 }
    }
}

/// What a test may change at any time.
#[derive(Clone, Debug)]
#[expect(clippy::struct_excessive_bools, reason = "the switches are independent")]
pub struct Settings {
    pub request_ids: RequestIds,
    pub history: History,
    pub script_errors: ScriptErrors,
    /// A session also sees the rows that others commit after it has started.
    pub sees_later_commits: bool,
    /// A session takes on the `AUTOCOMMIT` and `ROWS_PER_RESULTSET` of its user or account.
    pub inherits_parameters: bool,
    /// Once a script sets `QUERY_TAG`, the history shows that tag in all of its rows.
    pub script_tag_replaces_all: bool,
    /// A poll or cancel with an OAuth token is refused unless the token has the user's default role.
    pub poll_checks_role: bool,
    /// A poll of a block, `CALL` or `EXECUTE IMMEDIATE` that has succeeded answers 391917.
    pub poll_refuses_nested_results: bool,
    /// The status with which a poll reports a statement that still runs: 202 or 429.
    pub running_status: u16,
    /// A cancel answers 000709, and does nothing.
    pub cancel_not_found: bool,
    /// The SQL API answers as for a mistyped account: 404 and a web page.
    pub unknown_account: bool,
    /// How far the account's clock is ahead.
    pub clock_skew: SignedDuration,
    /// Five refused sign-ins in a row lock a user for 15 minutes.
    pub lock_out: bool,
    /// A key-pair token is refused a minute after it was signed.
    pub sixty_second_rule: bool,
    /// The rows of the first partition. Each later one has twice as many as the one before.
    pub partition_rows: usize,
    /// How long a synchronous request is held before it gets a 202.
    pub sync_wait: Duration,
    pub token_lifetime: Duration,
    pub expires_in: ExpiresIn,
    pub provider: Provider,
    /// The secret that the provider accepts.
    pub client_secret: String,
}

impl Settings {
    pub(crate) fn new(client_secret: String) -> Self {
        Self {
            request_ids: RequestIds::Recognised,
            history: History::On,
            script_errors: ScriptErrors::default(),
            sees_later_commits: false,
            inherits_parameters: false,
            script_tag_replaces_all: false,
            poll_checks_role: false,
            poll_refuses_nested_results: false,
            running_status: 202,
            cancel_not_found: false,
            unknown_account: false,
            clock_skew: SignedDuration::ZERO,
            lock_out: false,
            sixty_second_rule: false,
            partition_rows: 2063,
            sync_wait: Duration::from_secs(45),
            token_lifetime: Duration::from_hours(1),
            expires_in: ExpiresIn::Number,
            provider: Provider::Generic,
            client_secret,
        }
    }
}

/// How a script's failure is worded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ScriptErrors {
    /// The excerpt and the place start at the comments before the failed statement.
    pub starts_at_comment: bool,
    pub position_unit: PositionUnit,
    /// A syntax error is found only when its statement's turn comes, and is wrapped in 100132.
    pub wraps_syntax_errors: bool,
    /// A timeout is wrapped in 100132, with the place of the statement that was running.
    pub wraps_timeouts: bool,
}

/// What the position in a line counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PositionUnit {
    #[default]
    Characters,
    Utf16,
    Bytes,
}

/// When a resend with `retry=true` is answered from the first request. One that failed always runs again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestIds {
    Recognised,
    NotWhileRunning,
    Never,
    ForgottenAfter(Duration),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum History {
    On,
    /// Reading it is an error.
    Off,
    /// A statement shows only this long after it started.
    Lagging(Duration),
    /// It answers, and shows nothing.
    Empty,
}

/// How the provider's reply gives a token's lifetime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExpiresIn {
    Number,
    Text,
    Absent,
}

/// Whose claims, errors and rules for assertions the provider takes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provider {
    Generic,
    Entra,
    Okta,
    Auth0,
}
