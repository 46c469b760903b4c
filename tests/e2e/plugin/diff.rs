//! `diff`: what an apply would run, and why.

use harness::{Fixture, Ran, Value, json, statement};

use super::{apply, folder, line_of, path};

fn scripts(sql: &str) -> Value {
    json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "scripts"}, "data": {"a.sql": sql}})
}

fn from_scripts() -> Value {
    json!({"sqlFrom": {"configMapKeyRef": {"name": "scripts", "key": "a.sql"}}})
}

fn documents(objects: &[Value]) -> String {
    objects.iter().map(|object| format!("---\n{object}\n")).collect::<Vec<_>>().concat()
}

#[tokio::test]
async fn what_diff_foretells_is_what_an_apply_runs() {
    let t = Fixture::ready().await;
    let once = |sql: &str| json!({"sql": sql, "runPolicy": "Once"});
    t.apply(scripts("SELECT 'old'")).await;
    t.statement("reader", from_scripts()).await;
    t.statement("migration", once("SELECT 'migration'")).await;
    for name in ["same", "edited", "retimed", "asked"] {
        t.run(name, &format!("SELECT '{name}'")).await;
    }
    t.wait_for("reader", "Succeeded").await;
    t.wait_for("migration", "Succeeded").await;
    let before = t.sent().len();

    let mut asked = statement("asked", json!({"sql": "SELECT 'asked'"}));
    asked["metadata"]["annotations"] = json!({"remotesql.dev/run": "again"});
    let manifests = documents(&[
        asked,
        scripts("SELECT 'reader'"),
        statement("same", json!({"sql": "SELECT 'same'"})),
        statement("edited", json!({"sql": "SELECT 'edited', 2"})),
        statement("retimed", json!({"sql": "SELECT 'retimed'\r\n", "timeout": "5m"})),
        statement("migration", once("SELECT 'tampered'")),
        statement("fresh", json!({"sql": "SELECT 'fresh'"})),
        statement("paused", json!({"sql": "SELECT 'paused'", "suspend": true})),
        statement("yearly", json!({"sql": "SELECT 'yearly'", "schedule": "@yearly"})),
    ]);
    let files = folder(&[("deep/all.yml", manifests.as_str()), ("README.md", "{ not YAML")]);

    let diff = t.plugin(&["diff", "-f", path(&files)]).await;
    for expected in [
        "asked would run a new run token",
        "edited would run its SQL",
        "fresh would run new",
        "reader would run its SQL",
        "migration no run Modified",
        "paused no run Suspended",
        "retimed no run",
        "yearly no run Scheduled",
    ] {
        assert!(
            line_of(&diff, expected.split(' ').next().unwrap()).starts_with(expected),
            "{diff}"
        );
    }
    assert!(
        diff.ends_with("9 statements: 4 would run, 0 might, 4 would not, 1 unchanged.\n"),
        "{diff}"
    );
    assert!(t.find("fresh").await.is_none());

    apply(&t, &manifests).await;
    harness::eventually("four runs", async || t.sent().len() >= before + 4).await;
    t.barrier().await;
    let mut ran = t.sent().split_off(before);
    ran.sort();
    assert_eq!(ran, ["SELECT 'asked'", "SELECT 'edited', 2", "SELECT 'fresh'", "SELECT 'reader'"]);
}

#[tokio::test]
async fn what_only_a_run_can_tell_is_a_maybe() {
    let t = Fixture::ready().await;
    let cell = json!({"statementRef": {"name": "source", "column": "N"}});
    let manifests = documents(&[
        statement("source", json!({"sql": "SELECT 1 AS n"})),
        statement("sink", json!({"sql": "SELECT ?", "bindings": [{"valueFrom": cell}]})),
        statement("gated", json!({"sql": "SELECT 1", "unless": {"sql": "SELECT 0"}})),
    ]);

    let diff =
        Ran::fed(&mut t.plugin_command(&["diff", "-f", "-", "--exit-code"]), &manifests).await;
    assert_eq!(diff.code, Some(3), "{diff:#?}");
    assert!(line_of(&diff.stdout, "sink").contains("might run it reads N of source"), "{diff:#?}");
    assert!(line_of(&diff.stdout, "gated").contains("might run"), "{diff:#?}");
}

