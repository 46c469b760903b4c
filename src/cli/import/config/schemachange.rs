//! `schemachange-config.yml`, in both of its versions.

use std::{collections::BTreeMap, env, path::Path};

use anyhow::{Context, Result, bail, ensure};
use regex::bytes::RegexBuilder;

use super::{
    NO_SUCH_FOLDER, Project, SESSION, find::Found, locate, not_honoured, parse_toml, read_config,
    session_name, switch, yaml::Node,
};
use crate::cli::import::{
    Args,
    report::Report,
    template::jinja::{Jinja, ensure_set},
};

/// These have no bearing on what runs. Nor has any other that starts with `snowflake_`.
const HARMLESS: &str = "change_history_table config_version connection_name \
    connections_file_path create_change_history_table log_level query_tag \
    raise_exception_on_ignored_versioned_script root_folder vars verbose";

/// The settings that an environment variable `SCHEMACHANGE_<NAME>` overrides.
const FROM_ENVIRONMENT: [&str; 5] =
    ["root_folder", "modules_folder", "autocommit", "out_of_order", "dry_run"];

type Settings = BTreeMap<String, Node>;

pub fn read(
    project: &mut Project,
    found: Option<&Found>,
    args: &Args,
    report: &mut Report,
) -> Result<()> {
    let mut settings = Settings::new();
    let mut origin = "the environment".to_owned();
    if let Some(found) = found {
        let path = &found.files[0];
        let text = read_config(path)?;
        let mut load = || -> Result<_> {
            let own = flatten(&Node::parse(&Jinja::render_config(&text, &project.secrets)?)?)?;
            let own = with_environment(own, true);
            Ok(use_root(project, found, &own, report).context("root-folder")?.then_some(own))
        };
        if let Some(own) = load().with_context(|| path.display().to_string())? {
            (settings, origin) = (own, path.display().to_string());
        }
    }
    if project.config.is_empty() {
        settings = with_environment(settings, false);
    }
    let folder = found.map_or(project.given.clone(), |found| found.folder().to_owned());
    for (key, node) in &settings {
        let about = format!("{origin}: {}", key.replace('_', "-"));
        match apply(project, key, node, &folder) {
            Ok(true) => {}
            Ok(false) => report.remark(about, "schemachange has no such setting, and ignores it"),
            Err(error) => report.problem(about, format!("{error:#}")),
        }
    }
    let beside = project.given.join("modules");
    if project.modules.is_none() && beside.is_dir() {
        project.modules = beside.canonicalize().ok();
    }
    if let Err(error) = connection(project, &settings, &folder, report) {
        report.problem(&origin, format!("{error:#}"));
    }
    variables(project, settings.remove("vars"), args).with_context(|| format!("{origin}: vars"))
}

/// Version 2's sections as version 1's keys.
fn flatten(file: &Node) -> Result<Settings> {
    ensure!(matches!(file, Node::Map(_)), "it holds no settings");
    let version = file.get("config-version").map(text).transpose()?;
    let sections = match version.as_deref().and_then(|it| it.split('.').next()) {
        None | Some("1") => vec![("", file)],
        Some("2") => [("", "schemachange"), ("snowflake_", "snowflake")]
            .into_iter()
            .filter_map(|(prefix, name)| Some((prefix, file.get(name)?)))
            .collect(),
        Some(_) => bail!("config-version is neither 1 nor 2"),
    };
    let mut settings = Settings::new();
    for (prefix, section) in sections {
        for (key, node) in section.entries().iter().filter(|(_, node)| !node.is_null()) {
            settings.insert(format!("{prefix}{key}").replace('-', "_"), node.clone());
        }
    }
    Ok(settings)
}

/// Many programs set `SNOWFLAKE_ROLE` and the like, so they count only beside a config file.
fn with_environment(mut settings: Settings, with_session: bool) -> Settings {
    let own = FROM_ENVIRONMENT.map(|key| (key.to_owned(), format!("schemachange_{key}")));
    let session = SESSION.map(|part| (format!("snowflake_{part}"), format!("snowflake_{part}")));
    for (key, variable) in own.iter().chain(if with_session { &session[..] } else { &[] }) {
        if let Some(value) = env::var(variable.to_uppercase()).ok().filter(|it| !it.is_empty()) {
            settings.insert(key.clone(), Node::Scalar(value.into()));
        }
    }
    settings
}

/// `false` if the file is about another folder.
fn use_root(
    project: &mut Project,
    found: &Found,
    settings: &Settings,
    report: &mut Report,
) -> Result<bool> {
    let Some(root) = settings.get("root_folder") else {
        return Ok(project.use_folders(found, &[], report));
    };
    let root = locate(&text(root)?, found.folder()).filter(|root| root.is_dir());
    ensure!(root.is_some() || found.is_chosen, NO_SUCH_FOLDER);
    if !project.use_folders(found, root.as_slice(), report) {
        return Ok(false);
    }
    if let Some(root) = root.filter(|root| project.folders[0].starts_with(root)) {
        project.root = root;
    }
    Ok(true)
}

