//! Small edits of a template's tags that give minijinja the scopes of Python's Jinja.
//! They add no line, so an error still names the right one.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::methods::CHANGEABLE;

/// Put before the name of a template that is imported without the importer's variables.
pub const BLIND: &str = "without context:";

static TAG: LazyLock<Regex> = LazyLock::new(|| {
    let space = "[[:space:]]";
    let raw = format!(r"\{{%[-+]?{space}*raw{space}*[-+]?%\}}.*?\{{%[-+]?{space}*endraw");
    let block =
        format!(r"(?<open>\{{%[-+]?){space}*(?<verb>[a-z]+)(?<rest>.*?)(?<close>[-+]?%\}})");
    Regex::new(&format!(r"(?s){raw}|\{{#.*?#\}}|\{{\{{.*?\}}\}}|{block}")).expect("it is valid")
});

pub fn adapt(text: &str) -> String {
    let adapted = TAG.replace_all(text, |tag: &Captures| {
        let Some(verb) = tag.name("verb") else { return tag[0].to_owned() };
        let (open, rest, close) = (&tag["open"], &tag["rest"], &tag["close"]);
        let head = &tag[0][..verb.end() - tag.get_match().start()];
        let edited = match verb.as_str() {
            // What an included template sets stays within it.
            "include" => {
                let inner = &head[open.len()..];
                return format!("{open} with %}}{{%{inner}{rest}%}}{{% endwith {close}");
            }
            "import" => without_context(rest, "as"),
            "from" => without_context(rest, "import"),
            "set" => changeable(rest, text),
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

fn changeable(rest: &str, text: &str) -> Option<String> {
    let (name, value) = rest.split_once('=')?;
    let is_changed = |method| text.contains(&format!("{}.{method}(", name.trim()));
    (["append", "extend", "update"].into_iter().any(is_changed) && !name.contains(['|', ',']))
        .then(|| format!("{name}= ({value}) | {CHANGEABLE} "))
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
