//! `flyway.toml`, `flyway.conf`, and the environment variables that override them.

use std::{
    collections::BTreeMap,
    env,
    path::{Path, PathBuf},
    sync::LazyLock,
};

use anyhow::{Context, Result, bail, ensure};
use regex::Regex;

use super::{
    NO_SUCH_FOLDER, Project, find::Found, locate, not_honoured, parse_toml, properties,
    read_config, session_name, switch,
};
use crate::{
    cli::import::{Args, files::Encoding, report::Report, secrets::Secrets, version::Version},
    sql::Name,
};

/// These have no bearing on what runs, or are read with another. Some are whole sections.
const HARMLESS: &str = "baselinedescription baselineversion batch check clean cleandisabled \
    cleanonvalidationerror color communitydbsupportenabled configfileencoding connectretries \
    connectretriesinterval createschemas detectencoding diff displayname driver edition email \
    failonmissinglocations failonmissingtarget generate group ignorefuturemigrations \
    ignoreignoredmigrations ignoremigrationpatterns ignoremissingmigrations \
    ignorependingmigrations installedby jardirs kerberosconfigfile licensekey locations \
    lockretrycount loggers mixed mysql oracle outputprogress outputqueryresults outputtype \
    password postgresql provisioner reportenabled reportfilename scriptplaceholderprefix \
    scriptplaceholdersuffix sqlserver stream tablespace token user validatemigrationnaming \
    validateonmigrate";

/// These make no difference while they are off.
const SWITCHES_NOT_HONOURED: [&str; 2] = ["skipdefaultresolvers", "skipexecutingmigrations"];

/// These are refused in the environment too, where an unknown name, such as `FLYWAY_HOME`, may be
/// no setting at all.
const NOT_HONOURED: &str = "callbacks cherrypick configfiles dryrunoutput erroroverrides initsql \
    migrationresolvers resolvers workingdirectory";

/// The parameters of a JDBC address that only concern signing in and the connection.
const SIGN_IN: &str = "account application authenticator client_ insecure jdbc_ log network \
    nonproxy passcode password private proxy query_tag ssl token tracing use";

struct Setting {
    /// Where it was given, and under what name.
    origin: String,
    /// A list is joined by commas.
    value: String,
    is_from_environment: bool,
}

/// By key in lower case, without `flyway.`.
type Settings = BTreeMap<String, Setting>;

pub fn read(
    project: &mut Project,
    found: Option<&Found>,
    args: &Args,
    report: &mut Report,
) -> Result<()> {
    let mut settings = Settings::new();
    if let Some(found) = found {
        settings = load(&found.files)?;
        add_environment(&mut settings);
        let folders = locations(&settings, found, &project.secrets, report)?;
        if !project.use_folders(found, &folders, report) {
            settings.clear();
        }
    }
    add_environment(&mut settings);
    for (name, _) in &args.variables {
        settings.remove(&format!("placeholders.{}", name.to_lowercase()));
    }
    // The first to name a schema wins: `defaultSchema`, `schemas`, the address, its properties.
    let mut in_order: Vec<_> = settings.iter().collect();
    in_order.sort_by_key(|(key, _)| key.starts_with("jdbcproperties."));
    for (key, setting) in in_order {
        if let Err(error) = apply(project, key, setting, &settings) {
            report.problem(&setting.origin, format!("{error:#}"));
        }
    }
    Ok(())
}

fn load(files: &[PathBuf]) -> Result<Settings> {
    let mut settings = Settings::new();
    for path in files {
        let mut pairs = Vec::new();
        if path.extension().is_some_and(|ending| ending == "toml") {
            parse_toml(path)?.iter().for_each(|(key, value)| flatten(key, value, &mut pairs));
        } else {
            pairs = properties::parse(&read_config(path)?);
        }
        for (name, value) in pairs {
            let origin = format!("{}: {name}", path.display());
            let setting = Setting { origin, value, is_from_environment: false };
            settings.insert(name.to_lowercase(), setting);
        }
    }
    let named = settings.get("flyway.environment").map(|it| it.value.clone());
    let environment = env::var("FLYWAY_ENVIRONMENT").ok().or(named);
    let section = format!("environments.{}.", environment.as_deref().unwrap_or("default"));
    let (mut general, mut specific) = (Settings::new(), Settings::new());
    let mut has_others = false;
    for (key, setting) in settings {
        let key = key.replace("flyway.environments.", "environments.");
        if let Some(key) = key.strip_prefix(&section.to_lowercase()) {
            specific.insert(key.strip_prefix("flyway.").unwrap_or(key).to_owned(), setting);
        } else if let Some(key) = key.strip_prefix("flyway.") {
            general.insert(key.to_owned(), setting);
        } else {
            has_others |= key.starts_with("environments.");
        }
    }
    ensure!(
        !has_others || !specific.is_empty(),
        "{} has no [{}]; set FLYWAY_ENVIRONMENT to one of its environments",
        files[0].display(),
        section.trim_end_matches('.')
    );
    general.extend(specific);
    Ok(general)
}

