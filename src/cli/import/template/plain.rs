//! Plain variables and nothing more, in the syntaxes that `--templates` names.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::{Syntax, Values};

/// `${name}`; or else Jinja's `{{ expression }}`, `{% block %}` and `{# comment #}`.
static TEMPLATE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?s)\$\{(?<flyway>[[:word:].:-]+)\}|\{\{(?<jinja>.*?)\}\}|\{%[-+]?[[:space:]]*[a-z].*?%\}|\{#.*?#\}";
    Regex::new(pattern).expect("the pattern is valid")
});

/// Puts in variables as raw text, and drops comments. `None` if the text asks for more.
pub fn fill(text: &str, syntax: Syntax, variables: &Values) -> Option<String> {
    let mut is_plain = true;
    let filled = TEMPLATE.replace_all(text, |found: &Captures| {
        let own = if found.name("flyway").is_some() { Syntax::Flyway } else { Syntax::Jinja };
        if syntax != Syntax::Any && syntax != own {
            return found[0].to_owned();
        }
        let name = found.name("flyway").or(found.name("jinja")).map(|name| name.as_str().trim());
        let value = name.and_then(|name| variables.get(name));
        is_plain &= value.is_some() || found[0].starts_with("{#");
        value.cloned().unwrap_or_default()
    });
    is_plain.then(|| filled.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(text: &str, syntax: Syntax) -> Option<String> {
        fill(text, syntax, &[("db".into(), "APP".into())].into())
    }

    #[test]
    fn plain_variables_are_filled_in_and_comments_dropped() {
        assert_eq!(filled("{# a\nb #}USE ${db}.{{ db }}", Syntax::Any).unwrap(), "USE APP.APP");
    }

    #[test]
    fn anything_more_is_left_to_the_tools_own_rules() {
        for template in ["${env}", "${flyway:user}", "{{ db | upper }}", "{%- if x %}"] {
            assert_eq!(filled(template, Syntax::Any), None, "{template}");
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
