//! The table in which runs outlive their cluster. Its columns are a stored format.
//!
//! It holds one log for each scope, namespace and name. What the rows mean is decided in `plan`.

mod sql;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use super::{
    Binding, Client, Context, Fault, FaultKind, NO_SUCH_OBJECT,
    batch::{Batcher, Job},
};
use crate::{api::ObjectKey, sql::QualifiedName};

/// Allows for a warehouse that has to resume.
const QUERY_TIMEOUT: Duration = Duration::from_mins(1);
/// Keeps a request well under the megabyte that Snowflake takes.
const MAX_INSERT_BYTES: usize = 600_000;
/// What a row takes up in a request, beside its state.
const ROW_BYTES: usize = 1200;

/// One scope of one table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    /// As `DATABASE.SCHEMA.TABLE`.
    pub table: String,
    pub scope: String,
}

/// A row to be added.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Entry {
    pub namespace: String,
    pub name: String,
    pub run_id: String,
    pub event: String,
    /// Sorts as text. Its first 32 characters name an attempt. Then come `/` and a digit: the
    /// row's rank within that attempt.
    pub key: String,
    pub digest: String,
    pub outcome: Option<String>,
    pub account: Option<String>,
    pub user: Option<String>,
    pub token: Option<String>,
    pub slot: Option<String>,
    /// What restores the statement. Opaque here.
    pub state: String,
}

/// What a read is to find. The answer does not grow with the length of a log.
///
/// For each log, it holds the greatest row of each event, and the greatest of each event that has
/// `digest` or one of `tokens`. It also holds the last row of each attempt that is open, and of
/// `attempt`. An attempt is open while the rank of its last row is below 2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// The log that `digest`, `tokens` and `attempt` are about.
    pub log: ObjectKey,
    pub other_logs: Vec<ObjectKey>,
    pub digest: Option<String>,
    pub tokens: Vec<String>,
    pub attempt: Option<String>,
}

/// A row that a read found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub log: ObjectKey,
    pub key: String,
    pub event: String,
    pub run_id: String,
    pub digest: String,
    pub token: Option<String>,
    pub state: String,
    /// Whether it was found as the last row of its attempt.
    pub ends_attempt: bool,
}

/// An account's ledger tables. Concurrent calls share their queries.
#[derive(Clone)]
pub struct Ledger {
    appends: Arc<Batcher<Append>>,
    reads: Arc<Batcher<Read>>,
}

impl Ledger {
    pub fn new(client: Client, context: Context) -> Self {
        let session = Arc::new(Session { client, context });
        Self { appends: Batcher::new(Append(session.clone())), reads: Batcher::new(Read(session)) }
    }

    /// Adds the rows, all or none. After a fault they may be in, or may still come in. No key is
    /// unique, so a row that is added again is there twice, which reads allow for.
    pub async fn append(&self, location: Location, entries: Vec<Entry>) -> Result<(), Fault> {
        self.appends.ask(location, entries).await
    }

    /// The query is a request of its own that starts after this call did, since only a new session
    /// is sure to see what others have committed.
    pub async fn read(&self, location: Location, query: Query) -> Result<Vec<Row>, Fault> {
        self.reads.ask(location, query).await
    }
}

type Cells = Vec<Option<String>>;

struct Session {
    client: Client,
    context: Context,
}

impl Session {
    async fn run(&self, sql: &str, bindings: Vec<Binding>) -> Result<Vec<Cells>, Fault> {
        Ok(self.client.query(sql, bindings, &self.context, QUERY_TIMEOUT, usize::MAX).await?.rows)
    }

    /// The table is created only after a query has failed, so a role that may just insert and
    /// select is enough for one that exists.
    async fn run_on(&self, table: &str, query: sql::Statement) -> Result<Vec<Cells>, Fault> {
        let failure = match self.run(&query.text, query.bindings.clone()).await {
            Err(fault) if fault.kind == FaultKind::Sql => fault,
            done => return done,
        };
        match self.run(&sql::create(table), Vec::new()).await {
            Ok(_) => self.run(&query.text, query.bindings).await,
            Err(uncreated) if failure.code.as_deref() == Some(NO_SUCH_OBJECT) => Err(uncreated),
            Err(_) => Err(failure),
        }
    }
}

/// The name may come from a status, so it is parsed before it goes into SQL.
fn table_of(location: &Location) -> Result<String, Fault> {
    let name = QualifiedName::parse(&location.table);
    let name = name.map_err(|error| Fault::new(FaultKind::Sql, error.to_string()))?;
    Ok(name.to_plain_sql())
}

struct Append(Arc<Session>);

impl Job for Append {
    type Group = Location;
    type Question = Vec<Entry>;
    type Answer = ();
    const MAX_BATCH: usize = 128;

    async fn run(&self, location: &Location, calls: &[Vec<Entry>]) -> Result<Vec<()>, Fault> {
        let table = table_of(location)?;
        let (mut seen, mut rows, mut bytes) = (HashSet::new(), Vec::new(), 0);
        for (index, entries) in calls.iter().enumerate() {
            for entry in entries.iter().filter(|entry| seen.insert(*entry)) {
                bytes += ROW_BYTES + entry.state.len();
                rows.push(entry);
            }
            let is_last = index + 1 == calls.len();
            if !rows.is_empty() && (is_last || bytes > MAX_INSERT_BYTES) {
                self.0.run_on(&table, sql::insert(&table, &location.scope, &rows)).await?;
                (rows, bytes) = (Vec::new(), 0);
            }
        }
        Ok(vec![(); calls.len()])
    }
}

struct Read(Arc<Session>);

impl Job for Read {
    type Group = Location;
    type Question = Query;
    type Answer = Vec<Row>;
    const MAX_BATCH: usize = 500;

    async fn run(&self, location: &Location, queries: &[Query]) -> Result<Vec<Vec<Row>>, Fault> {
        let table = table_of(location)?;
        let mut answers = Vec::new();
        let mut parts = vec![queries];
        while let Some(part) = parts.pop() {
            match self.0.run_on(&table, sql::select(&table, &location.scope, part)).await {
                Ok(found) => answers.extend(share_out(part, found)?),
                // Rows with large results can make the answer for many logs too large to read.
                Err(fault) if fault == Fault::too_large() && part.len() > 1 => {
                    let (first, second) = part.split_at(part.len() / 2);
                    parts.extend([second, first]);
                }
                Err(fault) => return Err(fault),
            }
        }
        Ok(answers)
    }
}

/// Gives each query the rows of its logs.
fn share_out(queries: &[Query], found: Vec<Cells>) -> Result<Vec<Vec<Row>>, Fault> {
    let mut logs: HashMap<ObjectKey, Vec<Row>> = HashMap::new();
    for cells in found {
        let row = sql::row(cells).ok_or_else(|| Fault::unreadable("it has other columns"))?;
        logs.entry(row.log.clone()).or_default().push(row);
    }
    let rows_of = |query: &Query| {
        let asked = query.other_logs.iter().chain([&query.log]);
        asked.filter_map(|log| logs.get(log)).flatten().cloned().collect()
    };
    Ok(queries.iter().map(rows_of).collect())
}