/// `false` for a key that schemachange does not know.
fn apply(project: &mut Project, key: &str, node: &Node, folder: &Path) -> Result<bool> {
    match key {
        "modules_folder" => {
            let modules = locate(&text(node)?, folder).filter(|it| it.is_dir());
            project.modules = Some(modules.context("there is no such folder")?);
        }
        "autocommit" => project.in_transaction = !switch(&text(node)?)?,
        "out_of_order" => project.out_of_order = switch(&text(node)?)?,
        "dry_run" => ensure!(!switch(&text(node)?)?, not_honoured()),
        "version_number_validation_regex" => {
            let mut pattern = RegexBuilder::new(&text(node)?);
            let pattern = pattern.unicode(false).case_insensitive(true).build();
            project.version_pattern = Some(pattern.map_err(|_| not_honoured())?);
        }
        "session_parameters" | "snowflake_session_parameters" => {
            session_parameters(node.entries().iter().map(|(key, _)| key.to_string()))?;
        }
        _ => match key.strip_prefix("snowflake_") {
            Some(name) => {
                if let Some(part) = project.open_part(name) {
                    *part = Some(session_name(&text(node)?)?);
                }
            }
            None => return Ok(HARMLESS.split_whitespace().any(|known| known == key)),
        },
    }
    Ok(true)
}

fn session_parameters(mut names: impl Iterator<Item = String>) -> Result<()> {
    match names.find(|name| !name.eq_ignore_ascii_case("QUERY_TAG")) {
        Some(name) => Err(not_honoured().context(format!("{name} belongs on the user now"))),
        None => Ok(()),
    }
}

/// Takes what is still open of the session from a `connections.toml` that the config names.
fn connection(
    project: &mut Project,
    settings: &Settings,
    folder: &Path,
    report: &mut Report,
) -> Result<()> {
    let setting = |key| settings.get(key).map(text).transpose();
    let (name, path) = (setting("connection_name")?, setting("connections_file_path")?);
    if name.is_none() && path.is_none() {
        return Ok(());
    }
    let name = name.unwrap_or_else(|| "default".to_owned());
    let path = path.and_then(|path| locate(&path, folder));
    let file = path.as_deref().map(parse_toml).transpose()?.unwrap_or_default();
    let Some(connection) = file.get(&name).or_else(|| file.get("connections")?.get(&name)) else {
        report.remark(
            format!("the connection {name}"),
            "not read, as it is not in the project. Its role, warehouse, database and schema \
             must be the RemoteAccount's defaults, or be given with --role and the like",
        );
        return Ok(());
    };
    for name in SESSION {
        let value = connection.get(name).and_then(toml::Value::as_str);
        if let (Some(part), Some(value)) = (project.open_part(name), value) {
            ensure!(
                !value.starts_with('$'),
                "its connection's {name} is a variable; give --{name}"
            );
            *part = Some(session_name(value)?);
        }
    }
    project.config.extend(path);
    let parameters =
        ["parameters", "session_parameters"].map(|key| connection.get(key)?.as_table());
    session_parameters(parameters.into_iter().flatten().flat_map(|table| table.keys().cloned()))
}

/// Puts marks in place of the secrets.
fn variables(project: &mut Project, from_file: Option<Node>, args: &Args) -> Result<()> {
    let mut variables = from_file.unwrap_or_default();
    ensure!(matches!(variables, Node::Map(_)), "it must be a map of names to values");
    if let Ok(json) = env::var("SCHEMACHANGE_VARS") {
        for (key, node) in Node::parse(&json).context("SCHEMACHANGE_VARS")?.entries() {
            *variables.entry(key.clone()) = node.clone();
        }
    }
    ensure!(variables.get("schemachange").is_none(), "the name schemachange is reserved");
    let (secrets, mut unset) = (&project.secrets, Vec::new());
    variables.visit(&mut Vec::new(), &mut |path, value| {
        let (name, text) = (path.join("."), value.to_string());
        let key = path.last().unwrap_or(&name);
        let is_set = ensure_set(&text);
        if path.iter().chain([&name]).any(|key| secrets.covers_setting(key))
            || secrets.is_mark(&text)
        {
            *value = secrets.hide(&[&name, key], is_set.is_ok().then_some(&text)).into();
        } else if let Err(error) = is_set
            && !args.variables.iter().any(|(given, _)| *given == name)
        {
            unset.push(format!("{name}: {error}"));
        }
    });
    project.variables = variables;
    ensure!(unset.is_empty(), unset.join("\n"));
    Ok(())
}

fn text(node: &Node) -> Result<String> {
    let Node::Scalar(value) = node else { bail!("it must be one value") };
    let text = value.to_string();
    ensure_set(&text)?;
    Ok(text)
}
