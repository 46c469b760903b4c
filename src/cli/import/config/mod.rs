//! A project's settings: the flags, then the environment, then the old tool's config file.

pub mod find;
mod flyway;
pub mod properties;
mod schemachange;
pub mod yaml;

use std::{
    env,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context as _, Result, bail};
use regex::bytes::Regex;

use self::{find::Found, yaml::Node};
use super::{
    Args, Tool,
    files::{self, Encoding},
    name::Naming,
    report::Report,
    secrets::Secrets,
    template::{Values, placeholders::Marks},
    version::Version,
};
use crate::{api::Context, sql::Name};

#[expect(clippy::struct_excessive_bools, reason = "they are the old tools' own switches")]
pub struct Project {
    pub tool: Tool,
    /// The config files that were read.
    pub config: Vec<PathBuf>,
    /// The folder that the command was given.
    pub given: PathBuf,
    /// Where the scripts are.
    pub folders: Vec<PathBuf>,
    pub session: Context,
    pub out_of_order: bool,
    /// Whether the tool would roll back a script that fails.
    pub in_transaction: bool,
    pub secrets: Arc<Secrets>,
    /// What `--var` and `--secret` gave.
    pub flag_variables: Values,

    /// Jinja's variables.
    pub variables: Node,
    /// Where includes start.
    pub root: PathBuf,
    pub modules: Option<PathBuf>,
    /// No link may lead an include out of this folder.
    pub home: PathBuf,
    pub version_pattern: Option<Regex>,

    /// Flyway's placeholders, by their names in lower case.
    pub placeholders: Values,
    pub fills_placeholders: bool,
    pub marks: Marks,
    pub naming: Naming,
    pub encoding: Encoding,
    pub runs_callbacks: bool,
    /// The last version to run.
    pub target: Option<Version>,
    /// The version up to which Flyway skips scripts, if it first finds the schema in use.
    pub baseline_on_migrate: Option<Version>,
    pub table: String,
    pub environment: String,
}

impl Project {
    pub fn read(tool: Tool, args: &Args, found: &[Found], report: &mut Report) -> Result<Self> {
        let mut project = Self::unconfigured(tool, files::canonical(&args.folder)?, args);
        let config = find::choose(found, tool)?;
        match tool {
            Tool::Schemachange => schemachange::read(&mut project, config, args, report)?,
            Tool::Flyway => flyway::read(&mut project, config, args, report)?,
        }
        if let Some(folder) = &args.modules_folder {
            project.modules = Some(files::canonical(folder)?);
        }
        project.take_flags(args);
        Ok(project)
    }

    /// What was taken from where, for a person to check.
    pub fn describe(&self) -> Vec<String> {
        let mut lines: Vec<_> =
            self.config.iter().map(|it| format!("Read {}.", it.display())).collect();
        if !self.config.is_empty() {
            lines.push(format!("The session is {}.", self.describe_session()));
        }
        let unused = SESSION.map(|part| format!("SNOWFLAKE_{}", part.to_uppercase()));
        for name in unused.iter().filter(|name| env::var_os(name).is_some()) {
            if self.config.is_empty() && self.tool == Tool::Schemachange {
                lines.push(format!("{name} is not used without a config file; give its flag."));
            }
        }
        lines
    }

    pub fn describe_session(&self) -> String {
        let Context { role, warehouse, database, schema, .. } = &self.session;
        let parts = SESSION.iter().zip([role, warehouse, database, schema]);
        let parts: Vec<_> =
            parts.filter_map(|(part, name)| Some(format!("{part} {}", name.as_ref()?))).collect();
        if parts.is_empty() { "the account's default".to_owned() } else { parts.join(", ") }
    }

    fn unconfigured(tool: Tool, given: PathBuf, args: &Args) -> Self {
        Self {
            tool,
            config: Vec::new(),
            folders: vec![given.clone()],
            session: args.session.clone().into(),
            out_of_order: false,
            in_transaction: true,
            secrets: Arc::new(Secrets::new(&args.secrets)),
            flag_variables: Values::new(),
            variables: Node::default(),
            root: given.clone(),
            modules: None,
            home: given.clone(),
            version_pattern: None,
            placeholders: Values::new(),
            fills_placeholders: true,
            marks: Marks::default(),
            naming: Naming::default(),
            encoding: Encoding::default(),
            runs_callbacks: true,
            target: None,
            baseline_on_migrate: None,
            table: "flyway_schema_history".into(),
            environment: "default".into(),
            given,
        }
    }

