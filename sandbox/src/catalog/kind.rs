//! The kinds of object that an account holds.

use std::fmt;

use crate::{error::Result, text::Cursor};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Account,
    User,
    Role,
    Warehouse,
    Database,
    NetworkPolicy,
    SecurityIntegration,
    AccessIntegration,
    Schema,
    Table,
    View,
    Task,
    Secret,
    Function,
    NetworkRule,
    AuthenticationPolicy,
}

const NAMES: [(Kind, &str, &str); 16] = [
    (Kind::Account, "ACCOUNT", "ACCOUNTS"),
    (Kind::User, "USER", "USERS"),
    (Kind::Role, "ROLE", "ROLES"),
    (Kind::Warehouse, "WAREHOUSE", "WAREHOUSES"),
    (Kind::Database, "DATABASE", "DATABASES"),
    (Kind::NetworkPolicy, "NETWORK POLICY", "NETWORK POLICIES"),
    (Kind::SecurityIntegration, "SECURITY INTEGRATION", "SECURITY INTEGRATIONS"),
    (Kind::AccessIntegration, "EXTERNAL ACCESS INTEGRATION", "EXTERNAL ACCESS INTEGRATIONS"),
    (Kind::Schema, "SCHEMA", "SCHEMAS"),
    (Kind::Table, "TABLE", "TABLES"),
    (Kind::View, "VIEW", "VIEWS"),
    (Kind::Task, "TASK", "TASKS"),
    (Kind::Secret, "SECRET", "SECRETS"),
    (Kind::Function, "FUNCTION", "USER FUNCTIONS"),
    (Kind::NetworkRule, "NETWORK RULE", "NETWORK RULES"),
    (Kind::AuthenticationPolicy, "AUTHENTICATION POLICY", "AUTHENTICATION POLICIES"),
];

impl Kind {
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let found = NAMES.iter().find(|(_, singular, _)| cursor.eat(singular));
        found.map(|(kind, ..)| *kind).ok_or_else(|| cursor.unexpected())
    }

    pub fn read_plural(cursor: &mut Cursor) -> Result<Self> {
        let found = NAMES.iter().find(|(.., plural)| cursor.eat(plural));
        found.map(|(kind, ..)| *kind).ok_or_else(|| cursor.unexpected())
    }

    pub fn keyword(self) -> &'static str {
        NAMES.iter().find(|(kind, ..)| *kind == self).map_or("", |(_, singular, _)| singular)
    }

    /// The number of parts in a full name.
    pub fn depth(self) -> usize {
        match self {
            Self::Account => 0,
            Self::Schema => 2,
            _ if self < Self::Schema => 1,
            _ => 3,
        }
    }

    pub fn privileges(self) -> &'static str {
        match self {
            Self::Account => {
                "CREATE DATABASE,CREATE WAREHOUSE,CREATE ROLE,CREATE USER,CREATE INTEGRATION,\
                 CREATE EXTERNAL ACCESS INTEGRATION,CREATE NETWORK POLICY,MANAGE GRANTS,EXECUTE TASK,MONITOR USAGE"
            }
            Self::Warehouse => "USAGE,OPERATE,MONITOR,MODIFY",
            Self::Database => "USAGE,MONITOR,MODIFY,CREATE SCHEMA",
            Self::Schema => {
                "USAGE,MONITOR,MODIFY,CREATE TABLE,CREATE VIEW,CREATE TASK,CREATE FUNCTION,CREATE PROCEDURE,\
                 CREATE SECRET,CREATE NETWORK RULE,CREATE STAGE,CREATE SEQUENCE,CREATE AUTHENTICATION POLICY"
            }
            Self::Table | Self::View => "SELECT,INSERT,UPDATE,DELETE,TRUNCATE,REFERENCES",
            Self::Task => "OPERATE,MONITOR",
            Self::Secret => "USAGE,READ",
            Self::User => "MONITOR,MODIFY PROGRAMMATIC AUTHENTICATION METHODS",
            Self::SecurityIntegration => "USAGE,USE_ANY_ROLE",
            _ => "USAGE",
        }
    }
}

/// As an error message starts with it: `Network rule`.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, rest) = self.keyword().split_at(1);
        write!(f, "{first}{}", rest.to_lowercase())
    }
}
