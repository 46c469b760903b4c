//! What lasts for one request: each has a session of its own.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use jiff::{Timestamp, tz::TimeZone};

use crate::{
    catalog::{Caller, Catalog, Kind, PUBLIC},
    queries::{Execution, Outcome, Query},
    store::Transaction,
    value::{Value, bindings::Bindings, formats::Formats},
};

pub struct Session {
    pub id: u64,
    pub caller: Caller,
    pub warehouse: Option<String>,
    pub tag: Option<String>,
    pub zone: TimeZone,
    pub formats: Formats,
    /// Whether the credential is confined to `role`.
    pub role_is_fixed: bool,
    pub bindings: Bindings,
    /// Those of a scripting block, and under `$NAME` those of SET.
    pub variables: HashMap<String, Value>,
    pub transaction: Transaction,
    /// The statements of a script so far.
    pub children: Vec<Arc<Query>>,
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
    pub fn open(catalog: &Catalog, user: &str, role: &str, asked: Context) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(229_000_000_000_000);
        let default = |key| catalog.user_default(user, key);
        let usable = |kind, name: &[String]| catalog.may_use(role, kind, name);
        let mut namespace =
            if asked.database.is_none() { default("DEFAULT_NAMESPACE") } else { Vec::new() }
                .into_iter();
        let warehouse = asked.warehouse.or_else(|| default("DEFAULT_WAREHOUSE").pop());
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
            caller: Caller {
                user: user.into(),
                role: role.into(),
                database,
                schema: has_schema.then_some(schema),
            },
            warehouse: warehouse.filter(|name| usable(Kind::Warehouse, std::slice::from_ref(name))),
            tag: None,
            zone: TimeZone::get("America/Los_Angeles").unwrap_or(TimeZone::UTC),
            formats: Formats::default(),
            role_is_fixed: false,
            bindings: Bindings::default(),
            variables: HashMap::new(),
            transaction: None,
            children: Vec::new(),
        }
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
        };
        Query::new(facts, self.id, self.zone.clone(), self.formats.clone(), started)
    }
}
