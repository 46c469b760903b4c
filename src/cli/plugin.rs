//! The commands for people, which `kubectl remotesql` runs.

use std::process::ExitCode;

use anyhow::Result;

use super::{
    abandon, adopt, approve, cancel, cross_account, diff, doctor, import, query, resolve, results,
    run, setup_sql, shared::cluster::Flags, status, suspend, validate,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run SQL through the operator, and print its rows
    Query(query::Args),
    /// Print the rows of a statement's last run
    Results(results::Args),
    /// Show statements as a tree of dependencies, or one statement with its runs
    Status(status::Args),
    /// Run a statement again, and wait for that run
    Run(run::Args),
    /// Cancel a statement's run
    Cancel(cancel::Args),
    /// Show a statement's SQL, and approve it
    Approve(approve::Args),
    /// Say how a run with an unknown outcome ended
    Resolve(resolve::Args),
    /// Count a statement's present content as applied, without running it
    Adopt(adopt::Args),
    /// Let a statement be deleted without its `onDelete`
    Abandon(abandon::Args),
    /// Start no new runs of a statement, or on an account
    Suspend(suspend::Args),
    /// Let a suspended statement or account run again
    Resume(suspend::Args),
    /// Check manifests for mistakes, without a cluster
    Validate(validate::Args),
    /// Show which manifests would run if they were applied, and why
    Diff(diff::Args),
    /// Find the first fault between the cluster and an account, and say what to do
    Doctor(doctor::Args),
    /// Print the SQL that lets an account's credential sign in
    SetupSql(setup_sql::Args),
    /// Turn a Flyway or schemachange folder into manifests
    Import(import::Args),
    /// Print the manifests that let one Snowflake account run SQL on another
    CrossAccount(Box<cross_account::Args>),
}

impl Command {
    pub async fn run(self, flags: &Flags) -> Result<ExitCode> {
        let cluster = flags.connect();
        match self {
            Self::Query(args) => query::run(args, &cluster.await?).await,
            Self::Results(args) => results::run(args, &cluster.await?).await,
            Self::Status(args) => status::run(args, &cluster.await?).await,
            Self::Run(args) => run::run(args, &cluster.await?).await,
            Self::Cancel(args) => cancel::run(args, &cluster.await?).await,
            Self::Approve(args) => approve::run(args, &cluster.await?).await,
            Self::Resolve(args) => resolve::run(args, &cluster.await?).await,
            Self::Adopt(args) => adopt::run(args, &cluster.await?).await,
            Self::Abandon(args) => abandon::run(args, &cluster.await?).await,
            Self::Suspend(args) => suspend::set(true, args, &cluster.await?).await,
            Self::Resume(args) => suspend::set(false, args, &cluster.await?).await,
            Self::Diff(args) => return diff::run(args, &cluster.await?).await,
            Self::Doctor(args) => doctor::run(args, &cluster.await?).await,
            Self::SetupSql(args) => setup_sql::run(args, &cluster.await?).await,
            Self::Validate(args) => validate::run(&args, flags),
            // These two need no cluster, unless they must look something up.
            Self::Import(args) => import::run(args, flags).await,
            Self::CrossAccount(args) => cross_account::run(*args, flags).await,
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
