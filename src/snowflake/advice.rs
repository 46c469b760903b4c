//! The cure for an error that a grant or a field would mend. Snowflake names only the object.

use super::{Context, fault::SCRIPT_FAILED};
use crate::{
    api::RunError,
    sql::{self, Name},
};

const FORBIDDEN: &str = "Insufficient privileges to operate on ";
const HIDDEN: &str = "' does not exist or not authorized";
const NO_WAREHOUSE: [&str; 2] = ["You must specify the warehouse", "No active warehouse selected"];

/// A sentence on what to do about the error of `sql`, which ran in `context`.
pub fn advice(error: &RunError, sql: &str, context: &Context) -> Option<String> {
    let (code, message) = (error.code.as_deref().unwrap_or_default(), error.message.as_str());
    let plain = |name: &String| Name::from_stored(name).to_plain_sql();
    let role = context.role.as_ref().map_or_else(|| "<role>".to_owned(), plain);
    if matches!(code, "391920" | "000606") || NO_WAREHOUSE.iter().any(|it| message.contains(it)) {
        return Some(match context.warehouse.as_ref().map(plain) {
            Some(name) => format!(
                "Correct the name of the warehouse, or run GRANT USAGE ON WAREHOUSE {name} TO ROLE {role}."
            ),
            None => {
                "Set the statement's spec.warehouse, or the account's spec.defaults.warehouse; \
                 for the ledger and the look-up, the account's spec.operatorWarehouse will do."
                    .to_owned()
            }
        });
    }
    let statement = if code == SCRIPT_FAILED { excerpt(message) } else { sql };
    if let Some(object) = Object::hidden(message) {
        let privilege = match object.kind.as_str() {
            "DATABASE" | "SCHEMA" | "WAREHOUSE" => "USAGE".to_owned(),
            "TABLE" | "VIEW" => object.privilege_for(statement)?,
            _ => return None,
        };
        return Some(format!("If it exists, run GRANT {privilege} ON {object} TO ROLE {role}."));
    }
    let Some(object) = Object::forbidden(message) else {
        let cure = format!("Run GRANT <privilege> ON <object> TO ROLE {role}, or set spec.role.");
        return matches!(code, "003001" | "003102").then_some(cure);
    };
    if sql::changes_grants(statement) {
        return Some(format!(
            "To grant or revoke, role {role} must own {object}, hold the privilege WITH GRANT \
             OPTION, or hold MANAGE GRANTS."
        ));
    }
    let privilege = object.privilege_for(statement).unwrap_or_else(|| "<privilege>".to_owned());
    Some(format!("Run GRANT {privilege} ON {object} TO ROLE {role}, or set spec.role."))
}

/// The start of the statement at which a script failed.
fn excerpt(message: &str) -> &str {
    let rest = message.split_once("on statement \"").map_or("", |(_, rest)| rest);
    rest.split_once("\" (at line ").map_or("", |(excerpt, _)| excerpt)
}

/// What an error names.
struct Object<'a> {
    /// In upper case.
    kind: String,
    name: &'a str,
}

impl<'a> Object<'a> {
    /// From `Insufficient privileges to operate on schema 'PUBLIC'`.
    fn forbidden(message: &'a str) -> Option<Self> {
        let rest = message.split_once(FORBIDDEN)?.1.lines().next()?;
        let (kind, rest) = rest.split_once(" '")?;
        Some(Self { kind: kind.replace('_', " ").to_uppercase(), name: rest.split_once('\'')?.0 })
    }

    /// From `Table 'ORDERS' does not exist or not authorized`.
    fn hidden(message: &'a str) -> Option<Self> {
        let (before, name) = message.split_once(HIDDEN)?.0.rsplit_once(" '")?;
        let kind = before.rsplit(char::is_whitespace).next()?.to_uppercase();
        Some(Self { kind: if kind == "OBJECT" { "TABLE".to_owned() } else { kind }, name })
    }

    fn privilege_for(&self, statement: &str) -> Option<String> {
        let short_name = self.name.rsplit('.').next().unwrap_or_default().trim_matches('"');
        sql::privilege_for(statement, &self.kind, short_name)
    }
}

/// As `GRANT` spells it.
impl std::fmt::Display for Object<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.kind == "ACCOUNT" {
            return f.write_str("ACCOUNT");
        }
        write!(f, "{} {}", self.kind, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cure_names_the_grant_or_the_field() {
        let forbidden = |what| format!("SQL access control error:\n{FORBIDDEN}{what}");
        let in_a_script = format!(
            "JavaScript execution error: Uncaught Execution of multiple statements failed on \
             statement \"CREATE VIEW v AS SELECT 1\" (at line 2, position 0).\n{} in SYSTEM$MULTISTMT at '",
            forbidden("schema 'PUBLIC'")
        );
        let hidden =
            |what| format!("SQL compilation error:\n{what} does not exist or not authorized.");
        let context = Context { role: Some("Loader".into()), ..Context::default() };
        for (code, message, sql, cure) in [
            (
                "003001",
                forbidden("account 'XY12345'"),
                "CREATE USER u",
                "CREATE USER ON ACCOUNT TO ROLE \"Loader\"",
            ),
            ("003001", forbidden("table 'T'."), "GRANT SELECT ON t TO r", "own TABLE T, hold the"),
            ("003001", forbidden("table 'T'"), "CALL load()", "GRANT <privilege> ON TABLE T TO"),
            ("003001", "Withheld.".into(), "DROP TABLE t", "GRANT <privilege> ON <object> TO"),
            (
                "100132",
                in_a_script,
                "SELECT 1; CREATE VIEW",
                "GRANT CREATE VIEW ON SCHEMA PUBLIC TO",
            ),
            (
                "002003",
                hidden("Object 'T'"),
                "SELECT * FROM t",
                "exists, run GRANT SELECT ON TABLE T",
            ),
            (
                "002003",
                hidden("Schema 'APP.S'"),
                "DROP TABLE s.t",
                "GRANT USAGE ON SCHEMA APP.S TO",
            ),
            ("391920", String::new(), "SELECT * FROM t", "spec.defaults.warehouse"),
        ] {
            let error = RunError { code: Some(code.into()), sql_state: None, message };
            let found = advice(&error, sql, &context).unwrap_or_default();
            assert!(found.contains(cure), "{sql}: {found}");
        }
        let error = RunError { code: Some("100051".into()), ..RunError::default() };
        assert_eq!(advice(&error, "SELECT 1/0", &context), None);
    }
}
