//! The scripts as a chain of statements, each of which waits for the one before it.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use kube::ResourceExt;

use super::{
    convert::{Item, Sql, Text},
    folder::with_hash,
    name::Kind,
    pending::{Past, Standing},
    previous::Entry,
    report::Report,
};
use crate::{
    api::{
        AfterFailure, ObjectKey, RemoteStatement, RemoteStatementSpec, RunPolicy, Value, Variable,
        keys,
    },
    cli::shared::{args, cluster::Cluster, inputs::Reader, manifest::after},
    plan::{Content, Inputs},
    sql::{
        self, Name,
        digest::{Digest, canonical},
    },
};

/// Plain `kubectl apply` copies an object into its annotations, which hold 256 KiB.
const MAX_CLIENT_SIDE_BYTES: usize = 200_000;

/// The variable that ties an always script (`A__`, `afterMigrate`) to the rest of its folder.
const FOLDER: &str = "imported_folder";

pub struct Link<'a> {
    pub title: &'a str,
    pub statement: RemoteStatement,
    /// Whether its present content counts as applied.
    pub has_run: bool,
    is_always: bool,
}

pub struct Chain<'a> {
    pub links: Vec<Link<'a>>,
    /// The scripts that must never run, and have no statement.
    pub settled: Vec<&'a str>,
    /// How many scripts have left a gap.
    pub gaps: usize,
    past: &'a Past<'a>,
    namespace: Option<String>,
    /// The names that the last import gave.
    kept_names: BTreeSet<String>,
    last: Option<String>,
}

impl<'a> Chain<'a> {
    pub fn new(
        items: &'a [Item],
        past: &'a Past<'a>,
        standings: &[Standing],
        namespace: Option<String>,
        report: &mut Report,
    ) -> Self {
        let kept = past.entries.iter().filter_map(|entry| (*entry)?.statement.as_ref());
        let mut chain = Self {
            links: Vec::new(),
            settled: Vec::new(),
            gaps: 0,
            past,
            namespace,
            kept_names: kept.map(ResourceExt::name_any).collect(),
            last: None,
        };
        for ((item, entry), standing) in items.iter().zip(past.entries).zip(standings) {
            chain.add(item, *entry, standing, report);
        }
        chain.tie_always_scripts();
        chain
    }

    fn add(
        &mut self,
        item: &'a Item,
        entry: Option<&Entry>,
        standing: &Standing,
        report: &mut Report,
    ) {
        let title = &item.script.title;
        let is_done = *standing == Standing::HasRun && item.script.name.version().is_some();
        let left_out = match (standing, &item.text) {
            (Standing::Blocked(why), _) => return self.leave_gap(item, entry, [why], report),
            (Standing::Unused, _) => "a B script runs only on a new database, and only the highest",
            (Standing::Replaced, _) => "a B script stands for it",
            (_, Text::LeftOut(why)) => why,
            (_, Text::Refused(reasons)) if is_done => &format!("it has run, and {}", reasons[0]),
            (_, Text::Refused(reasons)) => return self.leave_gap(item, entry, reasons, report),
            // Its digest would change with the Secret, and no adoption could follow that.
            (_, Text::Sql(sql)) if is_done && !sql.variables.is_empty() => {
                "it has run, and uses a secret"
            }
            (_, Text::Sql(sql)) => return self.link(item, sql, entry, standing, report),
        };
        report.remark(title, format!("left out: {left_out}"));
        if is_done || *standing == Standing::Replaced {
            self.settled.push(title);
        }
    }

