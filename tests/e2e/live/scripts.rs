//! How a script fails, and what it leaves in the history.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use futures::FutureExt;
use remotesql::{
    api::Outcome,
    snowflake::{Failure, Polled, Request, history::Verdict},
};

use super::{account::Account, questions::Question};

pub fn all(account: &Account) -> Vec<Question<'_>> {
    vec![
        ("Does a failed statement start at the comment before it?", comment(account).boxed_local()),
        ("What does the position of a failed statement count?", unit(account).boxed_local()),
        ("Does a syntax error refuse a script whole?", syntax_error(account).boxed_local()),
        ("Does a timeout inside a script come as 100132?", timeout(account).boxed_local()),
        (
            "Does the history keep our tag when a script sets its own?",
            own_tag(account).boxed_local(),
        ),
        ("Does a poll answer 391917 for a block that succeeded?", nested(account).boxed_local()),
    ]
}

fn failure(end: Polled) -> Result<Failure> {
    match end {
        Polled::Failed(failure) => Ok(failure),
        other => bail!("it ended as {other:?}"),
    }
}

/// The line and position at which the script is said to have failed.
async fn place(account: &Account, script: &str) -> Result<(usize, usize)> {
    let message = failure(account.run(script).await?)?.error.message;
    let read = || {
        let place = message.split_once("\" (at line ")?.1.split_once(')')?.0;
        let (line, position) = place.split_once(", position ")?;
        line.parse().ok().zip(position.parse().ok())
    };
    read().with_context(|| format!("the error names no place: {message}"))
}

async fn comment(account: &Account) -> Result<String> {
    match place(account, "SELECT 1;\n-- a comment\n  SELECT 1/0").await? {
        (2, 0) => Ok("Yes.".into()),
        (3, 2) => Ok("No: at its first word.".into()),
        other => bail!("the place is {other:?}"),
    }
}

async fn unit(account: &Account) -> Result<String> {
    match place(account, "SELECT 'é🦀'; SELECT 1/0").await? {
        (1, 13) => Ok("Characters.".into()),
        (1, 14) => Ok("UTF-16 units.".into()),
        (1, 17) => Ok("Bytes.".into()),
        other => bail!("the place is {other:?}"),
    }
}

async fn syntax_error(account: &Account) -> Result<String> {
    account.query("CREATE TABLE before_typo (i INT)").await?;
    let failure = failure(account.run("INSERT INTO before_typo VALUES (1); SELEC 1").await?)?;
    let has_run = account.cell("SELECT COUNT(*) FROM before_typo").await? != "0";
    let code = failure.error.code.clone().unwrap_or_default();
    ensure!(!(has_run && failure.was_refused_whole()), "it came as {code}, but an INSERT had run");
    let answer = if has_run { "No: what stands before it runs" } else { "Yes: nothing runs" };
    Ok(format!("{answer}, and the code is {code}."))
}

async fn timeout(account: &Account) -> Result<String> {
    let script = account.request("SELECT 1; SELECT SYSTEM$WAIT(100)");
    let request = Request { timeout: Some(Duration::from_secs(3)), ..script };
    let failure = failure(account.end(&account.send(&request).await?).await?)?;
    ensure!(failure.outcome == Outcome::TimedOut, "it is not read as one: {failure:?}");
    let code = failure.error.code.unwrap_or_default();
    Ok(if code == "100132" { "Yes.".into() } else { format!("No: as {code}.") })
}

async fn own_tag(account: &Account) -> Result<String> {
    let script = account.request("SELECT 1; ALTER SESSION SET QUERY_TAG = 'own'; SELECT 1/0");
    let parent = account.send(&script).await?;
    account.end(&parent).await?;
    // Once a later run shows, the history has caught up.
    let later = account.request("SELECT 1");
    account.send(&later).await?;
    account.look_up(&later, |verdict| *verdict != Verdict::Absent).await?;
    match account.look_up(&script, |_| true).await? {
        Verdict::Found { handle, .. } if handle == parent => Ok("Yes.".into()),
        Verdict::Absent => Ok("No.".into()),
        other => bail!("it leads to a statement inside the script {parent}: {other:?}"),
    }
}

async fn nested(account: &Account) -> Result<String> {
    let mut refused = Vec::new();
    for sql in ["BEGIN RETURN 1; END", "EXECUTE IMMEDIATE 'SELECT 1'", "CALL SYSTEM$WAIT(0)"] {
        let request = account.request(sql);
        match account.end(&account.send(&request).await?).await? {
            Polled::Succeeded(_) => continue,
            Polled::Gone => refused.push(sql),
            other => bail!("{sql:?} ended as {other:?}"),
        }
        let has_ended = |verdict: &Verdict| matches!(verdict, Verdict::Found { end: Some(_), .. });
        let verdict = account.look_up(&request, has_ended).await?;
        ensure!(
            matches!(verdict, Verdict::Found { end: Some(Ok(())), .. }),
            "{sql:?} shows as {verdict:?}"
        );
    }
    Ok(if refused.is_empty() { "No.".into() } else { format!("Yes, for {refused:?}.") })
}
