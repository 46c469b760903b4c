//! Jinja and Flyway's placeholders, and telling which of them a folder uses.

use std::os::unix::fs::symlink;

use harness::Ran;

use super::{FLYWAY, Project, SCHEMACHANGE, assert_has, texts};

const SHIPPED: &str = "SELECT 'Order {#no#} has shipped'";
const JAVASCRIPT: &str = "CREATE FUNCTION f() AS $$ return `${db}` $$";

#[tokio::test]
async fn one_tools_syntax_is_never_applied_to_the_others_files() {
    let flyway = Project::new(&[("V1__a.sql", SHIPPED), ("V2__b.sql", "DROP SCHEMA ${db}")]);
    let imported = flyway.import(&["--var", "db=PROD"]).await;
    assert_has(&imported.stderr, &["Reading a Flyway project, going by a template in V2__b.sql"]);
    assert_eq!(texts(&imported.success()), [SHIPPED, "DROP SCHEMA PROD"]);

    let jinja = Project::new(&[("V1__a.sql", JAVASCRIPT), ("V2__b.sql", "DROP SCHEMA {{ db }}")]);
    let imported = jinja.import(&["--var", "db=PROD"]).await;
    assert_has(&imported.stderr, &["Reading a schemachange project"]);
    assert_eq!(texts(&imported.success()), [JAVASCRIPT, "DROP SCHEMA PROD"]);
}

#[tokio::test]
async fn text_that_either_tool_could_own_needs_the_flag() {
    for (sql, tool) in [(SHIPPED, FLYWAY), (JAVASCRIPT, SCHEMACHANGE)] {
        let project = Project::new(&[("V1__a.sql", sql)]);

        project.import(&["--var", "db=PROD"]).await.assert_fails_with("--tool");
        let named = project.import(&[&tool[..], &["--var", "db=PROD"]].concat()).await;
        assert_eq!(texts(&named.success()), [sql]);
    }
}

#[tokio::test]
async fn jinja_is_rendered_in_full() {
    let config = "modules-folder: lib\nvars:\n  env: prod\n  wide: no\n  sizes: {b: 2, a: 1}";
    let script = "{% from 'modules/m.j2' import grant -%}\n\
        {% for name, n in sizes.items() %}SELECT {{ n }} AS {{ name | upper }};{% endfor %}\n\
        {% if env == 'prod' %}SELECT {{ wide }}, a  {{- env -}}  b;{% endif %}\n\
        {% raw %}SELECT '{{ kept }}';{% endraw %}{# dropped #}\n\
        {% include 'parts/tail.sql' %} {{ grant(env_var('WHO'), env_var('NONE', 'usage')) }}\n";
    let project = Project::new(&[
        ("schemachange-config.yml", config),
        ("V1__a.sql.jinja", script),
        ("parts/tail.sql", "SELECT '{{ env }}';\r\n"),
        ("lib/m.j2", "{% macro grant(to, what) %}GRANT {{ what }} TO {{ to }}{% endmacro %}"),
    ]);

    let imported = Ran::of(project.command(".", &[]).env("WHO", "<r&d>")).await;

    let expected = "SELECT 2 AS B;SELECT 1 AS A;\nSELECT False, aprodb;\nSELECT '{{ kept }}';\n\
                    SELECT 'prod'; GRANT usage TO <r&d>";
    assert_eq!(texts(&imported.success()), [expected]);
}

#[tokio::test]
async fn a_template_that_does_not_render_or_has_no_end_is_refused_by_name() {
    let outside = Project::new(&[("private.sql", "SELECT 'private'")]);
    let spin = "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}";
    let project = Project::new(&[
        ("V1__unknown.sql", "SELECT\n{{ db }}"),
        ("V2__open.sql", "SELECT 1\n\n{% if %}"),
        ("V3__spin.sql", spin),
        ("V4__huge.sql", "SELECT '{{ 'x' * 99999999999 }}'"),
        ("V5__large.sql", "SELECT '{{ 'x' * 2000000 }}'"),
        ("V6__up.sql", "{% include '../private.sql' ignore missing %}"),
        ("V7__link.sql", "{% include 'link.j2' %}"),
        ("V8__self.sql", "{% include 'V8__self.sql' %}"),
        ("V9__inner.sql", "{% include 'inner.j2' %}"),
        ("inner.j2", "\n{{ schema }}"),
    ]);
    symlink(outside.path("private.sql"), project.path("link.j2")).unwrap();

    let imported = project.import(&[]).await;

    assert_eq!(imported.code, Some(1));
    let expected = [
        "V1__unknown.sql: not converted: line 2 does not render",
        "{{ db }}; give it with --var",
        "V2__open.sql: not converted: line 3 does not render",
        "V3__spin.sql: not converted: line 1 does not render: it loops too long",
        "V4__huge.sql: not converted",
        "V5__large.sql: not converted: it has more than 1000000 bytes",
        "../private.sql: it is outside the project",
        "link.j2: it is outside the project",
        "V8__self.sql: not converted: line 1 does not render: recursion limit",
        "V9__inner.sql: not converted: line 2 of inner.j2",
    ];
    assert_has(&imported.stderr, &expected);
}

