//! What lasts for one request: each has a session of its own.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use jiff::tz::TimeZone;

use crate::{
    catalog::{Catalog, Kind, Name, PUBLIC, Property},
    queries::Query,
    store::Transaction,
    text::Cursor,
    value::{Value, bindings::Bindings, formats::Formats},
};

pub struct Session {
    pub id: u64,
    pub user: String,
    pub role: String,
    pub warehouse: Option<String>,
    pub database: Option<String>,
    pub schema: Option<String>,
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
        let default = |key| user_default(catalog, user, key);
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
            user: user.into(),
            role: role.into(),
            warehouse: warehouse.filter(|name| usable(Kind::Warehouse, std::slice::from_ref(name))),
            database,
            schema: has_schema.then_some(schema),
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
}

/// The name in one of a user's `DEFAULT_` properties, or no parts at all.
pub fn user_default(catalog: &Catalog, user: &str, key: &str) -> Name {
    match catalog.named(Kind::User, user).and_then(|user| user.properties.0.get(key)) {
        Some(Property::Name(name)) => name.clone(),
        Some(Property::Text(text)) => Cursor::parse_name(text).unwrap_or_default(),
        _ => Vec::new(),
    }
}