fn flatten(key: &str, value: &toml::Value, pairs: &mut Vec<(String, String)>) {
    match value {
        toml::Value::Table(table) => {
            table.iter().for_each(|(name, it)| flatten(&format!("{key}.{name}"), it, pairs));
        }
        other => pairs.push((key.to_owned(), plain(other))),
    }
}

fn plain(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Integer(number) => number.to_string(),
        toml::Value::Float(number) => format!("{number:?}"),
        toml::Value::Boolean(switch) => switch.to_string(),
        toml::Value::Datetime(time) => time.to_string(),
        toml::Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        toml::Value::Table(_) => "{}".to_owned(),
    }
}

fn add_environment(settings: &mut Settings) {
    for (name, value) in env::vars_os() {
        let (Some(name), Some(value)) = (name.to_str(), value.to_str()) else { continue };
        let Some(rest) = name.strip_prefix("FLYWAY_") else { continue };
        let key = match rest.strip_prefix("PLACEHOLDERS_") {
            Some(placeholder) => format!("placeholders.{placeholder}"),
            None => rest.replace('_', ""),
        };
        let setting =
            Setting { origin: name.to_owned(), value: value.to_owned(), is_from_environment: true };
        settings.insert(key.to_lowercase(), setting);
    }
}

fn locations(
    settings: &Settings,
    found: &Found,
    secrets: &Secrets,
    report: &mut Report,
) -> Result<Vec<PathBuf>> {
    let Some(setting) = settings.get("locations") else { return Ok(Vec::new()) };
    let origin = &setting.origin;
    let (mut folders, mut missing) = (Vec::new(), Vec::new());
    for location in list(&expand(&setting.value, secrets).context(origin.clone())?) {
        let folder = location_of(location, found.folder());
        match folder.with_context(|| format!("{origin}: {location}"))? {
            Some(folder) => folders.push(folder),
            None => missing.push(format!("{origin}: {location}")),
        }
    }
    if let (Some(first), true) = (missing.first(), folders.is_empty() && !found.is_chosen) {
        bail!("{first}: {NO_SUCH_FOLDER}");
    }
    for location in missing {
        report.remark(location, "there is no such folder");
    }
    Ok(folders)
}

fn location_of(location: &str, config_folder: &Path) -> Result<Option<PathBuf>> {
    ensure!(!location.contains(['*', '?']), "a wildcard is not followed; list the folders");
    let in_class_path = |path: &str| {
        let source = format!("src/main/resources/{}", path.trim_start_matches('/'));
        locate(&source, config_folder).or_else(|| locate(path, config_folder))
    };
    let folder = match location.split_once(':') {
        Some(("filesystem", path)) => locate(path, config_folder),
        Some(("classpath", path)) => in_class_path(path),
        Some(_) => bail!("only folders are read; copy its scripts into the project"),
        None => in_class_path(location),
    };
    Ok(folder.filter(|folder| folder.is_dir()))
}

