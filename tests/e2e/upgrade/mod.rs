//! Today's operator over what release 0.1.0 stored. `cargo xtask record-release` makes the files in
//! `0.1.0/`. They are never edited to make a test pass: users' clusters hold the same.

mod recording;
mod scenario;
mod surface;

use std::path::PathBuf;

use harness::{Fixture, Object, Setup, Value, json, root};
use recording::{Recording, kind_and_name, manifest};
use sandbox::{Hold, RequestIds};

const LEDGER: &str = "OPS.PUBLIC.REMOTESQL_LEDGER";

/// A run that the release did not see to its end.
struct Unfinished {
    name: &'static str,
    sql: &'static str,
}

/// Its handle is stored.
const OPEN: Unfinished = Unfinished { name: "open", sql: "INSERT INTO log VALUES ('open')" };
/// In doubt, and the account ran it.
const ARRIVED: Unfinished =
    Unfinished { name: "arrived", sql: "INSERT INTO log VALUES ('arrived')" };
/// In doubt, and the account never got it.
const LOST: Unfinished = Unfinished { name: "lost", sql: "INSERT INTO log VALUES ('lost')" };

#[derive(Clone, Copy, PartialEq, Eq)]
enum Variant {
    WithoutLedger,
    WithLedger,
}

impl Variant {
    /// Also that of the namespace, which is part of every digest.
    fn name(self) -> &'static str {
        match self {
            Self::WithoutLedger => "without-ledger",
            Self::WithLedger => "with-ledger",
        }
    }

    fn setup(self) -> Setup {
        Fixture::setup().named(self.name())
    }
}

fn fixtures() -> PathBuf {
    root().join("tests/e2e/upgrade/0.1.0")
}

/// Whether this is a statement's work, and not a question or the operator's own query.
fn is_run(sql: &str) -> bool {
    let others = ["REMOTESQL_LEDGER", "QUERY_HISTORY", "CURRENT_REGION()", "'asked'", "'barrier-"];
    !others.iter().any(|other| sql.contains(other))
}

/// An account as the release left it, an empty namespace, and an operator that is not started.
struct Upgrade {
    t: Fixture,
    stored: Recording,
    open_run: Hold,
    sent_by_release: usize,
}

impl Upgrade {
    async fn of(variant: Variant, setup: Setup) -> Self {
        let t = setup.recovery_delay("6s").stopped().start().await;
        t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
        let open_run = t.sandbox.hold(OPEN.sql);
        let mut stored = Recording::load(variant);
        stored.restore_account(&t).await;
        Self { sent_by_release: t.sent().len(), t, stored, open_run }
    }

    /// The runs that today's operator has sent.
    fn runs(&self) -> Vec<String> {
        self.t.sent().into_iter().skip(self.sent_by_release).filter(|sql| is_run(sql)).collect()
    }

    /// As they were stored.
    fn settled_statements(&self) -> Vec<Object> {
        let mut statements = self.stored.of_kind("RemoteStatement");
        statements.retain(|it| ![OPEN.name, ARRIVED.name, LOST.name].contains(&it.name()));
        statements
    }

    async fn assert_unfinished_runs_end(&self) {
        let t = &self.t;
        t.wait_for("racct/prod", "Authenticated").await;
        t.barrier().await;
        assert!(!t.get(OPEN.name).await.has_ended());
        self.open_run.release();
        for run in [OPEN, ARRIVED, LOST] {
            let ended = t.wait_until(run.name, "its end", Object::has_ended).await;
            let executions = t.sandbox.executions(run.sql);
            assert_eq!((ended.phase(), executions.len()), ("Succeeded", 1), "{ended:?}");
            assert_eq!(ended.run()["handle"], executions[0].handle);
        }
    }

    async fn assert_nothing_is_lost(&self) {
        self.t.slow_barrier().await;
        let others = ["RemoteAccount", "ConfigMap", "Secret"].map(|kind| self.stored.of_kind(kind));
        for old in self.settled_statements().iter().chain(others.iter().flatten()) {
            let name = kind_and_name(old);
            let new =
                self.t.wait_until(&name, old.reason(), |it| it.reason() == old.reason()).await;
            let mut kept = manifest(old);
            kept["status"] = old.status().clone();
            let mut lost = missing(&kept, &new, "");
            // One that is not Ready may wait for its account while the operator starts.
            if old.condition("Ready").is_some_and(|ready| ready["status"] != "True") {
                lost.retain(|path| !path.ends_with("/lastTransitionTime"));
            }
            assert!(lost.is_empty(), "{name} lost {lost:?}. It was {old:?}\n\nIt is {new:?}");
        }
    }
}

