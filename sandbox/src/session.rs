//! What lasts for one request: each has a session of its own.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use jiff::{Timestamp, tz::TimeZone};
use parking_lot::Mutex;

use crate::{
    account::Account,
    catalog::{Caller, Kind, PUBLIC},
    error::{Result, SqlError},
    queries::{Execution, Outcome, Query, Usage},
    store::Transaction,
    value::{Value, bindings::Bindings, formats::Formats},
    versions::Snapshot,
};

#[derive(Clone)]
pub struct Session {
    pub id: u64,
    pub caller: Caller,
    pub warehouse: Option<String>,
    pub tag: Option<String>,
    pub zone: TimeZone,
    pub formats: Formats,
    /// Whether the credential is confined to the caller's role.
    pub role_is_fixed: bool,
    pub bindings: Bindings,
    /// Those of a scripting block, and under `$NAME` those of SET.
    pub variables: HashMap<String, Value>,
    pub parameters: Parameters,
    pub transaction: Transaction,
    /// How many commits the account had seen when the session started.
    commits_at_start: i64,
    pub usage: Arc<Mutex<Usage>>,
    /// The statements of a script so far.
    pub children: Vec<Arc<Query>>,
}

/// The parameters that a user or the account can set for all sessions.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub autocommit: bool,
    pub aborts_on_error: bool,
    /// `ROWS_PER_RESULTSET`: 0 is no cap.
    pub row_cap: usize,
}

impl Parameters {
    pub fn of_user(account: &Account, user: &str) -> Self {
        let set = |key| account.catalog.parameter(user, key);
        let is = |key, value| set(key).is_some_and(|text| text.eq_ignore_ascii_case(value));
        Self {
            autocommit: !is("AUTOCOMMIT", "FALSE"),
            aborts_on_error: is("TRANSACTION_ABORT_ON_ERROR", "TRUE"),
            row_cap: set("ROWS_PER_RESULTSET").and_then(|text| text.parse().ok()).unwrap_or(0),
        }
    }

    fn of_new_session(account: &Account, user: &str) -> Self {
        let users = Self::of_user(account, user);
        if account.settings.inherits_parameters {
            users
        } else {
            Self { autocommit: true, row_cap: 0, ..users }
        }
    }
}

/// The context that a request asks for, spelled exactly.
#[derive(Default)]
pub struct Context {
    pub warehouse: Option<String>,
    pub database: Option<String>,
    pub schema: Option<String>,
}

impl Session {
    /// A part of the context that the role cannot use is left unset, in silence.
    pub fn open(account: &Account, caller: Caller, asked: Context) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(229_000_000_000_000);
        let catalog = &account.catalog;
        let default = |key| catalog.user_default(&caller.user, key);
        let usable = |kind, name: &[String]| catalog.may(&caller, "USAGE", kind, name);
        let mut namespace =
            if asked.database.is_none() { default("DEFAULT_NAMESPACE") } else { Vec::new() }
                .into_iter();
        let warehouse = asked
            .warehouse
            .or_else(|| default("DEFAULT_WAREHOUSE").pop())
            .filter(|name| usable(Kind::Warehouse, std::slice::from_ref(name)));
        let database = asked
            .database
            .or(namespace.next())
            .filter(|name| usable(Kind::Database, std::slice::from_ref(name)));
        let schema = asked.schema.or(namespace.next()).unwrap_or_else(|| PUBLIC.into());
        let has_schema = database
            .as_ref()
            .is_some_and(|database| usable(Kind::Schema, &[database.clone(), schema.clone()]));
        Self {
            id: LAST_ID.fetch_add(1, Ordering::Relaxed),
            parameters: Parameters::of_new_session(account, &caller.user),
            caller: Caller { database, schema: has_schema.then_some(schema), ..caller },
            warehouse,
            tag: None,
            zone: TimeZone::get("America/Los_Angeles").unwrap_or(TimeZone::UTC),
            formats: Formats::default(),
            role_is_fixed: false,
            bindings: Bindings::default(),
            variables: HashMap::new(),
            transaction: None,
            commits_at_start: account.store.commits(),
            usage: Arc::default(),
            children: Vec::new(),
        }
    }

    pub fn wake_warehouse(&self) -> Result<()> {
        let warehouse = self.warehouse.clone().ok_or_else(SqlError::no_warehouse)?;
        self.usage.lock().warehouses.insert(warehouse);
        Ok(())
    }

    /// Nothing, while the session sees the tables as they are.
    pub fn snapshot(&self, account: &Account) -> Option<Snapshot> {
        if account.settings.sees_later_commits || account.store.commits() == self.commits_at_start {
            return None;
        }
        Some(Snapshot { session: self.id, commits: self.commits_at_start })
    }

    /// The record of a statement that starts in this session.
    pub fn query(&self, sql: String, started: Timestamp) -> Query {
        // Shaped like a UUID, as Snowflake's are, but of no valid version.
        let handle =
            uuid::Uuid::from_u128(0x01c7_9a11_0001_ac43_0000 << 48 | fastrand::u128(..1 << 48));
        let facts = Execution {
            sql,
            tag: self.tag.clone(),
            request_id: String::new(),
            handle: handle.to_string(),
            user: self.caller.user.clone(),
            role: self.caller.role.clone(),
            warehouse: self.warehouse.clone(),
            database: self.caller.database.clone(),
            schema: self.caller.schema.clone(),
            bindings: serde_json::Value::Null,
            outcome: Outcome::Running,
            rows: 0,
            usage: Usage::default(),
        };
        Query::new(
            facts,
            self.id,
            self.usage.clone(),
            self.zone.clone(),
            self.formats.clone(),
            started,
        )
    }
}
