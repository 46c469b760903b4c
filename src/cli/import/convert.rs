//! A script's file, turned into the SQL of a statement.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use super::{
    Args, Tool,
    config::{Project, find::Found, properties},
    files::{self, Encoding},
    folder::{self, Script},
    report::Report,
    runnable,
    template::{Templates, placeholders},
    watchdog,
};
use crate::{
    api::{MAX_SQL_BYTES, Variable},
    sql,
};

/// A folder, as one tool sees it.
pub struct Conversion {
    pub project: Project,
    pub items: Vec<Item>,
    pub report: Report,
}

pub struct Item {
    pub script: Script,
    pub text: Text,
    /// The file as it is written, which Flyway's checksum covers.
    pub source: Option<String>,
    /// With marks for its secrets.
    pub rendered: Option<String>,
}

pub enum Text {
    Sql(Sql),
    /// There is nothing to run.
    LeftOut(&'static str),
    /// The tool would run it, and each of these says why a statement cannot.
    Refused(Vec<String>),
}

pub struct Sql {
    pub text: String,
    pub variables: Vec<Variable>,
    /// Whether the tool would roll back more of it than the SQL API does.
    pub loses_rollback: bool,
}

/// What a file `<script>.conf` overrides.
struct Options {
    encoding: Encoding,
    fills_placeholders: bool,
    in_transaction: bool,
    runs: bool,
}

impl Conversion {
    pub fn new(tool: Tool, args: &Args, found: &[Found]) -> Result<Self> {
        watchdog::watch(|turn_to| {
            let mut report = Report::default();
            let project = Project::read(tool, args, found, &mut report)?;
            turn_to("");
            let scripts = folder::scripts(&project, &mut report)?;
            let templates = Templates::new(&project, args.templates);
            let items = scripts.into_iter().map(|script| {
                turn_to(&script.title);
                Item::new(script, &project, &templates)
            });
            Ok(Self { items: items.collect(), project, report })
        })
    }
}

impl Item {
    fn new(script: Script, project: &Project, templates: &Templates) -> Self {
        let mut item = Self { script, text: Text::LeftOut(""), source: None, rendered: None };
        let text = item.convert(project, templates);
        Self { text: text.unwrap_or_else(|why| Text::Refused(vec![format!("{why:#}")])), ..item }
    }

    fn convert(&mut self, project: &Project, templates: &Templates) -> Result<Text> {
        let script = &self.script;
        if let (Some(version), Some(target)) = (script.name.version(), &project.target)
            && version.value() > target.value()
        {
            return Ok(Text::LeftOut("it is above the config's target"));
        }
        if let Some(why) = script.name.refusal {
            bail!(why);
        }
        let options = Options::of(script, project).context("its .conf file")?;
        if !options.runs {
            return Ok(Text::LeftOut("its shouldExecute is false"));
        }
        let source = self.source.insert(files::read(&script.path, options.encoding)?);
        let rendered = templates.render(script, source, options.fills_placeholders)?;
        let rendered = self.rendered.insert(rendered);
        if !sql::has_code(rendered) {
            ensure!(
                project.tool == Tool::Flyway || !sql::has_code(source) || is_comment(source),
                "it renders to nothing, on which schemachange fails too; give it SQL for this case"
            );
            return Ok(Text::LeftOut("it has no SQL"));
        }
        let (text, variables) = project.secrets.to_variables(rendered)?;
        ensure!(text.len() <= MAX_SQL_BYTES, "it has more than {MAX_SQL_BYTES} bytes; split it");
        let statements = sql::script::split(&text);
        let obstacles = runnable::obstacles(&text, &statements, source);
        if !obstacles.is_empty() {
            return Ok(Text::Refused(obstacles));
        }
        let loses_rollback = options.in_transaction && runnable::relies_on_rollback(&statements);
        Ok(Text::Sql(Sql { text, variables, loses_rollback }))
    }
}

/// Whether a template has nothing in it that could give SQL.
fn is_comment(source: &str) -> bool {
    !source.contains("{{") && !source.contains("{%")
}

impl Options {
    fn of(script: &Script, project: &Project) -> Result<Self> {
        let mut options = Self {
            encoding: project.encoding,
            fills_placeholders: project.fills_placeholders,
            in_transaction: project.in_transaction,
            runs: true,
        };
        let mut path = PathBuf::from(&script.path);
        path.add_extension("conf");
        if project.tool != Tool::Flyway || !path.exists() {
            return Ok(options);
        }
        for (key, value) in properties::parse(&files::read(&path, project.encoding)?) {
            let value = placeholders::fill(&value, project, &script.name.file)?;
            ensure!(!super::secrets::has_mark(&value), "{key} depends on a secret");
            let holds = || is_true(&value).with_context(|| format!("{key} is not understood"));
            match key.as_str() {
                "encoding" => options.encoding = Encoding::named(&value)?,
                "placeholderReplacement" => options.fills_placeholders = holds()?,
                "executeInTransaction" => options.in_transaction = holds()?,
                "shouldExecute" => options.runs = holds()?,
                _ => bail!("{key} is no setting that an import honours; remove it"),
            }
        }
        Ok(options)
    }
}

/// `true`, `false`, `a==b` and `a!=b`, joined by `&&` and `||`, and grouped by brackets.
fn is_true(expression: &str) -> Result<bool> {
    let mut text = expression.to_owned();
    while let Some(open) = text.rfind('(') {
        let close = open + text[open..].find(')').context("a bracket is not closed")?;
        let inner = is_true(&text[open + 1..close])?;
        text.replace_range(open..=close, &inner.to_string());
    }
    let mut any = false;
    for alternative in text.split("||") {
        let mut all = true;
        for term in alternative.split("&&") {
            all &= match (term.split_once("=="), term.split_once("!=")) {
                _ if term.contains(')') => bail!("a bracket is not opened"),
                (Some((a, b)), None) => a.trim() == b.trim(),
                (None, Some((a, b))) => a.trim() != b.trim(),
                _ => sql::parse_boolean(term).context("write true, false, a==b or a!=b")?,
            };
        }
        any |= all;
    }
    Ok(any)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_condition_is_evaluated_or_refused() {
        for (text, expected) in [
            ("prod==dev", Some(false)),
            ("a != b && TRUE", Some(true)),
            ("a==a || b==c && false", Some(true)),
            ("(a==a || b==c) && false", Some(false)),
            ("dev", None),
            ("(a==a", None),
            ("a==a)", None),
        ] {
            assert_eq!(is_true(text).ok(), expected, "{text}");
        }
    }
}
