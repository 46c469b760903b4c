use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{KeyRef, MAX_SQL_BYTES, is_default, reference::OBJECT_NAME};

const ONE_VALUE: &str =
    "[has(self.value), has(self.isNull) && self.isNull, has(self.valueFrom)].exists_one(set, set)";
const ONE_VALUE_MESSAGE: &str = "set exactly one of value, isNull: true and valueFrom";

/// The value of one `?`, sent beside the SQL.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{"rule": ONE_VALUE, "message": ONE_VALUE_MESSAGE}]))]
pub struct Binding {
    /// `Text` (the default), `Number`, `Float`, `Boolean`, `Date`, `Time`, `Timestamp` or `Binary`.
    /// Dates and times are ISO 8601, and binary is hexadecimal.
    #[serde(rename = "type", default, skip_serializing_if = "is_default")]
    pub kind: BindingType,
    /// Where the value comes from.
    #[serde(flatten)]
    pub value: Value,
}

/// How a binding's text is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum BindingType {
    /// Any text.
    #[default]
    Text,
    /// An exact number.
    Number,
    /// A floating-point number.
    Float,
    /// `true` or `false`.
    Boolean,
    /// A date such as `2026-10-09`.
    Date,
    /// A time of day such as `12:34:56.5`.
    Time,
    /// A date and time, with or without an offset.
    Timestamp,
    /// Bytes, in hexadecimal.
    Binary,
}

/// The value of every `<% name %>`, written into the SQL as a quoted literal or name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{"rule": ONE_VALUE, "message": ONE_VALUE_MESSAGE}]))]
pub struct Variable {
    /// The name between `<%` and `%>`.
    #[schemars(length(min = 1, max = 128), pattern("^[A-Za-z_][A-Za-z0-9_]*$"))]
    pub name: String,
    /// `Text` (the default), `Number`, `Boolean` or `Identifier`.
    #[serde(rename = "type", default, skip_serializing_if = "is_default")]
    pub kind: VariableType,
    /// Where the value comes from.
    #[serde(flatten)]
    pub value: Value,
}

/// How a variable is written into SQL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum VariableType {
    /// As a string literal.
    #[default]
    Text,
    /// As a number.
    Number,
    /// As `TRUE` or `FALSE`.
    Boolean,
    /// As a quoted name, which may be qualified.
    Identifier,
}

/// A value, or where to find it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Value {
    /// The value itself. Always a string, so that YAML cannot turn `1.10` or `no` into something else.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = MAX_SQL_BYTES))]
    pub value: Option<String>,
    /// Makes the value SQL NULL.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_null: bool,
    /// Reads the value from another object in this namespace. A change there is a change here.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_from: Option<ValueSource>,
}

/// Another object that holds a value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.secretKeyRef), has(self.configMapKeyRef), has(self.statementRef)].exists_one(set, set)",
    "message": "set exactly one of secretKeyRef, configMapKeyRef and statementRef",
}]))]
pub struct ValueSource {
    /// A key of a Secret with the label `remotesql.dev/use: value`. The statement then shows
    /// neither rows nor the text of errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_key_ref: Option<KeyRef>,
    /// A key of a ConfigMap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_map_key_ref: Option<KeyRef>,
    /// A cell in the first row of another statement, on any account. That statement becomes a dependency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub statement_ref: Option<CellRef>,
}

/// A cell in the first row of a statement's result.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
pub struct CellRef {
    /// The RemoteStatement's name.
    #[schemars(length(min = 1, max = 253), pattern(OBJECT_NAME))]
    pub name: String,
    /// The column, as its `status.result.columns` spells it, or else as SQL would read the name.
    #[schemars(length(min = 1, max = 512))]
    pub column: String,
}
