//! The record of every statement: what handles, request ids, the history and the journal all point at.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Arc, OnceLock},
};

use jiff::{SignedDuration, Timestamp, tz::TimeZone};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::{
    error::{Result, SqlError},
    settings::RequestIds,
    value::{Column, Type, Value, formats::Formats},
};

/// Rows on the wire.
pub type Cells = Vec<Vec<Option<String>>>;

/// What a statement returns.
#[derive(Clone, Debug, Default)]
pub struct Output {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Value>>,
    pub stats: Stats,
    /// The handles of a script's statements.
    pub children: Vec<String>,
}

impl Output {
    pub fn new(columns: Vec<Column>, rows: Vec<Vec<Value>>) -> Self {
        Self { columns, rows, ..Self::default() }
    }

    /// A table whose columns, separated by commas, take the types of their first values.
    pub fn table(names: &str, rows: Vec<Vec<Value>>) -> Self {
        let type_at = |at: usize| match rows
            .iter()
            .map(|row| row[at].natural_type())
            .find(|ty| *ty != Type::Null)
        {
            Some(Type::Number { scale, .. }) => Type::number(scale),
            other => other.unwrap_or(Type::TEXT),
        };
        Self::new(
            names.split(',').enumerate().map(|(at, name)| Column::new(name, type_at(at))).collect(),
            rows,
        )
    }

    pub fn cell(name: &str, value: impl Into<Value>) -> Self {
        Self::table(name, vec![vec![value.into()]])
    }

    pub fn status(message: impl Into<Value>) -> Self {
        Self::cell("status", message)
    }

    pub fn done() -> Self {
        Self::status("Statement executed successfully.")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    pub inserted: usize,
    pub updated: usize,
    pub deleted: usize,
}

/// A request that the account executed. A script is one.
#[derive(Clone, Debug)]
pub struct Execution {
    pub sql: String,
    pub tag: Option<String>,
    pub request_id: String,
    pub handle: String,
    pub user: String,
    pub role: String,
    pub warehouse: Option<String>,
    pub database: Option<String>,
    pub schema: Option<String>,
    /// As the request sent them.
    pub bindings: serde_json::Value,
    pub outcome: Outcome,
    /// The rows of its result, in all partitions.
    pub rows: usize,
    pub usage: Usage,
}

/// What a request has made use of so far, in all of its statements.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// The tables and views that it read or wrote, by their full names.
    pub tables: BTreeSet<String>,
    /// The warehouses that had to be awake for it.
    pub warehouses: BTreeSet<String>,
    /// It has ended inside a transaction, whose locks Snowflake would go on holding.
    pub left_transaction_open: bool,
    /// It ran a block, `CALL` or `EXECUTE IMMEDIATE`.
    pub(crate) is_nested: bool,
    /// What the history shows in place of the tag that it started with.
    pub(crate) later_tag: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Running,
    Succeeded,
    /// With Snowflake's error code.
    Failed(String),
    Cancelled,
    TimedOut,
}

pub struct Query {
    /// As it was at the start; `execution` gives it with the present outcome.
    pub facts: Execution,
    pub session: u64,
    /// Shared by the statements of one session.
    pub usage: Arc<Mutex<Usage>>,
    zone: TimeZone,
    formats: Formats,
    pub is_async: bool,
    pub started: Timestamp,
    pub cancel: CancellationToken,
    pub finished: CancellationToken,
    end: OnceLock<(Timestamp, Result<Arc<Output>>)>,
}

impl Query {
    pub fn new(
        facts: Execution,
        session: u64,
        usage: Arc<Mutex<Usage>>,
        zone: TimeZone,
        formats: Formats,
        started: Timestamp,
    ) -> Self {
        let (cancel, finished) = Default::default();
        Self {
            facts,
            session,
            usage,
            zone,
            formats,
            is_async: false,
            started,
            cancel,
            finished,
            end: OnceLock::new(),
        }
    }

    /// The first end is the one that counts.
    pub fn finish(&self, result: Result<Arc<Output>>, now: Timestamp) {
        self.end.get_or_init(|| (now.max(self.started), result));
        self.finished.cancel();
    }

    /// Rows of the statement's result, as the API sends them.
    pub fn encode(&self, columns: &[Column], rows: &[Vec<Value>]) -> Cells {
        let cell =
            |(value, column): (&Value, &Column)| self.formats.cell(value, column.ty, &self.zone);
        rows.iter().map(|row| row.iter().zip(columns).map(cell).collect()).collect()
    }

    pub fn ended(&self) -> Option<Timestamp> {
        self.end.get().map(|(at, _)| *at)
    }

    pub fn result(&self) -> Option<&Result<Arc<Output>>> {
        self.end.get().map(|(_, result)| result)
    }

    pub fn error(&self) -> Option<&SqlError> {
        self.result()?.as_ref().err()
    }

    pub fn execution(&self) -> Execution {
        let outcome = match self.error().map(|error| error.code) {
            Some(SqlError::CANCELLED) => Outcome::Cancelled,
            Some(SqlError::TIMED_OUT) => Outcome::TimedOut,
            Some(code) => Outcome::Failed(code.into()),
            None if self.ended().is_some() => Outcome::Succeeded,
            None => Outcome::Running,
        };
        let rows = match self.result() {
            Some(Ok(output)) => output.rows.len(),
            _ => 0,
        };
        Execution { outcome, rows, usage: self.usage.lock().clone(), ..self.facts.clone() }
    }
}

#[derive(Default)]
pub struct Queries {
    pub by_handle: HashMap<String, Arc<Query>>,
    by_request: HashMap<String, Arc<Query>>,
    /// Oldest first.
    pub history: Vec<Arc<Query>>,
    pub journal: Vec<Arc<Query>>,
}

impl Queries {
    pub fn add(&mut self, query: &Arc<Query>) {
        self.by_handle.insert(query.facts.handle.clone(), query.clone());
        self.history.push(query.clone());
    }

    pub fn add_request(&mut self, query: &Arc<Query>) {
        self.add(query);
        self.by_request.insert(query.facts.request_id.clone(), query.clone());
        self.journal.push(query.clone());
    }

    /// Only the user who ran a statement can reach it.
    pub fn get(&self, handle: &str, user: &str) -> Option<Arc<Query>> {
        self.by_handle.get(handle).filter(|query| query.facts.user == user).cloned()
    }

    /// The statement that a resend is answered with, instead of being executed.
    pub fn recognise(
        &self,
        request_id: &str,
        user: &str,
        rule: RequestIds,
        now: Timestamp,
    ) -> Option<Arc<Query>> {
        let query = self
            .by_request
            .get(request_id)
            .filter(|query| query.facts.user == user && query.error().is_none())?;
        let recognised = match rule {
            RequestIds::Recognised => true,
            RequestIds::NotWhileRunning => query.ended().is_some(),
            RequestIds::Never => false,
            RequestIds::ForgottenAfter(limit) => {
                now.duration_since(query.started).max(SignedDuration::ZERO).unsigned_abs() < limit
            }
        };
        recognised.then(|| query.clone())
    }
}

pub fn unknown_handle(handle: &str) -> SqlError {
    SqlError::new("000709", "02000", format!("Statement {handle} not found"))
}
