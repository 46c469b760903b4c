//! Arguments that several commands take.

use crate::{
    api::{AccountRef, Context},
    sql::Name,
};

/// Checks an object's name, since it goes into a request's path.
pub fn object_name(name: &str) -> Result<String, String> {
    if name.len() <= 253 && name.split('.').all(is_label) {
        Ok(name.to_owned())
    } else {
        Err("a name has lower-case letters and digits, joined by '-' or '.'".to_owned())
    }
}

pub fn is_namespace(name: &str) -> bool {
    name.len() <= 63 && is_label(name)
}

/// Whether this can stand between the dots of a name.
fn is_label(text: &str) -> bool {
    let legal = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    !text.is_empty() && text.chars().all(legal) && text.trim_matches('-') == text
}

/// Also takes `rsql/NAME`, and what `kubectl get -o name` prints.
pub fn statement_name(text: &str) -> Result<String, String> {
    object_name(without_kind(text, "remotestatement", "rsql"))
}

pub fn account_name(text: &str) -> Result<String, String> {
    object_name(without_kind(text, "remoteaccount", "racct"))
}

/// `NAME`, or `NAMESPACE/NAME` for a shared account.
pub fn account_ref(text: &str) -> Result<AccountRef, String> {
    let text = without_kind(text, "remoteaccount", "racct");
    let (namespace, name) = text.split_once('/').map_or((None, text), |(a, b)| (Some(a), b));
    Ok(AccountRef { name: object_name(name)?, namespace: namespace.map(object_name).transpose()? })
}

fn without_kind<'a>(text: &'a str, kind: &str, short: &str) -> &'a str {
    let Some((given, name)) = text.split_once('/') else { return text };
    let given = given.trim_end_matches(".remotesql.dev").to_lowercase();
    if given == short || given.trim_end_matches('s') == kind { name } else { text }
}

/// Checks a name of SQL's, and keeps it as it was written.
fn sql_name(text: &str) -> Result<String, String> {
    Name::parse(text).map(|_| text.to_owned()).map_err(|error| error.to_string())
}

/// The session that SQL runs in.
#[derive(clap::Args, Clone)]
pub struct Session {
    /// The role to run as [default: the account's]
    #[arg(long, value_parser = sql_name)]
    role: Option<String>,
    /// The warehouse to run on [default: the account's]
    #[arg(long, value_parser = sql_name)]
    warehouse: Option<String>,
    /// The database of unqualified names [default: the account's]
    #[arg(long, value_parser = sql_name)]
    database: Option<String>,
    /// The schema of unqualified names [default: the account's]
    #[arg(long, value_parser = sql_name)]
    schema: Option<String>,
}

impl From<Session> for Context {
    fn from(Session { role, warehouse, database, schema }: Session) -> Self {
        Self { role, warehouse, database, schema, timeout: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statement_may_be_named_as_kubectl_prints_it() {
        for text in ["v1.2-x", "rsql/v1.2-x", "remotestatement.remotesql.dev/v1.2-x"] {
            assert_eq!(statement_name(text).unwrap(), "v1.2-x");
        }
    }

    #[test]
    fn what_could_leave_its_place_in_a_path_is_no_name() {
        for text in ["", "..", "a/b", "racct/prod", "a?b", "A", "-a", "a..b"] {
            assert!(statement_name(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_shared_account_is_named_with_its_namespace() {
        assert_eq!(account_ref("data/prod").unwrap().key("mine").to_string(), "data/prod");
        assert_eq!(account_ref("racct/prod").unwrap().key("mine").to_string(), "mine/prod");
    }
}
