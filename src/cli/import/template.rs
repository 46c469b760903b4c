//! The templates that Flyway and schemachange fill in before they run a script.

use std::{collections::BTreeMap, sync::LazyLock};

use anyhow::{Result, bail};
use regex::{Captures, Regex};

/// `${name}`; or else Jinja's `{{ expression }}`, `{% block %}` and `{# comment #}`.
static TEMPLATE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?s)\$\{(?<flyway>[[:word:].:-]+)\}|\{\{(?<jinja>.*?)\}\}|\{%[-+]?[[:space:]]*[a-z].*?%\}|\{#.*?#\}";
    Regex::new(pattern).expect("the pattern is valid")
});

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Syntax {
    /// Both of the next two
    Any,
    /// Flyway's `${name}`
    Flyway,
    /// schemachange's `{{ name }}`, `{% %}` and `{# #}`
    Jinja,
    /// None: every file is plain SQL
    None,
}

/// Puts in plain variables as those tools would, as raw text. Anything more is refused.
pub fn fill(text: &str, syntax: Syntax, variables: &BTreeMap<String, String>) -> Result<String> {
    let mut first_unfilled = None;
    let filled = TEMPLATE.replace_all(text, |found: &Captures| {
        let own = if found.name("flyway").is_some() { Syntax::Flyway } else { Syntax::Jinja };
        if syntax != Syntax::Any && syntax != own {
            return found[0].to_owned();
        }
        let name = found.name("flyway").or(found.name("jinja")).map(|name| name.as_str().trim());
        if let Some(value) = name.and_then(|name| variables.get(name)) {
            return value.clone();
        }
        if !found[0].starts_with("{#") {
            first_unfilled.get_or_insert(found.get_match().range());
        }
        String::new()
    });
    let Some(range) = first_unfilled else { return Ok(filled.into_owned()) };
    let line = text[..range.start].matches('\n').count() + 1;
    let template = crate::api::shorten(text[range].lines().next().unwrap_or_default(), 60);
    bail!(
        "line {line} has the template {template}; give a plain variable with --var NAME=VALUE, \
         render anything more first, or set --templates if it is no template"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(text: &str, syntax: Syntax) -> Result<String, String> {
        fill(text, syntax, &[("db".into(), "APP".into())].into()).map_err(|error| error.to_string())
    }

    #[test]
    fn plain_variables_are_filled_in_and_comments_dropped() {
        assert_eq!(filled("{# a\nb #}USE ${db}.{{ db }}", Syntax::Any).unwrap(), "USE APP.APP");
    }

    #[test]
    fn what_cannot_be_filled_is_named_with_its_line() {
        for template in ["${env}", "${flyway:user}", "{{ db | upper }}", "{%- if x %}"] {
            let error = filled(&format!("SELECT\n{template}"), Syntax::Any).unwrap_err();
            assert!(error.starts_with(&format!("line 2 has the template {template};")), "{error}");
        }
    }

    #[test]
    fn what_only_looks_like_a_template_is_kept() {
        let json = r#"SELECT '{"a":{"b":1}}' LIKE '{%}', ${ 1 }"#;
        assert_eq!(filled(json, Syntax::Any).unwrap(), json);
        assert_eq!(filled("`${table}` {{db}}", Syntax::Jinja).unwrap(), "`${table}` APP");
        assert_eq!(filled("${db} {{x}}", Syntax::None).unwrap(), "${db} {{x}}");
    }
}
