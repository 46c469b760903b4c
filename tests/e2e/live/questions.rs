//! What public sources leave open about the SQL API. An error means that the operator relies on another answer.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use futures::{FutureExt, future::LocalBoxFuture};
use harness::json;
use remotesql::{
    api::{BindingType, ObjectKey, Outcome},
    snowflake::{
        Binding, Context, Polled, Request,
        history::Verdict,
        ledger::{Entry, Ledger, Location, Query},
    },
};

use super::account::Account;

/// The default of `--recovery-delay`.
const RECOVERY_DELAY: Duration = Duration::from_secs(30);
const SLOW: &str = "SELECT SYSTEM$WAIT(100)";

pub type Question<'a> = (&'static str, LocalBoxFuture<'a, Result<String>>);

pub fn all(account: &Account) -> Vec<Question<'_>> {
    vec![
        ("Is a wrong warehouse left unset in silence?", wrong_context(account).boxed_local()),
        (
            "Is a request id that succeeded run again?",
            resend(account, "after_success", "", true).boxed_local(),
        ),
        (
            "Is a request id that still runs run again?",
            resend(account, "while_running", "; SELECT SYSTEM$WAIT(3)", false).boxed_local(),
        ),
        (
            "Is a script that committed and then failed run again?",
            resend(account, "after_failure", "; SELECT 1/0", true).boxed_local(),
        ),
        (
            "How soon does the history show a running statement's tag?",
            history_lag(account).boxed_local(),
        ),
        (
            "Does the history lead to a script's own handle and verdict?",
            script_in_history(account).boxed_local(),
        ),
        ("Can the history prove that a run was never sent?", unsent_run(account).boxed_local()),
        (
            "Can a script's counts be read from its statements?",
            script_counts(account).boxed_local(),
        ),
        (
            "Do a closing comment and a bare block run as scripts?",
            script_forms(account).boxed_local(),
        ),
        ("Does a cancel stop a statement, and a script?", cancel_running(account).boxed_local()),
        ("Does a late cancel leave a success as it is?", cancel_late(account).boxed_local()),
        ("Does a poll show a timeout as one?", timeout(account).boxed_local()),
        ("Is an unknown handle told apart from a fault?", unknown_handle(account).boxed_local()),
        ("Do bound values come back as they were sent?", bindings(account).boxed_local()),
        ("Are all the rows of a large result read?", large_result(account).boxed_local()),
        (
            "Does a read of the ledger find the last outcome, and the open run?",
            ledger(account).boxed_local(),
        ),
    ]
}

fn ended_as(end: &Polled, outcome: Outcome) -> bool {
    match end {
        Polled::Succeeded(_) => outcome == Outcome::Succeeded,
        Polled::Failed(failure) => outcome == failure.outcome,
        Polled::Running | Polled::Gone => false,
    }
}

async fn wrong_context(account: &Account) -> Result<String> {
    let asked = Context {
        warehouse: Some("REMOTESQL_NO_SUCH_WAREHOUSE".into()),
        ..account.context.clone()
    };
    let (_, resolved) = account.client.who_am_i(&asked).await?;
    ensure!(resolved == Context { warehouse: None, ..asked }, "the context is {resolved:?}");
    Ok("Yes.".into())
}

/// The operator relies on no answer here: the history is its guard.
async fn resend(account: &Account, table: &str, rest: &str, after_its_end: bool) -> Result<String> {
    account.query(&format!("CREATE TABLE {table} (i INT)")).await?;
    let request = account.request(&format!("INSERT INTO {table} VALUES (1){rest}"));
    let first = account.send(&request).await?;
    if after_its_end {
        account.end(&first).await?;
    }
    let second = account.send(&request).await?;
    account.end(&first).await?;
    account.end(&second).await?;
    let handle = if first == second { "the same" } else { "another" };
    match account.cell(&format!("SELECT COUNT(*) FROM {table}")).await?.as_str() {
        "1" => Ok(format!("No: one row, and {handle} handle.")),
        "2" => Ok(format!("Yes: two rows, and {handle} handle.")),
        count => bail!("two sends left {count} rows"),
    }
}

async fn history_lag(account: &Account) -> Result<String> {
    let (request, sent) = (account.request(SLOW), Instant::now());
    let handle = account.send(&request).await?;
    let verdict = account.look_up(&request, |verdict| *verdict != Verdict::Absent).await;
    let lag = sent.elapsed();
    account.cancel(&handle).await?;
    let verdict = verdict?;
    ensure!(verdict == Verdict::Found { handle, end: None }, "it shows {verdict:?}");
    ensure!(lag < RECOVERY_DELAY, "only after {lag:.1?}; raise --recovery-delay well above that");
    Ok(format!("Within {lag:.1?}, the look-up's own time included."))
}

async fn script_in_history(account: &Account) -> Result<String> {
    let request = account.request("SELECT 1; SELECT 1/0");
    let parent = account.send(&request).await?;
    let verdict = account
        .look_up(&request, |verdict| matches!(verdict, Verdict::Found { end: Some(_), .. }))
        .await?;
    let is_parent =
        matches!(&verdict, Verdict::Found { handle, end: Some(Err(_)) } if *handle == parent);
    ensure!(is_parent, "the script {parent} failed, but it shows {verdict:?}");
    let tagged = format!(
        "SELECT COUNT(*) FROM TABLE(INFORMATION_SCHEMA.QUERY_HISTORY_BY_USER(RESULT_LIMIT => 10000)) WHERE query_tag LIKE '%{}%'",
        request.id
    );
    Ok(format!(
        "Yes. A script of two statements has {} rows with its tag.",
        account.cell(&tagged).await?
    ))
}

