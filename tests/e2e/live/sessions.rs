//! What a session sees, inherits and converts, and how its polls are answered.

use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail, ensure};
use futures::FutureExt;
use harness::json;
use remotesql::{
    api::BindingType,
    snowflake::{Binding, Context, FaultKind, Request, Submitted, poll_delay},
};

use super::{
    account::{Account, NoRows},
    questions::Question,
};

pub fn all(account: &Account) -> Vec<Question<'_>> {
    vec![
        (
            "Does a new session see what was committed before it?",
            earlier_rows(account).boxed_local(),
        ),
        ("Does a session see what others commit while it runs?", later_rows(account).boxed_local()),
        ("Is a user's AUTOCOMMIT = FALSE inherited?", autocommit(account).boxed_local()),
        (
            "Does a user's ROWS_PER_RESULTSET cut the operator's reads?",
            row_cap(account).boxed_local(),
        ),
        (
            "Does a poll answer 429 for a statement that still runs?",
            throttled(account).boxed_local(),
        ),
        (
            "Does a poll under External OAuth need the default role?",
            poll_role(account).boxed_local(),
        ),
        ("Is a fraction that is bound as FIXED exact?", fraction(account).boxed_local()),
        (
            "Does a result's timestamp go into each type of column?",
            timestamp(account).boxed_local(),
        ),
    ]
}

async fn earlier_rows(account: &Account) -> Result<String> {
    const ROUNDS: u32 = 10;
    account.query("CREATE TABLE earlier (i INT)").await?;
    for round in 1..=ROUNDS {
        account.query("INSERT INTO earlier VALUES (1)").await?;
        let seen = account.cell("SELECT COUNT(*) FROM earlier").await?;
        ensure!(seen == round.to_string(), "it saw {seen} of {round} rows");
    }
    Ok(format!("Yes, {ROUNDS} times in {ROUNDS}."))
}

/// The ledger relies on neither answer.
async fn later_rows(account: &Account) -> Result<String> {
    account.query("CREATE TABLE later (i INT)").await?;
    let script = "SELECT SYSTEM$WAIT(5); CREATE TABLE seen AS SELECT COUNT(*) AS n FROM later";
    let handle = account.send(&account.request(script)).await?;
    let started = Instant::now();
    account.query("INSERT INTO later VALUES (1)").await?;
    let was_in_time = started.elapsed() < Duration::from_secs(5);
    account.end(&handle).await?;
    Ok(match account.cell("SELECT n FROM seen").await?.as_str() {
        "1" => "Yes, this time.".into(),
        _ if was_in_time => "No.".into(),
        _ => "Cannot tell: the other's INSERT took too long.".into(),
    })
}

async fn users_parameter(account: &Account, key: &str) -> Result<String> {
    let rows = account.query(&format!("SHOW PARAMETERS LIKE '{key}' IN USER")).await?;
    rows.concat().into_iter().nth(1).flatten().context("the parameter has no value")
}

async fn autocommit(account: &Account) -> Result<String> {
    account.query("CREATE TABLE committed (i INT)").await?;
    account.query("INSERT INTO committed VALUES (1)").await?;
    let is_lost = account.cell("SELECT COUNT(*) FROM committed").await? == "0";
    let is_foreseen = account.client.inherited_settings(&account.context).await?.rolls_back;
    ensure!(
        is_lost == is_foreseen,
        "rolled back: {is_lost}; foreseen by the account's check: {is_foreseen}"
    );
    Ok(match (is_lost, users_parameter(account, "AUTOCOMMIT").await?.as_str()) {
        (true, _) => "Yes, and the account's check finds it.".into(),
        (false, "false") => "No.".into(),
        (false, _) => "Cannot tell: this user has it on.".into(),
    })
}

async fn row_cap(account: &Account) -> Result<String> {
    let cap: usize = users_parameter(account, "ROWS_PER_RESULTSET").await?.parse()?;
    if cap == 0 {
        return Ok("Cannot tell: this user has no cap.".into());
    }
    let sql = format!("SELECT SEQ4() FROM TABLE(GENERATOR(ROWCOUNT => {}))", cap + 1);
    let rows = account.query(&sql).await?.len();
    ensure!(
        rows == cap + 1,
        "{rows} rows came under a cap of {cap}, although the request lifts it"
    );
    Ok("No: the request lifts it.".into())
}

async fn throttled(account: &Account) -> Result<String> {
    const POLLS: u32 = 10;
    let (handle, started) =
        (account.send(&account.request("SELECT SYSTEM$WAIT(100)")).await?, Instant::now());
    let mut throttled = 0;
    for _ in 0..POLLS {
        let polled = account.client.poll(&handle, account.context.role.as_deref(), NoRows).await.0;
        throttled += u32::from(polled.is_err_and(|fault| fault.message.contains("HTTP 429")));
        tokio::time::sleep(poll_delay(started.elapsed())).await;
    }
    account.cancel(&handle).await?;
    Ok(if throttled == 0 { "No.".into() } else { format!("Yes, in {throttled} of {POLLS} polls.") })
}

async fn poll_role(account: &Account) -> Result<String> {
    let Some((client, role)) = &account.oauth else {
        return Ok("Not asked: it needs OAUTH_TOKEN and OAUTH_ROLE.".into());
    };
    let submit = async |role: Option<&String>| {
        let context = Context { role: role.cloned(), ..Context::default() };
        let request = Request { context, ..account.request("SELECT 1") };
        client.submit(&request, Instant::now() + Duration::from_mins(1)).await
    };
    if matches!(submit(None).await, Submitted::Accepted { .. }) {
        return Ok("Cannot tell: the token has the user's default role.".into());
    }
    let handle = match submit(Some(role)).await {
        Submitted::Accepted { handle } => handle,
        other => bail!("the token does not work for its own role: {other:?}"),
    };
    match client.poll(&handle, None, NoRows).await.0 {
        Ok(_) => Ok("No.".into()),
        Err(fault) if matches!(fault.kind, FaultKind::SignIn(_)) => {
            Ok(format!("Yes: it is {fault}."))
        }
        Err(fault) => Err(fault.into()),
    }
}

async fn fraction(account: &Account) -> Result<String> {
    let numbers =
        ["0.123456789012", "9.5", "10.5"].map(|text| Binding::new(BindingType::Number, Some(text)));
    let numbers = numbers.into_iter().collect::<Result<_, _>>()?;
    let rows = account.query_with("SELECT ? + 1, ? < ?", numbers).await?;
    ensure!(json!(rows) == json!([["1.123456789012", "true"]]), "it gave {rows:?}");
    Ok("Yes, in a sum and in a comparison.".into())
}

async fn timestamp(account: &Account) -> Result<String> {
    account
        .query("CREATE TABLE moments (n TIMESTAMP_NTZ, l TIMESTAMP_LTZ, z TIMESTAMP_TZ)")
        .await?;
    let binding = Binding::of_cell(BindingType::Timestamp, Some("2026-10-09T05:34:56.5Z"))?;
    account.query_with("INSERT INTO moments VALUES (?, ?, ?)", vec![binding; 3]).await?;
    let rows = account.query("SELECT * FROM moments").await?;
    let expected =
        ["2026-10-09T05:34:56.5", "2026-10-09T05:34:56.5Z", "2026-10-09T05:34:56.5+00:00"];
    ensure!(json!(rows) == json!([expected]), "it stored {rows:?}");
    Ok("Yes.".into())
}
