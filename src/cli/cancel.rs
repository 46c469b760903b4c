//! `kubectl remotesql cancel`

use anyhow::{Context, Result, bail};

use super::shared::{
    args,
    cluster::Cluster,
    terminal,
    wait::{self, Limit},
};
use crate::api::{Outcome, RemoteStatement, RemoteStatementStatus, Run, keys};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
    #[command(flatten)]
    limit: Limit,
}

pub async fn run(Args { name, limit }: Args, cluster: &Cluster) -> Result<()> {
    let status = cluster.get::<RemoteStatement>(&name).await?.status;
    let run = status.and_then(|status| status.run).filter(Run::is_under_way);
    let run =
        run.with_context(|| format!("{name} has no run under way, so nothing was cancelled"))?;
    match request(cluster, &name, &run.id, limit).await? {
        Outcome::Cancelled | Outcome::NotSent => {
            terminal::say(&format!("{name}: run {} cancelled", run.number))
        }
        other => bail!("run {} of {name} ended first. Its outcome: {other:?}", run.number),
    }
}

/// Asks for a run to stop, and waits for its end.
pub async fn request(cluster: &Cluster, name: &str, id: &str, limit: Limit) -> Result<Outcome> {
    cluster.annotate(name, keys::CANCEL, id).await?;
    let outcome = |_: &_, status: &RemoteStatementStatus, _: &_| {
        status.run.iter().chain(&status.history).find(|run| run.id == id)?.outcome
    };
    wait::until(cluster, name, limit, outcome).await
}
