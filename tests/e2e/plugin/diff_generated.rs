//! `diff` foresees what the operator does, over rounds of random edits to short chains.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use harness::{Credential, Fixture, Object, Ran, Value, eventually_some, json};
use sandbox::Sandbox;

const CHAINS: usize = 16;
const LINKS: usize = 3;
const ROUNDS: usize = 10;

/// Two that succeed, one that fails whole and one that fails half-way.
const SQL: [&str; 4] = ["SELECT 1", "SELECT 2", "SELECT 1/0", "SELECT 3; SELECT 1/0"];
/// The first two are names for one account.
const ACCOUNTS: [&str; 3] = ["prod", "alias", "elsewhere"];

type Live = BTreeMap<String, Object>;

fn first_manifest(chain: usize, link: usize) -> Value {
    let name = |link| format!("c{chain}-{link}");
    let mut spec = json!({"accountRef": {"name": "prod"}, "sql": SQL[0]});
    if link > 0 {
        spec["dependsOn"] = json!([{"name": name(link - 1)}]);
    }
    let metadata = json!({"name": name(link), "annotations": {}});
    json!({"apiVersion": "remotesql.dev/v1alpha1", "kind": "RemoteStatement", "metadata": metadata, "spec": spec})
}

fn toggle(fields: &mut Value, key: &str, value: Value) {
    let fields = fields.as_object_mut().unwrap();
    if fields.remove(key).is_none() {
        fields.insert(key.to_owned(), value);
    }
}

fn edit(manifest: &mut Value, live: Option<&Object>, rng: &mut Rng) {
    let is_free = ["schedule", "runPolicy"].map(|key| manifest["spec"][key].is_null());
    let digest = live.and_then(|it| it.status()["digest"].as_str());
    match (rng.usize(..16), digest) {
        (0..=3, _) => manifest["spec"]["sql"] = SQL[rng.usize(..2)].into(),
        (4 | 5, _) => manifest["spec"]["sql"] = SQL[rng.usize(2..4)].into(),
        (6 | 7, _) => {
            manifest["metadata"]["annotations"]["remotesql.dev/run"] =
                rng.u64(..).to_string().into();
        }
        (8, _) => toggle(&mut manifest["spec"], "suspend", json!(true)),
        (9, _) if is_free[0] => toggle(&mut manifest["spec"], "runPolicy", json!("Once")),
        (10, _) if is_free[1] => toggle(&mut manifest["spec"], "schedule", json!("@yearly")),
        (11, _) => toggle(&mut manifest["spec"], "timeout", json!("5m")),
        (12 | 13, _) => manifest["spec"]["accountRef"]["name"] = ACCOUNTS[rng.usize(..3)].into(),
        (14 | 15, Some(digest)) => {
            toggle(&mut manifest["metadata"]["annotations"], "remotesql.dev/adopt", json!(digest));
        }
        _ => {}
    }
}

async fn live(t: &Fixture) -> Live {
    t.list("rsql").await.into_iter().map(|it| (it.name().to_owned(), it)).collect()
}

/// What the operator has done otherwise than `diff` said, so far.
fn surprises(diff: &str, before: &Live, after: &Live) -> Vec<String> {
    let mut found = Vec::new();
    for chain in 0..CHAINS {
        // `diff` cannot know that a run will fail, and says so.
        let mut is_below_new_failure = false;
        for name in (0..LINKS).map(|link| format!("c{chain}-{link}")) {
            let line = diff.lines().find(|line| line.starts_with(&format!("{name} ")));
            let words: Vec<_> = line.unwrap_or_default().split_whitespace().skip(1).collect();
            let now = &after[&name];
            let ran = now.run_id() != before.get(&name).map_or("", Object::run_id);
            let should_run = words.starts_with(&["would", "run"]) && !is_below_new_failure;
            // A suspended statement that is asked to run keeps the reason that it had.
            let reason = words.get(2).and_then(|word| word.strip_suffix(':'));
            let reason = reason.filter(|it| *it != "Suspended" && !is_below_new_failure);
            let is_busy = !now.is_observed() || ["Running", "Queued"].contains(&now.reason());
            if is_busy || ran != should_run || reason.is_some_and(|it| it != now.reason()) {
                found.push(format!("{name}: foreseen {words:?}, ran: {ran}, and is{now:?}"));
            }
            is_below_new_failure |= ran && now.reason() == "SqlError";
        }
    }
    found
}

/// Every trigger that waits for edits to pause has arisen when this returns.
async fn pass_the_quiet_second(t: &Fixture, round: usize) {
    let spec = json!({"sql": format!("SELECT {round}"), "dependsOn": [{"name": "anchor"}]});
    t.settle("marker", spec, "Succeeded").await;
}

/// `REMOTESQL_SEED` chooses other edits.
#[tokio::test]
async fn diff_foresees_the_runs_and_the_reasons_of_generated_edits() {
    let seed = std::env::var("REMOTESQL_SEED").map_or(1, |seed| seed.parse().unwrap());
    let elsewhere = Sandbox::start().await.unwrap();
    let t = Fixture::setup().allow(&elsewhere).ready().await;
    t.account("alias", Credential::AccessToken, json!({})).await;
    t.account_at(&elsewhere, "elsewhere", Credential::AccessToken, json!({})).await;
    t.run("anchor", "SELECT 0").await;

    let mut rng = Rng::with_seed(seed);
    let mut manifests: Vec<_> =
        (0..CHAINS * LINKS).map(|index| first_manifest(index / LINKS, index % LINKS)).collect();
    let mut said = BTreeSet::new();
    for round in 0..ROUNDS {
        let before = live(&t).await;
        for manifest in manifests.iter_mut().filter(|_| round > 0) {
            let live = before.get(manifest["metadata"]["name"].as_str().unwrap());
            (0..rng.usize(..3)).for_each(|_| edit(manifest, live, &mut rng));
        }
        let text = json!({"apiVersion": "v1", "kind": "List", "items": manifests}).to_string();
        let diff = Ran::fed(&mut t.plugin_command(&["diff", "-f", "-"]), &text).await.success();
        said.extend(diff.split_whitespace().map(str::to_owned));

        // However slow the machine, the operator then sees the commit whole.
        t.operator.terminate().await;
        super::apply(&t, &text).await;
        t.operator.start().await;
        pass_the_quiet_second(&t, round).await;
        let mut tries = 0;
        eventually_some("the operator to do what diff said", async || {
            t.barrier().await;
            let surprises = surprises(&diff, &before, &live(&t).await);
            tries += 1;
            assert!(tries < 60, "round {round}:\n{diff}\n{}", surprises.join("\n"));
            surprises.is_empty().then_some(())
        })
        .await;
    }
    for reason in ["PartlyApplied", "DependencyNotReady", "Modified", "Adopted", "SqlError"] {
        assert!(said.contains(&format!("{reason}:")), "no edit led to {reason}");
    }
}
