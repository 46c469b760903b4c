//! The SQL that the product writes, read by sqlglot. The tests of `setup-sql` and `cross-account`
//! pass theirs through here too.

use harness::{Credential, Fixture, Ran, json};
use sandbox::{Call, Effect, Fault, History};

/// sqlglot only splits these into tokens. It must understand every other statement.
const UNKNOWN_TO_SQLGLOT: [&str; 15] = [
    "ALTER NETWORK POLICY",
    "ALTER SECRET",
    "ALTER SECURITY INTEGRATION",
    "ALTER USER",
    "CREATE NETWORK POLICY",
    "CREATE OR REPLACE EXTERNAL ACCESS INTEGRATION",
    "CREATE OR REPLACE NETWORK RULE",
    "CREATE OR REPLACE SECRET",
    "CREATE OR REPLACE SECURITY INTEGRATION",
    "CREATE ROLE",
    "CREATE SECRET",
    "CREATE SECURITY INTEGRATION",
    "CREATE USER",
    "GRANT ROLE",
    "SHOW PARAMETERS",
];

async fn parse(texts: &[impl AsRef<str>]) -> Ran {
    let texts: Vec<_> = texts.iter().map(AsRef::as_ref).collect();
    Ran::fed(harness::python().args(["-c", include_str!("parse.py")]), &json!(texts).to_string())
        .await
}

pub async fn assert_parses(texts: &[impl AsRef<str>]) {
    for unknown in parse(texts).await.success().lines() {
        assert!(UNKNOWN_TO_SQLGLOT.iter().any(|kind| unknown.starts_with(kind)), "{unknown}");
    }
}

#[tokio::test]
async fn the_parser_refuses_broken_sql() {
    parse(&["SELECT a FROM TABLE(f(x => 1) WHERE"]).await.assert_fails_with("ParseError");
}

#[tokio::test]
async fn the_operators_own_sql_parses() {
    let t = Fixture::setup().recovery_delay("3s").start().await;
    t.account("prod", Credential::AccessToken, json!({"ledger": {"table": "OPS.PUBLIC.LEDGER"}}))
        .await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("AS lost"));
    t.run("found", "SELECT 1 AS lost").await;
    t.sandbox.configure(|settings| settings.history = History::Off);
    t.statement("unknown", json!({"sql": "SELECT 2 AS lost"})).await;
    let unknown = t.wait_for("unknown", "OutcomeUnknown").await;

    let mut texts: Vec<_> =
        t.sandbox.requests().into_iter().filter_map(|request| request.sql).collect();
    let for_people = remotesql::snowflake::history::query_for_people(unknown.run_id(), Some("APP"));
    unknown.assert_says(&for_people);
    texts.push(for_people);
    for kind in ["CURRENT_USER", "CREATE TABLE", "INTO", "QUERY_HISTORY"] {
        assert!(texts.iter().any(|sql| sql.contains(kind)), "no {kind} in {texts:#?}");
    }
    assert_parses(&texts).await;
}
