//! Jinja, set up as schemachange sets it up, and bounded in time and memory.

mod filters;
mod limits;
mod methods;
mod scopes;

use std::{
    error::Error as _,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Result, anyhow};
use minijinja::{
    AutoEscape, Environment, Error, ErrorKind, UndefinedBehavior, Value, value::Kwargs,
};
use parking_lot::Mutex;

use self::{filters::invalid, scopes::BLIND};
use crate::{
    api::shorten,
    cli::import::{
        config::{Project, yaml::Node},
        files::{self, Encoding},
        secrets::{Secrets, View},
    },
};

const VIEWS: [View; 4] = [View::Marks, View::Empty, View::Awkward, View::Real];

/// Stands in a config file for an environment variable that is not set.
const UNSET: &str = "RemoteSqlUnset_";

pub struct Jinja {
    environment: Environment<'static>,
    secrets: Arc<Secrets>,
    /// The variables, in each of the views.
    contexts: [Value; 4],
    render: Arc<Mutex<Render>>,
}

/// What `env_var` shares with the render under way.
struct Render {
    view: View,
    /// Each use of a variable that is not set, where that is allowed.
    unset: Option<Vec<String>>,
}

impl Jinja {
    pub fn for_scripts(project: &Project) -> Self {
        let mut jinja = Self::new(&project.secrets, &project.variables, None);
        let (root, modules) = (project.root.clone(), project.modules.clone());
        let home = project.home.clone();
        let names: Vec<_> = project.variables.entries().iter().map(|it| it.0.to_string()).collect();
        jinja.environment.set_loader(move |name| {
            let blind = name.strip_prefix(BLIND);
            let text = load(blind.unwrap_or(name), &root, modules.as_deref(), &home)?;
            let hidden = if blind.is_some() { &names[..] } else { &[] };
            Ok(text.map(|text| scopes::blinded(&scopes::adapt(&text), hidden)))
        });
        jinja
    }

    /// A config file names the sign-in too, whose variables an import does not need.
    pub fn render_config(text: &str, secrets: &Arc<Secrets>) -> Result<String> {
        let jinja = Self::new(secrets, &Node::default(), Some(Vec::new()));
        let rendered = jinja.render_view("", text, 0).map_err(|error| explain(&error, "", text))?;
        let unset = jinja.render.lock().unset.clone().unwrap_or_default();
        for name in &unset {
            let uses = unset.iter().filter(|other| *other == name).count();
            if rendered.matches(&unset_mark(name)).count() != uses {
                return Err(anyhow!(not_set(name)));
            }
        }
        jinja.render("", text)
    }

    fn new(secrets: &Arc<Secrets>, variables: &Node, unset: Option<Vec<String>>) -> Self {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_debug(false);
        limits::add_to(&mut environment);
        filters::add_to(&mut environment);
        methods::add_to(&mut environment);
        let render = Arc::new(Mutex::new(Render { view: View::Marks, unset }));
        let shared = (secrets.clone(), render.clone());
        environment.add_function(
            "env_var",
            move |name: &str, default: Option<Value>, named: Kwargs| {
                let default = default.or(named.get("default")?).filter(|value| !value.is_none());
                named.assert_all_used()?;
                env_var(&shared.0, &mut shared.1.lock(), name, default)
            },
        );
        let contexts = VIEWS.map(|view| variables.to_value(&|text| secrets.show(text, view)));
        Self { environment, secrets: secrets.clone(), contexts, render }
    }

    /// The text with marks for its secrets. Those may be printed, and nothing else.
    pub fn render(&self, name: &str, text: &str) -> Result<String> {
        let text = &line_feeds(text);
        if !["{{", "{%", "{#"].iter().any(|opening| text.contains(opening)) {
            return Ok(text.clone());
        }
        let marked =
            self.render_view(name, text, 0).map_err(|error| explain(&error, name, text))?;
        let views = if self.secrets.is_empty() { 0..0 } else { 1..VIEWS.len() };
        for view in views {
            // The error of such a render could quote the secret.
            let rendered = self.render_view(name, text, view).ok();
            if rendered != Some(self.secrets.show(&marked, VIEWS[view])) {
                return Err(self.secrets.misuse(text));
            }
        }
        Ok(marked)
    }

    fn render_view(&self, name: &str, text: &str, view: usize) -> Result<String, Error> {
        self.render.lock().view = VIEWS[view];
        let context = self.contexts[view].clone();
        // Jinja drops one line break at the end, which a manifest reads better with.
        self.environment.render_named_str(name, &(scopes::adapt(text) + "\n"), context)
    }
}