    fn take_flags(&mut self, args: &Args) {
        self.out_of_order |= args.out_of_order;
        for (name, value) in &args.variables {
            let is_secret = name.split('.').any(|key| self.secrets.covers(key));
            let key = name.rsplit('.').next().unwrap_or(name);
            let value = if is_secret || self.secrets.covers(name) {
                self.secrets.hide(&[name, key], Some(value))
            } else {
                value.clone()
            };
            self.set(name, value);
        }
        // A name that only `--secret` gives is a variable too, whose value is not known here.
        for (name, _) in &args.secrets {
            let is_defined = self.placeholders.contains_key(&name.to_lowercase())
                || name.split('.').try_fold(&self.variables, |node, key| node.get(key)).is_some();
            if !is_defined {
                let mark = self.secrets.hide(&[name], env::var(name).ok().as_deref());
                self.set(name, mark);
            }
        }
    }

    fn set(&mut self, name: &str, value: String) {
        let node = name.split('.').fold(&mut self.variables, |node, key| node.entry(key.into()));
        *node = Node::Scalar(value.as_str().into());
        self.placeholders.insert(name.to_lowercase(), value.clone());
        self.flag_variables.insert(name.to_owned(), value);
    }

    /// Takes a config file's folders. `false` if the file turns out to be about other folders.
    fn use_folders(&mut self, found: &Found, folders: &[PathBuf], report: &mut Report) -> bool {
        let given = &self.given;
        let narrow = |folder: &PathBuf| {
            [(folder, given), (given, folder)]
                .into_iter()
                .find_map(|(inner, outer)| inner.starts_with(outer).then(|| inner.clone()))
        };
        let narrowed: Vec<_> = folders.iter().filter_map(narrow).collect();
        if found.folder().starts_with(given) && !folders.is_empty() {
            self.folders = folders.to_vec();
        } else if !narrowed.is_empty() {
            for other in folders.iter().filter(|folder| !folder.starts_with(given)) {
                let why = format!("only {} is read of the scripts that it names", given.display());
                report.remark(other.display(), why);
            }
            self.folders = narrowed;
        } else if !folders.is_empty() && !found.is_chosen {
            return false;
        }
        if given.starts_with(found.folder()) {
            found.folder().clone_into(&mut self.home);
        }
        self.config.clone_from(&found.files);
        true
    }

    /// The session's part of this name, unless a flag has given it.
    fn open_part(&mut self, name: &str) -> Option<&mut Option<String>> {
        let part = match name {
            "role" => &mut self.session.role,
            "warehouse" => &mut self.session.warehouse,
            "database" => &mut self.session.database,
            "schema" => &mut self.session.schema,
            _ => return None,
        };
        part.is_none().then_some(part)
    }
}

const SESSION: [&str; 4] = ["role", "warehouse", "database", "schema"];

/// A name as it is written, or in quotes where SQL needs them.
fn session_name(text: &str) -> Result<String> {
    if super::secrets::has_mark(text) {
        bail!("it is read from a secret; give it with a flag");
    }
    if Name::parse(text).is_ok() {
        return Ok(text.trim().to_owned());
    }
    let quoted = Name::from_stored(text).to_sql();
    Name::parse(&quoted)?;
    Ok(quoted)
}

/// The tools take a relative path from where they are run, which is the config's folder or above.
fn locate(path: &str, config_folder: &Path) -> Option<PathBuf> {
    let path = path.replace('\\', "/");
    let bases = find::up_from(config_folder).map(Path::to_owned).chain(env::current_dir());
    bases.into_iter().find_map(|base| base.join(&path).canonicalize().ok())
}

fn read_config(path: &Path) -> Result<String> {
    let text = files::read(path, Encoding::Unicode);
    Ok(text.with_context(|| format!("cannot read {}", path.display()))?.replace('\r', "\n"))
}

/// The parser's own message could quote a password.
fn parse_toml(path: &Path) -> Result<toml::Table> {
    let text = read_config(path)?;
    text.parse().map_err(|error: toml::de::Error| {
        let at = text.floor_char_boundary(error.span().map_or(0, |span| span.start));
        let line = crate::sql::script::line_at(&text, at);
        anyhow::anyhow!("{}: line {line} is not TOML", path.display())
    })
}

fn switch(text: &str) -> Result<bool> {
    match text.trim().to_lowercase().as_str() {
        "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" | "" => Ok(false),
        _ => bail!("write true or false"),
    }
}

const NO_SUCH_FOLDER: &str =
    "there is no such folder; import the scripts' own folder, and name this file with --config";

fn not_honoured() -> anyhow::Error {
    anyhow::anyhow!(
        "it would change what runs, and an import does not honour it; \
         remove it, or name a copy of this file without it with --config"
    )
}
