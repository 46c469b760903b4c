//! Which tool a folder is for.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use regex::Regex;

use super::{
    Args, Tool,
    config::find::{self, Found},
    convert::{Conversion, Item, Text},
    files::{self, Encoding, File},
    history::tool_by_name,
    name::{self, Kind, Naming, ScriptName, strip_end},
    previous::Previous,
    template::Syntax,
};
use crate::sql::{self, TokenKind, digest::canonical};

/// How surely something points to one tool.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Weight {
    /// The other tool could run it, though hardly as it was meant.
    Likely,
    /// The other tool has no such file, or Snowflake would refuse the text.
    Certain,
}

/// The tool that a flag, a config file or the last import names, and which of those did.
pub fn from_settings(args: &Args, found: &[Found], previous: &Previous) -> Option<(Tool, String)> {
    let by = |tool: Option<Tool>, sign: &str| Some((tool?, sign.to_owned()));
    let configured = found.first().map(|it| it.tool);
    let configured = configured.filter(|tool| found.iter().all(|other| other.tool == *tool));
    let by_syntax = match args.templates {
        Some(Syntax::Flyway) => Some(Tool::Flyway),
        Some(Syntax::Jinja) => Some(Tool::Schemachange),
        _ => None,
    };
    by(args.tool, "--tool")
        .or_else(|| by(configured, "its config file"))
        .or_else(|| by(previous.tool, "the last import"))
        .or_else(|| by(args.history.as_deref().and_then(tool_by_name), "its history table"))
        .or_else(|| by(by_syntax, "--templates"))
}

/// The tool that the weightiest signs all point to, and one of those signs.
pub fn from_scripts(files: &[File], args: &Args) -> Option<(Tool, String)> {
    let mut signs = Vec::new();
    for file in files.iter().filter(|file| !file.hidden) {
        let name = &file.name;
        let sign = in_name(name).map(|(weight, tool)| (weight, tool, format!("the file {name}")));
        signs.extend(sign);
        let is_script = ScriptName::schemachange(name).is_ok()
            || ScriptName::flyway(name, &Naming::default()).is_ok();
        if is_script && let Ok(text) = files::read(&file.path, Encoding::Unicode) {
            let sign = |(weight, tool)| (weight, tool, format!("a template in {name}"));
            signs.extend(in_text(&text, args).into_iter().map(sign));
        }
    }
    let heaviest = signs.iter().map(|sign| sign.0).max()?;
    let mut signs = signs.into_iter().filter(|sign| sign.0 == heaviest);
    let (_, tool, sign) = signs.next()?;
    signs.all(|other| other.1 == tool).then_some((tool, sign))
}

fn in_name(file: &str) -> Option<(Weight, Tool)> {
    let ends = |ending| strip_end(file, ending).is_some();
    if let Some(tool) = find::tool_of(file) {
        return Some((Weight::Certain, tool));
    }
    let is_undo = file.strip_prefix('U').is_some_and(|rest| {
        ScriptName::flyway(&format!("V{rest}"), &Naming::default()).is_ok() && rest.contains("__")
    });
    if ends(".sql.conf") || ends(".sql") && name::is_callback(file) {
        return Some((Weight::Certain, Tool::Flyway));
    }
    match (ScriptName::schemachange(file), ScriptName::flyway(file, &Naming::default())) {
        (Ok(name), Err(_)) if name.kind == Kind::Always || !ends(".sql") => {
            Some((Weight::Certain, Tool::Schemachange))
        }
        (Ok(name), Err(_)) if name.version().is_none_or(|it| it.0.contains(char::is_numeric)) => {
            Some((Weight::Likely, Tool::Schemachange))
        }
        (Err(_), Ok(_)) if file.contains("__") => Some((Weight::Certain, Tool::Flyway)),
        // Some keep undo scripts beside schemachange's, to run by hand.
        _ => is_undo.then_some((Weight::Likely, Tool::Flyway)),
    }
}

