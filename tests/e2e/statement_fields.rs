//! Every field of a statement's spec: what it does, and what a bad value of it does.

use std::collections::BTreeSet;

use futures::future::join_all;
use harness::{Credential, Fixture, Manifest, Object, Value, json, root};

const SQL: &str = "SELECT CURRENT_ROLE() AS r, CURRENT_WAREHOUSE() AS w, \
                   CURRENT_DATABASE() AS d, CURRENT_SCHEMA() AS s";
/// Stands for the API server's refusal, in place of a reason.
const REFUSED: &str = "";

struct Case {
    field: &'static str,
    /// What the field needs beside it to have an effect, as a spec.
    beside: Value,
    /// A bad value, and the reason that it leads to.
    bad: (Value, &'static str),
    good: Value,
    /// The reason that the good value leads to, and a part of status with what it must begin with.
    effect: (&'static str, &'static str, &'static str),
}

impl Case {
    fn new(
        field: &'static str,
        bad: (Value, &'static str),
        good: Value,
        effect: (&'static str, &'static str, &'static str),
    ) -> Self {
        Self { field, beside: json!({"sql": SQL}), bad, good, effect }
    }

    fn beside(self, beside: Value) -> Self {
        Self { beside, ..self }
    }

    async fn check(&self, t: &Fixture) {
        let name = self.field.to_lowercase();
        let with = |value: &Value| {
            let mut spec = self.beside.clone();
            spec[self.field] = value.clone();
            spec
        };
        if self.bad.1 == REFUSED {
            let refusal = t.try_statement(&name, with(&self.bad.0)).await.unwrap_err();
            assert!(refusal.contains(self.field), "{refusal}");
        } else {
            t.settle(&name, with(&self.bad.0), self.bad.1).await;
        }
        t.statement(&name, with(&self.good)).await;
        let (reason, part, start) = self.effect;
        let shows = |it: &Object| {
            let found = it.status().pointer(part).map(Value::to_string).unwrap_or_default();
            it.reason() == reason && found.trim_matches('"').starts_with(start)
        };
        t.wait_until(&name, &format!("{reason} with {part}: {start}"), shows).await;
    }
}

fn what_and_where() -> Vec<Case> {
    let invalid = |value: Value| (value, "InvalidSpec");
    let key = |key| json!({"configMapKeyRef": {"name": "sql", "key": key}});
    let number = |value| json!([{"type": "Number", "value": value}]);
    let variable = |value| json!([{"name": "n", "type": "Number", "value": value}]);
    let cell = |part, text| ("Succeeded", part, text);
    let n = |text| cell("/result/rows/0/N", text);
    let (missing, second) = (json!({"name": "missing"}), json!({"name": "second"}));
    let on_second = ("Succeeded", "/run/target/accountRef/name", "second");
    vec![
        Case::new("accountRef", (missing, "AccountNotReady"), second, on_second),
        Case::new("sql", (json!("SELEC"), "SqlError"), json!("SELECT 1 AS n"), n("1")),
        Case::new("sqlFrom", (key("missing"), "InputNotFound"), key("q"), n("2")).beside(json!({})),
        Case::new("bindings", invalid(number("three")), number("3"), n("3"))
            .beside(json!({"sql": "SELECT ? AS n"})),
        Case::new("variables", invalid(variable("four")), variable("4"), n("4"))
            .beside(json!({"sql": "SELECT <% n %> AS n"})),
        Case::new(
            "role",
            (json!("auditor"), "RequestRefused"),
            json!("analyst"),
            cell("/result/rows/0/R", "ANALYST"),
        ),
        Case::new(
            "warehouse",
            invalid(json!("a b")),
            json!("big"),
            cell("/result/rows/0/W", "BIG"),
        ),
        Case::new("database", invalid(json!("a.b")), json!("ops"), cell("/result/rows/0/D", "OPS")),
        Case::new("schema", invalid(json!("\"")), json!("raw"), cell("/result/rows/0/S", "RAW")),
        Case::new(
            "timeout",
            invalid(json!("169h")),
            json!("1s"),
            ("TimedOut", "/run/error/code", "000630"),
        )
        .beside(json!({"sql": "SELECT SYSTEM$WAIT(60)"})),
    ]
}

fn when() -> Vec<Case> {
    let invalid = |value: Value| (value, "InvalidSpec");
    let by = |trigger| ("Succeeded", "/run/trigger", trigger);
    let needs = |name| json!([{"name": name}]);
    let holds = ("AlreadySatisfied", "/unless", "Holds");
    let retry = |interval| json!({"limit": 1, "interval": interval});
    vec![
        Case::new("schedule", invalid(json!("61 * * * *")), json!("@every 2s"), by("Schedule")),
        Case::new(
            "timeZone",
            invalid(json!("Mars/Olympus")),
            json!("Asia/Tokyo"),
            ("Scheduled", "/schedule/spelling", "@yearly Asia/Tokyo"),
        )
        .beside(json!({"sql": SQL, "schedule": "@yearly"})),
        Case::new("unless", invalid(json!({"sql": "DROP TABLE t"})), json!({"sql": SQL}), holds),
        Case::new(
            "dependsOn",
            (needs("dependson"), "DependencyCycle"),
            needs("sql"),
            by("Created"),
        ),
        Case::new("retry", (retry("1d"), REFUSED), retry("1s"), ("SqlError", "/run/retries", "1"))
            .beside(json!({"sql": "SELECT 1/0"})),
        Case::new("suspend", (json!("yes"), REFUSED), json!(true), ("Suspended", "/phase", "Pend")),
    ]
}

fn what_then() -> Vec<Case> {
    let failed = ("ExpectationFailed", "/result/rowCount", "1");
    let taken = json!({"toConfigMap": {"name": "sql"}});
    let no_rows = ("Succeeded", "/result/truncated", "true");
    vec![
        Case::new("expect", (json!("Rows"), REFUSED), json!("NoRows"), failed),
        Case::new("results", (taken, "OutputConflict"), json!({"maxRows": 0}), no_rows),
    ]
}

/// Fields whose effect takes a further edit, a deletion, a lost reply or a late slot.
fn later() -> Vec<Case> {
    let ran = ("Succeeded", "/result/rowCount", "1");
    let cleanup = |sql| json!({"sql": sql});
    vec![
        Case::new("runPolicy", (json!("Twice"), REFUSED), json!("Once"), ran),
        Case::new("onDelete", (cleanup("-- x"), "InvalidSpec"), cleanup("SELECT 'undo'"), ran),
        Case::new("afterFailure", (json!("Skip"), REFUSED), json!("Continue"), ran),
        Case::new("recovery", (json!("Hope"), REFUSED), json!("Manual"), ran),
        Case::new("startingDeadline", (json!("0s"), REFUSED), json!("1s"), ("Scheduled", "", "{"))
            .beside(json!({"sql": "SELECT 'late'", "schedule": "@yearly"})),
    ]
}

async fn assert_later_effects(t: &Fixture) {
    t.amend("runpolicy", json!({"sql": "SELECT 2"}), "Modified").await;

    t.remove("ondelete").await;
    assert_eq!(t.times_run("'undo'"), 1);

    let mut status = t.get("startingdeadline").await.status().clone();
    status["schedule"]["since"] = json!("2020-01-01T00:00:00Z");
    t.replace_status("startingdeadline", status).await;

    let lost = sandbox::Fault::new(sandbox::Call::Submit, sandbox::Effect::DropBefore);
    t.sandbox.inject(lost.containing("'lost'").times(1));
    t.amend("recovery", json!({"sql": "SELECT 'lost'"}), "OutcomeUnknown").await;

    assert_eq!(t.times_run("'late'"), 0);
    t.amend("startingdeadline", json!({"startingDeadline": null}), "Succeeded").await;
}

fn cases() -> Vec<Case> {
    [what_and_where(), when(), what_then(), later()].into_iter().flatten().collect()
}

#[tokio::test]
async fn each_field_has_its_effect_once_a_bad_value_is_corrected() {
    let t = Fixture::setup().recovery_delay("3s").start().await;
    t.account("prod", Credential::KeyPair, json!({})).await;
    t.account("second", Credential::AccessToken, json!({})).await;
    t.config_map("sql", &[("q", "SELECT 2 AS n")]).await;
    t.run("objects", "CREATE WAREHOUSE big; CREATE SCHEMA raw").await;

    join_all(cases().iter().map(|case| case.check(&t))).await;

    assert_later_effects(&t).await;
}

#[test]
fn every_field_of_the_spec_has_a_case() {
    let crd = std::fs::read_to_string(root().join("crds/remotestatements.yaml")).unwrap().objects();
    let spec = &crd[0]["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"];
    let fields = spec["properties"].as_object().unwrap().keys().map(String::as_str);

    assert_eq!(fields.collect::<BTreeSet<_>>(), cases().iter().map(|it| it.field).collect());
}
