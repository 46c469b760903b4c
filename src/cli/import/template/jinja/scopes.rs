//! Small edits of a template's tags that give minijinja the scopes of Python's Jinja.
//! They add no line, so an error still names the right one.

use std::{collections::BTreeSet, sync::LazyLock};

use regex::{Captures, Regex};

use super::{limits::MEASURED, methods::CHANGEABLE};

/// Put before the name of a template that is imported without the importer's variables.
pub const BLIND: &str = "without context:";

static TAG: LazyLock<Regex> = LazyLock::new(|| {
    let space = "[[:space:]]";
    let raw = format!(r"\{{%[-+]?{space}*raw{space}*[-+]?%\}}.*?\{{%[-+]?{space}*endraw");
    // A string may hold what would close its tag.
    let code = r#"(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^'"])*?"#;
    let block =
        format!(r"(?<open>\{{%[-+]?){space}*(?<verb>[a-z]+)(?<rest>{code})(?<close>[-+]?%\}})");
    let pattern = format!(r"(?s){raw}|\{{#.*?#\}}|\{{\{{{code}\}}\}}|{block}");
    Regex::new(&pattern).expect("it is valid")
});

/// A name on which a method is called that changes it.
static CHANGED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"([[:word:].]+)\.(?:append|extend|update)\(").expect("it is valid")
});

pub fn adapt(text: &str) -> String {
    let changed: BTreeSet<_> =
        CHANGED.captures_iter(text).map(|it| it.extract::<1>().1[0]).collect();
    let adapted = TAG.replace_all(text, |tag: &Captures| {
        let Some(verb) = tag.name("verb") else { return tag[0].to_owned() };
        let (open, rest, close) = (&tag["open"], &tag["rest"], &tag["close"]);
        let head = &tag[0][..verb.end() - tag.get_match().start()];
        let edited = match verb.as_str() {
            // What an included template sets stays within it.
            "include" => {
                let inner = &head[open.len()..];
                let rest = blind_include(rest).unwrap_or_else(|| rest.to_owned());
                return format!("{open} with %}}{{%{inner}{rest}%}}{{% endwith {close}");
            }
            "import" => without_context(rest, "as"),
            "from" => without_context(rest, "import"),
            "set" => assignment(rest, &changed),
            _ => None,
        };
        edited.map_or_else(|| tag[0].to_owned(), |rest| format!("{head}{rest}{close}"))
    });
    adapted.into_owned()
}

fn without_context(rest: &str, keyword: &str) -> Option<String> {
    let words: Vec<_> = rest.split_whitespace().collect();
    if words.ends_with(&["with", "context"]) {
        return None;
    }
    let is_alone = |at: &usize| {
        rest[..*at].ends_with(char::is_whitespace)
            && rest[at + keyword.len()..].starts_with(char::is_whitespace)
    };
    let at = rest.rmatch_indices(keyword).map(|(at, _)| at).find(is_alone)?;
    Some(format!(" '{BLIND}' ~ ({}) {}", &rest[..at], &rest[at..]))
}

fn blind_include(rest: &str) -> Option<String> {
    let before = |text: &str, first, last| {
        Some(text.trim_end().strip_suffix(last)?.trim_end().strip_suffix(first)?.len())
    };
    let end = before(rest, "without", "context")?;
    let end = before(&rest[..end], "ignore", "missing").unwrap_or(end);
    Some(format!(" '{BLIND}' ~ ({}) {}", &rest[..end], &rest[end..]))
}

fn assignment(rest: &str, changed: &BTreeSet<&str>) -> Option<String> {
    let (name, value) = rest.split_once('=').filter(|(name, _)| !name.contains(['|', ',']))?;
    let measured = name.split_once('.').map(|(holder, _)| format!(" | {MEASURED}({holder})"));
    let changeable = changed.contains(name.trim()).then(|| format!(" | {CHANGEABLE}"));
    let filters: String = measured.into_iter().chain(changeable).collect();
    (!filters.is_empty()).then(|| format!("{name}= ({value}){filters} "))
}

/// A template in which these names are undefined.
pub fn blinded(text: &str, names: &[String]) -> String {
    let is_name = |name: &&String| {
        name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && text.contains(*name)
    };
    let unset = names.iter().filter(is_name).map(|name| format!("{{% set {name} = _unset %}}"));
    unset.chain([text.to_owned()]).collect()
}
