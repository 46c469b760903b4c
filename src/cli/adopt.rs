//! `kubectl remotesql adopt`

use anyhow::{Context, Result};

use super::shared::{
    args,
    cluster::Cluster,
    terminal,
    wait::{self, Limit},
};
use crate::api::{RemoteStatementStatus, keys};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
}

pub async fn run(Args { name }: Args, cluster: &Cluster) -> Result<()> {
    let (status, state) = wait::seen(cluster, &name).await?;
    let why = || format!("{name} has no content to adopt. {}", wait::describe(&state));
    let digest = status.digest.with_context(why)?;
    cluster.annotate(&name, keys::ADOPT, &digest).await?;
    let taken = |_: &_, status: &RemoteStatementStatus, _: &_| {
        (status.last_applied_digest.as_ref() == Some(&digest)).then_some(())
    };
    wait::until(cluster, &name, Limit::default(), taken).await?;
    terminal::say(&format!("{name}: {digest} counts as applied"))
}
