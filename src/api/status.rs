use std::collections::BTreeMap;

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Applied, Extent, LogStatus, Outcome, PartialRun, Run, Stall, Target, Trigger, is_default,
};

/// What has run, what came of it, and what happens next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RemoteStatementStatus {
    /// The generation of the spec that this status describes; -1 until the operator has seen it.
    #[serde(default = "super::unobserved")]
    pub observed_generation: i64,
    /// The state in one word, for people. Tools should read `conditions`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// `Ready`, and `Reconciling` or `Stalled` while one of them is true.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The digest of what the spec does as it stands. Absent while an input is missing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// What counts as applied. The statement is Ready only while that is its present content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub applied: Option<Applied>,
    /// The latest run that may have committed part of its work, until a success or an adoption.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partial: Option<PartialRun>,
    /// What a new run token would send, `Whole` or `Rest`, while a script cannot go on by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_sends: Option<Extent>,
    /// The digest of the last run that Snowflake called a success, or the one adopted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_applied_digest: Option<String>,
    /// The digest that has had its run, successful or not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_attempted_digest: Option<String>,
    /// Where the last successful run went, once `run` no longer shows it. `onDelete` runs there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_applied_target: Option<Target>,
    /// When the `adopt` annotation set `lastAppliedDigest`, if no run has started since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopted_at: Option<Timestamp>,
    /// Whether `run` was read from the ledger, and so belongs to another object of this name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub restored: bool,
    /// The value for the `approve` annotation. Present only where approval is needed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approval_digest: Option<String>,
    /// The last value of the `run` annotation that was acted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_handled_run: Option<String>,
    /// The last value of the `run-now` annotation that was acted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_handled_run_now: Option<String>,
    /// The value of the `adopt` annotation, once it has been acted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_handled_adopt: Option<String>,
    /// The schedule in force, and since when.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schedule: Option<ScheduleStatus>,
    /// The latest slot that was acted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_schedule_time: Option<Timestamp>,
    /// The latest slot that was skipped for `startingDeadline`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_skipped_time: Option<Timestamp>,
    /// When the next slot or retry is due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_run_at: Option<Timestamp>,
    /// What `unless` last answered: `Holds`, `DoesNotHold`, or `Drifted` when it stopped holding
    /// and a run is due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unless: Option<UnlessState>,
    /// Which ledger, and which of its rows, last recorded this statement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ledger: Option<String>,
    /// How this object stands to its log in the ledger.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<LogStatus>,
    /// What is held back, while the statement is `Restored` or `AdoptionMismatch`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stall: Option<Stall>,
    /// The run under way, or else the last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Run>,
    /// What the applied run returned, unless a later one is under way or has failed. For a script,
    /// its last statement other than COMMIT.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<StatementResult>,
    /// The five runs before `run`, the latest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Run>,
}

impl RemoteStatementStatus {
    /// The last run that succeeded, unless `onDelete` has undone it.
    pub fn applied_run(&self) -> Option<&Run> {
        let kept = self.applied.as_ref().and_then(|applied| applied.run.as_deref());
        kept.or(self.run.as_ref().filter(|run| is_applied(run)))
    }

    pub(crate) fn applied_run_mut(&mut self) -> Option<&mut Run> {
        let kept = self.applied.as_mut().and_then(|applied| applied.run.as_deref_mut());
        kept.or(self.run.as_mut().filter(|run| is_applied(run)))
    }
}

fn is_applied(run: &Run) -> bool {
    run.ended(Outcome::Succeeded) && run.trigger != Trigger::Delete
}

/// A statement's state in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    /// Something else must happen before it can run.
    Pending,
    /// It waits for the `approve` annotation.
    AwaitingApproval,
    /// It waits for its first slot.
    Scheduled,
    /// A run is under way.
    Running,
    /// The work is done.
    Succeeded,
    /// A person must change something.
    Failed,
    /// The run was cancelled.
    Cancelled,
    /// Whether the SQL ran cannot be told.
    Unknown,
}

/// The schedule that slots are counted from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ScheduleStatus {
    /// The schedule and its time zone.
    pub spelling: String,
    /// When it was set. Earlier slots do not count.
    pub since: Timestamp,
}

/// The recorded answer of `unless`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum UnlessState {
    /// The work is done.
    Holds,
    /// The work is not done.
    DoesNotHold,
    /// It held and no longer does, which asks for one run.
    Drifted,
}

/// A row: column names, each with its value as text or with null.
pub type Row = BTreeMap<String, Option<String>>;

/// The shape of a result, and its first rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct StatementResult {
    /// The columns, in order. A repeated name gets `_2`, `_3`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<Column>,
    /// Whole rows, up to `results.maxRows` and 16 KiB. A cell is a string, or null for SQL NULL.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rows: Vec<Row>,
    /// How many rows the whole result has.
    pub row_count: u64,
    /// Whether `rows` holds fewer than that.
    pub truncated: bool,
}

/// A column of a result.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Column {
    /// Its key in each row.
    pub name: String,
    /// Its SQL type, such as `NUMBER(38,0)`.
    #[serde(rename = "type")]
    pub kind: String,
}