fn in_text(text: &str, args: &Args) -> Vec<(Weight, Tool)> {
    static TEMPLATE: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"\$\{(?<placeholder>[[:word:].:-]+)\}|\{\{-?[ ]*(?<name>[[:word:].]+)|\{%[-+]?[ ]*(?<tag>if|for|set|raw|include|import|from|macro)[ (%]";
        Regex::new(pattern).expect("the pattern is valid")
    });
    if !text.contains('{') {
        return Vec::new();
    }
    let is_given = |name: &str| {
        let given =
            args.variables.iter().map(|it| &it.0).chain(args.secrets.iter().map(|it| &it.0));
        given.into_iter().any(|it| it.eq_ignore_ascii_case(name))
    };
    let mut signs = Vec::new();
    for token in sql::tokens(text) {
        let rest = &text[token.start..];
        if matches!(token.kind, TokenKind::Quoted | TokenKind::Comment) {
            // JavaScript has `${name}` too, between backticks.
            let may_be_javascript = token.text.contains('`');
            for found in TEMPLATE.captures_iter(token.text) {
                let part = |name| found.name(name).map(|it| it.as_str());
                signs.extend(match (part("placeholder"), part("name")) {
                    (Some(name), _) if name.starts_with("flyway:") => {
                        Some((Weight::Certain, Tool::Flyway))
                    }
                    (Some(name), _) => (is_given(name) && !may_be_javascript)
                        .then_some((Weight::Likely, Tool::Flyway)),
                    (_, Some(name)) if !is_given(name) && name != "env_var" => None,
                    _ => Some((Weight::Likely, Tool::Schemachange)),
                });
            }
        } else if ["{{", "{%", "{#"].iter().any(|opening| rest.starts_with(opening)) {
            signs.push((Weight::Certain, Tool::Schemachange));
        } else if token.is("{") && text[..token.start].ends_with('$') {
            signs.push((Weight::Certain, Tool::Flyway));
        }
    }
    signs.dedup();
    signs
}

/// Fails unless both tools make the same statements of a folder, in the same order.
pub fn ensure_same(schemachange: &Conversion, flyway: &Conversion) -> Result<()> {
    let Some([by_schemachange, by_flyway]) = difference([schemachange, flyway]) else {
        return Ok(());
    };
    bail!(
        "cannot tell which tool this folder is for, and it matters; \
         give --tool schemachange or --tool flyway\n  \
         With schemachange: {by_schemachange}\n  With Flyway: {by_flyway}"
    )
}

fn difference(both: [&Conversion; 2]) -> Option<[String; 2]> {
    let problems = both.map(|it| it.report.problems.first());
    match problems {
        [None, None] => {}
        // Nothing is written either way.
        [Some(_), Some(_)] => return None,
        _ => return Some(problems.map(|it| it.map_or("the names are in order", |it| it).into())),
    }
    let sessions = both.map(|it| &it.project.session);
    if sessions[0] != sessions[1] {
        return Some(both.map(|it| format!("the session is {}", it.project.describe_session())));
    }
    let [first, second] = both.map(|it| &it.items);
    (0..first.len().max(second.len())).find_map(|at| {
        let items = [first.get(at), second.get(at)];
        let place = |item: Option<&Item>| match item {
            Some(item) => format!("script {} is {}", at + 1, item.script.title),
            None => format!("there is no script {}", at + 1),
        };
        match items {
            [Some(a), Some(b)] if a.script.title == b.script.title => text_difference([a, b]),
            _ => Some(items.map(place)),
        }
    })
}

fn text_difference(items: [&Item; 2]) -> Option<[String; 2]> {
    // Jinja takes a lone CR for a line end, which is no reason to ask.
    let lines = |text: &str| canonical(text).replace('\r', "\n");
    let same = match items.map(|item| &item.text) {
        [Text::Sql(a), Text::Sql(b)] => lines(&a.text) == lines(&b.text),
        [Text::LeftOut(_), Text::LeftOut(_)] | [Text::Refused(_), Text::Refused(_)] => true,
        _ => false,
    };
    let describe = |item: &Item| {
        let what = match &item.text {
            Text::Sql(sql) if item.source.as_ref() == Some(&sql.text) => "is sent as it is".into(),
            Text::Sql(_) => "is filled in as a template".into(),
            Text::LeftOut(why) => format!("is left out: {why}"),
            Text::Refused(reasons) => format!("is not converted: {}", reasons[0]),
        };
        format!("{} {what}", item.script.title)
    };
    (!same).then(|| items.map(describe))
}
