//! Waiting for the operator.

use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::time::{Instant, sleep, timeout};

use super::{
    cluster::{Cluster, Fault},
    terminal,
};
use crate::api::{
    self, Health, Reason, RemoteAccount, RemoteStatement, RemoteStatementStatus, State,
};

/// How long a statement may wait for something other than Snowflake.
const PATIENCE_WHEN_BLOCKED: Duration = Duration::from_secs(10);
/// How long the operator, or the API server, may stay silent.
const PATIENCE_WHEN_SILENT: Duration = Duration::from_secs(30);
/// How long the operator gets to report on a new account.
const ACCOUNT_PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args, Clone, Copy, Default)]
pub struct Limit {
    /// Give up after this long [default: no limit while the SQL runs, 10s while it is blocked]
    #[arg(long, value_name = "DURATION", value_parser = api::parse_duration)]
    pub timeout: Option<Duration>,
}

/// The status and state of a statement, once they describe its present spec.
pub fn observed(statement: &RemoteStatement) -> Option<(&RemoteStatementStatus, State)> {
    let status = statement.status.as_ref()?;
    let state = State::of(&status.conditions)?;
    (statement.metadata.generation == Some(status.observed_generation)).then_some((status, state))
}

pub fn account_state(account: &RemoteAccount) -> Option<State> {
    let status = account.status.as_ref()?;
    let current = account.metadata.generation == Some(status.observed_generation);
    State::of(&status.conditions).filter(|_| current)
}

pub fn describe(state: &State) -> String {
    format!("{}: {}", state.reason, state.message)
}

/// Looks at a statement until `verdict` has one. It needs no right but `get`.
pub async fn until<T>(
    cluster: &Cluster,
    name: &str,
    limit: Limit,
    verdict: impl FnMut(&RemoteStatement, &RemoteStatementStatus, &State) -> Option<T>,
) -> Result<T> {
    let spinner = spinner().with_message("Waiting for the API server");
    let looking = look(cluster, name, limit, &spinner, verdict);
    let Some(longest) = limit.timeout else { return looking.await };
    match timeout(longest, looking).await {
        Ok(done) => done,
        Err(_) => bail!("timed out after {}. {}", api::format_duration(longest), spinner.message()),
    }
}

/// With no timeout, it gives up on a statement that nothing is being done about.
async fn look<T>(
    cluster: &Cluster,
    name: &str,
    limit: Limit,
    spinner: &ProgressBar,
    mut verdict: impl FnMut(&RemoteStatement, &RemoteStatementStatus, &State) -> Option<T>,
) -> Result<T> {
    let start = Instant::now();
    let (mut reason, mut since, mut answered) = (None, start, start);
    loop {
        let statement = match cluster.find::<RemoteStatement>(name).await {
            Ok(found) => found.ok_or_else(|| cluster.missing::<RemoteStatement>(name))?,
            Err(Fault::Unreachable(_) | Fault::Other(_))
                if answered.elapsed() < PATIENCE_WHEN_SILENT =>
            {
                pause(start).await;
                continue;
            }
            Err(fault) => return Err(fault.into()),
        };
        answered = Instant::now();
        let seen = observed(&statement);
        if let Some(done) = seen.as_ref().and_then(|(status, s)| verdict(&statement, status, s)) {
            return Ok(done);
        }
        let state = seen.map(|(_, state)| state);
        if reason != state.as_ref().map(|state| state.reason) {
            (reason, since) = (state.as_ref().map(|state| state.reason), Instant::now());
        }
        // A settled state is that of the work before; the operator has yet to act on ours.
        let news = state.filter(|s| !matches!(s.reason.health(), Health::Ready | Health::Stalled));
        let doing = news.as_ref().map_or_else(|| "Waiting for the operator".to_owned(), describe);
        spinner.set_message(terminal::one_line(&doing));
        match (limit.timeout, news.map(|state| state.reason)) {
            (Some(_), _)
            | (_, Some(Reason::Running | Reason::Recovering | Reason::Queued | Reason::Retrying)) =>
                {}
            (None, Some(reason)) if since.elapsed() >= PATIENCE_WHEN_BLOCKED => {
                let is_account = reason == Reason::AccountNotReady;
                bail!(
                    "{doing}{}",
                    if is_account {
                        "\n`kubectl remotesql doctor` finds an account's fault."
                    } else {
                        ""
                    }
                )
            }
            (None, None) if since.elapsed() >= PATIENCE_WHEN_SILENT => bail!(
                "the operator has not acted on {name}; check that it runs, and watches namespace {}",
                cluster.namespace
            ),
            (None, _) => {}
        }
        pause(start).await;
    }
}

/// A statement, as soon as its status describes its present spec.
pub async fn seen(cluster: &Cluster, name: &str) -> Result<(RemoteStatementStatus, State)> {
    let first = |_: &_, status: &RemoteStatementStatus, state: &State| {
        Some((status.clone(), state.clone()))
    };
    until(cluster, name, Limit::default(), first).await
}

/// An account, after a moment for the operator to report on it if it has not.
pub async fn for_account(cluster: &Cluster, name: &str) -> Result<RemoteAccount> {
    let _spinner = spinner().with_message("Waiting for the operator");
    let start = Instant::now();
    loop {
        let account: RemoteAccount = cluster.get(name).await?;
        let waiting = account_state(&account).is_none() && !account.spec.suspend;
        if !waiting || start.elapsed() >= ACCOUNT_PATIENCE {
            return Ok(account);
        }
        pause(start).await;
    }
}

/// Quick work is noticed quickly, and long work costs one request a second.
pub async fn pause(start: Instant) {
    sleep((start.elapsed() / 8).clamp(Duration::from_millis(20), Duration::from_secs(1))).await;
}

/// It shows only where standard error is a terminal, and leaves no trace.
fn spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let spinner =
        ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
    if !spinner.is_hidden() {
        spinner.enable_steady_tick(Duration::from_millis(100));
    }
    spinner
}
