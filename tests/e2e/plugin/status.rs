//! `status`: the tree of statements, and one statement with its runs.

use harness::{Fixture, json};

use super::line_of;

#[tokio::test]
async fn the_tree_shows_what_blocks_each_statement() {
    let t = Fixture::ready().await;
    let after = |name: &str, sql: &str| json!({"sql": sql, "dependsOn": [{"name": name}]});
    t.run("schema", "SELECT 1").await;
    t.statement("broken", after("schema", "SELECT 1/0")).await;
    t.statement("blocked", after("broken", "SELECT 2")).await;
    t.statement("orphan", after("nowhere", "SELECT 3")).await;
    t.wait_for("broken", "SqlError").await;
    t.wait_for("blocked", "DependencyNotReady").await;
    t.wait_for("orphan", "DependencyNotReady").await;

    let tree = t.plugin(&["status"]).await;
    let names: Vec<_> =
        tree.lines().map(|line| line.chars().take(13).collect::<String>()).collect();
    let names: Vec<_> = names.iter().map(|name| name.trim_end()).collect();
    assert_eq!(names, ["NAME", "orphan", "schema", "└─ broken", "   └─ blocked"]);
    assert_eq!(line_of(&tree, "schema"), "schema Succeeded Succeeded");
    for (name, obstacle) in
        [("broken", "Division by zero"), ("blocked", "broken"), ("orphan", "nowhere")]
    {
        assert!(line_of(&tree, name).contains(obstacle), "{tree}");
    }
}

#[tokio::test]
async fn one_statement_is_shown_with_its_runs() {
    let t = Fixture::ready().await;
    let first = t.run("one", "SELECT 1").await;
    t.statement("one", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("one", "SqlError").await;

    let shown = t.plugin(&["status", "one"]).await;
    assert_eq!(line_of(&shown, "Reason:"), "Reason: SqlError");
    let (earlier, later) = (line_of(&shown, "1"), line_of(&shown, "2"));
    assert!(earlier.starts_with("1 Created") && earlier.contains(first.run_id()), "{shown}");
    assert!(
        later.starts_with("2 Changed") && later.ends_with("100051 Division by zero"),
        "{shown}"
    );
}
