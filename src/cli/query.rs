//! `kubectl remotesql query`: a statement that exists only while it runs.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{DeleteParams, PostParams};
use serde_json::json;
use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    time::{Instant, timeout},
};

use super::{
    cancel,
    shared::{
        args::{self, Session},
        cluster::{Cluster, Fault, Kind, MANAGER},
        disk,
        inputs::config_map_value,
        rows::{self, Format},
        terminal,
        wait::{self, Limit},
    },
};
use crate::{
    api::{
        AccountRef, Health, Outcome, Output, OutputFormat, Reason, RemoteAccount, RemoteStatement,
        RemoteStatementSpec, RemoteStatementStatus, Results, Run, RunError, State, StatementResult,
        keys,
    },
    sql,
};

/// How long a cancellation, and then the deletion, may take.
const CLEAN_UP: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    /// The SQL: one statement, or a script
    #[arg(required_unless_present = "file", allow_hyphen_values = true)]
    sql: Option<String>,
    /// Read the SQL from this file; `-` is standard input
    #[arg(short, long, visible_alias = "filename", conflicts_with = "sql")]
    file: Option<PathBuf>,
    /// The RemoteAccount: NAME, or NAMESPACE/NAME for a shared one
    #[arg(short, long, value_parser = args::account_ref)]
    account: AccountRef,
    #[command(flatten)]
    session: Session,
    /// How to print the rows
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
    /// Print no more rows than this. Never more than fit in 16 KiB
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    max_rows: u32,
    /// Print the whole result, of up to 1 MB. It passes through a ConfigMap
    #[arg(long, conflicts_with = "max_rows")]
    all: bool,
    /// Approve the SQL, if the account asks for that
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    limit: Limit,
}

pub async fn run(args: Args, cluster: &Cluster) -> Result<()> {
    let sql = match args.file {
        Some(file) => disk::read_text(&file)?,
        None => args.sql.unwrap_or_default(),
    };
    ensure!(sql::has_code(&sql), "there is no SQL to run, only white space or comments");
    let spec = RemoteStatementSpec {
        account_ref: args.account,
        sql: Some(sql),
        context: args.session.into(),
        results: Results { max_rows: Some(args.max_rows), ..Results::default() },
        ..RemoteStatementSpec::default()
    };
    let result = execute(cluster, spec, args.all, args.limit, args.yes).await?;
    rows::print(&result, args.output)?;
    rows::note_if_cut(&result, "The limits are --max-rows and 16 KiB; --all gets up to 1 MB.");
    Ok(())
}

/// Creates a statement, waits for its result, and deletes it. `all` fetches every row.
pub async fn execute(
    cluster: &Cluster,
    mut spec: RemoteStatementSpec,
    all: bool,
    limit: Limit,
    yes: bool,
) -> Result<StatementResult> {
    check_account(cluster, &spec.account_ref).await?;
    // A ledger remembers names, and would take a repeated one for work that is done.
    let name = format!("query-{}", uuid::Uuid::new_v4().simple());
    spec.results.to_config_map =
        all.then(|| Output { name: name.clone(), format: OutputFormat::Json });

    let mut signals = Signals::listen()?;
    let outcome = match create(cluster, &name, spec).await {
        Err(refusal @ (Fault::Invalid(_) | Fault::Forbidden(_) | Fault::NotFound(_))) => {
            return Err(refusal.into());
        }
        // The object may exist although the reply was lost.
        Err(fault) => Err(fault.into()),
        Ok(()) => tokio::select! {
            result = follow(cluster, &name, limit, yes) => result,
            () = signals.next() => Err(anyhow!("interrupted")),
        },
    };
    let outcome = match outcome {
        Ok(result) if all => with_every_row(cluster, &name, result).await,
        other => other,
    };
    let removed = tokio::select! {
        removed = remove(cluster, &name, outcome.is_err()) => removed,
        () = signals.next() => delete::<RemoteStatement>(cluster, &name).await,
    };
    if all {
        // The garbage collector does the same a little later, so a refusal is no harm.
        let _ = delete::<ConfigMap>(cluster, &name).await;
    }
    if let Err(error) = removed {
        terminal::note(&format!("warning: RemoteStatement {name} may be left behind: {error:#}"));
    }
    outcome
}

/// Catches a mistyped name at once. Those who use a shared account may have no right to read it.
async fn check_account(cluster: &Cluster, account: &AccountRef) -> Result<()> {
    let home = cluster.within(&account.key(&cluster.namespace).namespace);
    match home.find::<RemoteAccount>(&account.name).await {
        Ok(None) => Err(home.missing::<RemoteAccount>(&account.name)),
        Ok(Some(_)) | Err(Fault::Forbidden(_)) => Ok(()),
        Err(fault) => Err(fault.into()),
    }
}

