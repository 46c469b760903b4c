use std::collections::BTreeMap;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    AccountRef, Binding, Context, DurationText, MAX_SQL_BYTES, RemoteStatementStatus, StatementRef,
    TextSource, Variable, is_default, reference::OBJECT_NAME,
};

const NOT_BLANK: &str = r"self.matches('\\S')";
const NOT_BLANK_MESSAGE: &str = "must not be empty: write the SQL to run";

/// What to run, where, and when.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "remotesql.dev", version = "v1alpha1", kind = "RemoteStatement", namespaced)]
#[kube(shortname = "rsql", category = "remotesql", status = "RemoteStatementStatus")]
#[kube(
    derive = "PartialEq",
    doc = "SQL that runs on a RemoteAccount, and never twice by accident."
)]
#[kube(
    printcolumn = r#"{"name":"Account","type":"string","jsonPath":".spec.accountRef.name","priority":1}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Phase","type":"string","jsonPath":".status.phase"}"#,
    printcolumn = r#"{"name":"Reason","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name":"Rows","type":"integer","jsonPath":".status.result.rowCount"}"#,
    printcolumn = r#"{"name":"Next run","type":"string","jsonPath":".status.nextRunAt","priority":1}"#,
    printcolumn = r#"{"name":"Handle","type":"string","jsonPath":".status.run.handle","priority":1}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].message"}"#
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.sql) != has(self.sqlFrom)",
    "message": "set exactly one of sql and sqlFrom",
}, {
    "rule": "!has(self.schedule) || !has(self.runPolicy) || self.runPolicy != 'Once'",
    "message": "a schedule runs many times, so it cannot go with runPolicy: Once",
}]))]
pub struct RemoteStatementSpec {
    /// The account to run on.
    pub account_ref: AccountRef,
    /// One statement, or a script of several. It is never rewritten, and is sent whole but for
    /// `afterFailure: Continue`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = MAX_SQL_BYTES))]
    #[schemars(extend("x-kubernetes-validations" = [{"rule": NOT_BLANK, "message": NOT_BLANK_MESSAGE}]))]
    pub sql: Option<String>,
    /// Reads the SQL from a ConfigMap, or from a Secret with the label `remotesql.dev/use: value`.
    /// The file may be UTF-8 or UTF-16.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sql_from: Option<TextSource>,
    /// Role, warehouse, database, schema and timeout. Each falls back to the account's `defaults`.
    #[serde(flatten)]
    pub context: Context,
    /// The values of the `?` placeholders, in order. A script takes none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 5000))]
    pub bindings: Vec<Binding>,
    /// The values of `<% name %>` placeholders in `sql`, `unless` and `onDelete`, for where
    /// Snowflake takes no binding: DDL and scripts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["name"]))]
    pub variables: Vec<Variable>,
    /// `OnChange` (the default) runs again when the digest changes. `Once` refuses a change after a success.
    #[serde(default, skip_serializing_if = "is_default")]
    pub run_policy: RunPolicy,
    /// Runs at these times only, spelled as for a CronJob: `0 3 * * *`, `@hourly`, `@every 90s`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub schedule: Option<String>,
    /// The schedule's time zone, such as `Europe/Berlin`. Defaults to UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 128))]
    pub time_zone: Option<String>,
    /// Skips a slot that could not start within this time. Unset, a late slot still runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starting_deadline: Option<DurationText>,
    /// A query that says the work is already done. While it holds nothing runs; when it stops
    /// holding the statement runs again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unless: Option<Unless>,
    /// What the result must look like.
    // Not nullable, so that the API server drops a null and does not look for it in the enum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Expect")]
    pub expect: Option<Expect>,
    /// Statements in this namespace that must be applied first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 5000))]
    pub depends_on: Vec<StatementRef>,
    /// Runs again after an SQL error. Faults of the network need no setting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry: Option<Retry>,
    /// Where the next run starts after a script has failed half-way. `Restart` (the default) sends
    /// the whole text. `Continue` goes on from the failed statement, and stalls where that is not
    /// certain to be safe.
    #[serde(default, skip_serializing_if = "is_default")]
    pub after_failure: AfterFailure,
    /// What to do when it is not known whether Snowflake got the SQL. `Verify` (the default) sends
    /// again only if the query history lacks it. `Resend` does not look, and suits idempotent SQL.
    /// `Manual` looks, but never sends again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub recovery: Recovery,
    /// SQL to run once when this object is deleted, if a run of it ever succeeded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_delete: Option<OnDelete>,
    /// Where the rows go.
    #[serde(default, skip_serializing_if = "is_default")]
    pub results: Results,
    /// Starts no new run. One under way is followed to its end.
    #[serde(default, skip_serializing_if = "is_default")]
    pub suspend: bool,
}

