//! `kubectl remotesql status`

use std::{collections::BTreeMap, time::Duration};

use anyhow::Result;
use kube::{Api, ResourceExt};

use super::shared::{
    args,
    cluster::{self, Cluster},
    table::{Cell, Table},
    terminal::{self, Tint},
    tree, wait,
};
use crate::{
    api::{self, Health, ObjectKey, RemoteStatement, Run},
    plan,
};

#[derive(clap::Args)]
pub struct Args {
    /// Show this RemoteStatement and its runs
    #[arg(value_parser = args::statement_name)]
    name: Option<String>,
    /// Show the statements of every namespace
    #[arg(short = 'A', long, conflicts_with = "name")]
    all_namespaces: bool,
}

pub async fn run(Args { name, all_namespaces }: Args, cluster: &Cluster) -> Result<()> {
    if let Some(name) = name {
        return terminal::print(&one(&cluster.get(&name).await?));
    }
    let api = if all_namespaces { Api::all(cluster.client.clone()) } else { cluster.api() };
    let statements = cluster::list(api).await?;
    if statements.is_empty() {
        let place = if all_namespaces { "any namespace" } else { &cluster.namespace };
        terminal::note(&format!("There are no RemoteStatements in {place}."));
        return Ok(());
    }
    terminal::print(&all(&statements, all_namespaces))
}

fn all(statements: &[RemoteStatement], with_namespace: bool) -> String {
    let by_key: BTreeMap<_, _> = statements.iter().map(|one| (ObjectKey::of(one), one)).collect();
    let needs = |key: &ObjectKey| {
        plan::dependencies(&by_key[key].spec).into_iter().map(|name| key.sibling(name)).collect()
    };
    let skip = usize::from(!with_namespace);
    let mut table = Table::new(&["NAMESPACE", "NAME", "PHASE", "REASON", "DETAIL"][skip..]);
    for line in tree::draw(&by_key.keys().map(|key| (key.clone(), needs(key))).collect()) {
        let statement = by_key[&line.key];
        let mut detail = Vec::from_iter(remark(statement));
        if !line.also_after.is_empty() {
            let names: Vec<_> = line.also_after.iter().map(|key| key.name.as_str()).collect();
            detail.push(format!("Depends on {}.", names.join(", ")));
        }
        let (phase, reason, message) = summary(statement);
        // What is Ready needs no explaining.
        if wait::observed(statement).is_none_or(|(_, state)| state.reason.health() != Health::Ready)
        {
            detail.insert(0, message);
        }
        let name = Cell::new(format!("{}{}", line.branch, line.key.name));
        let detail = Cell::new(terminal::one_line(&detail.join(" ")));
        table.push(
            [Cell::new(&line.key.namespace), name, phase, reason, detail].into_iter().skip(skip),
        );
    }
    table.render()
}

/// Phase, reason and message.
fn summary(statement: &RemoteStatement) -> (Cell, Cell, String) {
    let Some((status, state)) = wait::observed(statement) else {
        let message = "The operator has not reported on this spec yet.".to_owned();
        return (Cell::new("Pending"), Cell::tinted("-", Tint::Faint), message);
    };
    let phase = status.phase.map_or_else(|| "-".to_owned(), |phase| format!("{phase:?}"));
    let reason = Cell::tinted(state.reason.as_str(), state.reason.health().into());
    (Cell::new(phase), reason, state.message)
}

fn remark(statement: &RemoteStatement) -> Option<String> {
    let next = statement.status.as_ref().and_then(|status| status.next_run_at);
    let suspended = statement.spec.suspend.then(|| "Suspended.".to_owned());
    suspended.or_else(|| next.map(|at| format!("Next run at {at:.0}.")))
}

fn one(statement: &RemoteStatement) -> String {
    let (phase, reason, message) = summary(statement);
    let account = statement.spec.account_ref.key(&ObjectKey::of(statement).namespace);
    let dependencies = Vec::from_iter(plan::dependencies(&statement.spec));
    let mut facts = Table::default();
    let mut fact = |label, value| facts.push([Cell::tinted(label, Tint::Bold), value]);
    fact("Name:", Cell::new(statement.name_any()));
    fact("Account:", Cell::new(account.to_string()));
    if !dependencies.is_empty() {
        fact("Depends on:", Cell::new(dependencies.join(", ")));
    }
    fact("Phase:", phase);
    fact("Reason:", reason);
    fact("Message:", Cell::new(message.replace('\n', " ")));
    if let Some(remark) = remark(statement) {
        fact("Note:", Cell::new(remark));
    }

    let Some(status) = statement.status.as_ref().filter(|status| status.run.is_some()) else {
        return facts.render() + "\nIt has not run.\n";
    };
    let mut runs =
        Table::new(["RUN", "TRIGGER", "STARTED", "TOOK", "OUTCOME", "ID", "HANDLE", "DETAIL"]);
    for run in status.run.iter().chain(&status.history) {
        runs.push(run_row(run).map(Cell::new));
    }
    format!("{}\n{}", facts.render(), runs.render())
}

fn run_row(run: &Run) -> [String; 8] {
    let took = run.finished_at.map(|end| {
        let millis = end.duration_since(run.started_at).as_millis().try_into().unwrap_or_default();
        api::format_duration(Duration::from_millis(if millis < 1000 {
            millis
        } else {
            millis / 1000 * 1000
        }))
    });
    let error = run.error.as_ref().map(|error| {
        terminal::one_line(&format!("{} {}", error.code.as_deref().unwrap_or(""), error.message))
    });
    [
        run.number.to_string(),
        format!("{:?}", run.trigger),
        format!("{:.0}", run.started_at),
        took.unwrap_or_else(|| "-".to_owned()),
        run.outcome.map_or_else(|| "Running".to_owned(), |outcome| format!("{outcome:?}")),
        run.id.clone(),
        run.handle.clone().unwrap_or_else(|| "-".to_owned()),
        error.or_else(|| changes(run)).unwrap_or_default(),
    ]
}

/// The rows that a run changed, in words.
pub fn changes(run: &Run) -> Option<String> {
    let stats = run.stats?;
    let counts =
        [(stats.inserted, "inserted"), (stats.updated, "updated"), (stats.deleted, "deleted")];
    let parts: Vec<_> = counts
        .iter()
        .filter(|(rows, _)| *rows > 0)
        .map(|(rows, verb)| format!("{} {verb}", terminal::count(rows, "row")))
        .collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}