#[tokio::test]
async fn a_kustomization_is_built_first() {
    let t = Fixture::ready().await;
    let kustomization = "namePrefix: eu-\nresources: [one.yaml]";
    let one = statement("one", json!({"sql": "SELECT 1"})).to_string();
    let files = folder(&[("kustomization.yaml", kustomization), ("one.yaml", &one)]);

    assert_eq!(
        line_of(&t.plugin(&["diff", "-f", path(&files)]).await, "eu-one"),
        "eu-one would run new"
    );
}

#[tokio::test]
async fn a_manifest_that_would_be_refused_is_named() {
    let t = Fixture::setup().stopped().start().await;
    let one = |spec| statement("one", spec).to_string();
    for (content, complaint) in [
        (one(json!({"sql": "SELECT 1", "runpolicy": "Once"})), "runpolicy"),
        (one(json!({})), "exactly one of sql and sqlFrom"),
        (one(json!({"sql": "SELECT 1", "schedule": "daily"})), "spec.schedule"),
        ("kind: [".to_owned(), "is not YAML"),
        (
            format!("{}\n---\n{}", one(json!({"sql": "a"})), one(json!({"sql": "b"}))),
            "differs between",
        ),
    ] {
        let files = folder(&[("bad.yaml", content)]);
        let refused = t.try_plugin(&["diff", "-f", path(&files)]).await;
        refused.assert_fails_with(complaint);
        refused.assert_fails_with("bad.yaml");
    }
}

#[tokio::test]
async fn what_is_invalid_only_beside_the_cluster_fails_too() {
    let t = Fixture::setup().stopped().start().await;
    t.apply(scripts("-- nothing yet")).await;
    t.statement("live", json!({"sql": "SELECT 1", "dependsOn": [{"name": "one"}]})).await;
    for (spec, complaint) in [
        (from_scripts(), "would refuse one as InvalidSpec"),
        (json!({"sql": "SELECT 1", "dependsOn": [{"name": "live"}]}), "live -> one -> live"),
    ] {
        let manifest = statement("one", spec).to_string();
        let diff = Ran::fed(&mut t.plugin_command(&["diff", "-f", "-"]), &manifest).await;
        diff.assert_fails_with(complaint);
    }
}

async fn diff_of(t: &Fixture, objects: &[Value]) -> String {
    Ran::fed(&mut t.plugin_command(&["diff", "-f", "-"]), &documents(objects)).await.success()
}

#[tokio::test]
async fn statements_outside_the_files_hold_them_back_and_are_let_go_by_them() {
    let t = Fixture::ready().await;
    let after = |name: &str| json!({"sql": "SELECT 1", "dependsOn": [{"name": name}]});
    t.settle("broken", json!({"sql": "SELECT 1/0"}), "SqlError").await;
    t.settle("waiting", after("broken"), "DependencyNotReady").await;

    let added = [statement("below", after("waiting")), statement("orphan", after("nowhere"))];
    let diff = diff_of(&t, &added).await;
    let waits = "no run DependencyNotReady: It would wait for";
    assert_eq!(line_of(&diff, "below"), format!("below {waits} broken, whose reason is SqlError."));
    assert!(line_of(&diff, "orphan").contains(&format!("{waits} nowhere")), "{diff}");

    let diff = diff_of(&t, &[statement("broken", json!({"sql": "SELECT 1"}))]).await;
    assert_eq!(line_of(&diff, "waiting"), "waiting would run new, after broken");
}

#[tokio::test]
async fn an_apply_ends_a_suspension_only_if_an_apply_began_it() {
    let t = Fixture::ready().await;
    t.run("by-hand", "SELECT 1").await;
    t.plugin(&["suspend", "by-hand"]).await;
    t.settle("in-git", json!({"sql": "SELECT 1", "suspend": true}), "Suspended").await;

    let edits = ["by-hand", "in-git"].map(|name| statement(name, json!({"sql": "SELECT 2"})));
    let diff = diff_of(&t, &edits).await;
    assert!(line_of(&diff, "by-hand").contains("no run Suspended"), "{diff}");
    assert!(line_of(&diff, "in-git").contains("would run"), "{diff}");
}