/// What a change of content does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum RunPolicy {
    /// Runs the new content.
    #[default]
    OnChange,
    /// Stalls, once a run has succeeded.
    Once,
}

/// A query that says the work is already done.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Unless {
    /// It must only read. Without `where`, it holds when it returns a row whose first cell is not
    /// false, 0 or NULL.
    #[schemars(length(max = MAX_SQL_BYTES))]
    #[schemars(extend("x-kubernetes-validations" = [{"rule": NOT_BLANK, "message": NOT_BLANK_MESSAGE}]))]
    pub sql: String,
    /// It holds when some row has all of these values. Column names ignore case; values are exact,
    /// and may hold `<% name %>`. With this, one `SHOW` watches for drift and wakes no warehouse.
    #[serde(rename = "where", default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("minProperties" = 1, "maxProperties" = 100))]
    pub where_cells: BTreeMap<String, String>,
    /// How often it is asked again. Defaults to 10m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<DurationText>,
}

/// What the result must look like: `NoRows`, `SomeRows`, or `AllTrue` (at least one row, and no
/// cell that is false, 0 or NULL).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Expect {
    /// No row.
    NoRows,
    /// At least one row.
    SomeRows,
    /// At least one row, and no cell that is false, 0 or NULL.
    AllTrue,
}

/// New runs after an SQL error.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Retry {
    /// How many more runs to try. Defaults to 0. A script that is retried repeats what it had committed,
    /// unless `afterFailure` is `Continue`.
    #[serde(default, skip_serializing_if = "is_default")]
    #[schemars(range(max = 10_000))]
    pub limit: u32,
    /// The wait before each. Defaults to 30s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<DurationText>,
}

/// Where the next run of a script starts, after one that failed half-way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum AfterFailure {
    /// At the top, repeating what was committed.
    #[default]
    Restart,
    /// At the statement that failed.
    Continue,
}

/// What to do about a run that may or may not have reached Snowflake.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Recovery {
    /// Look in the query history, and send again if it is absent.
    #[default]
    Verify,
    /// Send again without looking.
    Resend,
    /// Look, and leave the rest to a person.
    Manual,
}

/// Clean-up when a statement is deleted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct OnDelete {
    /// It runs on the account, database and schema of the last successful run.
    #[schemars(length(max = MAX_SQL_BYTES))]
    #[schemars(extend("x-kubernetes-validations" = [{"rule": NOT_BLANK, "message": NOT_BLANK_MESSAGE}]))]
    pub sql: String,
    /// How long deletion waits before it gives up, with a Warning. Defaults to 10m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadline: Option<DurationText>,
}

/// Where the rows of a result go.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!(has(self.toSecret) && has(self.toConfigMap))",
    "message": "set at most one of toSecret and toConfigMap",
}]))]
pub struct Results {
    /// How many rows status keeps, within 16 KiB. Defaults to 100; 0 keeps none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 1_000_000))]
    pub max_rows: Option<u32>,
    /// Writes the whole result to a Secret that this statement owns. Status then shows no rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to_secret: Option<Output>,
    /// Writes the whole result to a ConfigMap that this statement owns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to_config_map: Option<Output>,
}

/// A Secret or ConfigMap that receives a result of up to 1 MB.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Output {
    /// Its name, in this namespace. An object that belongs to something else is never replaced.
    #[schemars(length(min = 1, max = 253), pattern(OBJECT_NAME))]
    pub name: String,
    /// `Columns` (the default) writes the first row, one key a column, and no key for NULL. `Json` writes `result.json`,
    /// a list of row objects. `Csv` writes `result.csv`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub format: OutputFormat,
}

/// How an output spells a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum OutputFormat {
    /// The first row, one key a column.
    #[default]
    Columns,
    /// A list of row objects.
    Json,
    /// A header and one line a row.
    Csv,
}
