//! Bad input is refused in words that name the cure, and stops nothing else.

use harness::{Cluster, Credential, Fixture, Namespace, eventually, json};
use sandbox::{Call, Effect, Fault, Sandbox};

#[tokio::test]
async fn what_the_schema_can_catch_is_refused_at_apply() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    for (spec, words) in [
        (json!({"sql": ""}), "empty"),
        (json!({"sql": " \n"}), "empty"),
        (json!({"sql": "x".repeat(1_000_001)}), "1000000"),
        (json!({}), "exactly one of sql and sqlFrom"),
        (json!({"sql": "SELECT 1", "timeout": "soon"}), "duration"),
        (json!({"sql": "SELECT 1", "timeout": "0s"}), "at least 1s"),
        (json!({"sql": "SELECT ?", "bindings": [{}]}), "exactly one of value"),
    ] {
        let refusal = namespace.try_statement("one", spec).await.err().unwrap();
        assert!(refusal.contains(words), "{words:?} is not in {refusal:.500}");
    }
}

#[tokio::test]
async fn the_rest_becomes_a_condition_until_it_is_corrected() {
    let t = Fixture::ready().await;
    let variables = json!([{"name": "v", "value": "a"}]);
    for (spec, words) in [
        (json!({"sql": "-- nothing"}), "comment"),
        (json!({"sql": format!("SELECT '{}'", "é".repeat(500_000))}), "over 1 MB"),
        (json!({"sql": "SELECT 1", "role": "my-role"}), "double quotes"),
        (
            json!({"sql": "SELECT ?", "bindings": [{"type": "Date", "value": "today"}]}),
            "2026-10-09",
        ),
        (json!({"sql": "SELECT '<% v %>'", "variables": variables}), "inside a string"),
        (json!({"sql": "SELECT <% w %>", "variables": variables}), "not defined"),
        (json!({"sql": "SELECT 1", "schedule": "0 0 30 2 *"}), "never comes"),
    ] {
        t.statement("one", spec).await;
        let one = t.wait_for("one", "InvalidSpec").await;
        one.assert_says(words);
    }

    t.run("one", "SELECT 2").await;
    assert_eq!(t.sent(), ["SELECT 2"]);
}

#[tokio::test]
async fn objects_that_cannot_be_decoded_stop_nothing_else() {
    let t = Fixture::setup().own_cluster().ready().await;
    // As if a later release had added a value, and was then rolled back.
    let values =
        "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/recovery/enum/-";
    let patch = json!([{"op": "add", "path": values, "value": "Later"}]).to_string();
    t.kubectl(&["patch", "crd/remotestatements.remotesql.dev", "--type=json", "-p", &patch]).await;
    t.operator.kill();
    let spec = json!({"sql": "SELECT 'spec'", "recovery": "Later"});
    eventually("the new schema", async || t.try_statement("spec", spec.clone()).await.is_ok())
        .await;
    t.statement("status", json!({"sql": "SELECT 'status'"})).await;
    t.replace_status("status", json!({"lastScheduleTime": "9999-12-31T23:59:59Z"})).await;
    t.operator.start().await;

    t.run("good", "SELECT 1").await;

    assert!(t.wait_for("spec", "InvalidSpec").await.message().contains("Later"));
    t.wait_for_event("status", "UnreadableStatus").await;
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn an_account_that_hangs_stops_nothing_else() {
    let hanging = Sandbox::start().await.unwrap();
    let t = Fixture::setup().recovery_delay("3s").allow(&hanging).ready().await;
    let fault = hanging.inject(Fault::new(Call::Submit, Effect::Hang).containing("SELECT 1"));
    let spec = json!({"accountRef": {"name": "hanging"}, "sql": "SELECT 1"});
    for n in 0..40 {
        t.statement(&format!("s{n}"), spec.clone()).await;
    }
    let many = json!({"maxConcurrentRuns": 40});
    t.account_at(&hanging, "hanging", Credential::AccessToken, many).await;
    eventually("every send to hang", async || fault.hits() >= 40).await;

    t.run("good", "SELECT 1").await;

    assert!(!t.operator.logs().contains("did not answer"), "it ran only once a send had timed out");
}

#[tokio::test]
async fn an_endless_reply_stops_nothing_else_and_repeats_nothing() {
    let t = Fixture::setup().recovery_delay("3s").ready().await;
    let faults =
        [("plain", Effect::Endless), ("gzipped", Effect::EndlessGzip)].map(|(name, effect)| {
            (name, t.sandbox.inject(Fault::new(Call::Poll, effect).containing(name)))
        });
    for (name, _) in &faults {
        t.statement(name, json!({"sql": format!("SELECT '{name}' AS s")})).await;
        assert_eq!(t.wait_for(name, "Retrying").await.run()["outcome"], "Succeeded");
    }

    t.run("good", "SELECT 1").await;

    for (name, fault) in faults {
        fault.clear();
        assert_eq!(t.wait_for(name, "Succeeded").await.rows(), &json!([{"S": name}]));
    }
    assert_eq!(t.sent().len(), 3);
}
