//! `dependsOn`: what counts as met, cycles, and order on later deployments, slots and drift.

use std::time::Duration;

use harness::{Fixture, Object, Value, eventually, json};
use sandbox::{Call, Effect, Fault};

fn after(name: &str, dependencies: &[&str]) -> Value {
    let names: Vec<_> = dependencies.iter().map(|name| json!({"name": name})).collect();
    json!({"sql": format!("SELECT '{name}'"), "dependsOn": names})
}

#[tokio::test]
async fn statements_run_in_order_however_they_are_applied() {
    let t = Fixture::ready().await;
    t.statement("c", after("c", &["a", "b"])).await;
    t.settle("b", after("b", &["a"]), "DependencyNotReady").await.assert_says("a, which does not");

    t.statement("a", after("a", &[])).await;

    t.wait_for("c", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 'a'", "SELECT 'b'", "SELECT 'c'"]);
}

#[tokio::test]
async fn a_dependency_that_changes_reruns_nothing_but_goes_first() {
    let t = Fixture::ready().await;
    t.config_map("sql", &[("a", "SELECT 'a1'")]).await;
    t.statement("a", json!({"sqlFrom": {"configMapKeyRef": {"name": "sql", "key": "a"}}})).await;
    t.settle("b", after("b1", &["a"]), "Succeeded").await;
    t.config_map("sql", &[("a", "SELECT 'a2'")]).await;
    t.wait_for_run("a", 2).await;

    t.operator.kill();
    t.statement("b", after("b2", &["a"])).await;
    t.config_map("sql", &[("a", "SELECT 'a3'")]).await;
    t.operator.start().await;

    t.wait_for("b", "Succeeded").await;
    assert_eq!(t.sent(), ["a1", "b1", "a2", "a3", "b2"].map(|it| format!("SELECT '{it}'")));
}

#[tokio::test]
async fn a_dependency_is_not_met_until_its_work_is_done_checked_and_written() {
    let t = Fixture::ready().await;
    t.config_map("taken", &[]).await;
    let output = |name| json!({"toConfigMap": {"name": name, "format": "Json"}});
    let big = "SELECT SEQ4() FROM TABLE(GENERATOR(ROWCOUNT => 3000))";
    t.sandbox.inject(Fault::new(Call::Partition, Effect::reply(503, "")));
    let cases = [
        ("failed", json!({"sql": "SELECT 1/0"}), "SqlError"),
        ("suspended", json!({"sql": "SELECT 1", "suspend": true}), "Suspended"),
        ("scheduled", json!({"sql": "SELECT 1", "schedule": "@yearly"}), "Scheduled"),
        ("unexpected", json!({"sql": "SELECT 1", "expect": "NoRows"}), "ExpectationFailed"),
        ("conflict", json!({"sql": "SELECT 1", "results": output("taken")}), "OutputConflict"),
        ("unread", json!({"sql": big, "results": output("out")}), "Retrying"),
    ];
    for (name, spec, reason) in &cases {
        t.settle(name, spec.clone(), reason).await;
        t.statement(&format!("after-{name}"), after("dependent", &[name])).await;
    }
    for (name, ..) in &cases {
        t.wait_for(&format!("after-{name}"), "DependencyNotReady").await.assert_says(name);
    }
    assert_eq!(t.times_run("'dependent'"), 0);

    t.patch("failed", json!({"spec": {"sql": "SELECT 1"}})).await;
    t.patch("suspended", json!({"spec": {"suspend": false}})).await;
    t.annotate("scheduled", "run-now", "please").await;
    t.patch("unexpected", json!({"spec": {"expect": "SomeRows"}})).await;
    t.delete("configmap/taken").await;
    t.sandbox.clear_faults();
    for (name, ..) in &cases {
        t.wait_for(&format!("after-{name}"), "Succeeded").await;
    }
}

#[tokio::test]
async fn a_cycle_is_named_link_by_link_until_one_is_removed() {
    let t = Fixture::ready().await;
    let cell = json!({"valueFrom": {"statementRef": {"name": "a", "column": "N"}}});
    t.statement("a", json!({"sql": "SELECT 1 AS n", "dependsOn": [{"name": "b"}]})).await;
    t.statement("b", after("b", &["c"])).await;
    t.statement("c", json!({"sql": "SELECT ?", "bindings": [cell]})).await;
    t.statement("own", after("own", &["own"])).await;
    t.statement("outside", after("outside", &["a"])).await;

    t.wait_for("a", "DependencyCycle").await.assert_says("a -> b -> c -> a");
    t.wait_for("b", "DependencyCycle").await.assert_says("b -> c -> a -> b");
    t.wait_for("c", "DependencyCycle").await.assert_says("c -> a -> b -> c");
    t.wait_for("own", "DependencyCycle").await.assert_says("own -> own");
    t.wait_for("outside", "DependencyNotReady").await;
    assert_eq!(t.sent(), [""; 0]);

    t.patch("a", json!({"spec": {"dependsOn": [{"name": "missing"}]}})).await;
    t.wait_for("b", "DependencyNotReady").await;
    t.patch("a", json!({"spec": {"dependsOn": null}})).await;
    t.wait_for("b", "Succeeded").await;
    t.wait_for("outside", "Succeeded").await;
}

/// A script that takes a second, and then notes its name in the table `log`.
fn slowly_log(name: &str) -> String {
    format!("SELECT SYSTEM$WAIT(1); INSERT INTO log VALUES ('{name}')")
}

fn log_after(name: &str, dependency: &str) -> Value {
    json!({"sql": format!("INSERT INTO log VALUES ('{name}')"), "dependsOn": [{"name": dependency}]})
}

async fn with_log() -> Fixture {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE log (name TEXT)").await;
    t
}

fn scheduled(mut spec: Value, schedule: &str) -> Value {
    spec["schedule"] = json!(schedule);
    spec
}

async fn wait_for_words(t: &Fixture, name: &str, words: &str) {
    let says = |it: &Object| it.reason() == "DependencyNotReady" && it.message().contains(words);
    t.wait_until(name, words, says).await;
}

#[tokio::test]
async fn statements_with_one_schedule_run_in_order_at_every_slot_and_not_after_a_failure() {
    let t = with_log().await;
    t.by_hand("CREATE TABLE source (i INT)").await;
    let extract = format!("SELECT * FROM source; {}", slowly_log("extract"));
    t.statement("extract", json!({"sql": extract, "schedule": "@every 2s"})).await;
    t.statement("load", scheduled(log_after("load", "extract"), "@every 2s")).await;
    t.wait_past_run("load", 3).await;

    t.by_hand("DROP TABLE source").await;
    wait_for_words(&t, "load", "extract, which has failed").await;
    let loads = t.times_run("'load'");
    t.wait_past_run("extract", t.get("extract").await.run()["number"].as_u64().unwrap() + 1).await;
    assert_eq!(t.times_run("'load'"), loads);

    t.by_hand("CREATE TABLE source (i INT)").await;
    eventually("another load", async || t.times_run("'load'") > loads).await;
    let log = t.by_hand("SELECT name FROM log").await;
    for seen in (1..=log.len()).map(|length| &log[..length]) {
        let loads = seen.iter().filter(|name| *name == "load").count();
        assert!(2 * loads <= seen.len(), "a load overtook its extract: {log:?}");
    }
}

#[tokio::test]
async fn run_tokens_of_one_commit_run_in_order_whichever_arrives_first() {
    let t = with_log().await;
    t.statement("extract", json!({"sql": slowly_log("extract")})).await;
    t.settle("load", log_after("load", "extract"), "Succeeded").await;

    for (number, names) in [(2, ["extract", "load"]), (3, ["load", "extract"])] {
        let token = number.to_string();
        tokio::join!(t.annotate(names[0], "run", &token), t.annotate(names[1], "run", &token));
        t.wait_for_run("load", number).await;
    }

    assert_eq!(t.by_hand("SELECT name FROM log").await, ["extract", "load"].repeat(3));
}

#[tokio::test]
async fn a_failure_holds_back_everything_below_it_until_it_is_fixed() {
    let t = Fixture::ready().await;
    t.statement("a", after("a", &[])).await;
    t.statement("b", after("b", &["a"])).await;
    t.settle("c", after("c", &["b"]), "Succeeded").await;

    tokio::join!(
        t.statement("c", after("c2", &["b"])),
        t.statement("a", json!({"sql": "SELECT 1/0"}))
    );
    wait_for_words(&t, "c", "RemoteStatement a, which has failed").await;
    assert_eq!(t.get("b").await.reason(), "Succeeded");

    let fix = t.sandbox.hold("'a2'");
    t.statement("a", after("a2", &[])).await;
    fix.reached().await;
    t.barrier().await;
    assert_eq!(t.times_run("'c2'"), 0);

    fix.release();
    t.wait_for_run("c", 2).await;
}

#[tokio::test]
async fn adopting_a_failed_statement_lets_those_below_it_go() {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE source (i INT)").await;
    t.run("a", "SELECT * FROM source").await;
    t.settle("b", after("b", &["a"]), "Succeeded").await;
    t.by_hand("DROP TABLE source").await;
    t.annotate("a", "run", "again").await;
    let failed = t.wait_for("a", "SqlError").await;
    t.annotate("b", "run", "again").await;
    wait_for_words(&t, "b", "a, which has failed").await;

    t.annotate("a", "adopt", failed.status()["digest"].as_str().unwrap()).await;

    t.wait_for_run("b", 2).await;
}

#[tokio::test]
async fn further_up_a_missing_or_modified_statement_holds_nobody_back() {
    let t = Fixture::ready().await;
    t.statement("gone", after("gone", &[])).await;
    t.statement("once", json!({"sql": "SELECT 1", "runPolicy": "Once"})).await;
    t.statement("b", after("b", &["gone", "once"])).await;
    t.settle("c", after("c", &["b"]), "Succeeded").await;
    t.delete("gone").await;
    t.amend("once", json!({"sql": "SELECT 2"}), "Modified").await;

    t.amend("c", json!({"sql": "SELECT 'c2'"}), "Succeeded").await;
    t.amend("b", json!({"sql": "SELECT 'b2'"}), "DependencyNotReady").await;
}

#[tokio::test]
async fn a_dependency_that_always_has_a_run_due_starves_nobody() {
    let t = Fixture::ready().await;
    let busy =
        json!({"sql": "SELECT SYSTEM$WAIT(2), UUID_STRING() AS id", "schedule": "@every 1s"});
    let cell = json!({"valueFrom": {"statementRef": {"name": "busy", "column": "ID"}}});
    t.statement("busy", busy).await;
    t.statement("reader", json!({"sql": "SELECT ?", "bindings": [cell]})).await;
    t.settle("last", after("last", &["reader"]), "Succeeded").await;

    t.annotate("last", "run", "again").await;

    t.wait_for_run("last", 2).await;
}

#[tokio::test]
async fn a_schema_and_its_table_that_drift_together_are_put_back_in_order() {
    let t = Fixture::ready().await;
    let unless = |sql: &str, interval| json!({"sql": sql, "interval": interval});
    let schema = json!({"sql": "CREATE SCHEMA s", "unless": unless("SHOW SCHEMAS LIKE 'S'", "1h")});
    let show_table = format!("SHOW TABLES LIKE 'T' IN DATABASE {}", sandbox::DATABASE);
    let table = json!({
        "sql": "CREATE TABLE s.t (i INT)",
        "unless": unless(&show_table, "1s"),
        "dependsOn": [{"name": "between"}],
    });
    t.statement("schema", schema).await;
    t.statement("between", after("between", &["schema"])).await;
    t.settle("table", table, "Succeeded").await;

    t.by_hand("DROP SCHEMA s").await;

    assert_eq!(t.wait_for_run("table", 2).await.reason(), "Succeeded");
    assert_eq!(t.get("schema").await.run()["trigger"], "Drift");
}

#[tokio::test]
async fn a_scheduled_reader_gets_the_value_of_its_own_slot() {
    let t = with_log().await;
    let count = format!("{}; SELECT COUNT(*) AS n FROM log", slowly_log("tick"));
    let output = json!({"toConfigMap": {"name": "count"}});
    t.statement("count", json!({"sql": count, "schedule": "@every 2s", "results": output})).await;
    let sources = [
        ("cell", json!({"statementRef": {"name": "count", "column": "N"}})),
        ("output", json!({"configMapKeyRef": {"name": "count", "key": "N"}})),
    ];
    for (name, from) in &sources {
        let mut spec = scheduled(after(name, &["count"]), "@every 2s");
        spec["sql"] = json!(format!("SELECT '{name}', ?"));
        spec["bindings"] = json!([{"valueFrom": from}]);
        t.statement(name, spec).await;
    }

    for (name, _) in &sources {
        t.wait_past_run(name, 3).await;
        let runs = t.sandbox.executions(&format!("SELECT '{name}'"));
        let values: Vec<_> = runs.iter().map(|run| &run.bindings).collect();
        assert!(values.windows(2).all(|pair| pair[0] != pair[1]), "{name} read {values:?}");
    }
}

#[tokio::test]
async fn a_commit_that_edits_an_input_and_a_variable_is_one_run() {
    let t = Fixture::ready().await;
    let variables = |value| json!([{"name": "v", "type": "Text", "value": value}]);
    t.config_map("sql", &[("sql", "SELECT 'old sql', <% v %>")]).await;
    let from = json!({"configMapKeyRef": {"name": "sql", "key": "sql"}});
    t.settle("one", json!({"sqlFrom": from, "variables": variables("old")}), "Succeeded").await;

    let later = async {
        // The gap between two writes of one commit.
        tokio::time::sleep(Duration::from_millis(200)).await;
        t.patch("one", json!({"spec": {"variables": variables("new")}})).await
    };
    tokio::join!(t.config_map("sql", &[("sql", "SELECT 'new sql', <% v %>")]), later);

    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 'old sql', 'old'", "SELECT 'new sql', 'new'"]);
}
