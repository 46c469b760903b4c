//! What the release is made to do, so that it stores every feature and every settled state.

use harness::{Credential, Fixture, Value, eventually, json};
use sandbox::{Call, Effect, Fault, Hold};

use super::{
    ARRIVED, LEDGER, LOST, OPEN, Variant,
    recording::{self, Recording},
};

#[tokio::test]
#[ignore = "`cargo xtask record-release` runs it, with the release's binary"]
async fn record_what_the_release_stores() {
    std::env::var_os("RELEASE_SOURCE").expect("run `cargo xtask record-release`");
    for variant in [Variant::WithoutLedger, Variant::WithLedger] {
        let t = variant.setup().recovery_delay("6s").start().await;
        prepare(&t, variant).await;
        apply_statements(&t).await;
        take_further(&t, variant).await;
        end_badly(&t).await;
        let _open = leave_unfinished(&t).await;
        Recording::of(&t, variant).await.save(variant);
    }
}

async fn prepare(t: &Fixture, variant: Variant) {
    let ledger = (variant == Variant::WithLedger).then(|| json!({"table": LEDGER, "scope": "eu"}));
    t.account("prod", Credential::AccessToken, json!({"ledger": ledger})).await;
    let guards = json!({"ledger": ledger, "approval": "Destructive", "allowedRoles": ["loader"]});
    t.account("guarded", Credential::AccessToken, guards).await;
    for account in recording::ACCOUNTS {
        t.wait_for(&format!("racct/{account}"), "Authenticated").await;
    }
    t.config_map("inputs", &[("sql", "\u{feff}SELECT 'from a file'\r\n"), ("value", "eu")]).await;
    let hidden = [("sql", "SELECT ?, <% v %>"), ("value", "not for status")];
    t.secret("inputs", Some("value"), &hidden).await;
}

async fn apply_statements(t: &Fixture) {
    let listed = include_str!("statements.yaml").replace("NAMESPACE", t.name());
    for it in serde_saphyr::from_str::<Vec<Value>>(&listed).unwrap() {
        let [name, reason] = ["name", "reason"].map(|field| it[field].as_str().unwrap());
        t.settle(name, it["spec"].clone(), reason).await;
    }
}

async fn take_further(t: &Fixture, variant: Variant) {
    let status_field =
        async |name, field: &str| t.get(name).await.status()[field].as_str().unwrap().to_owned();
    t.amend("scheduled", json!({"schedule": "0 3 29 2 *"}), "Succeeded").await;

    t.annotate("approved", "approve", &status_field("approved", "approvalDigest").await).await;
    t.wait_for("approved", "Succeeded").await;
    t.annotate("adopted", "adopt", &status_field("adopted", "digest").await).await;
    t.amend("adopted", json!({"suspend": false}), "Adopted").await;

    t.amend("edited", json!({"sql": "INSERT INTO log VALUES ('edited')"}), "Succeeded").await;
    t.amend("modified", json!({"sql": "INSERT INTO log VALUES ('Modified')"}), "Modified").await;
    let applied = t.get("reverted").await["spec"]["sql"].clone();
    t.amend("reverted", json!({"sql": "SELECT typo"}), "SqlError").await;
    t.amend("reverted", json!({"sql": applied}), "Succeeded").await;

    for (token, number) in [("run", 2), ("run-now", 3)] {
        t.annotate("tokens", token, "again").await;
        t.wait_for_run("tokens", number).await;
    }

    t.sandbox.expire_handles();
    t.operator.restart().await;
    t.delete("configmap/expired").await;
    t.wait_for("expired", "ResultExpired").await;

    if variant == Variant::WithLedger {
        let spec = t.get("recreated").await["spec"].clone();
        t.remove("recreated").await;
        t.settle("recreated", spec, "Adopted").await;
    }
}

async fn end_badly(t: &Fixture) {
    t.statement("cancelled", json!({"sql": "SELECT SYSTEM$WAIT(601)"})).await;
    t.annotate("cancelled", "cancel", t.wait_for_handle("cancelled").await.run_id()).await;
    t.wait_for("cancelled", "Cancelled").await;

    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropBefore).containing("'dropped'"));
    for name in ["unknown", "resolved"] {
        let spec = json!({"sql": format!("SELECT 'dropped', '{name}'"), "recovery": "Manual"});
        t.settle(name, spec, "OutcomeUnknown").await;
    }
    let answer = format!("{}=succeeded", t.get("resolved").await.run_id());
    t.annotate("resolved", "resolve", &answer).await;
    t.wait_for("resolved", "Succeeded").await;
}

/// Kills the operator with one run open, and two in doubt of which one arrived.
async fn leave_unfinished(t: &Fixture) -> Hold {
    let hold = t.sandbox.hold(OPEN.sql);
    t.statement(OPEN.name, json!({"sql": OPEN.sql})).await;
    t.wait_for_handle(OPEN.name).await;
    t.slow_barrier().await;

    for (run, effect) in [(ARRIVED, Effect::HangAfter), (LOST, Effect::Hang)] {
        t.sandbox.inject(Fault::new(Call::Submit, effect).containing(run.sql));
        t.statement(run.name, json!({"sql": run.sql})).await;
        eventually("the send", async || t.sent().iter().any(|sql| sql == run.sql)).await;
    }
    eventually("the run that arrives", async || t.times_run(ARRIVED.sql) == 1).await;
    t.operator.kill();
    hold
}
