//! `kubectl remotesql diff`: what the operator's own plan makes of manifests, with nothing applied.

mod files;
mod forecast;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Context, Result, bail, ensure};
use futures::{StreamExt, stream};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::{Resource, ResourceExt};
use serde::de::DeserializeOwned;

use self::{
    files::{Document, Documents},
    forecast::{Forecast, Runs},
};
use super::shared::{
    cluster::{self, Cluster, Fault},
    inputs::{Reader, Shelf},
    table::{Cell, Table},
    terminal,
};
use crate::{
    api::{ObjectKey, RemoteAccount, RemoteStatement},
    plan::{self, Source},
};

const CONCURRENT_CHECKS: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    /// A manifest, a folder with its subfolders, a kustomization, or `-` for standard input. Repeatable
    #[arg(
        short,
        long,
        visible_alias = "filename",
        short_alias = 'k',
        value_name = "PATH",
        required = true
    )]
    file: Vec<PathBuf>,
    /// Exit with 3 if anything would or might run
    #[arg(long)]
    exit_code: bool,
}

type Statements = BTreeMap<ObjectKey, RemoteStatement>;

pub async fn run(args: Args, cluster: &Cluster) -> Result<ExitCode> {
    let documents = files::read(&args.file, &cluster.namespace)?;
    ensure!(
        !documents.is_empty(),
        "found no RemoteStatement, RemoteAccount, ConfigMap or Secret there"
    );
    let live = live_statements(cluster, &documents).await?;
    validate(cluster, &documents, &live).await?;

    let (mut reader, mut accounts) = (Reader::default(), Shelf::<RemoteAccount>::default());
    // A statement that is not in the files runs too, when something that it reads is.
    let mut statements = live.clone();
    statements.retain(|key, statement| reads_any(key, statement, &documents));
    for statement in live.values() {
        reader.statements.put(statement.clone());
    }
    for ((kind, key), document) in &documents {
        match *kind {
            "ConfigMap" => reader.config_maps.put(document.decode()?),
            "Secret" => reader.secrets.put(document.decode_secret()?),
            "RemoteAccount" => accounts.put(document.decode()?),
            _ => drop(statements.insert(key.clone(), applied(document.decode()?, live.get(key)))),
        }
    }

    let mut forecasts = BTreeMap::new();
    for (key, statement) in &statements {
        let account = accounts.get(cluster, &statement.spec.account_ref.key(&key.namespace)).await;
        let forecast = match reader.inputs(cluster, key, &statement.spec).await {
            Ok(inputs) => Forecast::new(statement, live.get(key), &inputs, &account),
            Err(Fault::Forbidden(why)) => {
                Forecast::maybe(format!("an input cannot be read: {why}"))
            }
            Err(fault) => return Err(fault.into()),
        };
        forecasts.insert(key.clone(), forecast);
    }
    forecast::follow_cells(&statements, &mut forecasts);
    print(&forecasts, &cluster.namespace)?;
    let any_runs = forecasts.values().any(|forecast| forecast.runs != Runs::No);
    Ok(if args.exit_code && any_runs { ExitCode::from(3) } else { ExitCode::SUCCESS })
}

impl Document {
    fn decode<K: DeserializeOwned>(&self) -> Result<K> {
        K::deserialize(&self.object).with_context(|| self.title())
    }

    /// The decoder's own message would quote the value.
    fn decode_secret<K: DeserializeOwned>(&self) -> Result<K> {
        let cure = "its data must be base64, and its stringData strings";
        self.decode().ok().with_context(|| format!("{}: {cure}", self.title()))
    }

    fn title(&self) -> String {
        let [kind, name] = [&self.object["kind"], &self.object["metadata"]["name"]]
            .map(|value| value.as_str().unwrap_or_default());
        format!("{}: {kind} {name}", self.file.display())
    }
}