pub async fn unsent_run(account: &Account) -> Result<String> {
    let verdict = account.look_up(&account.request(""), |_| true).await?;
    ensure!(verdict == Verdict::Absent, "it shows {verdict:?}");
    Ok("Yes.".into())
}

async fn script_counts(account: &Account) -> Result<String> {
    account.query("CREATE TABLE counted (i INT)").await?;
    let script =
        "BEGIN; INSERT INTO counted VALUES (1), (2); DELETE FROM counted WHERE i = 1; COMMIT;";
    let end = account.end(&account.send(&account.request(script)).await?).await?;
    let Polled::Succeeded(Ok(summary)) = &end else { bail!("it ended as {end:?}") };
    let counts = summary.stats.as_ref().map(|stats| (stats.inserted, stats.deleted));
    ensure!(counts == Some((2, 1)), "2 rows were inserted and 1 deleted, but it shows {counts:?}");
    Ok("Yes.".into())
}

async fn script_forms(account: &Account) -> Result<String> {
    for sql in
        ["SELECT 7;\n// done", "SELECT 1; SELECT 7;\n-- done", "BEGIN SELECT 1; RETURN 7; END;"]
    {
        let value = account.cell(sql).await?;
        ensure!(value == "7", "{sql:?} gave {value}");
    }
    Ok("Yes.".into())
}

async fn cancel_running(account: &Account) -> Result<String> {
    for sql in [SLOW, &format!("SELECT 1; {SLOW}")] {
        let handle = account.send(&account.request(sql)).await?;
        ensure!(account.cancel(&handle).await?, "the handle of {sql:?} is not known");
        let end = account.end(&handle).await?;
        ensure!(ended_as(&end, Outcome::Cancelled), "{sql:?} ended as {end:?}");
    }
    Ok("Yes, and a poll confirms it.".into())
}

async fn cancel_late(account: &Account) -> Result<String> {
    let handle = account.send(&account.request("SELECT 1")).await?;
    account.end(&handle).await?;
    let answer = if account.cancel(&handle).await? { "accepted" } else { "refused" };
    let end = account.end(&handle).await?;
    ensure!(ended_as(&end, Outcome::Succeeded), "it now shows {end:?}");
    Ok(format!("Yes. The cancel itself is {answer}."))
}

async fn timeout(account: &Account) -> Result<String> {
    let request = Request { timeout: Some(Duration::from_secs(1)), ..account.request(SLOW) };
    let end = account.end(&account.send(&request).await?).await?;
    ensure!(ended_as(&end, Outcome::TimedOut), "it ended as {end:?}");
    Ok("Yes.".into())
}

async fn unknown_handle(account: &Account) -> Result<String> {
    let end = account.end("01c00000-0000-0000-0000-000000000000").await?;
    ensure!(end == Polled::Gone, "it shows {end:?}");
    Ok("Yes.".into())
}

async fn bindings(account: &Account) -> Result<String> {
    let values = [
        (BindingType::Text, r"O'Brien \ é"),
        (BindingType::Number, "12345678901234567890123456789012345678"),
        (BindingType::Number, "-1.25"),
        (BindingType::Float, "1.5"),
        (BindingType::Boolean, "true"),
        (BindingType::Date, "1900-01-01"),
        (BindingType::Time, "12:34:56.5"),
        (BindingType::Timestamp, "1969-12-31T23:59:58.5"),
        (BindingType::Timestamp, "2026-10-09T12:34:56.123456789+14:00"),
        (BindingType::Binary, "DEADBEEF"),
    ];
    for (kind, value) in values {
        let rows = account.query_with("SELECT ?", vec![Binding::new(kind, Some(value))?]).await?;
        ensure!(json!(rows) == json!([[value]]), "{value} came back as {rows:?}");
    }
    Ok("Yes, for every type.".into())
}

async fn large_result(account: &Account) -> Result<String> {
    const ROWS: usize = 20_000;
    let sql = format!(
        "SELECT ROW_NUMBER() OVER (ORDER BY SEQ4()) AS n, UUID_STRING() FROM TABLE(GENERATOR(ROWCOUNT => {ROWS})) ORDER BY n"
    );
    let rows = account.query(&sql).await?;
    let in_order =
        rows.iter().map(|row| row[0].clone()).eq((1..=ROWS).map(|n| Some(n.to_string())));
    ensure!(in_order, "{} rows came, or they came out of order", rows.len());
    Ok(format!("Yes: {ROWS}, in order."))
}

async fn ledger(account: &Account) -> Result<String> {
    let ledger = Ledger::new(account.client.clone(), account.context.clone());
    let location = Location { table: "ledger".into(), scope: String::new() };
    let entry = |attempt: u32, row: &str| Entry {
        namespace: "n".into(),
        name: "s".into(),
        event: row[2..].into(),
        key: format!("v2/{attempt:029}/{row}"),
        state: format!("{attempt}/{row}"),
        ..Entry::default()
    };
    let entries = vec![entry(1, "0-start"), entry(1, "3-outcome"), entry(2, "0-start")];
    ledger.append(location.clone(), entries).await?;
    let query = Query {
        log: ObjectKey::new("n", "s"),
        other_logs: Vec::new(),
        digest: Some("digest".into()),
        tokens: vec!["token".into()],
        attempt: Some("attempt".into()),
    };
    let rows = ledger.read(location, query).await?;
    let mut found: Vec<_> = rows.iter().map(|row| (row.state.as_str(), row.ends_attempt)).collect();
    found.sort_unstable();
    let expected = [("1/3-outcome", false), ("2/0-start", false), ("2/0-start", true)];
    ensure!(found == expected, "it found {found:?}");
    Ok("Yes.".into())
}
