use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Run, StatementResult, Target, is_default};

/// The content that counts as applied, and the last run that succeeded. Later runs that fail leave
/// it as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Applied {
    /// The digest of that content.
    pub digest: String,
    /// How it came to count: `Run`, `Adoption` or `Unless`.
    pub by: AppliedBy,
    /// The id of the last run that succeeded. It is of earlier content if `by` is not `Run`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_id: Option<String>,
    /// That run, once `status.run` shows another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Box<Run>>,
    /// What that run returned, while `status.result` does not show it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<StatementResult>,
    /// Where the content counts as applied, if `by` is not `Run`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Box<Target>>,
    /// A hash of `onDelete` as it read under that run's content. Only that `onDelete` is sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_delete: Option<String>,
    /// Whether `unless` has held for this content, so that its not holding is drift.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unless_held: bool,
    /// Whether it stays satisfied although `unless` is gone, because that went under release 0.1.0.
    #[serde(default, skip_serializing_if = "is_default")]
    pub outlives_unless: bool,
    /// Whether it came from the ledger, and is of content that this object never had.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inherited: bool,
    /// For each dependency, the number of the ledger row of its last `onDelete` at the time, or 0.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub deletions_above: BTreeMap<String, u64>,
}

/// How content came to count as applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum AppliedBy {
    /// A run of it succeeded.
    #[default]
    Run,
    /// The `adopt` annotation named it.
    Adoption,
    /// `unless` held, so it never had to run.
    Unless,
}

/// A run that did not succeed, and may have committed some of its work.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PartialRun {
    /// The run's id.
    pub run_id: String,
    /// The digest of what it ran.
    pub digest: String,
    /// Snowflake's query id, under which the query history shows what it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub handle: Option<String>,
    /// Whether it was a run of `onDelete`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_delete: bool,
    /// The dependency whose `onDelete` it was, if it was not this statement's own run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dependency: Option<String>,
    /// Where it stopped, if that is certain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<FailurePlace>,
}

/// Where a script stopped, and so where `afterFailure: Continue` goes on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FailurePlace {
    /// The line on which the failed statement starts.
    pub line: usize,
    /// How many statements at the start are committed, and need not be sent again.
    pub committed: usize,
    /// A hash of their text, with its variables filled in.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub hash: String,
    /// What else may be committed in part: the failed `Statement`, or its `Transaction`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub doubt: Option<Doubt>,
    /// Where they ran.
    pub target: Box<Target>,
}

/// Work at the place of a failure that may be committed in part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Doubt {
    /// The failed statement, which is not known to be atomic.
    Statement,
    /// The transaction that it was in, which holds more than DML.
    Transaction,
}

/// How much of a script is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Extent {
    /// All of it.
    Whole,
    /// The failed statement, and what follows.
    Rest,
}
