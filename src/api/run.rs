use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ObjectKey, RunEntry, is_default};

/// One attempt to run the SQL. It is written here before anything is sent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Run {
    /// Names the run in annotations and in its query tag, and is its request id at Snowflake.
    pub id: String,
    /// Counts this statement's runs from 1.
    pub number: u64,
    /// What asked for the run.
    pub trigger: Trigger,
    /// The digest of what it runs.
    pub digest: String,
    /// The generation of the spec that it started from.
    #[serde(default, skip_serializing_if = "is_default")]
    pub generation: i64,
    /// The statement's own role, warehouse and timeout, to notice when they are corrected.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub settings: String,
    /// The `run` annotation when it started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    /// The `run-now` annotation when it started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_now: Option<String>,
    /// How many retries after an SQL error led up to it, itself included.
    #[serde(default, skip_serializing_if = "is_default")]
    pub retries: u32,
    /// How many runs straight before it were not sent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub refusals: u32,
    /// `Input` if it used a Secret and `Output` if it writes to one. Either hides its rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secrecy: Option<Secrecy>,
    /// Whether its SQL is known to commit all of its work or none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub atomic: bool,
    /// How many statements at the start of the script it leaves out, since they are committed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub skipped: usize,
    /// The lines and columns of white space before its script, which Snowflake's places count.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub margin: String,
    /// A hash of `onDelete` when it started. A success moves it to `status.applied`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_delete: Option<String>,
    /// Whether its SQL may replace the query tag, so that the history cannot show it to be absent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sets_query_tag: bool,
    /// Where and as whom it runs.
    pub target: Target,
    /// Its place in the ledger, until its outcome is there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ledger: Option<Box<RunEntry>>,
    /// The latest permission to send it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub send: Option<SendRecord>,
    /// Snowflake's statement handle, which is also the query id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub handle: Option<String>,
    /// Whether the `cancel` annotation asked it to stop.
    #[serde(default, skip_serializing_if = "is_default")]
    pub cancel_requested: bool,
    /// When it was claimed.
    pub started_at: Timestamp,
    /// When its outcome was learnt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<Timestamp>,
    /// Snowflake's verdict alone. Absent while the run is under way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    /// Why it did not succeed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<RunError>,
    /// The rows that it changed, summed over a script.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stats: Option<Stats>,
    /// What became of its result. Absent until that has been read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delivery: Option<Delivery>,
}

impl Run {
    /// Whether it has no outcome yet, and so holds one of its account's seats.
    pub fn is_under_way(&self) -> bool {
        self.outcome.is_none()
    }

    /// Whether another object started it, and this one only finds out what became of it.
    pub fn is_taken_over(&self) -> bool {
        self.ledger.as_ref().is_some_and(|entry| entry.taken_over)
    }

    /// Whether it ended this way.
    pub fn ended(&self, outcome: Outcome) -> bool {
        self.outcome == Some(outcome)
    }
}

/// What asked for a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Trigger {
    /// The statement is new.
    #[default]
    Created,
    /// Its digest changed.
    Changed,
    /// Its role, warehouse or timeout changed after a failure.
    Corrected,
    /// The `run` or `run-now` annotation.
    Requested,
    /// A slot of its schedule.
    Schedule,
    /// `unless` stopped holding.
    Drift,
    /// `retry`, after an SQL error.
    Retry,
    /// `onDelete`.
    Delete,
}

/// How a run touches a Secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Secrecy {
    /// Its SQL or a value came from one.
    Input,
    /// Its result goes to one.
    Output,
}

/// Where and as whom a run goes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Target {
    /// The RemoteAccount.
    pub account_ref: ObjectKey,
    /// Its address at the time.
    pub url: String,
    /// The account's locator.
    pub account: String,
    /// The Snowflake user.
    pub user: String,
    /// The role asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// The warehouse asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warehouse: Option<String>,
    /// The database asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database: Option<String>,
    /// The schema asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
}

/// Permission for one process to send a run once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SendRecord {
    /// How many sends have been permitted, at most three.
    pub count: u32,
    /// Random. Only the process that made it up may send.
    pub nonce: String,
    /// When it was written.
    pub at: Timestamp,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Outcome {
    /// Snowflake ran it to its end.
    Succeeded,
    /// Snowflake reported an error. A script may have committed part of its work.
    Failed,
    /// Snowflake stopped it at its timeout.
    TimedOut,
    /// It was cancelled while it ran.
    Cancelled,
    /// Snowflake never ran it.
    NotSent,
    /// Whether it ran cannot be told.
    Unknown,
}

/// Why a run did not succeed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RunError {
    /// Snowflake's error code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    /// The SQL state, where Snowflake gave one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sql_state: Option<String>,
    /// The error's text. Snowflake's is withheld when the run used a Secret.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub message: String,
}

/// The rows that a run changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Stats {
    /// Rows inserted.
    pub inserted: u64,
    /// Rows updated.
    pub updated: u64,
    /// Rows deleted.
    pub deleted: u64,
}

/// What became of a successful run's result.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Delivery {
    /// The `results` and `expect` that it was read for, to notice when they are edited.
    pub settings: String,
    /// Why the statement is not Ready all the same, if it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The same in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Whether Snowflake has since dropped the result, so that it cannot be read again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub expired: bool,
    /// Whether status has only the first row, which is all that the ledger keeps.
    #[serde(default, skip_serializing_if = "is_default")]
    pub incomplete: bool,
}
