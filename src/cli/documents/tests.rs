use std::fmt::Write;

use serde_json::json;

use super::*;

fn read(text: &str) -> (Vec<Node>, String) {
    let (file, mut findings) =
        (File { path: "a.yaml".into(), is_built: false }, Findings::default());
    (parse(text, &file, &mut findings), format!("{findings:?}"))
}

fn value(text: &str) -> Value {
    let (nodes, findings) = read(text);
    assert_eq!(nodes.len(), 1, "{text}: {findings}");
    nodes[0].to_value()
}

#[test]
fn plain_values_are_those_of_yaml_1_1() {
    assert_eq!(
        value(
            "[no, 'no', On, ~, 010, 0x10, 1_000, 3.0, 1.5, 1e3, 2026-10-09, 12:30:00, +inf, !!str 1]"
        ),
        json!([
            false,
            "no",
            true,
            null,
            8,
            16,
            1000,
            3,
            1.5,
            1000,
            "2026-10-09",
            "12:30:00",
            "+inf",
            "1"
        ])
    );
    assert_eq!(value("{N: 1, 2: b}"), json!({"false": 1, "2": "b"}));
}

#[test]
fn lines_count_from_the_start_of_the_file() {
    let field = Field::parse("spec.list[1].missing");
    let yaml = "a: 1\r\n--- # next\r\nspec:\r\n  list:\r\n  - x\r\n  - k: v\r\n";
    assert_eq!(read(yaml).0[1].line_of(&field), 6);
    let json = "{}\n{\n\t\"spec\": {\"list\": [\n1,\n{\n}]}}";
    assert_eq!(read(json).0[1].line_of(&field), 5);
}

#[test]
fn documents_whose_lines_end_in_a_bare_cr_are_refused_for_that() {
    assert!(read("a: 1\r---\rb: 2\r").1.contains("bare CR"));
    assert_eq!(value("a: 1\rb: 2\r"), json!({"a": 1, "b": 2}));
}

#[test]
fn a_broken_document_hides_no_other() {
    let (nodes, findings) = read("a: 1\n---\nb: [\n---\nc: [!x, y]\n---\nd: 1");
    assert_eq!(nodes.len(), 2);
    assert_eq!(findings.matches("is not YAML").count(), 2, "{findings}");
}

#[test]
fn what_is_past_a_limit_is_refused_unexpanded() {
    let mut laughs = "a0: &a0 ha\n".to_owned();
    let mut tower = "a0: &a0 []\n".to_owned();
    for level in 1..200 {
        let below = format!("*a{}, ", level - 1);
        writeln!(laughs, "a{level}: &a{level} [{}]", below.repeat(10)).unwrap();
        writeln!(tower, "a{level}: &a{level} [{below}]").unwrap();
    }
    let wide = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a, ".repeat(1000));
    for (text, limit) in [
        (laughs, "64 MiB"),
        (wide, "64 MiB"),
        (tower, "100 levels"),
        ("[".repeat(100_000), "100 levels"),
        ("{\"a\":".repeat(100_000), "100 levels"),
        ("- ".repeat(100_000), "100 levels"),
    ] {
        let (nodes, findings) = read(&text);
        assert!(nodes.is_empty() && findings.contains(limit), "{text:.40}: {findings}");
    }
}

#[test]
fn only_a_near_name_is_suggested() {
    let names = ["dependsOn", "runPolicy", "sql"];
    for (given, meant) in [("depends_on", "dependsOn"), ("RUNPOLICY", "runPolicy"), ("slq", "sql")]
    {
        assert_eq!(nearest(given, names), Some(meant));
    }
    assert_eq!(nearest("replicas", names), None);
}
