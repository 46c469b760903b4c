//! `kubectl remotesql adopt`

use anyhow::{Context, Result, ensure};
use kube::ResourceExt;

use super::shared::{
    args,
    cluster::{self, Cluster},
    table::{Cell, Table},
    terminal::{self, count},
    wait::{self, Limit},
};
use crate::api::{Health, RemoteStatement, RemoteStatementStatus, State, keys};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name, required_unless_present = "all")]
    name: Option<String>,
    /// Show the namespace's suspended statements, and adopt them
    #[arg(long, conflicts_with = "name")]
    all: bool,
    /// Do not ask. Nothing is asked either where there is no terminal
    #[arg(short, long, conflicts_with = "name")]
    yes: bool,
    /// Show what would be adopted, and stop
    #[arg(long, conflicts_with = "name")]
    dry_run: bool,
}

pub async fn run(args: Args, cluster: &Cluster) -> Result<()> {
    let Some(name) = &args.name else { return adopt_suspended(&args, cluster).await };
    let (status, state) = wait::seen(cluster, name).await?;
    let digest = status.digest.with_context(|| no_content(name, &state))?;
    cluster.annotate(name, keys::ADOPT, &digest).await?;
    confirm_adoption(cluster, name, &digest).await
}

async fn adopt_suspended(args: &Args, cluster: &Cluster) -> Result<()> {
    let mut table = Table::new(["NAME", "REASON", "DIGEST"]);
    let (mut chosen, mut without_content) = (Vec::new(), 0);
    let statements = cluster::list::<RemoteStatement>(cluster.api()).await?;
    for statement in statements.iter().filter(|statement| statement.spec.suspend) {
        let name = statement.name_any();
        let (status, state) = match wait::observed(statement) {
            Some((status, state)) => (status.clone(), state),
            None => wait::seen(cluster, &name).await?,
        };
        let Some(digest) = &status.digest else {
            terminal::note(&no_content(&name, &state));
            without_content += 1;
            continue;
        };
        if !is_applied(&status, &state, digest) {
            table.push([&name, &state.reason.to_string(), digest].map(Cell::new));
            chosen.push((name, digest.clone()));
        }
    }
    if chosen.is_empty() {
        let namespace = &cluster.namespace;
        terminal::note(&format!("Namespace {namespace} has no suspended statement to adopt."));
    } else {
        terminal::print(&table.render())?;
    }
    if !chosen.is_empty() && !args.dry_run {
        if !args.yes && terminal::can_ask() {
            let these = count(chosen.len(), "statement");
            terminal::confirm(&format!("Count {these} as applied?")).await?;
        }
        // Each digest is the one that was shown, so an edit made meanwhile is not adopted.
        for (name, digest) in &chosen {
            cluster.annotate(name, keys::ADOPT, digest).await?;
        }
        for (name, digest) in &chosen {
            confirm_adoption(cluster, name, digest).await?;
        }
    }
    ensure!(without_content == 0, "{} cannot be adopted", count(without_content, "statement"));
    Ok(())
}

fn is_applied(status: &RemoteStatementStatus, state: &State, digest: &str) -> bool {
    status.last_applied_digest.as_deref() == Some(digest)
        && state.reason.health() != Health::Stalled
}

async fn confirm_adoption(cluster: &Cluster, name: &str, digest: &str) -> Result<()> {
    let taken = |_: &_, status: &RemoteStatementStatus, _: &_| {
        (status.last_applied_digest.as_deref() == Some(digest)).then_some(())
    };
    wait::until(cluster, name, Limit::default(), taken).await?;
    terminal::say(&format!("{name}: {digest} counts as applied"))
}

fn no_content(name: &str, state: &State) -> String {
    format!("{name} has no content to adopt. {}", wait::describe(state))
}
