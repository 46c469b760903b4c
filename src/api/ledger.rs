use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ObjectKey, is_default};

/// How this object stands to its log in the ledger. The log decides, and status is its cache.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogStatus {
    /// The RemoteAccount through which the ledger is reached.
    pub account_ref: ObjectKey,
    /// The locator of the account that holds the table, and the port that it answers on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account: Option<String>,
    /// The table, in full.
    pub table: String,
    /// The ledger's scope.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub scope: String,
    /// The uid of the object that read the log. A restored copy has another, and reads it again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reader: Option<String>,
    /// A hash of the spec and annotations as they were at the last read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checked: Option<String>,
    /// The row whose state this status shows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub head: Option<String>,
    /// The last row with which the object's content and `run` token agreed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<String>,
    /// The object's digest, if the log has gone past that content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub behind: Option<String>,
    /// Whether status holds something that the log has yet to be told.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unrecorded: bool,
    /// The row by which the object asked to be the one that runs `onDelete`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<Member>,
    /// How many objects had joined at the last read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub joins: u64,
    /// Whether `onDelete` belonged to another object at the last read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub superseded: bool,
    /// The other table of a move that is under way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moving: Option<String>,
}

/// An object's claim to `onDelete`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// What the keys of its rows begin with.
    pub key: String,
    /// The `adopt` annotation when it joined. A new one joins again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopt: Option<String>,
}

/// A run's place in the ledger, until its outcome is there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RunEntry {
    /// What the keys of its rows begin with.
    pub key: String,
    /// The event of the last row that this object wrote for it, after the start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorded: Option<String>,
    /// The recovery delay of the operator that started it, in milliseconds.
    #[serde(default, skip_serializing_if = "is_default")]
    pub recovery_delay_millis: u64,
    /// The slot that it answers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot: Option<Timestamp>,
    /// Whether another object started it. This one only finds out what became of it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub taken_over: bool,
    /// Whether the ledger still showed it as open after the query history had shown its id.
    #[serde(default, skip_serializing_if = "is_default")]
    pub confirmed: bool,
    /// For each dependency, the number of the row of its last `onDelete`, or 0.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub deletions_above: BTreeMap<String, u64>,
}

/// Present while the statement is `Restored` or `AdoptionMismatch`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Stall {
    /// The content that is held back.
    pub digest: String,
    /// An `adopt` annotation that is older than the stall, and so does not end it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adopt: Option<String>,
}