fn apply(project: &mut Project, key: &str, setting: &Setting, all: &Settings) -> Result<()> {
    let secrets = project.secrets.clone();
    let value = || expand(&setting.value, &secrets);
    let filled =
        || value().and_then(|it| if it.is_empty() { bail!("it is empty") } else { Ok(it) });
    let (section, name) = key.split_once('.').unwrap_or((key, ""));
    match section {
        "placeholders" => {
            project.placeholders.insert(name.to_owned(), placeholder(name, setting, &secrets)?);
        }
        "placeholderreplacement" => project.fills_placeholders = switch(&value()?)?,
        "placeholderprefix" => project.marks.prefix = filled()?,
        "placeholdersuffix" => project.marks.suffix = filled()?,
        "placeholderseparator" => project.marks.separator = filled()?,
        "sqlmigrationprefix" => project.naming.versioned = value()?,
        "repeatablesqlmigrationprefix" => project.naming.repeatable = value()?,
        "baselinemigrationprefix" => project.naming.baseline = filled()?,
        "undosqlmigrationprefix" => project.naming.undo = filled()?,
        "sqlmigrationseparator" => project.naming.separator = filled()?,
        "sqlmigrationsuffixes" | "sqlmigrationsuffix" => {
            project.naming.suffixes = list(&filled()?).map(str::to_owned).collect();
        }
        "encoding" => project.encoding = Encoding::named(&value()?)?,
        "outoforder" => project.out_of_order = switch(&value()?)?,
        "executeintransaction" => project.in_transaction = switch(&value()?)?,
        "skipdefaultcallbacks" => project.runs_callbacks = !switch(&value()?)?,
        "table" => project.table = filled()?,
        "environment" => project.environment = filled()?,
        "target" if value()?.eq_ignore_ascii_case("latest") => {}
        "target" => project.target = Some(version(value()?.trim_end_matches('?'))?),
        "baselineonmigrate" if switch(&value()?)? => {
            let given = all.get("baselineversion").map_or("1", |it| &it.value);
            project.baseline_on_migrate = Some(version(&expand(given, &secrets)?)?);
        }
        "baselineonmigrate" => {}
        "defaultschema" | "schemas" => {
            if let Some(part) = project.open_part("schema") {
                // Flyway puts this name in quotes, so its case counts.
                let quoted = |name| session_name(&Name::from_stored(name).to_plain_sql());
                *part = list(&value()?).next().map(quoted).transpose()?;
            }
        }
        "url" => address(project, &setting.value)?,
        "jdbcproperties" => parameter(project, name, &setting.value)?,
        _ if SWITCHES_NOT_HONOURED.contains(&section) => {
            ensure!(!switch(&value()?)?, not_honoured());
        }
        _ if has_word(HARMLESS, section) || setting.value.is_empty() => {}
        _ if setting.is_from_environment && !has_word(NOT_HONOURED, section) => {}
        _ => return Err(not_honoured()),
    }
    Ok(())
}

fn placeholder(name: &str, setting: &Setting, secrets: &Secrets) -> Result<String> {
    let value = if setting.is_from_environment {
        secrets.env_var(&setting.origin, None).context("it is not set")
    } else {
        expand(&setting.value, secrets)
    };
    if secrets.covers_setting(name) || value.as_ref().is_ok_and(|it| secrets.is_mark(it)) {
        return Ok(secrets.hide(&[name], value.ok().as_deref()));
    }
    value
}

/// Takes the session from a JDBC address. No other part of it is expanded or shown.
fn address(project: &mut Project, url: &str) -> Result<()> {
    let mut url = url.to_owned();
    if !url.contains('?') && url.starts_with("${") {
        url = expand(&url, &project.secrets).context("it may name the database")?;
    }
    let query = url.split_once('?').map_or("", |(_, query)| query);
    for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
        // What has no value may be the rest of a password.
        if !value.is_empty() {
            parameter(project, &name.to_lowercase(), &value)?;
        }
    }
    Ok(())
}

fn parameter(project: &mut Project, name: &str, value: &str) -> Result<()> {
    let (name, secrets) = (if name == "db" { "database" } else { name }, project.secrets.clone());
    if let Some(part) = project.open_part(name) {
        *part = Some(session_name(&expand(value, &secrets)?)?);
    } else if !super::SESSION.contains(&name)
        && !SIGN_IN.split_whitespace().any(|start| name.starts_with(start))
    {
        return Err(not_honoured().context(format!("the parameter {name} belongs on the user now")));
    }
    Ok(())
}

/// Fills in `${NAME}` and `${env.NAME}`. Flyway would take a missing one for empty text.
fn expand(value: &str, secrets: &Secrets) -> Result<String> {
    static VARIABLE: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"\$\{(?:(?<resolver>[[:word:]]+)\.)?(?<name>[[:word:]./-]+)\}")
            .expect("the pattern is valid")
    });
    let (mut expanded, mut copied) = (String::new(), 0);
    for found in VARIABLE.captures_iter(value) {
        let name = &found["name"];
        if let Some(resolver) = found.name("resolver").filter(|it| it.as_str() != "env") {
            bail!("the resolver {} is not asked; give the value with a flag", resolver.as_str());
        }
        expanded += &value[copied..found.get_match().start()];
        expanded += &secrets
            .env_var(name, None)
            .with_context(|| format!("the environment variable {name} is not set; set it"))?;
        copied = found.get_match().end();
    }
    Ok(expanded + &value[copied..])
}

fn version(text: &str) -> Result<Version> {
    Some(Version(text.to_owned())).filter(Version::is_numeric).ok_or_else(not_honoured)
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn has_word(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|it| it == word)
}
