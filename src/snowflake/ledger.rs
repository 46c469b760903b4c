//! The table in which runs outlive their cluster. Its columns are a stored format.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use super::{
    Binding, Client, Context, Fault, FaultKind,
    batch::{Batcher, Job},
};
use crate::sql::QualifiedName;

/// Allows for a warehouse that has to resume.
const QUERY_TIMEOUT: Duration = Duration::from_mins(1);

/// The text columns. `recorded_at` follows them.
const COLUMNS: [&str; 13] = [
    "scope",
    "namespace",
    "name",
    "run_id",
    "event",
    "sort_key",
    "digest",
    "outcome",
    "account_locator",
    "user_name",
    "run_token",
    "slot",
    "state",
];

/// One row: something that happened to a run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    pub namespace: String,
    pub name: String,
    pub run_id: String,
    pub event: String,
    /// Sorts as text. Of a statement's entries, the greatest is the latest.
    pub position: String,
    pub digest: String,
    pub outcome: Option<String>,
    pub account: Option<String>,
    pub user: Option<String>,
    pub token: Option<String>,
    pub slot: Option<String>,
    /// What restores the statement. Opaque here.
    pub state: String,
}

impl Entry {
    fn bindings(&self, scope: &str) -> [Binding; COLUMNS.len()] {
        [
            Some(scope),
            Some(&self.namespace),
            Some(&self.name),
            Some(&self.run_id),
            Some(&self.event),
            Some(&self.position),
            Some(&self.digest),
            self.outcome.as_deref(),
            self.account.as_deref(),
            self.user.as_deref(),
            self.token.as_deref(),
            self.slot.as_deref(),
            Some(&self.state),
        ]
        .map(Binding::text)
    }
}

/// One scope of one ledger table. Concurrent calls share their queries.
#[derive(Clone)]
pub struct Ledger {
    appends: Arc<Batcher<Append>>,
    reads: Arc<Batcher<Latest>>,
}

impl Ledger {
    #[expect(clippy::needless_pass_by_value, reason = "it is kept, in another spelling")]
    pub fn new(client: Client, table: QualifiedName, scope: String, context: Context) -> Self {
        let table = Arc::new(Table { client, name: table.to_plain_sql(), scope, context });
        Self {
            appends: Batcher::new(Append(Arc::clone(&table))),
            reads: Batcher::new(Latest(table)),
        }
    }

    /// Adds the entry, unless its run already has that event.
    pub async fn append(&self, entry: Entry) -> Result<(), Fault> {
        self.appends.ask((), entry).await
    }

    /// The `state` of a statement's latest entry, from a read that starts after this call did.
    pub async fn latest(&self, namespace: &str, name: &str) -> Result<Option<String>, Fault> {
        self.reads.ask((), format!("{namespace}/{name}")).await
    }
}

struct Table {
    client: Client,
    name: String,
    scope: String,
    context: Context,
}

impl Table {
    async fn run(&self, sql: &str, bindings: Vec<Binding>) -> Result<Vec<(String, String)>, Fault> {
        let found =
            self.client.query(sql, bindings, &self.context, QUERY_TIMEOUT, usize::MAX).await?;
        let pair = |row: Vec<Option<String>>| {
            let mut cells = row.into_iter().map(Option::unwrap_or_default);
            cells.next().zip(cells.next())
        };
        Ok(found.rows.into_iter().filter_map(pair).collect())
    }

    /// Selects two columns, binding the scope and then `keys`. The table is created only after a
    /// read has failed, so a role that may just insert and select is enough for one that exists.
    async fn select(&self, sql: &str, keys: &[&str]) -> Result<Vec<(String, String)>, Fault> {
        const NO_SUCH_OBJECT: &str = "002003";
        let values = || [self.scope.as_str()].into_iter().chain(keys.iter().copied());
        let bindings = || values().map(Some).map(Binding::text).collect();
        match self.run(sql, bindings()).await {
            Err(unread) if unread.kind == FaultKind::Sql => {
                match self.run(&create_sql(&self.name), Vec::new()).await {
                    Ok(_) => self.run(sql, bindings()).await,
                    Err(uncreated) if unread.code.as_deref() == Some(NO_SUCH_OBJECT) => {
                        Err(uncreated)
                    }
                    Err(_) => Err(unread),
                }
            }
            read => read,
        }
    }
}

