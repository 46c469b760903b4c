use futures::future::{join_all, try_join_all};

use super::*;
use crate::{
    api::ObjectKey,
    snowflake::ledger::{Entry, Ledger, Location, Query},
};

const TABLE: &str = "OPS.PUBLIC.LEDGER";

impl Account {
    fn ledger(&self) -> Ledger {
        Ledger::new(self.client.clone(), context())
    }
}

fn at(table: &str, scope: &str) -> Location {
    Location { table: table.into(), scope: scope.into() }
}

/// `row` is a rank and an event, such as `0-start`.
fn entry(name: &str, attempt: u32, row: &str) -> Entry {
    Entry {
        namespace: "team".into(),
        name: name.into(),
        event: row[2..].into(),
        key: format!("v2/{attempt:029}/{row}"),
        digest: format!("digest {attempt}"),
        token: Some(format!("token {attempt}")),
        state: format!("{name} {attempt} {row}"),
        ..Entry::default()
    }
}

fn run(name: &str, attempt: u32) -> Vec<Entry> {
    vec![entry(name, attempt, "0-start"), entry(name, attempt, "3-outcome")]
}

fn query(name: &str) -> Query {
    let log = ObjectKey::new("team", name);
    Query { log, other_logs: Vec::new(), digest: None, tokens: Vec::new(), attempt: None }
}

/// The states of the rows found, with a mark on those that end an attempt.
async fn read(ledger: &Ledger, location: Location, query: Query) -> Vec<String> {
    let rows = ledger.read(location, query).await.unwrap().into_iter();
    let mut states: Vec<_> =
        rows.map(|row| row.state + if row.ends_attempt { " ends" } else { "" }).collect();
    states.sort();
    states.dedup();
    states
}

#[tokio::test]
async fn a_read_finds_the_last_row_of_each_kind_and_the_open_attempts() {
    let account = Account::start().await;
    let (ledger, here) = (account.ledger(), at(TABLE, ""));
    assert!(read(&ledger, here.clone(), query("a")).await.is_empty());

    let mut rows: Vec<_> = (1..=5).flat_map(|attempt| run("a", attempt)).collect();
    rows.extend([entry("a", 6, "0-start"), entry("a", 6, "1-unknown"), entry("a", 7, "0-start")]);
    rows.extend([entry("a", 7, "2-not-sent"), entry("b", 8, "3-outcome")]);
    rows.push(Entry { namespace: "other".into(), ..entry("a", 9, "3-outcome") });
    ledger.append(here.clone(), rows).await.unwrap();
    ledger.append(at(TABLE, "eu"), run("a", 10)).await.unwrap();

    let always =
        ["a 5 3-outcome", "a 6 1-unknown", "a 6 1-unknown ends", "a 7 0-start", "a 7 2-not-sent"];
    for (asked, more) in [
        (query("a"), &[][..]),
        (
            Query { digest: Some("digest 2".into()), ..query("a") },
            &["a 2 0-start", "a 2 3-outcome"],
        ),
        (Query { tokens: vec!["token 3".into()], ..query("a") }, &["a 3 0-start", "a 3 3-outcome"]),
        (Query { attempt: Some(format!("v2/{:029}", 7)), ..query("a") }, &["a 7 2-not-sent ends"]),
        (Query { other_logs: vec![query("b").log], ..query("a") }, &["b 8 3-outcome"]),
    ] {
        let mut expected = [&always[..], more].concat();
        expected.sort_unstable();
        assert_eq!(read(&ledger, here.clone(), asked).await, expected);
    }
    assert_eq!(account.sandbox.executions("CREATE TABLE").len(), 1);
}

#[tokio::test]
async fn a_long_log_is_no_more_to_read_than_a_short_one() {
    let account = Account::start().await;
    let (ledger, here) = (account.ledger(), at(TABLE, ""));
    // Release 0.1.0 may have left any number of starts without an outcome.
    let old = |n| Entry {
        key: format!("2026-10-09T12:00:00.{n:03}Z/0-start"),
        ..entry("long", n, "0-start")
    };
    let long = (1..300).map(|n| [run("long", n), vec![old(n)]].concat());
    try_join_all(long.chain([run("short", 1)]).map(|rows| ledger.append(here.clone(), rows)))
        .await
        .unwrap();
    for name in ["long", "short"] {
        assert_eq!(ledger.read(here.clone(), query(name)).await.unwrap().len(), 2);
    }
}

#[tokio::test]
async fn values_stay_out_of_the_sql() {
    let account = Account::start().await;
    let awkward = "'); DROP TABLE t; -- \\ ? é";
    let (ledger, here) = (account.ledger(), at("ops.public.\"my ledger\"", awkward));
    let row = Entry { state: awkward.into(), ..entry("a", 1, "3-outcome") };
    ledger.append(here.clone(), vec![row]).await.unwrap();
    let asked = Query { tokens: vec![awkward.into()], ..query("a") };
    assert_eq!(read(&ledger, here, asked).await, [awkward]);
    assert!(ledger.read(at("t; DROP TABLE t", ""), query("a")).await.is_err());
    assert!(account.sandbox.executions("DROP").is_empty());
}

#[tokio::test]
async fn a_thousand_statements_are_read_by_two_queries() {
    let account = Account::start().await;
    let (ledger, here) = (account.ledger(), at(TABLE, ""));
    ledger.read(here.clone(), query("a")).await.unwrap();
    let reads = account.sandbox.executions("MAX(sort_key)").len();
    let names: Vec<_> = (0..1000).map(|n| format!("s{n}")).collect();
    let outcome = |name| ledger.append(here.clone(), vec![entry(name, 1, "3-outcome")]);
    try_join_all(names.iter().step_by(10).map(|name| outcome(name))).await.unwrap();
    assert_eq!(account.sandbox.executions("INSERT").len(), 1);

    let found = join_all(names.iter().map(|name| read(&ledger, here.clone(), query(name)))).await;
    for (n, states) in found.into_iter().enumerate() {
        assert_eq!(states, Vec::from_iter((n % 10 == 0).then(|| format!("s{n} 1 3-outcome"))));
    }
    assert_eq!(account.sandbox.executions("MAX(sort_key)").len(), reads + 2);
}

#[tokio::test]
async fn a_ledger_that_cannot_be_read_is_never_taken_for_empty() {
    let account = Account::start().await;
    account.sandbox.sql(&format!("CREATE TABLE {TABLE} (other INT)")).await.unwrap();
    for table in [TABLE, "NOWHERE.PUBLIC.LEDGER"] {
        let (ledger, here) = (account.ledger(), at(table, ""));
        assert_eq!(ledger.read(here.clone(), query("a")).await.unwrap_err().kind, FaultKind::Sql);
        assert_eq!(ledger.append(here, run("a", 1)).await.unwrap_err().kind, FaultKind::Sql);
    }
}
