//! `kubectl remotesql diff`: what the operator's own plan makes of manifests, with nothing applied.

mod apply;
mod forecast;
mod order;

use std::{
    collections::{BTreeMap, BTreeSet},
    process::ExitCode,
};

use anyhow::{Result, anyhow, bail, ensure};
use futures::{StreamExt, stream};
use kube::Resource;
use serde::de::DeserializeOwned;

use self::forecast::{Forecast, Runs};
use super::{
    documents::{Document, Documents, Kind, Level, Paths},
    shared::{
        cluster::{self, Cluster, Fault},
        inputs::{Reader, Shelf},
        table::{Cell, Table},
        terminal,
    },
    validate,
};
use crate::{
    api::{ObjectKey, Reason, RemoteAccount, RemoteStatement},
    plan::{self, Source},
};

const CONCURRENT_CHECKS: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    /// Exit with 3 if anything would or might run
    #[arg(long)]
    exit_code: bool,
}

type Statements = BTreeMap<ObjectKey, RemoteStatement>;

pub async fn run(args: Args, cluster: &Cluster) -> Result<ExitCode> {
    let (documents, mut findings) = validate::check(&args.paths, &cluster.namespace)?;
    findings.print(Level::Warning);
    let mistakes = findings.count(Level::Error);
    ensure!(mistakes == 0, "found {}", terminal::count(mistakes, "mistake"));
    let live = live_statements(cluster, &documents).await?;
    dry_run(cluster, &documents, &live).await?;

    let (mut reader, mut accounts) = (Reader::default(), Shelf::<RemoteAccount>::default());
    let mut statements = live.clone();
    for statement in live.values() {
        reader.statements.put(statement.clone());
    }
    for document @ Document { kind, key, .. } in &documents.all {
        match kind {
            Kind::ConfigMap => reader.config_maps.put(decode(document)?),
            // What SOPS has encrypted is read from the cluster.
            Kind::Secret if document.object.get("sops").is_some() => {}
            Kind::Secret => reader.secrets.put(decode(document)?),
            Kind::Account => accounts.put(decode(document)?),
            Kind::Statement => {
                let applied = apply::over(live.get(key), decode(document)?, &document.object);
                statements.insert(key.clone(), applied);
            }
        }
    }

    refuse_cycles(&statements, &documents)?;
    // A statement that is not in the files runs too, when something that it reads is.
    let is_edited = |key: &ObjectKey, statement: &RemoteStatement| {
        documents.get(Kind::Statement, key).is_some() || reads_any(key, statement, &documents)
    };
    let concerned = order::keep_concerned(&mut statements, is_edited);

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
    order::follow(&statements, &mut forecasts);
    forecasts.retain(|key, forecast| {
        let statement = &statements[key];
        is_edited(key, statement)
            || concerned.contains(key) && forecast.runs != Runs::No && order::is_idle(statement)
    });
    print(&forecasts, &cluster.namespace)?;
    // With values from the cluster, a statement can be invalid although its manifest is not.
    let invalid =
        forecasts.iter().filter(|(_, forecast)| forecast.reason == Some(Reason::InvalidSpec));
    let invalid: Vec<_> = invalid.map(|(key, _)| key.name.as_str()).collect();
    ensure!(invalid.is_empty(), "the operator would refuse {} as InvalidSpec", invalid.join(", "));
    let any_runs = forecasts.values().any(|forecast| forecast.runs != Runs::No);
    Ok(if args.exit_code && any_runs { ExitCode::from(3) } else { ExitCode::SUCCESS })
}

fn decode<K: DeserializeOwned>(document: &Document) -> Result<K> {
    K::deserialize(&document.object).map_err(|error| match document.kind {
        // The decoder's own message would quote the value.
        Kind::Secret => mistake(document, "its data must be base64"),
        _ => mistake(document, &error.to_string()),
    })
}

fn mistake(document: &Document, why: &str) -> anyhow::Error {
    anyhow!("{}: {why}", document.title())
}

/// A cycle that the files close through statements in the cluster.
fn refuse_cycles(statements: &Statements, files: &Documents) -> Result<()> {
    for cycle in validate::cycles(statements.iter().map(|(key, it)| (key, &it.spec))) {
        if let Some(document) = cycle.iter().find_map(|key| files.get(Kind::Statement, key)) {
            return Err(mistake(document, &validate::cycle_advice(&cycle)));
        }
    }
    Ok(())
}

async fn live_statements(cluster: &Cluster, documents: &Documents) -> Result<Statements> {
    let mut live = Statements::new();
    for namespace in documents.all.iter().map(|it| &it.key.namespace).collect::<BTreeSet<_>>() {
        let listed = cluster::list(cluster.within(namespace).api()).await?;
        live.extend(listed.into_iter().map(|statement| (ObjectKey::of(&statement), statement)));
    }
    Ok(live)
}

/// Has the API server judge each new or edited statement in a dry run, if the user may create one.
async fn dry_run(cluster: &Cluster, documents: &Documents, live: &Statements) -> Result<()> {
    let edited = documents.all.iter().filter(|Document { kind, key, object, .. }| {
        let spec = live.get(key).and_then(|statement| serde_json::to_value(&statement.spec).ok());
        *kind == Kind::Statement && spec.as_ref() != Some(&object["spec"])
    });
    let checks = edited.map(async |document: &Document| {
        let path = RemoteStatement::url_path(&(), Some(&document.key.namespace));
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
            Source::ConfigMap(at) => (Kind::ConfigMap, &at.name),
            Source::Secret(at) => (Kind::Secret, &at.name),
            Source::Cell(cell) => (Kind::Statement, &cell.name),
        };
        documents.get(kind, &key.sibling(name)).is_some()
    })
}

fn print(forecasts: &BTreeMap<ObjectKey, Forecast>, namespace: &str) -> Result<()> {
    let listed: Vec<_> =
        forecasts.iter().filter(|(_, forecast)| !forecast.why.is_empty()).collect();
    if !listed.is_empty() {
        let mut table = Table::new(["NAME", "EFFECT", "WHY"]);
        for (key, Forecast { runs, why, .. }) in &listed {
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
