//! What an account holds besides rows: its objects, and who may use them.

mod access;
mod function;
mod kind;
mod properties;
pub mod rules;
mod users;

use std::collections::BTreeMap;

pub use access::{Caller, Grant};
pub use function::{Function, Secret};
use jiff::Timestamp;
pub use kind::Kind;
pub use properties::{Properties, Property};
use sqlparser::ast::{Expr, Query};
pub use users::{Credential, Login, Proof};

use crate::{
    error::{Result, SqlError},
    value::Type,
};

/// Database, schema and object, or as many of them as the kind has.
pub type Name = Vec<String>;

pub const ACCOUNTADMIN: &str = "ACCOUNTADMIN";
pub const PUBLIC: &str = "PUBLIC";
const ADMIN_ROLES: [&str; 4] = [ACCOUNTADMIN, "SYSADMIN", "SECURITYADMIN", "USERADMIN"];

#[derive(Clone, Debug)]
pub struct Object {
    pub name: Name,
    pub owner: String,
    pub created: Timestamp,
    pub properties: Properties,
    pub body: Body,
}

impl Object {
    pub fn new(name: Name, owner: &str) -> Self {
        let (created, properties) = (Timestamp::now(), Properties::default());
        Self { name, owner: owner.into(), created, properties, body: Body::None }
    }

    pub fn short_name(&self) -> &str {
        self.name.last().map_or("", String::as_str)
    }
}

#[derive(Clone, Debug)]
pub enum Body {
    None,
    Table(Table),
    View(Box<Query>),
    /// The code of a function or task, which the sandbox keeps and never runs.
    Source(String),
    Login(Login),
}

#[derive(Clone, Debug)]
pub struct Table {
    /// The table's name in SQLite.
    pub stored_as: String,
    pub columns: Vec<TableColumn>,
}

#[derive(Clone, Debug)]
pub struct TableColumn {
    pub name: String,
    pub stored_as: String,
    pub ty: Type,
    pub required: bool,
    pub default: Option<Expr>,
}

#[derive(Clone)]
pub struct Catalog {
    pub objects: BTreeMap<Kind, BTreeMap<Name, Object>>,
    /// The value says whether the holder may pass the grant on.
    pub grants: BTreeMap<Grant, bool>,
    last_id: u64,
}

impl Catalog {
    pub fn new() -> Self {
        let mut catalog = Self { objects: BTreeMap::new(), grants: BTreeMap::new(), last_id: 0 };
        catalog.insert(Kind::Account, Object::new(Vec::new(), ACCOUNTADMIN));
        catalog.insert(Kind::Database, Object::new(vec!["SNOWFLAKE".into()], PUBLIC));
        for role in ADMIN_ROLES.into_iter().chain([PUBLIC]) {
            catalog.insert(Kind::Role, Object::new(vec![role.into()], ACCOUNTADMIN));
        }
        for role in &ADMIN_ROLES[1..] {
            let (to, on) = ((Kind::Role, ACCOUNTADMIN.into()), (Kind::Role, vec![(*role).into()]));
            catalog.grants.insert(Grant { to, on, privilege: "USAGE".into() }, false);
        }
        catalog
    }

    /// A name for SQLite that nothing has had before.
    pub fn fresh_name(&mut self) -> String {
        self.last_id += 1;
        format!("s{}", self.last_id)
    }

    pub fn insert(&mut self, kind: Kind, object: Object) {
        self.objects.entry(kind).or_default().insert(object.name.clone(), object);
    }

    pub fn get(&self, kind: Kind, name: &[String]) -> Option<&Object> {
        self.objects.get(&kind)?.get(name)
    }

    pub fn named(&self, kind: Kind, name: &str) -> Option<&Object> {
        self.get(kind, &[name.to_owned()])
    }

    pub fn all(&self, kind: Kind) -> impl Iterator<Item = &Object> {
        self.objects.get(&kind).into_iter().flat_map(BTreeMap::values)
    }

    /// The objects that a property names.
    pub fn linked<'a>(
        &'a self,
        kind: Kind,
        properties: &'a Properties,
        key: &str,
    ) -> impl Iterator<Item = &'a Object> + use<'a> {
        properties.items(key).iter().filter_map(move |item| match item {
            Property::Name(name) => self.get(kind, name),
            _ => None,
        })
    }

    /// Completes a name from the context, and makes sure that the role sees its database and schema.
    pub fn qualify(&self, kind: Kind, parts: Name, caller: &Caller) -> Result<Name> {
        let missing = kind
            .depth()
            .checked_sub(parts.len())
            .ok_or_else(|| SqlError::identifier(parts.join(".")))?;
        let context = [&caller.database, &caller.schema].into_iter().take(missing).cloned();
        let mut name = context.collect::<Option<Name>>().ok_or_else(SqlError::no_database)?;
        name.extend(parts);
        for container in
            [Kind::Database, Kind::Schema].into_iter().filter(|outer| outer.depth() < kind.depth())
        {
            let outer = &name[..container.depth()];
            if !self.may(caller, "USAGE", container, outer) {
                return Err(not_found(container, outer));
            }
        }
        Ok(name)
    }

    pub fn resolve(&self, kind: Kind, parts: Name, caller: &Caller) -> Result<&Object> {
        let name = self.qualify(kind, parts, caller)?;
        self.get(kind, &name).ok_or_else(|| not_found(kind, &name))
    }

    /// Removes an object with all that it contains, and every grant of or to them.
    pub fn remove(&mut self, kind: Kind, name: &[String]) -> Vec<Object> {
        let is_container = matches!(kind, Kind::Database | Kind::Schema);
        let goes = |other: Kind, other_name: &[String]| {
            (other == kind || (is_container && other.depth() > kind.depth()))
                && other_name.starts_with(name)
        };
        self.grants.retain(|Grant { to, on, .. }, _| {
            !goes(on.0, &on.1) && !goes(to.0, std::slice::from_ref(&to.1))
        });
        let mut removed = Vec::new();
        for (other, objects) in &mut self.objects {
            removed.extend(
                objects.extract_if(.., |name, _| goes(*other, name)).map(|(_, object)| object),
            );
        }
        removed
    }
}

pub const NOT_FOUND: &str = "002003";

pub fn not_found(kind: Kind, name: &[String]) -> SqlError {
    let what = format!("{kind} '{}' does not exist or not authorized.", name.join("."));
    SqlError::compilation(NOT_FOUND, if kind == Kind::Table { "42S02" } else { "02000" }, what)
}
