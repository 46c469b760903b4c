//! Text that a statement takes from other objects.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use crate::{
    api::{
        CellRef, KeyRef, ObjectKey, Reason, RemoteStatementSpec, RemoteStatementStatus, State,
        TextSource, ValueSource,
    },
    plan::result::nulls,
    sql::{self, Name, digest},
};

/// A place in the statement's namespace that text comes from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Secret(KeyRef),
    ConfigMap(KeyRef),
    Cell(CellRef),
}

/// What each of a statement's [`sources`] holds, or why it cannot be read.
pub type Inputs = BTreeMap<Source, Result<Input, State>>;

#[derive(Clone, PartialEq, Eq)]
pub struct Input {
    /// `None` is SQL NULL.
    pub(super) text: Option<String>,
    pub(super) secret: Option<SecretInput>,
}

/// What stands for a Secret's value in a digest, and where the value may go.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct SecretInput {
    pub hash: String,
    pub hash_as_sql: String,
    pub hosts: Option<String>,
}

impl Input {
    pub fn from_config_map(bytes: &[u8]) -> Result<Self, State> {
        Ok(Self { text: Some(decode(bytes)?), secret: None })
    }

    /// Slow on purpose: keep it off the async threads.
    pub fn from_secret(bytes: &[u8], statement: &ObjectKey) -> Result<Self, State> {
        let text = decode(bytes)?;
        let slow_hash = |text| digest::slow_hash(text, &statement.namespace, &statement.name);
        let (hash, as_sql) = (slow_hash(&text), digest::canonical(&text));
        let hash_as_sql = if as_sql == text { hash.clone() } else { slow_hash(&as_sql) };
        Ok(Self { text: Some(text), secret: Some(SecretInput { hash, hash_as_sql, hosts: None }) })
    }

    /// Limits a Secret's value to the hosts that its annotation names.
    #[must_use]
    pub fn pinned_to(mut self, hosts: Option<String>) -> Self {
        if let Some(secret) = &mut self.secret {
            secret.hosts = hosts;
        }
        self
    }

    /// A cell of the first row that another statement's applied run returned.
    pub fn from_cell(status: &RemoteStatementStatus, cell: &CellRef) -> Result<Self, State> {
        let CellRef { name, column } = cell;
        let unavailable = |why: &str| Reason::InputUnavailable.because(format!("{name} {why}."));
        let digest = status.applied.as_ref().map(|it| &it.digest).or(status.digest.as_ref());
        let run = status.applied_run().filter(|run| Some(&run.digest) == digest);
        if run.is_some_and(|run| run.delivery.is_none()) {
            let message = format!("Waiting for the result of {name} to be read.");
            return Err(Reason::DependencyNotReady.because(message));
        }
        let kept = status.applied.as_ref().and_then(|applied| applied.result.as_ref());
        let Some(result) = run.and(status.result.as_ref().or(kept)) else {
            return Err(unavailable("has no result in its status. Run it again to get one"));
        };
        let Some(mut row) = result.rows.first().cloned() else {
            return Err(unavailable(if result.row_count == 0 {
                "returned no row. Change its SQL so that it returns one"
            } else {
                "keeps no row in its status. It needs results.maxRows above 0, a first row under \
                 16 KiB, and no Secret; pass secret values through toSecret and secretKeyRef"
            }));
        };
        nulls::restore(&mut row, &result.columns);
        let text = row.get(column).or_else(|| row.get(Name::parse(column).ok()?.as_str()));
        let text = text.ok_or_else(|| {
            let columns: Vec<_> = result.columns.iter().map(|it| it.name.as_str()).collect();
            unavailable(&format!("has no column {column}. Name one of {}", columns.join(", ")))
        })?;
        Ok(Self { text: text.clone(), secret: None })
    }
}

fn decode(bytes: &[u8]) -> Result<String, State> {
    sql::decode(bytes).map_err(|error| Reason::InvalidSpec.because(error.to_string()))
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").finish_non_exhaustive()
    }
}

impl Source {
    pub(super) fn of_text(from: &TextSource) -> Option<Self> {
        let secret = from.secret_key_ref.clone().map(Self::Secret);
        secret.or_else(|| from.config_map_key_ref.clone().map(Self::ConfigMap))
    }

    pub(super) fn of_value(from: &ValueSource) -> Option<Self> {
        let secret = from.secret_key_ref.clone().map(Self::Secret);
        secret
            .or_else(|| from.config_map_key_ref.clone().map(Self::ConfigMap))
            .or_else(|| from.statement_ref.clone().map(Self::Cell))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Secret(KeyRef { name, key }) => write!(f, "key {key} of Secret {name}"),
            Self::ConfigMap(KeyRef { name, key }) => write!(f, "key {key} of ConfigMap {name}"),
            Self::Cell(CellRef { name, column }) => write!(f, "column {column} of {name}"),
        }
    }
}

/// Every place that the spec takes text from.
pub fn sources(spec: &RemoteStatementSpec) -> BTreeSet<Source> {
    let sql = spec.sql_from.as_ref().and_then(Source::of_text);
    value_sources(spec).filter_map(Source::of_value).chain(sql).collect()
}

/// The statements that must be applied before this one runs.
pub fn dependencies(spec: &RemoteStatementSpec) -> BTreeSet<&str> {
    let read = value_sources(spec).filter_map(|from| Some(&from.statement_ref.as_ref()?.name));
    spec.depends_on.iter().map(|it| &it.name).chain(read).map(String::as_str).collect()
}

fn value_sources(spec: &RemoteStatementSpec) -> impl Iterator<Item = &ValueSource> {
    let bindings = spec.bindings.iter().map(|binding| &binding.value);
    let variables = spec.variables.iter().map(|variable| &variable.value);
    bindings.chain(variables).filter_map(|value| value.value_from.as_ref())
}