    /// The script keeps its place in the chain, so that nothing runs out of order.
    fn leave_gap<'r>(
        &mut self,
        item: &Item,
        entry: Option<&Entry>,
        reasons: impl IntoIterator<Item = &'r String>,
        report: &mut Report,
    ) {
        for why in reasons {
            report.problem(&item.script.title, format!("not converted: {why}"));
        }
        self.gaps += 1;
        self.last = Some(self.name(item, entry));
    }

    fn name(&self, item: &Item, entry: Option<&Entry>) -> String {
        if let Some(statement) = entry.and_then(|entry| entry.statement.as_ref()) {
            return statement.name_any();
        }
        let prefix = self.past.args.prefix.as_ref().map(|it| format!("{it}-")).unwrap_or_default();
        let name = prefix + &item.script.object_name;
        if self.kept_names.contains(&name) {
            with_hash(&name, &item.script.name.file)
        } else {
            name
        }
    }

    fn link(
        &mut self,
        item: &'a Item,
        sql: &Sql,
        entry: Option<&Entry>,
        standing: &Standing,
        report: &mut Report,
    ) {
        let (title, name) = (&item.script.title, self.name(item, entry));
        if args::object_name(&name).is_err() {
            report.problem(title, format!("the name {name} is too long; shorten it, or --prefix"));
        }
        let mut spec = RemoteStatementSpec {
            account_ref: self.past.args.account.clone(),
            context: self.past.project.session.clone(),
            sql: Some(sql.text.clone()),
            variables: sql.variables.clone(),
            depends_on: after(self.last.replace(name.clone()).as_deref()),
            ..RemoteStatementSpec::default()
        };
        if item.script.name.version().is_some() {
            (spec.run_policy, spec.after_failure) = (RunPolicy::Once, AfterFailure::Continue);
        }
        let mut statement = RemoteStatement::new(&name, spec);
        statement.metadata.namespace.clone_from(&self.namespace);
        let is_always = item.script.name.kind == Kind::Always;
        let mut link = Link { title, statement, has_run: *standing == Standing::HasRun, is_always };
        let is_unchanged = entry.is_some_and(|entry| self.compare(&mut link, entry, report));
        if sql.text.len() > MAX_CLIENT_SIDE_BYTES {
            report.remark(title, "so large that it needs `kubectl apply --server-side`");
        }
        if sql.loses_rollback && !link.has_run && !is_unchanged {
            report.remark(
                title,
                "it has several DML statements, which commit one by one here; to have a failure \
                 roll back the whole transaction, put BEGIN and COMMIT around them",
            );
        }
        self.links.push(link);
    }

    /// Says what has changed since the last import. `true` if nothing has.
    fn compare(&self, link: &mut Link, entry: &Entry, report: &mut Report) -> bool {
        let Some(old) = &entry.statement else { return false };
        let (name, new) = (old.name_any(), &link.statement);
        let namespaces = old.namespace().or(new.namespace()).zip(new.namespace());
        let (old_namespace, new_namespace) = namespaces.unwrap_or_default();
        let has_moved = target(&old.spec, &old_namespace) != target(&new.spec, &new_namespace);
        let is_edited = text(&old.spec) != text(&new.spec);
        let refusal = if has_moved {
            Some("its namespace, account, database or schema would change")
        } else if is_edited && self.past.previous.is_from_first_release {
            Some("its SQL is not what 0.1.0 made of it")
        } else {
            None
        };
        if let Some(why) = refusal.filter(|_| !self.past.args.accept_changes) {
            report.problem(
                link.title,
                format!(
                    "{name} would get another digest, so applying it could run SQL again: {why}. \
                     Give flags that keep it as it is, or else --accept-changes"
                ),
            );
        } else if (is_edited || has_moved) && new.spec.run_policy == RunPolicy::Once {
            let effect = if link.has_run {
                "It has run, and does not run again".to_owned()
            } else {
                format!("Where it has run, it is Modified until `kubectl remotesql adopt {name}`")
            };
            report.remark(link.title, format!("edited since the last import. {effect}"));
        }
        let is_unchanged = !has_moved && !is_edited;
        if let (true, Some(digest)) = (is_unchanged, entry.adoption()) {
            link.statement.annotations_mut().insert(keys::ADOPT.to_owned(), digest.clone());
            link.has_run = true;
        }
        is_unchanged
    }

    /// Makes the whole folder part of each always script's content. A `run` token would not do:
    /// after a revert it is one that has been used.
    fn tie_always_scripts(&mut self) {
        let mut digest = Digest::new("folder");
        for Link { statement, .. } in &self.links {
            digest.text(&statement.name_any()).text(&text(&statement.spec).0);
        }
        let digest = digest.finish_as_uuid();
        for link in self.links.iter_mut().filter(|link| link.is_always) {
            let spec = &mut link.statement.spec;
            let sql = spec.sql.get_or_insert_default();
            // With a variable, whatever looks like a placeholder would be taken for one.
            if spec.variables.is_empty() && sql::placeholders(sql) != Ok(Vec::new()) {
                sql.extend(["\n-- ", FOLDER, ": ", &digest, "\n"]);
            } else {
                let value = Value { value: Some(digest.clone()), ..Value::default() };
                spec.variables.push(Variable { name: FOLDER.into(), value, ..Variable::default() });
            }
        }
    }

    /// Annotates what has run with its digest, for which a Secret is read where one goes into it.
    pub async fn adopt(&mut self, cluster: Option<&Cluster>) -> Result<()> {
        let mut reader = Reader::default();
        for Link { title, statement, .. } in self.links.iter_mut().filter(|link| link.has_run) {
            if statement.annotations().contains_key(keys::ADOPT) {
                continue;
            }
            let (key, spec) = (ObjectKey::of(statement), &statement.spec);
            let inputs = match cluster {
                Some(cluster) => reader.inputs(cluster, &key, spec).await?,
                None => Inputs::new(),
            };
            let content = Content::compile(&key, spec, &inputs);
            let content = content.map_err(|state| anyhow!("{title}: {}", state.message))?;
            statement.annotations_mut().insert(keys::ADOPT.to_owned(), content.digest);
        }
        Ok(())
    }
}

/// The parts of a digest that say where it runs.
fn target(spec: &RemoteStatementSpec, namespace: &str) -> (String, ObjectKey, [Option<Name>; 2]) {
    let names = [&spec.context.database, &spec.context.schema];
    let names = names.map(|name| Name::parse(name.as_ref()?).ok());
    (namespace.to_owned(), spec.account_ref.key(namespace), names)
}

/// The parts of a digest that come from its own script.
fn text(spec: &RemoteStatementSpec) -> (String, Vec<&Variable>) {
    let variables = spec.variables.iter().filter(|variable| variable.name != FOLDER);
    (canonical(spec.sql.as_deref().unwrap_or_default()), variables.collect())
}
