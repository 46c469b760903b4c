//! Keeps secrets out of manifests. A template never sees one, but a mark that stands for it.

use std::{collections::BTreeMap, env, fmt::Write, sync::LazyLock};

use anyhow::{Result, anyhow, bail};
use parking_lot::Mutex;
use regex::{Captures, Regex};

use crate::{
    api::{KeyRef, Variable},
    cli::shared::manifest::variable_from_secret,
    sql::{self, TokenKind, script::line_at},
};

/// In mixed case, so that a filter that changes case cannot go unnoticed.
const MARK: &str = "RemoteSqlSecret";

static MARKS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(&format!("{MARK}([0-9]+)End")).expect("the pattern is valid"));

/// What stands where a secret belongs.
#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Marks,
    Empty,
    /// Text that every way of taking a value apart would change.
    Awkward,
    /// The value, where it is known.
    Real,
}

struct Secret {
    /// A variable's path and key, and the environment variable that it was read from.
    names: Vec<String>,
    value: Option<String>,
}

pub struct Secrets {
    /// What `--secret` gave.
    references: BTreeMap<String, KeyRef>,
    known: Mutex<Vec<Secret>>,
}

impl Secrets {
    pub fn new(references: &[(String, KeyRef)]) -> Self {
        Self { references: references.iter().cloned().collect(), known: Mutex::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.known.lock().is_empty()
    }

    /// Whether a variable of this name is secret, wherever it was given.
    pub fn covers(&self, name: &str) -> bool {
        name.to_lowercase().contains("secret") || self.reference(name).is_some()
    }

    /// Whether a config file's setting is secret. There a password is, too.
    pub fn covers_setting(&self, name: &str) -> bool {
        self.covers(name) || name.to_lowercase().ends_with("password")
    }

    /// An environment variable, or its mark if it is secret. A secret need not be set.
    pub fn env_var(&self, name: &str, default: Option<&str>) -> Option<String> {
        let value = env::var(name).ok().or(default.map(str::to_owned));
        let lower = name.to_lowercase();
        if !self.covers(name) && !lower.contains("password") && !lower.contains("token") {
            return value;
        }
        Some(self.hide(&[name], value.as_deref()))
    }

    /// Gives the mark that stands for a value. The value may hold marks itself.
    pub fn hide(&self, names: &[&str], value: Option<&str>) -> String {
        if let Some(mark) = value.filter(|value| self.is_mark(value)) {
            self.name_also(mark, names);
            return mark.to_owned();
        }
        let value = value.and_then(|value| self.reveal(value));
        let mut known = self.known.lock();
        let same = known.iter().position(|it| it.names[0] == names[0] && it.value == value);
        let index = same.unwrap_or_else(|| {
            known.push(Secret { names: names.iter().map(|&it| it.to_owned()).collect(), value });
            known.len() - 1
        });
        format!("{MARK}{index}End")
    }

    pub fn is_mark(&self, text: &str) -> bool {
        self.index_of(text).is_some()
    }

    fn index_of(&self, text: &str) -> Option<usize> {
        let index = text.strip_prefix(MARK)?.strip_suffix("End")?.parse().ok()?;
        (index < self.known.lock().len()).then_some(index)
    }

    fn name_also(&self, mark: &str, names: &[&str]) {
        if let Some(index) = self.index_of(mark) {
            self.known.lock()[index].names.extend(names.iter().map(|&name| name.to_owned()));
        }
    }

    pub fn show(&self, text: &str, view: View) -> String {
        let known = self.known.lock();
        let shown = MARKS.replace_all(text, |found: &Captures| {
            let value = || known.get(found[1].parse::<usize>().ok()?)?.value.clone();
            match view {
                View::Marks => found[0].to_owned(),
                View::Empty => String::new(),
                View::Awkward => format!(" {}:b/C,d@e.f-g_h=i;j|k ", &found[1]),
                View::Real => value().unwrap_or_else(|| found[0].to_owned()),
            }
        });
        shown.into_owned()
    }

    /// The text with its secrets in it, if they are all known. It is for checksums alone.
    pub fn reveal(&self, text: &str) -> Option<String> {
        Some(self.show(text, View::Real)).filter(|text| !has_mark(text))
    }

    /// Says that a template does more with a secret than to print it.
    pub fn misuse(&self, template: &str) -> anyhow::Error {
        let known = self.known.lock();
        let is_named = |secret: &&Secret| secret.names.iter().any(|name| template.contains(name));
        let mut suspects: Vec<_> = known.iter().filter(is_named).collect();
        if suspects.is_empty() {
            suspects = known.iter().collect();
        }
        let names: Vec<_> = suspects.iter().map(|secret| secret.names[0].as_str()).collect();
        anyhow!(
            "it tests or changes a secret ({}), whose value must not shape a manifest; \
             use a secret only as a whole quoted string",
            names.join(" or ")
        )
    }

    /// Turns each mark that is a whole quoted string into a variable that reads a Secret.
    pub fn to_variables(&self, text: &str) -> Result<(String, Vec<Variable>)> {
        if !has_mark(text) {
            return Ok((text.to_owned(), Vec::new()));
        }
        let (mut sql, mut variables) = (String::new(), BTreeMap::new());
        for token in sql::tokens(text) {
            let found =
                MARKS.find(token.text).and_then(|it| Some((it, self.index_of(it.as_str())?)));
            let Some((mark, index)) = found else {
                sql.push_str(token.text);
                continue;
            };
            let names = self.known.lock()[index].names.clone();
            let (name, line) = (&names[0], line_at(text, token.start + mark.start()));
            let around = (&token.text[..mark.start()], &token.text[mark.end()..]);
            if token.kind != TokenKind::Quoted || !matches!(around, ("'", "'") | ("$$", "$$")) {
                bail!(
                    "line {line} uses the secret {name}, but not as a whole quoted string, so no \
                     variable can stand for it; put all of the string into the secret"
                );
            }
            let Some((name, from)) = names.iter().find_map(|name| self.reference(name)) else {
                bail!(
                    "line {line} uses the secret {name}, which must not land in a manifest; \
                     put it into a Secret, and give --secret {name}=SECRET/KEY"
                );
            };
            let name = variable_name(name);
            write!(sql, "<% {name} %>")?;
            if variables.insert(name.clone(), from).is_some_and(|other| other != from) {
                bail!("two secrets would both become the variable {name}; rename one");
            }
        }
        sql::placeholders(&sql)
            .map_err(|error| anyhow!("with a variable for its secret, {error}"))?;
        Ok((sql, variables.into_iter().map(|(name, at)| variable_from_secret(name, at)).collect()))
    }

    /// Flyway's names ignore case.
    fn reference(&self, name: &str) -> Option<(&String, &KeyRef)> {
        let loosely = || self.references.iter().find(|(it, _)| it.eq_ignore_ascii_case(name));
        self.references.get_key_value(name).or_else(loosely)
    }
}

pub fn has_mark(text: &str) -> bool {
    MARKS.is_match(text)
}

fn variable_name(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.starts_with(|c: char| c.is_ascii_digit()) { format!("_{name}") } else { name }
}
