//! Arguments that several commands take.

use std::{io::Read, path::Path};

use anyhow::{Context as _, Result};

use crate::{
    api::{AccountRef, Context},
    sql::{self, Name},
};

/// Checks an object's name, since it goes into a request's path.
pub fn object_name(name: &str) -> Result<String, String> {
    let legal = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(legal) && label.trim_matches('-') == label
    };
    if name.len() <= 253 && name.split('.').all(is_label) {
        Ok(name.to_owned())
    } else {
        Err("a name has lower-case letters and digits, joined by '-' or '.'".to_owned())
    }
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
pub fn sql_name(text: &str) -> Result<String, String> {
    Name::parse(text).map(|_| text.to_owned()).map_err(|error| error.to_string())
}

/// The session that SQL runs in.
#[derive(clap::Args)]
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

/// A file's text, in whichever Unicode encoding it was saved. `-` is standard input.
pub fn read_text(path: &Path) -> Result<String> {
    let read = || -> Result<String> {
        let mut bytes = Vec::new();
        if path == "-" {
            std::io::stdin().read_to_end(&mut bytes)?;
        } else {
            bytes = std::fs::read(path)?;
        }
        Ok(sql::decode(&bytes)?)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// What a folder holds, in order and without hidden entries. A link to a folder is left out, as it
/// could lead in a circle.
pub fn entries(folder: &Path) -> Result<Vec<std::path::PathBuf>> {
    let listing = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut paths: Vec<_> = listing
        .with_context(|| format!("cannot read the folder {}", folder.display()))?
        .into_iter()
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        .map(|entry| entry.path())
        .collect();
    paths.retain(|path| {
        let skipped = path.is_symlink() && path.is_dir();
        if skipped {
            super::terminal::note(&format!("{}: a link to a folder, not followed", path.display()));
        }
        !skipped
    });
    paths.sort();
    Ok(paths)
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
