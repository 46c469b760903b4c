//! The ledger's three statements. Every value is bound.

use std::collections::BTreeSet;

use super::{Cells, Entry, Query, Row};
use crate::{api::ObjectKey, snowflake::Binding};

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

const LOG: &str = "namespace || '/' || name";

pub struct Statement {
    pub text: String,
    pub bindings: Vec<Binding>,
}

pub fn create(table: &str) -> String {
    let columns = COLUMNS.join(" VARCHAR, ");
    format!("CREATE TABLE IF NOT EXISTS {table} ({columns} VARCHAR, recorded_at TIMESTAMP_LTZ)")
}

pub fn insert(table: &str, scope: &str, entries: &[&Entry]) -> Statement {
    let row = format!("({}, CURRENT_TIMESTAMP())", marks(COLUMNS.len()));
    let (columns, values) = (COLUMNS.join(", "), vec![row; entries.len()].join(", "));
    Statement {
        text: format!("INSERT INTO {table} ({columns}, recorded_at) VALUES {values}"),
        bindings: entries.iter().flat_map(|entry| values_of(entry, scope)).collect(),
    }
}

fn values_of(entry: &Entry, scope: &str) -> [Binding; COLUMNS.len()] {
    [
        Some(scope),
        Some(&entry.namespace),
        Some(&entry.name),
        Some(&entry.run_id),
        Some(&entry.event),
        Some(&entry.key),
        Some(&entry.digest),
        entry.outcome.as_deref(),
        entry.account.as_deref(),
        entry.user.as_deref(),
        entry.token.as_deref(),
        entry.slot.as_deref(),
        Some(&entry.state),
    ]
    .map(Binding::text)
}

/// Finds what [`Query`] describes. The keys of release 0.1.0 begin with a digit and name no
/// attempt, so `sort_key > 'a'` leaves them out.
pub fn select(table: &str, scope: &str, queries: &[Query]) -> Statement {
    let mut logs = BTreeSet::new();
    let (mut digests, mut tokens, mut attempts) = (Vec::new(), Vec::new(), Vec::new());
    for query in queries {
        logs.extend(query.other_logs.iter().chain([&query.log]).map(ToString::to_string));
        let in_log = |value| format!("{}/{value}", query.log);
        digests.extend(query.digest.iter().map(in_log));
        tokens.extend(query.tokens.iter().map(in_log));
        attempts.extend(query.attempt.iter().map(in_log));
    }
    let is_among = |column: &str, values: &[String]| match values.len() {
        0 => "1 = 0".to_owned(),
        count => format!("({LOG} || '/' || {column}) IN ({})", marks(count)),
    };
    let has_digest = is_among("digest", &digests);
    let has_token = is_among("run_token", &tokens);
    let is_asked = is_among("SUBSTR(sort_key, 1, 32)", &attempts);
    let from_logs = format!("FROM {table} WHERE scope = ? AND ({LOG}) IN ({})", marks(logs.len()));
    let text = format!(
        "SELECT e.namespace, e.name, e.sort_key, e.event, e.run_id, e.digest, e.run_token, \
         e.state, k.kind FROM {table} e JOIN (\
         SELECT namespace, name, MAX(sort_key) AS last_key, 'event' AS kind FROM (\
         SELECT namespace, name, event, sort_key, \
         CASE WHEN {has_digest} THEN digest ELSE '' END AS asked_digest, \
         CASE WHEN {has_token} THEN run_token ELSE '' END AS asked_token {from_logs}\
         ) r GROUP BY namespace, name, event, asked_digest, asked_token \
         UNION ALL \
         SELECT namespace, name, MAX(sort_key) AS last_key, 'attempt' AS kind FROM (\
         SELECT namespace, name, sort_key, SUBSTR(sort_key, 1, 32) AS attempt, \
         CASE WHEN {is_asked} THEN 1 ELSE 0 END AS asked {from_logs} AND sort_key > 'a'\
         ) a GROUP BY namespace, name, attempt \
         HAVING SUBSTR(MAX(sort_key), 33, 2) IN ('/0', '/1') OR MAX(asked) = 1\
         ) k ON e.namespace = k.namespace AND e.name = k.name AND e.sort_key = k.last_key \
         WHERE e.scope = ?"
    );
    let scope = [scope.to_owned()];
    let in_logs = || scope.iter().chain(&logs);
    let values = digests.iter().chain(&tokens).chain(in_logs()).chain(&attempts).chain(in_logs());
    let bindings = values.chain(&scope).map(|value| Binding::text(Some(value))).collect();
    Statement { text, bindings }
}

/// A row of the result of [`select`].
pub fn row(cells: Cells) -> Option<Row> {
    let [namespace, name, key, event, run_id, digest, token, state, kind] =
        <[_; 9]>::try_from(cells).ok()?;
    Some(Row {
        log: ObjectKey { namespace: namespace?, name: name? },
        key: key?,
        event: event.unwrap_or_default(),
        run_id: run_id.unwrap_or_default(),
        digest: digest.unwrap_or_default(),
        token,
        state: state.unwrap_or_default(),
        ends_attempt: kind? == "attempt",
    })
}

fn marks(count: usize) -> String {
    vec!["?"; count].join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_keeps_its_stored_format() {
        assert_eq!(
            create("T"),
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
            key: "sort_key".into(),
            digest: "digest".into(),
            outcome: Some("outcome".into()),
            account: Some("account_locator".into()),
            user: Some("user_name".into()),
            token: Some("run_token".into()),
            slot: Some("slot".into()),
            state: "state".into(),
        };
        assert_eq!(values_of(&entry, "scope"), COLUMNS.map(Some).map(Binding::text));
    }
}