async fn live_statements(cluster: &Cluster, documents: &Documents) -> Result<Statements> {
    let mut live = Statements::new();
    for namespace in documents.keys().map(|(_, key)| &key.namespace).collect::<BTreeSet<_>>() {
        let listed = cluster::list(cluster.within(namespace).api()).await?;
        live.extend(listed.into_iter().map(|statement| (ObjectKey::of(&statement), statement)));
    }
    Ok(live)
}

/// Has the API server judge each new or edited statement in a dry run, if the user may create one.
async fn validate(cluster: &Cluster, documents: &Documents, live: &Statements) -> Result<()> {
    let edited = documents.iter().filter(|((kind, key), document)| {
        let spec = live.get(key).and_then(|statement| serde_json::to_value(&statement.spec).ok());
        *kind == "RemoteStatement" && spec.as_ref() != Some(&document.object["spec"])
    });
    let checks = edited.map(async |((_, key), document): (&(_, ObjectKey), &Document)| {
        let path = RemoteStatement::url_path(&(), Some(&key.namespace));
        let request = http::Request::post(format!("{path}?dryRun=All&fieldValidation=Strict"))
            .header(http::header::CONTENT_TYPE, "application/json")
            .body(document.object.to_string().into_bytes())
            .ok()?;
        // An object is validated before its name is found to be taken.
        match cluster.client.request_text(request).await.map_err(Fault::from) {
            Err(Fault::Invalid(why)) => Some(format!("{}: {why}", document.title())),
            _ => None,
        }
    });
    let refusals: Vec<_> = stream::iter(checks).buffered(CONCURRENT_CHECKS).collect().await;
    let refusals: Vec<_> = refusals.into_iter().flatten().collect();
    if !refusals.is_empty() {
        bail!("the API server would refuse:\n{}", refusals.join("\n"));
    }
    Ok(())
}

fn reads_any(key: &ObjectKey, statement: &RemoteStatement, documents: &Documents) -> bool {
    plan::sources(&statement.spec).iter().any(|source| {
        let (kind, name) = match source {
            Source::ConfigMap(at) => ("ConfigMap", &at.name),
            Source::Secret(at) => ("Secret", &at.name),
            Source::Cell(cell) => ("RemoteStatement", &cell.name),
        };
        documents.contains_key(&(kind, key.sibling(name)))
    })
}

/// The object as the operator would see it after `kubectl apply`.
fn applied(mut manifest: RemoteStatement, live: Option<&RemoteStatement>) -> RemoteStatement {
    let Some(live) = live else {
        manifest.metadata.generation = Some(1);
        manifest.metadata.creation_timestamp = Some(Time(jiff::Timestamp::now()));
        return RemoteStatement { status: None, ..manifest };
    };
    let mut merged = live.clone();
    merged.annotations_mut().extend(manifest.annotations().clone());
    if merged.spec != manifest.spec {
        merged.spec = manifest.spec;
        merged.metadata.generation = live.metadata.generation.map(|generation| generation + 1);
    }
    merged
}

fn print(forecasts: &BTreeMap<ObjectKey, Forecast>, namespace: &str) -> Result<()> {
    let listed: Vec<_> =
        forecasts.iter().filter(|(_, forecast)| !forecast.why.is_empty()).collect();
    if !listed.is_empty() {
        let mut table = Table::new(["NAME", "EFFECT", "WHY"]);
        for (key, Forecast { runs, why }) in &listed {
            let name = if key.namespace == namespace { key.name.clone() } else { key.to_string() };
            table.push([Cell::new(name), runs.cell(), Cell::new(terminal::one_line(why))]);
        }
        terminal::print(&(table.render() + "\n"))?;
    }
    let with = |runs| listed.iter().filter(|(_, forecast)| forecast.runs == runs).count();
    terminal::say(&format!(
        "{}: {} would run, {} might, {} would not, {} unchanged.",
        terminal::count(forecasts.len(), "statement"),
        with(Runs::Yes),
        with(Runs::Maybe),
        with(Runs::No),
        forecasts.len() - listed.len(),
    ))
}
