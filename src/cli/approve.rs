//! `kubectl remotesql approve`

use std::fmt::Write;

use anyhow::{Context, Result, bail, ensure};

use super::shared::{
    args,
    cluster::{Cluster, Fault},
    inputs::{Reader, config_map_value},
    terminal,
    wait::{self, Limit},
};
use crate::{
    api::{KeyRef, ObjectKey, RemoteStatement, RemoteStatementSpec, State, Value, keys},
    plan::Content,
    sql,
};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
    /// Approve without asking. That is also what happens without a terminal
    #[arg(short, long)]
    yes: bool,
    /// Show what would be approved, and stop
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(Args { name, yes, dry_run }: Args, cluster: &Cluster) -> Result<()> {
    let snapshot = |statement: &RemoteStatement, _: &_, state: &State| {
        Some((statement.clone(), state.clone()))
    };
    let (statement, state) = wait::until(cluster, &name, Limit::default(), snapshot).await?;
    let key = ObjectKey::of(&statement);
    let (spec, status) = (statement.spec, statement.status.unwrap_or_default());
    let Some(approval) = status.approval_digest else {
        bail!("{name} needs no approval. {}", wait::describe(&state));
    };

    // One reader serves the check and the display, so both see the same version of each input.
    let mut reader = Reader::default();
    match reader.inputs(cluster, &key, &spec).await {
        Ok(inputs) => ensure!(
            Content::compile(&key, &spec, &inputs).ok().map(|content| content.digest)
                == status.digest,
            "an input of {name} has just changed, and the operator has yet to see that; try again"
        ),
        Err(Fault::Forbidden(why)) => {
            terminal::note(&format!("warning: its inputs cannot be checked: {why}"));
        }
        Err(fault) => return Err(fault.into()),
    }
    terminal::say(&show(&key, &spec, &sql_text(cluster, &mut reader, &key, &spec).await?)?)?;
    if dry_run {
        return Ok(());
    }
    if !yes && terminal::can_ask() {
        terminal::confirm(&format!("Approve {name}?")).await?;
    }
    // The digest covers the content, so an edit made meanwhile is not approved with it.
    cluster.annotate(&name, keys::APPROVE, &approval).await?;
    terminal::say(&format!("{name}: approved {approval}"))
}

/// The SQL as it was written. With its variables filled in it could show a Secret.
async fn sql_text(
    cluster: &Cluster,
    reader: &mut Reader,
    statement: &ObjectKey,
    spec: &RemoteStatementSpec,
) -> Result<String> {
    let source = spec.sql_from.clone().unwrap_or_default();
    if let Some(KeyRef { name, key }) = source.secret_key_ref {
        return Ok(format!("-- The SQL is in Secret {name}, key {key}, and is not shown."));
    }
    let Some(KeyRef { name, key }) = source.config_map_key_ref else {
        return Ok(spec.sql.clone().unwrap_or_default());
    };
    let map = reader.config_maps.get(cluster, &statement.sibling(&name)).await?;
    let text = map.and_then(|map| config_map_value(map, &key));
    Ok(sql::decode(text.with_context(|| format!("ConfigMap {name} has no key {key}"))?)?)
}

/// Everything that an approval covers.
fn show(statement: &ObjectKey, spec: &RemoteStatementSpec, sql: &str) -> Result<String> {
    let mut text = format!("-- account: {}\n", spec.account_ref.key(&statement.namespace));
    let context = &spec.context;
    let names =
        [("role", &context.role), ("database", &context.database), ("schema", &context.schema)];
    for (what, name) in names {
        if let Some(name) = name {
            writeln!(text, "-- {what}: {}", terminal::escape(name, &[]))?;
        }
    }
    for (index, binding) in spec.bindings.iter().enumerate() {
        writeln!(text, "-- binding {}: {}", index + 1, origin(&binding.value))?;
    }
    for variable in &spec.variables {
        writeln!(text, "-- variable {}: {}", variable.name, origin(&variable.value))?;
    }
    writeln!(text, "{}", sql.trim_end())?;
    if let Some(unless) = &spec.unless {
        writeln!(text, "\n-- unless:\n{}", unless.sql.trim_end())?;
    }
    if let Some(on_delete) = &spec.on_delete {
        writeln!(text, "\n-- onDelete:\n{}", on_delete.sql.trim_end())?;
    }
    Ok(text)
}

fn origin(value: &Value) -> String {
    let from = value.value_from.clone().unwrap_or_default();
    match (&value.value, from.secret_key_ref, from.config_map_key_ref, from.statement_ref) {
        (Some(text), ..) => format!("{text:?}"),
        (_, Some(at), ..) => format!("from Secret {}, key {:?}", at.name, at.key),
        (_, _, Some(at), _) => format!("from ConfigMap {}, key {:?}", at.name, at.key),
        (.., Some(cell)) => format!("from statement {}, column {:?}", cell.name, cell.column),
        _ => "NULL".to_owned(),
    }
}
