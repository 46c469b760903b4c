//! `kubectl remotesql abandon`

use anyhow::{Result, ensure};
use kube::ResourceExt;

use super::shared::{
    args,
    cluster::{self, Cluster},
    terminal::{self, count},
};
use crate::api::{RemoteStatement, keys};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name, required_unless_present = "all")]
    name: Option<String>,
    /// Every statement in the namespace
    #[arg(long, conflicts_with = "name")]
    all: bool,
}

/// Does not wait for the operator, which may be gone from a cluster that is being retired.
pub async fn run(args: Args, cluster: &Cluster) -> Result<()> {
    if let Some(name) = args.name {
        return abandon(cluster, &name).await;
    }
    let statements = cluster::list::<RemoteStatement>(cluster.api()).await?;
    if statements.is_empty() {
        terminal::note(&format!("Namespace {} has no statement to abandon.", cluster.namespace));
    }
    let mut failed = 0;
    for name in statements.iter().map(ResourceExt::name_any) {
        if let Err(error) = abandon(cluster, &name).await {
            terminal::note(&format!("{name}: {error:#}"));
            failed += 1;
        }
    }
    ensure!(failed == 0, "{} could not be abandoned", count(failed, "statement"));
    Ok(())
}

async fn abandon(cluster: &Cluster, name: &str) -> Result<()> {
    cluster.annotate(name, keys::ABANDON, "true").await?;
    // A closed pipe must not leave the other statements with their `onDelete`.
    let _ = terminal::say(&format!("{name}: abandoned; deleting it will run no onDelete"));
    Ok(())
}
