//! `kubectl remotesql import`: a Flyway or schemachange project as a chain of statements.
//!
//! `detect` and `config` say how to read the folder, `folder` orders its scripts, and `convert`
//! renders them. `pending` decides what has run, and `chain` makes the statements.

mod chain;
mod config;
mod convert;
mod detect;
mod files;
mod folder;
mod history;
mod name;
mod pending;
mod previous;
mod report;
mod runnable;
mod secrets;
mod template;
mod version;
mod watchdog;

use std::{fmt, path::PathBuf};

use anyhow::{Result, bail, ensure};

use self::{
    chain::Chain,
    config::find::{self, Found},
    convert::Conversion,
    history::Table,
    name::ScriptName,
    pending::{Past, Standing},
    previous::{Entry, Previous},
    report::Report,
    template::Syntax,
    version::Version,
};
use super::shared::{
    args::{self, Session},
    cluster::Flags,
    manifest::Manifests,
    terminal::{self, count},
};
use crate::{
    api::{AccountRef, KeyRef},
    sql::QualifiedName,
};

#[derive(clap::Args)]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub struct Args {
    /// The project, or its folder of scripts. Subfolders are read too
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The RemoteAccount: NAME, or NAMESPACE/NAME for a shared one
    #[arg(short, long, value_parser = args::account_ref)]
    account: AccountRef,
    /// The tool that the project is for [default: told from its config file or its scripts]
    #[arg(long, ignore_case = true)]
    tool: Option<Tool>,
    /// The tool's config file [default: the one in, below or above DIR]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where schemachange's `modules/` are [default: the config file's]
    #[arg(long, value_name = "DIR")]
    modules_folder: Option<PathBuf>,
    /// Adopt what the tool's history table shows as applied. It is read through the operator
    #[arg(long, value_name = "TABLE", value_parser = table)]
    history: Option<String>,
    /// Approve reading the history, if the account asks for that
    #[arg(short, long, requires = "history")]
    yes: bool,
    /// The last version that has already run. It and all before it are adopted, and not run again
    #[arg(long, value_name = "VERSION", value_parser = baseline)]
    baseline: Option<Version>,
    /// Keep this file up to date. Its statements keep their names and adoptions
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write nothing, and fail if that file is stale
    #[arg(long, requires = "output")]
    check: bool,
    /// Write that file although digests change with no edit, or a new script is within the baseline
    #[arg(long, requires = "output")]
    accept_changes: bool,
    /// Run a new script although a higher version came before it
    #[arg(long)]
    out_of_order: bool,
    /// Start every name with this, to keep two folders apart in one namespace
    #[arg(long, value_parser = args::object_name)]
    prefix: Option<String>,
    /// The value of `${NAME}` or `{{ NAME }}`. It goes into the manifests, unless it is a secret. Repeatable
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = variable)]
    variables: Vec<(String, String)>,
    /// Have the operator read this variable, or `env_var`, from a Secret. Repeatable
    #[arg(long = "secret", value_name = "NAME=SECRET/KEY", value_parser = secret)]
    secrets: Vec<(String, KeyRef)>,
    /// Which templates the scripts may hold [default: the tool's own]
    #[arg(long, value_name = "SYNTAX")]
    templates: Option<Syntax>,
    #[command(flatten)]
    session: Session,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Tool {
    Schemachange,
    Flyway,
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Flyway { "Flyway" } else { "schemachange" })
    }
}

fn baseline(text: &str) -> Result<Version, &'static str> {
    text.trim_start_matches(['V', 'v']).parse()
}

fn table(text: &str) -> Result<String, String> {
    QualifiedName::parse(text).map(|_| text.to_owned()).map_err(|error| error.to_string())
}

