//! `kubectl remotesql suspend` and `resume`

use anyhow::Result;
use serde_json::json;

use super::shared::{args, cluster::Cluster, terminal};
use crate::api::{RemoteAccount, RemoteStatement};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement, or `racct/NAME` for an account and all its statements
    #[arg(value_parser = subject)]
    name: Subject,
}

#[derive(Clone)]
enum Subject {
    Statement(String),
    Account(String),
}

fn subject(text: &str) -> Result<Subject, String> {
    let statement = args::statement_name(text).map(Subject::Statement);
    statement.or_else(|_| args::account_name(text).map(Subject::Account))
}

pub async fn set(suspend: bool, args: Args, cluster: &Cluster) -> Result<()> {
    let patch = json!({"spec": {"suspend": suspend}});
    let name = match args.name {
        Subject::Statement(name) => {
            cluster.patch::<RemoteStatement>(&name, patch).await.and(Ok(name))
        }
        Subject::Account(name) => cluster.patch::<RemoteAccount>(&name, patch).await.and(Ok(name)),
    }?;
    terminal::say(&format!("{name}: {}", if suspend { "suspended" } else { "resumed" }))
}
