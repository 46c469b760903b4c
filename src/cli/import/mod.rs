//! `kubectl remotesql import`: a Flyway or schemachange folder as a chain of statements.

mod folder;
mod name;
mod template;

use std::{collections::BTreeMap, path::PathBuf};

use anyhow::{Result, anyhow, ensure};
use kube::ResourceExt;

use self::{folder::Script, name::Version, template::Syntax};
use super::shared::{
    args::{self, Session},
    cluster::Flags,
    disk,
    manifest::{Manifests, after},
    terminal::{self, count},
};
use crate::{
    api::{
        AccountRef, MAX_SQL_BYTES, ObjectKey, RemoteStatement, RemoteStatementSpec, RunPolicy, keys,
    },
    plan::{Content, Inputs},
    sql,
};

/// Plain `kubectl apply` copies an object into its annotations, which hold 256 KiB.
const MAX_CLIENT_SIDE_BYTES: usize = 200_000;

#[derive(clap::Args)]
pub struct Args {
    /// The folder of scripts. Its subfolders are read too
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The RemoteAccount: NAME, or NAMESPACE/NAME for a shared one
    #[arg(short, long, value_parser = args::account_ref)]
    account: AccountRef,
    /// The last version that has already run. It and all before it are adopted, and not run again
    #[arg(long, value_name = "VERSION", value_parser = baseline)]
    baseline: Option<Version>,
    /// Start every name with this, to keep two folders apart in one namespace
    #[arg(long, value_parser = args::object_name)]
    prefix: Option<String>,
    /// The value of `${NAME}` and `{{ NAME }}`. It goes into the manifests, so never a secret. Repeatable
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = variable)]
    variables: Vec<(String, String)>,
    /// Which templates the scripts may hold
    #[arg(long, value_name = "SYNTAX", default_value = "any")]
    templates: Syntax,
    #[command(flatten)]
    session: Session,
}

fn baseline(text: &str) -> Result<Version, &'static str> {
    text.trim_start_matches(['V', 'v']).parse()
}

fn variable(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

pub async fn run(args: Args, flags: &Flags) -> Result<()> {
    let scripts = folder::scripts(&args.folder)?;
    let mut namespace = flags.namespace.clone();
    // A digest covers the account's namespace, so these manifests hold in one namespace only.
    if args.baseline.is_some() && namespace.is_none() {
        let config = flags.config().await;
        let config = config
            .map_err(|error| error.context("--baseline needs a namespace; give it with -n"))?;
        namespace = Some(config.default_namespace);
    }
    let mut import = Import {
        common: RemoteStatementSpec {
            account_ref: args.account,
            context: args.session.into(),
            ..RemoteStatementSpec::default()
        },
        namespace,
        prefix: args.prefix.map(|prefix| prefix + "-").unwrap_or_default(),
        baseline: args.baseline,
        syntax: args.templates,
        variables: args.variables.into_iter().collect(),
        manifests: Manifests::default(),
        previous: None,
        tally: Tally::default(),
    };
    if let Some(baseline) = &import.baseline
        && !scripts.iter().any(|script| script.version.as_ref() == Some(baseline))
    {
        terminal::note(&format!("warning: no script has the baseline's version, {baseline}"));
    }
    for script in &scripts {
        import.add(script)?;
    }
    import.manifests.print()?;
    let Tally { written, adopted, failed } = import.tally;
    terminal::note(&format!("Wrote {}, {adopted} of them adopted.", count(written, "statement")));
    ensure!(
        failed == 0,
        "{} could not be converted, and what comes after will wait",
        count(failed, "script")
    );
    Ok(())
}

struct Import {
    common: RemoteStatementSpec,
    namespace: Option<String>,
    prefix: String,
    baseline: Option<Version>,
    syntax: Syntax,
    variables: BTreeMap<String, String>,
    manifests: Manifests,
    /// The last link of the chain.
    previous: Option<String>,
    tally: Tally,
}

#[derive(Default)]
struct Tally {
    written: usize,
    adopted: usize,
    failed: usize,
}

impl Import {
    fn add(&mut self, script: &Script) -> Result<()> {
        let (name, title) = (format!("{}{}", self.prefix, script.name), &script.title);
        args::object_name(&name)
            .map_err(|_| anyhow!("the name {name} is too long; shorten --prefix"))?;
        let has_run =
            script.version.is_some() && self.baseline.is_some() && script.version <= self.baseline;
        match self.read(script) {
            Ok(sql) if !sql::has_code(&sql) => {
                terminal::note(&format!("{title}: left out: it has no SQL"));
            }
            Ok(sql) => {
                if sql.len() > MAX_CLIENT_SIDE_BYTES {
                    terminal::note(&format!(
                        "{title}: so large that it needs `kubectl apply --server-side`"
                    ));
                }
                self.manifests.push(title, &self.statement(&name, script, sql, has_run)?)?;
                self.tally.written += 1;
                self.tally.adopted += usize::from(has_run);
                self.previous = Some(name);
            }
            Err(why) if has_run => {
                terminal::note(&format!(
                    "{title}: left out, as it is within the baseline: {why:#}"
                ));
            }
            // It keeps its place in the chain, so that nothing runs out of order.
            Err(why) => {
                terminal::note(&format!("{title}: not converted: {why:#}"));
                self.tally.failed += 1;
                self.previous = Some(name);
            }
        }
        Ok(())
    }

    fn read(&self, script: &Script) -> Result<String> {
        // The digest ignores CRLF, and YAML could keep it only in a string of one line.
        let text = disk::read_text(&script.path)?.replace("\r\n", "\n");
        let sql = template::fill(&text, self.syntax, &self.variables)?;
        ensure!(sql.len() <= MAX_SQL_BYTES, "it has more than {MAX_SQL_BYTES} bytes; split it");
        Ok(sql)
    }

    fn statement(
        &self,
        name: &str,
        script: &Script,
        sql: String,
        adopt: bool,
    ) -> Result<RemoteStatement> {
        let spec = RemoteStatementSpec {
            sql: Some(sql),
            run_policy: if script.version.is_some() {
                RunPolicy::Once
            } else {
                RunPolicy::OnChange
            },
            depends_on: after(self.previous.as_deref()),
            ..self.common.clone()
        };
        let mut statement = RemoteStatement::new(name, spec);
        statement.metadata.namespace.clone_from(&self.namespace);
        if adopt {
            let content =
                Content::compile(&ObjectKey::of(&statement), &statement.spec, &Inputs::new());
            let content =
                content.map_err(|state| anyhow!("{}: {}", script.title, state.message))?;
            statement.annotations_mut().insert(keys::ADOPT.to_owned(), content.digest);
        }
        Ok(statement)
    }
}
