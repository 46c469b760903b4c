//! `kubectl remotesql validate`: what the API server and the operator would refuse, found with
//! neither. The rules are not restated here: they are the CRDs', and the planner's own.

mod metadata;
mod references;
mod rules;
mod schema;
mod sources;
mod spec;

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

pub use self::references::{cycle_advice, cycles};
use self::{schema::Schemas, sources::Sources};
use super::{
    documents::{Document, Documents, Field, Findings, Kind, Level, Paths},
    shared::{cluster::Flags, terminal},
};
use crate::api::ObjectKey;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

/// A field, and what is wrong with it.
type Fault = (Field, String);

/// The specs that could be read, with their faulty fields left out.
type Specs<'a, S> = BTreeMap<&'a ObjectKey, (&'a Document, S)>;

pub fn run(args: &Args, flags: &Flags) -> Result<()> {
    let namespace = flags.namespace.as_deref().unwrap_or("default");
    let (documents, mut findings) = check(&args.paths, namespace)?;
    findings.print(Level::Remark);
    let count = |kind| documents.all.iter().filter(|it| it.kind == kind).count();
    let (statements, accounts) = (count(Kind::Statement), count(Kind::Account));
    let (errors, warnings) = (findings.count(Level::Error), findings.count(Level::Warning));
    let summary = format!(
        "{} and {} in {} and {}",
        terminal::count(errors, "mistake"),
        terminal::count(warnings, "warning"),
        terminal::count(statements, "statement"),
        terminal::count(accounts, "account"),
    );
    if errors > 0 || args.strict && warnings > 0 {
        bail!("found {summary}");
    }
    terminal::say(&format!("Found {summary}."))
}

/// Reads manifests and checks them. The objects come back as the API server would store them.
pub fn check(paths: &Paths, namespace: &str) -> Result<(Documents, Findings)> {
    let mut findings = Findings::default();
    let mut documents = Documents::read(paths, namespace, &mut findings);
    ensure!(
        !documents.all.is_empty() || findings.count(Level::Error) > 0,
        "found no RemoteStatement, RemoteAccount, ConfigMap or Secret there"
    );

    let schemas = Schemas::new()?;
    let mut refused = Vec::new();
    for document in &mut documents.all {
        let mut faults = schemas.check(document.kind, &mut document.object);
        if document.kind.is_ours() {
            faults.extend(metadata::faults(&document.object));
            for (field, why) in metadata::doubts(&document.object) {
                findings.push(document.finding(Level::Warning, &field, why));
            }
        }
        for (field, why) in &faults {
            findings.push(document.finding(Level::Error, field, why));
        }
        refused.push(faults);
    }

    let mut sources = Sources::new(&documents);
    let (mut statements, mut accounts) = (Specs::new(), Specs::new());
    for (document, refused) in documents.all.iter().zip(&refused) {
        match document.kind {
            Kind::Statement => {
                let spec = spec::statement(document, refused, &mut sources, &mut findings);
                statements.extend(spec.map(|spec| (&document.key, (document, spec))));
            }
            Kind::Account => {
                let spec = spec::account(document, refused, &sources, &mut findings);
                accounts.extend(spec.map(|spec| (&document.key, (document, spec))));
            }
            Kind::ConfigMap | Kind::Secret => {}
        }
    }
    references::check(&statements, &accounts, &sources, &mut findings);
    drop((statements, accounts, sources));
    Ok((documents, findings))
}
