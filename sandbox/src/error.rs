//! The ways in which a statement fails, under Snowflake's codes.

use std::fmt::Display;

pub(crate) type Result<T, E = SqlError> = std::result::Result<T, E>;

/// Why a statement failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{code} ({sql_state}): {message}")]
pub struct SqlError {
    pub code: &'static str,
    pub sql_state: &'static str,
    pub message: String,
}

impl SqlError {
    pub(crate) const CANCELLED: &str = "000604";
    pub(crate) const TIMED_OUT: &str = "000630";
    pub(crate) const SYNTAX: &str = "001003";
    pub(crate) const SCRIPT_FAILED: &str = "100132";

    pub(crate) fn new(code: &'static str, sql_state: &'static str, message: impl Display) -> Self {
        Self { code, sql_state, message: message.to_string() }
    }

    pub(crate) fn compilation(
        code: &'static str,
        sql_state: &'static str,
        what: impl Display,
    ) -> Self {
        Self::new(code, sql_state, format!("SQL compilation error:\n{what}"))
    }

    pub(crate) fn syntax(what: impl Display) -> Self {
        Self::compilation(Self::SYNTAX, "42000", format!("syntax error: {what}"))
    }

    /// SQL that Snowflake may well run, but that the sandbox must not pretend to.
    pub(crate) fn unsupported(what: impl Display) -> Self {
        Self::new("000002", "0A000", format!("Unsupported feature '{what}': the sandbox lacks it."))
    }

    pub(crate) fn empty() -> Self {
        Self::compilation("000900", "42601", "Empty SQL statement.")
    }

    pub(crate) fn identifier(name: impl Display) -> Self {
        Self::compilation("000904", "42000", format!("invalid identifier '{name}'"))
    }

    pub(crate) fn unknown_type(name: &str) -> Self {
        Self::compilation("002040", "42601", format!("Unsupported data type '{name}'."))
    }

    pub(crate) fn invalid(what: impl Display) -> Self {
        Self::compilation("001008", "22023", what)
    }

    pub(crate) fn forbidden(what: impl Display) -> Self {
        let message =
            format!("SQL access control error:\nInsufficient privileges to operate on {what}");
        Self::new("003001", "42501", message)
    }

    pub(crate) fn no_warehouse() -> Self {
        let message = "Unable to run the command. You must specify the warehouse to use by either setting \
                       the warehouse field in the body of the request or by setting the DEFAULT_WAREHOUSE \
                       property for the current user.";
        Self::new("391920", "57P03", message)
    }

    pub(crate) fn no_database() -> Self {
        let message = "Unable to run the command. You must specify the database to use by either setting \
                       the database field in the body of the request or by setting the DEFAULT_NAMESPACE \
                       property for the current user.";
        Self::new("391918", "22000", message)
    }

    pub(crate) fn out_of_range() -> Self {
        Self::new("100046", "22003", "Number out of representable range")
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(Self::CANCELLED, "57014", "SQL execution canceled")
    }

    pub(crate) fn timed_out(seconds: u64) -> Self {
        let message = format!(
            "Statement reached its statement or warehouse timeout of {seconds} second(s) and was canceled."
        );
        Self::new(Self::TIMED_OUT, "57014", message)
    }

    /// Whether the statement compiled, and failed on its data.
    pub(crate) fn is_run_time(&self) -> bool {
        self.code.starts_with("100") && self.code != Self::SCRIPT_FAILED
    }
}

impl From<sqlparser::parser::ParserError> for SqlError {
    fn from(error: sqlparser::parser::ParserError) -> Self {
        Self::syntax(error.to_string().trim_start_matches("sql parser error: "))
    }
}

impl From<rusqlite::Error> for SqlError {
    fn from(error: rusqlite::Error) -> Self {
        match error {
            // This variant would print the translated SQL, which nobody wrote.
            rusqlite::Error::SqlInputError { msg, .. } => Self::invalid(msg),
            other => Self::invalid(other),
        }
    }
}

impl From<jiff::Error> for SqlError {
    fn from(error: jiff::Error) -> Self {
        Self::new("100035", "22007", error)
    }
}
