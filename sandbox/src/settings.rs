//! The switches that choose among the readings which public facts leave open.

use std::time::Duration;

use jiff::SignedDuration;

/// What is fixed when a sandbox starts.
#[derive(Clone, Debug)]
pub struct Options {
    /// In the form `organisation-account`.
    pub account: String,
    pub locator: String,
    pub region: String,
    /// An account that is not seeded holds only its administrator.
    pub seeded: bool,
    /// 0 picks a free one.
    pub port: u16,
}

impl Default for Options {
    fn default() -> Self {
        let (account, locator, region) =
            ("acme-prod".into(), "XY12345".into(), "AWS_EU_WEST_1".into());
        Self { account, locator, region, seeded: true, port: 0 }
    }
}

/// What a test may change at any time.
#[derive(Clone, Debug)]
#[expect(clippy::struct_excessive_bools, reason = "the switches are independent")]
pub struct Settings {
    pub request_ids: RequestIds,
    pub history: History,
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
    /// The status with which a poll reports a timeout: 408 or 422.
    pub timeout_status: u16,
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
            cancel_not_found: false,
            unknown_account: false,
            clock_skew: SignedDuration::ZERO,
            lock_out: false,
            sixty_second_rule: false,
            partition_rows: 2063,
            sync_wait: Duration::from_secs(45),
            timeout_status: 408,
            token_lifetime: Duration::from_hours(1),
            expires_in: ExpiresIn::Number,
            provider: Provider::Generic,
            client_secret,
        }
    }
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