fn variable(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn secret(text: &str) -> Result<(String, KeyRef), String> {
    let is_key = |key: &str| {
        !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    match text.split_once('=').and_then(|(name, place)| Some((name, place.split_once('/')?))) {
        Some((name, (secret, key))) if is_key(name) && is_key(key) => {
            Ok((name.to_owned(), KeyRef { name: args::object_name(secret)?, key: key.to_owned() }))
        }
        _ => Err("write it as NAME=SECRET/KEY".to_owned()),
    }
}

pub async fn run(args: Args, flags: &Flags) -> Result<()> {
    let previous = args.output.as_deref().map(Previous::read).transpose()?.unwrap_or_default();
    let mut namespace = flags.namespace.clone().or(previous.namespace());
    let mut cluster = None;
    if args.history.is_some() {
        let connected = flags.connect().await?;
        cluster = Some(connected.within(namespace.get_or_insert(connected.namespace.clone())));
    }
    let table = args.history.as_deref().zip(cluster.as_ref());
    let table = table.map(|(name, cluster)| Table { name, args: &args, cluster });

    let (mut conversion, tool) = convert(&args, &previous, table.as_ref()).await?;
    let history = match &table {
        Some(table) => Some(table.read(&mut conversion).await?),
        None => None,
    };
    let Conversion { project, items, mut report } = conversion;
    let (entries, gone) = previous.pair(&items, &project);
    for entry in gone {
        name_as_gone(entry, &project, &mut report);
    }
    let history = history.as_ref();
    let past =
        Past { args: &args, project: &project, previous: &previous, entries: &entries, history };
    let standings = past.standings(&items, &mut report);
    // A digest covers the account's namespace, so an adoption holds in one namespace only.
    if namespace.is_none() && (args.baseline.is_some() || standings.contains(&Standing::HasRun)) {
        let cure = "--baseline needs a namespace; give it with -n";
        namespace = Some(flags.config().await.map_err(|it| it.context(cure))?.default_namespace);
    }
    let is_order_known = report.problems.is_empty();
    let mut chain = Chain::new(&items, &past, &standings, namespace, &mut report);
    report.print();
    let problems = count(report.problems.len(), "problem");
    ensure!(is_order_known, "nothing was written, because of {problems}");
    ensure!(
        !items.is_empty(),
        "{} has no script named V<version>__<description>.sql or R__<description>.sql",
        args.folder.display()
    );
    let only_gaps = args.output.is_none() && chain.gaps > 0;
    ensure!(report.problems.is_empty() || only_gaps, "nothing was written, because of {problems}");
    chain.adopt(cluster.as_ref()).await?;
    write(&chain, tool, &previous, &args)
}

/// The folder as its tool sees it, and that tool, unless the folder would suit both.
async fn convert(
    args: &Args,
    previous: &Previous,
    table: Option<&Table<'_>>,
) -> Result<(Conversion, Option<Tool>)> {
    let folder = files::canonical(&args.folder)?;
    let files = files::walk(&folder)?;
    let mut report = Report::default();
    let found = match &args.config {
        Some(path) => vec![Found::chosen(files::canonical(path)?)],
        None => find::near(&folder, &files, &mut report),
    };
    let mut known = detect::from_settings(args, &found, previous)
        .or_else(|| detect::from_scripts(&files, args));
    if let (None, Some(table)) = (&known, table) {
        known = Some((table.tool().await?, "its history table".to_owned()));
    }
    let Some((tool, sign)) = known else {
        let conversion = Conversion::new(Tool::Flyway, args, &found)?;
        detect::ensure_same(&Conversion::new(Tool::Schemachange, args, &found)?, &conversion)?;
        terminal::note("schemachange and Flyway would read this folder alike.");
        report.print();
        return Ok((conversion, None));
    };
    terminal::note(&format!("Reading a {tool} project, going by {sign}."));
    report.print();
    let conversion = Conversion::new(tool, args, &found)?;
    conversion.project.describe().iter().for_each(|line| terminal::note(line));
    Ok((conversion, Some(tool)))
}

fn name_as_gone(entry: &Entry, project: &config::Project, report: &mut Report) {
    let is_versioned =
        ScriptName::parse(entry.file(), project).is_ok_and(|it| it.version().is_some());
    let caution =
        if is_versioned { ". What it did stays, but a new database will lack it" } else { "" };
    report.remark(&entry.title, format!("it has gone, and so has its manifest{caution}"));
}

fn write(chain: &Chain, tool: Option<Tool>, previous: &Previous, args: &Args) -> Result<()> {
    let mut manifests = Manifests::default();
    manifests.comment(&previous::heading(tool, &chain.settled));
    for link in &chain.links {
        manifests.push(&previous::one_line(link.title), &link.statement)?;
    }
    let adopted = chain.links.iter().filter(|link| link.has_run).count();
    let tally = format!("{}, {adopted} of them adopted", count(chain.links.len(), "statement"));
    match &args.output {
        None => manifests.print()?,
        Some(path) if previous.text == manifests.text() => {
            terminal::note(&format!("{} is up to date: {tally}.", path.display()));
            return Ok(());
        }
        Some(path) if args.check => {
            bail!("{} is stale; import again without --check, and commit it", path.display())
        }
        Some(path) => previous::write(path, manifests.text())?,
    }
    terminal::note(&format!("Wrote {tally}."));
    ensure!(
        chain.gaps == 0,
        "{} could not be converted, and what comes after will wait",
        count(chain.gaps, "script")
    );
    Ok(())
}