#[tokio::test]
async fn a_value_that_grows_without_end_is_refused_by_name() {
    let grown = |value| {
        format!(
            "{{% set n = namespace(v=[1]) %}}{{% for i in range(60) %}}\
             {{% set n.v = {value} %}}{{% endfor %}}SELECT {{{{ n.v | upper }}}}"
        )
    };
    let doubled = "{% macro f(v, n) %}{{ f([v, v], n - 1) if n else v }}{% endmacro %}";
    let too_much = "it loops too long, or writes too much";
    for (template, why) in [
        (grown("n.v + n.v"), too_much),
        (grown("[n.v, n.v]"), too_much),
        (grown("n.v ~ n.v"), too_much),
        (grown("n.v | tojson"), too_much),
        (grown("[n]"), "could come to hold itself"),
        (grown("[[n.v]]"), "nested too deeply"),
        (format!("{doubled}{{{{ f(1, 40) }}}}"), too_much),
        ("{{ '{:>9999999999}'.format(1) }}".to_owned(), too_much),
    ] {
        let imported = Project::new(&[("V1__a.sql", &template)]).import(&SCHEMACHANGE).await;

        assert_eq!(imported.code, Some(1), "{template}");
        // On a busy machine the limit on time can come before the limit on size.
        if why != too_much || !imported.stderr.contains("V1__a.sql takes too long to render") {
            assert_has(&imported.stderr, &["V1__a.sql: not converted: line 1", why]);
        }
    }
}

#[tokio::test]
async fn one_step_without_end_is_given_up_by_name() {
    let template = "{% macro f(a, b, n) %}{{ f([a, a], [b, b], n - 1) if n else a == b }}\
                    {% endmacro %}SELECT {{ f(1, 1, 50) }}";

    let imported = Project::new(&[("V1__a.sql", template)]).import(&SCHEMACHANGE).await;

    imported.assert_fails_with("V1__a.sql takes too long to render");
}

#[tokio::test]
async fn placeholders_are_filled_as_flyway_fills_them() {
    let sql = "-- ${A}\nSELECT '${b}', '${flyway:filename}' FROM ${flyway:database}.${flyway:defaultSchema}.t";
    let project = Project::new(&[("V1__a.sql", sql)]);
    let flags = ["--var", "a=1", "--var", "B=${a}", "--database", "app", "--schema", "raw"];

    let imported = project.import(&flags).await.success();
    assert_eq!(texts(&imported), ["-- 1\nSELECT '${a}', 'V1__a.sql' FROM APP.RAW.t"]);

    project.write("R__b.sql", "SELECT 1\n-- ${flyway:timestamp}");
    let failed = project.import(&flags[..6]).await;
    failed.assert_fails_with("V1__a.sql: not converted: line 2 has the placeholder ${flyway:defaultSchema}, which needs --schema");
    failed.assert_fails_with("R__b.sql: not converted: line 2 has the placeholder ${flyway:time");
}

#[tokio::test]
async fn an_explicit_syntax_is_used_whatever_the_tool() {
    let project = Project::new(&[("V1__a.sql", "SELECT ${a}, {{ a }}, '{%}'")]);

    for (syntax, expected) in [
        ("any", "SELECT 1, 1, '{%}'"),
        ("flyway", "SELECT 1, {{ a }}, '{%}'"),
        ("jinja", "SELECT ${a}, 1, '{%}'"),
        ("none", "SELECT ${a}, {{ a }}, '{%}'"),
    ] {
        let imported = project.import(&["--templates", syntax, "--var", "a=1"]).await;
        assert_eq!(texts(&imported.success()), [expected]);
    }
}
