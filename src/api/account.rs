use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, LabelSelector};
use kube::CustomResource;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

use super::{Auth, DurationText, TextSource, is_default};

/// Where a Snowflake account is, and how to sign in to it.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "remotesql.dev", version = "v1alpha1", kind = "RemoteAccount", namespaced)]
#[kube(shortname = "racct", category = "remotesql", status = "RemoteAccountStatus")]
#[kube(derive = "PartialEq", doc = "A Snowflake account that RemoteStatements run on.")]
#[kube(
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Reason","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name":"User","type":"string","jsonPath":".status.identity.user"}"#,
    printcolumn = r#"{"name":"Role","type":"string","jsonPath":".status.identity.role"}"#,
    printcolumn = r#"{"name":"URL","type":"string","jsonPath":".status.url","priority":1}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].message"}"#
)]
#[serde(rename_all = "camelCase")]
pub struct RemoteAccountSpec {
    /// The account's identifier, such as `acme-prod` or `xy12345.us-east-2.aws`, or its URL.
    #[schemars(length(min = 1, max = 2048))]
    pub account: String,
    /// Overrides the address that `account` implies. It must be HTTPS and match `--allow-host`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 2048))]
    pub url: Option<String>,
    /// Extra root certificates, in PEM, for the account and its identity provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ca_from: Option<TextSource>,
    /// Sent as the `Snowflake-Account` header. Few accounts need it; its value is the locator.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub account_header: Option<String>,
    /// How to sign in: exactly one method. Every Secret that it names is in this namespace and
    /// has the label `remotesql.dev/use: credential`.
    pub auth: Auth,
    /// What a statement gets where it names nothing of its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub defaults: Context,
    /// The only roles that statements may ask for. Empty allows any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 512)))]
    pub allowed_roles: Vec<String>,
    /// The other namespaces that may use this account. Empty allows none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub shared_with: Vec<Share>,
    /// Which statements wait for approval: `Never` (the default), `Destructive` or `Always`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub approval: Approval,
    /// How many runs may be under way at once. Defaults to 8.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10_000))]
    pub max_concurrent_runs: Option<u32>,
    /// Also records runs in a table of the account, so that a rebuilt cluster repeats none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ledger: Option<Ledger>,
    /// The warehouse of the operator's own queries: the ledger and the look-up in the query history.
    /// The default role needs `USAGE` on it. Unset, the ledger runs on `defaults.warehouse`, and a
    /// look-up on its statement's.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub operator_warehouse: Option<String>,
    /// How often the sign-in is checked. Defaults to 10m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<DurationText>,
    /// Stops the checks, and new runs of every statement on this account.
    #[serde(default, skip_serializing_if = "is_default")]
    pub suspend: bool,
}

/// The session that SQL runs in. Names follow SQL: `loader` means `LOADER`, `"Loader"` means `Loader`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Context {
    /// The role to run as. Names follow SQL: `loader` means `LOADER`, and double quotes keep the case.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub role: Option<String>,
    /// The warehouse to run on.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub warehouse: Option<String>,
    /// The database of unqualified names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub database: Option<String>,
    /// The schema of unqualified names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub schema: Option<String>,
    /// How long Snowflake lets the SQL run, from 1s to 168h. Unset, the account's own limit applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout: Option<DurationText>,
}

/// Lets other namespaces use an account.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.namespaces) != has(self.namespaceSelector)",
    "message": "set exactly one of namespaces and namespaceSelector",
}]))]
pub struct Share {
    /// The namespaces, by name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 63)))]
    pub namespaces: Vec<String>,
    /// The namespaces, by label. An empty selector matches all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(transform = limit_selector)]
    pub namespace_selector: Option<LabelSelector>,
    /// The only roles that those namespaces may ask for. Empty allows any of `allowedRoles`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(length(min = 1, max = 512)))]
    pub roles: Vec<String>,
}

/// Kubernetes' own schema of a selector sets no limits.
fn limit_selector(selector: &mut Schema) {
    for (list, keyword, limit) in [
        ("/properties/matchLabels", "maxProperties", 100),
        ("/properties/matchExpressions", "maxItems", 100),
        ("/properties/matchExpressions/items/properties/values", "maxItems", 1000),
    ] {
        selector.pointer_mut(list).expect("a selector has this list")[keyword] = limit.into();
    }
}

/// Which statements wait for approval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Approval {
    /// None.
    #[default]
    Never,
    /// Those not known to remove nothing.
    Destructive,
    /// All.
    Always,
}

/// A table in the account that records every run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct Ledger {
    /// The table, as `DATABASE.SCHEMA.TABLE`. The operator creates it.
    #[schemars(length(min = 1, max = 1024))]
    pub table: String,
    /// Keeps apart the clusters that share one table. A rebuilt cluster must use the same scope.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = 253))]
    pub scope: String,
}

/// What the last sign-in check found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RemoteAccountStatus {
    /// The generation of the spec that this status describes; -1 until the operator has seen it.
    #[serde(default = "super::unobserved")]
    pub observed_generation: i64,
    /// `Ready`, and `Reconciling` or `Stalled` while one of them is true.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The address that requests go to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// Who is signed in, as the account reports it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identity: Option<Identity>,
    /// The locator and address of the last sign-in that worked, to notice when they change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_account: Option<String>,
    /// What was presented to the account. Never the token itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential: Option<CredentialStatus>,
    /// What a session under `defaults` starts with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<SessionStatus>,
}

impl Default for RemoteAccountStatus {
    fn default() -> Self {
        Self {
            observed_generation: super::unobserved(),
            conditions: Vec::new(),
            url: None,
            identity: None,
            last_account: None,
            credential: None,
            session: None,
        }
    }
}

/// Who is signed in, and where.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Identity {
    /// `CURRENT_USER()`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub user: String,
    /// `CURRENT_ROLE()`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub role: String,
    /// `CURRENT_ACCOUNT()`: the locator.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub account: String,
    /// `CURRENT_REGION()`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub region: String,
}

/// What a session starts with, as the account reports it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionStatus {
    /// `CURRENT_WAREHOUSE()`: that of `defaults`, or else the user's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warehouse: Option<String>,
    /// The secondary roles that are on, such as `ALL`. Each lends its rights to every statement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secondary_roles: Option<String>,
}

/// The public parts of a credential: what an administrator needs to explain a refusal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct CredentialStatus {
    /// The field of `spec.auth` in use.
    pub method: String,
    /// Whom the token names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// The public key's fingerprint, as `DESC USER` shows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<String>,
    /// The token's issuer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// The token's audience; several are joined by commas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audience: Option<String>,
    /// The roles that the token allows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
}
