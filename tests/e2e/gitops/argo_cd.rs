//! Argo CD's actions, carried out as its server does.

use harness::{Credential, Fixture, Manifest, Value, json};
use jiff::Timestamp;

use super::{argo_setting, judge};

fn offered_actions(object: &Value) -> Vec<String> {
    let actions = &argo_setting("actions", &object["kind"]).objects()[0];
    let offers = judge(std::slice::from_ref(object), actions["discovery.lua"].as_str());
    let offers = offers[0].as_object().unwrap().iter();
    let mut names: Vec<_> = offers
        .filter(|(_, offer)| offer["disabled"] == false)
        .map(|(name, _)| name.clone())
        .collect();
    names.sort();
    names
}

fn action_result(object: &Value, name: &str) -> Value {
    let actions = &argo_setting("actions", &object["kind"]).objects()[0];
    let mut definitions = actions["definitions"].as_array().unwrap().iter();
    let action = definitions.find(|action| action["name"] == name).unwrap();
    judge(std::slice::from_ref(object), action["action.lua"].as_str()).remove(0)
}

/// Does as Argo CD does when someone picks an action from an object's menu: it sends the whole
/// difference between the object and what the script returns, and any in status first.
async fn act(t: &Fixture, name: &str, action: &str) {
    let object = t.get(name).await;
    assert!(offered_actions(&object).iter().any(|offer| offer == action), "{action}: {object:?}");
    let mut changed = action_result(&object, action);
    assert!(changed["error"].is_null(), "{changed}");
    restore_empty_maps(&mut changed, &object);
    let mut patch = merge_patch(&object, &changed);
    if patch.get("status").is_some() {
        let (kind, patch) = (object["kind"].as_str().unwrap(), patch.to_string());
        let status = ["--subresource=status", "--type=merge", "--patch", &patch];
        t.kubectl(&[&["patch", kind, object.name()], &status[..]].concat()).await;
    }
    patch.as_object_mut().unwrap().remove("status");
    t.patch(name, patch).await;
}

/// An empty map comes out of Lua as an empty list. Argo CD undoes that, except for a list's items.
fn restore_empty_maps(new: &mut Value, old: &Value) {
    match new {
        Value::Object(fields) => {
            for (key, field) in fields {
                if *field == json!([]) && old[key].is_object() {
                    *field = json!({});
                }
                restore_empty_maps(field, &old[key]);
            }
        }
        Value::Array(items) => {
            for (at, item) in items.iter_mut().enumerate() {
                restore_empty_maps(item, &old[at]);
            }
        }
        _ => {}
    }
}

fn merge_patch(old: &Value, new: &Value) -> Value {
    let (Some(before), Some(after)) = (old.as_object(), new.as_object()) else {
        return new.clone();
    };
    let changed =
        before.keys().chain(after.keys()).filter(|&key| before.get(key) != after.get(key));
    changed.map(|key| (key.clone(), merge_patch(&old[key], &new[key]))).collect()
}

#[tokio::test]
async fn the_actions_approve_cancel_and_run_again() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"approval": "Always"})).await;
    let hold = t.sandbox.hold("SELECT 7");
    t.statement("one", json!({"sql": "SELECT 7"})).await;

    let waiting = t.wait_for("one", "AwaitingApproval").await;
    assert!(action_result(&waiting, "cancel")["error"].is_string());
    let mut edited = waiting.0;
    edited["metadata"]["generation"] = json!(2);
    assert!(action_result(&edited, "approve")["error"].is_string());
    act(&t, "one", "approve").await;

    let running = t.wait_for_handle("one").await;
    assert_eq!(offered_actions(&running), ["cancel", "reconcile", "suspend"]);
    act(&t, "one", "cancel").await;
    t.wait_for("one", "Cancelled").await;
    hold.release();

    act(&t, "one", "run-again").await;
    let done = t.wait_for("one", "Succeeded").await;
    assert_eq!(offered_actions(&done), ["reconcile", "run-again", "suspend"]);
    assert_eq!(t.sent(), ["SELECT 7"; 2]);
}

#[tokio::test]
async fn the_actions_suspend_resume_and_reconcile_without_a_run() {
    let t = Fixture::ready().await;
    t.run("one", "SELECT 1").await;

    for name in ["one", "racct/prod"] {
        act(&t, name, "suspend").await;
        let suspended = t.get(name).await;
        assert_eq!(suspended["spec"]["suspend"], true);
        assert_eq!(offered_actions(&suspended), ["reconcile", "resume"]);
        act(&t, name, "resume").await;
        act(&t, name, "reconcile").await;
        let asked = &t.get(name).await["metadata"]["annotations"];
        asked["reconcile.fluxcd.io/requestedAt"].as_str().unwrap().parse::<Timestamp>().unwrap();
    }
    t.barrier().await;
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn an_action_works_on_rows_of_nulls_and_changes_no_value() {
    let t = Fixture::ready().await;
    let sql = "SELECT NULL AS a, NULL AS b UNION ALL SELECT 'x', NULL ORDER BY a NULLS FIRST";
    let rows = t.run("nulls", sql).await.rows().clone();
    assert_eq!(rows, json!([{"A": null, "B": null}, {"A": "x", "B": null}]));
    let cell = json!({"valueFrom": {"statementRef": {"name": "nulls", "column": "A"}}});
    t.settle("reader", json!({"sql": "SELECT ? AS a", "bindings": [cell]}), "Succeeded").await;

    for action in ["reconcile", "suspend", "resume"] {
        act(&t, "nulls", action).await;
        t.wait_until("nulls", "its nulls", |it| it.is_observed() && *it.rows() == rows).await;
    }
    // An operator that starts now finds the rows as Argo CD left them.
    t.operator.kill();
    act(&t, "nulls", "reconcile").await;
    let shown = t.plugin(&["results", "nulls", "--output=json"]).await;
    assert_eq!(serde_json::from_str::<Value>(&shown).unwrap(), rows);
    t.operator.start().await;
    t.slow_barrier().await;
    assert_eq!(t.get("reader").await.reason(), "Succeeded");
    assert_eq!(t.sent(), [sql, "SELECT ? AS a"]);

    // While a later run is under way, status keeps these rows elsewhere.
    let hold = t.sandbox.hold(sql);
    act(&t, "nulls", "run-again").await;
    t.wait_until("nulls", "run 2", |it| it.run()["number"] == 2 && it.run()["handle"].is_string())
        .await;
    act(&t, "nulls", "reconcile").await;
    hold.release();
    assert_eq!(*t.wait_for_run("nulls", 2).await.rows(), rows);
}
