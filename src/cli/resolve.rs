//! `kubectl remotesql resolve`

use anyhow::{Context, Result};

use super::shared::{
    args,
    cluster::Cluster,
    terminal,
    wait::{self, Limit},
};
use crate::api::{Outcome, RemoteStatement, RemoteStatementStatus, keys};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
    /// What the query history shows. `status NAME` prints the query to ask it with
    #[arg(value_parser = ["succeeded", "failed"])]
    outcome: String,
}

pub async fn run(Args { name, outcome }: Args, cluster: &Cluster) -> Result<()> {
    let status = cluster.get::<RemoteStatement>(&name).await?.status;
    let run = status.and_then(|status| status.run).filter(|run| run.ended(Outcome::Unknown));
    let run = run.with_context(|| format!("{name} has no unknown outcome to resolve"))?;
    cluster.annotate(&name, keys::RESOLVE, &format!("{}={outcome}", run.id)).await?;
    let taken = |_: &_, status: &RemoteStatementStatus, _: &_| {
        let open = status.run.iter().any(|now| now.id == run.id && now.ended(Outcome::Unknown));
        (!open).then_some(())
    };
    wait::until(cluster, &name, Limit::default(), taken).await?;
    terminal::say(&format!("{name}: run {} resolved as {outcome}", run.number))
}