/// Jinja makes every line end in a template LF.
fn line_feeds(text: &str) -> String {
    text.replace('\r', "\n")
}

fn env_var(
    secrets: &Secrets,
    render: &mut Render,
    name: &str,
    default: Option<Value>,
) -> Result<Value, Error> {
    let text = secrets.env_var(name, default.as_ref().and_then(Value::as_str));
    match (text, default, &mut render.unset) {
        (Some(text), ..) => Ok(secrets.show(&text, render.view).into()),
        (None, Some(default), _) => Ok(default),
        (None, None, Some(unset)) => {
            unset.push(name.to_owned());
            Ok(unset_mark(name).into())
        }
        (None, None, None) => Err(invalid(not_set(name))),
    }
}

fn unset_mark(name: &str) -> String {
    format!("{UNSET}{name}_End")
}

fn not_set(name: &str) -> String {
    format!("the environment variable {name} is not set; set it, or give env_var a default")
}

/// Fails for a value from a config file that needs an environment variable that is not set.
pub fn ensure_set(text: &str) -> Result<()> {
    match text.split_once(UNSET).and_then(|(_, rest)| rest.split_once("_End")) {
        Some((name, _)) => Err(anyhow!(not_set(name))),
        None => Ok(()),
    }
}

/// From the root folder, or else from the modules folder under the prefix `modules/`.
fn load(
    name: &str,
    root: &Path,
    modules: Option<&Path>,
    home: &Path,
) -> Result<Option<String>, Error> {
    let refusal = |why: &str| invalid(format!("{name}: {why}"));
    let outside = || refusal("it is outside the project; move it into the root or modules folder");
    if name.split('/').any(|piece| piece == "..") {
        return Err(outside());
    }
    let under = |folder: &Path, name: &str| -> Option<PathBuf> {
        folder.join(name.trim_start_matches('/')).canonicalize().ok().filter(|it| it.is_file())
    };
    let module = || under(modules?, name.strip_prefix("modules/")?);
    let Some(path) = under(root, name).or_else(module) else { return Ok(None) };
    if ![root, home].into_iter().chain(modules).any(|folder| path.starts_with(folder)) {
        return Err(outside());
    }
    let text =
        files::read(&path, Encoding::Unicode).map_err(|error| refusal(&error.to_string()))?;
    Ok(Some(line_feeds(&text)))
}

/// Names the place and the first cause. An error in an include is wrapped once for each level.
fn explain(error: &Error, name: &str, text: &str) -> anyhow::Error {
    let mut cause = error;
    while let Some(inner) = cause.source().and_then(|source| source.downcast_ref::<Error>()) {
        cause = inner;
    }
    let line = cause.line().or(error.line()).unwrap_or(1);
    let place = match cause.name().filter(|other| *other != name) {
        Some(other) => format!("line {line} of {other}"),
        None => format!("line {line}"),
    };
    let detail = cause.detail().map_or_else(|| cause.kind().to_string(), str::to_owned);
    let why = match cause.kind() {
        ErrorKind::OutOfFuel => "it loops too long, or writes too much; split it".to_owned(),
        ErrorKind::UndefinedError => {
            let is_own = cause.name() == Some(name);
            let source = text.lines().nth(line - 1).filter(|_| is_own).and_then(expression);
            let source = source.map(|it| format!(" in {}", shorten(it, 80))).unwrap_or_default();
            let cure = if name.is_empty() {
                "a config file has only env_var(), even in its comments, and schemachange fails too"
            } else {
                "give it with --var NAME=VALUE"
            };
            format!("{detail}{source}; {cure}")
        }
        ErrorKind::TemplateNotFound => {
            format!("{detail}; a path starts at the root folder, or with modules/")
        }
        ErrorKind::SyntaxError => format!("{detail}; put what is not Jinja inside {{% raw %}}"),
        _ if detail.contains("% operator") => format!("{detail}; use the filter `format`"),
        _ => detail,
    };
    anyhow!(format!("{place} does not render: {why}").replace(BLIND, ""))
}

/// The part of a line that is Jinja. The rest might be a password.
fn expression(line: &str) -> Option<&str> {
    let start = [line.find("{{"), line.find("{%")].into_iter().flatten().min()?;
    line.get(start..=line.rfind('}')?)
}