/// The places at which `new` lacks or contradicts something of `old`.
fn missing(old: &Value, new: &Value, path: &str) -> Vec<String> {
    // Words may improve, the next slot moves with the clock, and the ledger may get further rows.
    let may_change = matches!(path, "/status/nextRunAt" | "/status/ledger")
        || (path.starts_with("/status/conditions/") && path.ends_with("/message"));
    match old {
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(key, field)| missing(field, &new[key], &format!("{path}/{key}")))
            .collect(),
        Value::Array(items) if new.as_array().map(Vec::len) == Some(items.len()) => (0..items
            .len())
            .flat_map(|at| missing(&old[at], &new[at], &format!("{path}/{at}")))
            .collect(),
        _ if old == new || (may_change && new.is_string()) => Vec::new(),
        _ => vec![path.to_owned()],
    }
}

async fn upgrade_in_place(variant: Variant) {
    let upgrade = Upgrade::of(variant, variant.setup()).await;
    let t = &upgrade.t;
    upgrade.stored.restore_cluster(t).await;

    t.operator.start().await;
    upgrade.assert_unfinished_runs_end().await;
    upgrade.assert_nothing_is_lost().await;
    // By now it reads what it has written itself.
    t.operator.restart().await;
    upgrade.assert_nothing_is_lost().await;
    assert_eq!(upgrade.runs(), [LOST.sql]);

    // The first two made nothing, so their onDelete is skipped.
    for name in ["adopted", "satisfied", "variables", "reverted", "approved"] {
        t.remove(name).await;
    }
    let drops =
        [r#"DROP TABLE "APP"."PUBLIC"."Mixed""#, "DROP TABLE reverted", "DROP TABLE approved"];
    assert_eq!(upgrade.runs()[1..], drops);

    let edit = "INSERT INTO log VALUES ('after the upgrade')";
    assert_eq!(t.amend("edited", json!({"sql": edit}), "Succeeded").await.run()["number"], 3);
    t.annotate("tokens", "run", "once more").await;
    t.wait_for_run("tokens", 4).await;
    assert_eq!(upgrade.runs()[4..], [edit, "INSERT INTO log VALUES ('tokens')"]);
}

#[tokio::test]
async fn an_upgrade_repeats_nothing_and_loses_nothing() {
    upgrade_in_place(Variant::WithoutLedger).await;
}

#[tokio::test]
async fn an_upgrade_with_a_ledger_repeats_nothing_and_loses_nothing() {
    upgrade_in_place(Variant::WithLedger).await;
}

#[tokio::test]
async fn a_cluster_that_is_rebuilt_over_the_releases_ledger_repeats_nothing() {
    let variant = Variant::WithLedger;
    let upgrade = Upgrade::of(variant, variant.setup().own_cluster()).await;
    let t = &upgrade.t;
    for object in &upgrade.stored.objects {
        let is_output = object["metadata"]["ownerReferences"].is_array();
        // With nothing to remember that it never converged, it has drifted, and may run.
        if !is_output && object["metadata"]["name"] != "not-converged" {
            t.apply(manifest(object)).await;
        }
    }

    t.operator.start().await;
    upgrade.assert_unfinished_runs_end().await;
    for (name, phase) in [
        ("once", "Succeeded"),
        ("edited", "Succeeded"),
        ("reverted", "Succeeded"),
        ("tokens", "Succeeded"),
        ("recreated", "Succeeded"),
        ("failed-half-way", "Failed"),
        ("unknown", "Unknown"),
    ] {
        let ended = t.wait_until(name, "its end", Object::has_ended).await;
        assert_eq!(ended.phase(), phase, "{ended:?}");
    }
    t.wait_for("modified", "Modified").await;
    t.slow_barrier().await;
    assert_eq!(upgrade.runs(), [LOST.sql]);
}

#[test]
fn a_field_may_be_added_but_not_dropped_or_changed() {
    let old = json!({"status": {"run": {"id": "a", "number": 1}, "history": [{"id": "b"}]}});
    let grown =
        json!({"status": {"run": {"id": "a", "number": 1, "new": 1}, "history": [{"id": "b"}]}});
    let damaged = json!({"status": {"run": {"id": "c"}, "history": []}});
    assert_eq!(missing(&old, &grown, ""), [""; 0]);
    let mut lost = missing(&old, &damaged, "");
    lost.sort();
    assert_eq!(lost, ["/status/history", "/status/run/id", "/status/run/number"]);
}
