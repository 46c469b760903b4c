//! `kubectl remotesql results`

use anyhow::{Result, bail};

use super::shared::{
    args,
    cluster::Cluster,
    rows::{self, Format},
    terminal, wait,
};
use crate::api::{RemoteStatement, Secrecy, State};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
    /// How to print the rows
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
}

pub async fn run(Args { name, output }: Args, cluster: &Cluster) -> Result<()> {
    let RemoteStatement { spec, status, .. } = cluster.get(&name).await?;
    let status = status.unwrap_or_default();
    let Some(result) = &status.result else {
        let why = State::of(&status.conditions).map(|state| wait::describe(&state));
        bail!("{name} has no result. {}", why.as_deref().unwrap_or("It has not run yet."));
    };
    let run = status.applied_run().cloned().unwrap_or_default();
    match (run.secrecy, &spec.results.to_secret) {
        (Some(_), Some(secret)) => {
            bail!("{name} shows no rows: they are in Secret {}", secret.name)
        }
        (Some(Secrecy::Input), None) => {
            bail!(
                "{name} shows no rows, because it used a Secret; set results.toSecret to get them"
            )
        }
        (Some(Secrecy::Output), None) => bail!("{name} shows no rows: its run wrote to a Secret"),
        (None, _) => rows::print(result, output)?,
    }
    let cure = match &spec.results.to_config_map {
        Some(map) => format!("Its output is in ConfigMap {}.", map.name),
        None => {
            "Status holds results.maxRows rows and 16 KiB; results.toConfigMap holds more.".into()
        }
    };
    rows::note_if_cut(result, &cure);
    if status.digest.is_some_and(|digest| digest != run.digest) {
        terminal::note("The statement has changed since it returned these rows.");
    }
    Ok(())
}