async fn create(cluster: &Cluster, name: &str, spec: RemoteStatementSpec) -> Result<(), Fault> {
    let mut statement = RemoteStatement::new(name, spec);
    statement.metadata.labels =
        Some([("app.kubernetes.io/managed-by".into(), MANAGER.into())].into());
    let params = PostParams { field_manager: Some(MANAGER.into()), ..PostParams::default() };
    cluster.api().create(&params, &statement).await?;
    Ok(())
}

async fn follow(cluster: &Cluster, name: &str, limit: Limit, yes: bool) -> Result<StatementResult> {
    let mut approved = None;
    loop {
        let stop = |_: &_, status: &RemoteStatementStatus, state: &State| {
            let asks =
                state.reason == Reason::AwaitingApproval && status.approval_digest != approved;
            let settled = matches!(state.reason.health(), Health::Ready | Health::Stalled);
            (asks || settled).then(|| (status.clone(), state.clone()))
        };
        let (status, state) = wait::until(cluster, name, limit, stop).await?;
        match (state.reason, status.approval_digest) {
            (Reason::AwaitingApproval, Some(digest)) => {
                if !yes {
                    ensure!(
                        terminal::can_ask(),
                        "the account asks for approval; give it with --yes"
                    );
                    terminal::confirm("The account asks for approval. Run this SQL?").await?;
                }
                cluster.annotate(name, keys::APPROVE, &digest).await?;
                approved = Some(digest);
            }
            (Reason::Succeeded, _) => return status.result.context("it ran, but left no result"),
            // The state's own message gives advice for a statement that stays.
            _ => match status
                .run
                .and_then(|run| run.error)
                .filter(|_| state.reason != Reason::OutcomeUnknown)
            {
                Some(RunError { code: Some(code), message, .. }) => {
                    bail!("{}: {code}: {message}", state.reason)
                }
                _ => bail!("{}", wait::describe(&state)),
            },
        }
    }
}

async fn with_every_row(
    cluster: &Cluster,
    name: &str,
    result: StatementResult,
) -> Result<StatementResult> {
    let output: ConfigMap =
        cluster.get(name).await.context("it ran, but its rows cannot be read")?;
    let rows =
        serde_json::from_slice(config_map_value(&output, "result.json").unwrap_or_default())?;
    Ok(StatementResult { rows, truncated: false, ..result })
}

async fn remove(cluster: &Cluster, name: &str, unfinished: bool) -> Result<()> {
    if unfinished && let Err(error) = stop(cluster, name).await {
        terminal::note(&format!("warning: the query may still be running: {error:#}"));
    }
    delete::<RemoteStatement>(cluster, name).await?;
    let start = Instant::now();
    let gone = async {
        while cluster.find::<RemoteStatement>(name).await?.is_some() {
            wait::pause(start).await;
        }
        Ok(())
    };
    timeout(CLEAN_UP, gone).await.context("the operator has not let go of it")?
}

/// Deleting alone cancels only a run that has a finalizer, so this comes first.
async fn stop(cluster: &Cluster, name: &str) -> Result<()> {
    // After this write no run can be claimed, and its reply shows any that was.
    let statement: RemoteStatement =
        cluster.patch(name, json!({"spec": {"suspend": true}})).await?;
    let run = statement.status.and_then(|status| status.run);
    let Some(run) = run.filter(Run::is_under_way) else { return Ok(()) };
    let outcome =
        cancel::request(cluster, name, &run.id, Limit { timeout: Some(CLEAN_UP) }).await?;
    terminal::note(&match outcome {
        Outcome::Cancelled | Outcome::NotSent => "The query was cancelled.".to_owned(),
        other => format!("It was too late to cancel the query. Its outcome: {other:?}."),
    });
    Ok(())
}

async fn delete<K: Kind>(cluster: &Cluster, name: &str) -> Result<()> {
    let deleted = cluster.api::<K>().delete(name, &DeleteParams::default()).await;
    match deleted.map_err(Fault::from) {
        Ok(_) | Err(Fault::NotFound(_)) => Ok(()),
        Err(fault) => Err(fault.into()),
    }
}

/// Ctrl-C, a CI job's end, or a closed terminal.
struct Signals([Signal; 3]);

impl Signals {
    fn listen() -> std::io::Result<Self> {
        let [a, b, c] = [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()];
        Ok(Self([signal(a)?, signal(b)?, signal(c)?]))
    }

    async fn next(&mut self) {
        futures::future::select_all(self.0.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    }
}