struct Append(Arc<Table>);

impl Job for Append {
    type Group = ();
    type Question = Entry;
    type Answer = ();
    const MAX_BATCH: usize = 64;

    /// Snowflake enforces no unique key, so two operators can still both add a row. Reads allow for it.
    async fn run(&self, (): &(), entries: &[Entry]) -> Result<Vec<()>, Fault> {
        let table = &self.0;
        let runs: Vec<&str> = entries.iter().map(|entry| entry.run_id.as_str()).collect();
        let events = table.select(&events_sql(&table.name, runs.len()), &runs).await?;
        let mut known: HashSet<_> = events.iter().map(|(run, event)| (run, event)).collect();
        let rows: Vec<_> = entries
            .iter()
            .filter(|entry| known.insert((&entry.run_id, &entry.event)))
            .map(|entry| entry.bindings(&table.scope))
            .collect();
        if !rows.is_empty() {
            table.run(&insert_sql(&table.name, rows.len()), rows.into_flattened()).await?;
        }
        Ok(vec![(); entries.len()])
    }
}

struct Latest(Arc<Table>);

impl Job for Latest {
    type Group = ();
    /// `namespace/name`.
    type Question = String;
    type Answer = Option<String>;
    const MAX_BATCH: usize = 500;

    async fn run(&self, (): &(), keys: &[String]) -> Result<Vec<Option<String>>, Fault> {
        let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
        let mut rows = self.0.select(&latest_sql(&self.0.name, keys.len()), &keys).await?;
        // Among rows at one position, every reader picks the same.
        rows.sort_unstable();
        let states: HashMap<String, String> = rows.into_iter().collect();
        Ok(keys.iter().map(|key| states.get(*key).cloned()).collect())
    }
}

fn marks(count: usize) -> String {
    vec!["?"; count].join(", ")
}

fn create_sql(table: &str) -> String {
    let columns = COLUMNS.join(" VARCHAR, ");
    format!("CREATE TABLE IF NOT EXISTS {table} ({columns} VARCHAR, recorded_at TIMESTAMP_LTZ)")
}

fn insert_sql(table: &str, rows: usize) -> String {
    let values = vec![format!("({}, CURRENT_TIMESTAMP())", marks(COLUMNS.len())); rows].join(", ");
    format!("INSERT INTO {table} ({}, recorded_at) VALUES {values}", COLUMNS.join(", "))
}

fn events_sql(table: &str, runs: usize) -> String {
    format!("SELECT run_id, event FROM {table} WHERE scope = ? AND run_id IN ({})", marks(runs))
}

fn latest_sql(table: &str, statements: usize) -> String {
    format!(
        "SELECT e.namespace || '/' || e.name, e.state FROM {table} e JOIN (\
         SELECT scope, namespace, name, MAX(sort_key) AS last_key FROM {table} \
         WHERE scope = ? AND (namespace || '/' || name) IN ({}) GROUP BY scope, namespace, name\
         ) m ON e.scope = m.scope AND e.namespace = m.namespace AND e.name = m.name \
         AND e.sort_key = m.last_key",
        marks(statements)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_keeps_its_stored_format() {
        assert_eq!(
            create_sql("T"),
            "CREATE TABLE IF NOT EXISTS T (scope VARCHAR, namespace VARCHAR, name VARCHAR, \
             run_id VARCHAR, event VARCHAR, sort_key VARCHAR, digest VARCHAR, outcome VARCHAR, \
             account_locator VARCHAR, user_name VARCHAR, run_token VARCHAR, slot VARCHAR, \
             state VARCHAR, recorded_at TIMESTAMP_LTZ)"
        );
    }

    #[test]
    fn each_field_goes_to_its_column() {
        let entry = Entry {
            namespace: "namespace".into(),
            name: "name".into(),
            run_id: "run_id".into(),
            event: "event".into(),
            position: "sort_key".into(),
            digest: "digest".into(),
            outcome: Some("outcome".into()),
            account: Some("account_locator".into()),
            user: Some("user_name".into()),
            token: Some("run_token".into()),
            slot: Some("slot".into()),
            state: "state".into(),
        };
        assert_eq!(entry.bindings("scope"), COLUMNS.map(Some).map(Binding::text));
    }
}
