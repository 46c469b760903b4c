//! The operator's writes leave it to those who applied a field to remove it.

use harness::{Credential, Fixture, Object, Value, first_release_rules, json};

fn statement(metadata: &Value) -> Value {
    json!({
        "apiVersion": "remotesql.dev/v1alpha1",
        "kind": "RemoteStatement",
        "metadata": metadata,
        "spec": {"accountRef": {"name": "prod"}, "sql": "SELECT NULL AS a", "onDelete": {"sql": "SELECT 2"}},
    })
}

fn marked(name: &str) -> Value {
    json!({"name": name, "labels": {"team": "a"}, "annotations": {"remotesql.dev/abandon": "true"}})
}

fn assert_unmarked(object: &Object) {
    let metadata = &object["metadata"];
    assert!(metadata["labels"].is_null() && metadata["annotations"].is_null(), "{object:?}");
}

async fn assert_that_apply_removes_what_it_set(t: &Fixture) {
    let mut account = t.account("prod", Credential::AccessToken, json!({"suspend": true})).await.0;
    account = json!({"apiVersion": account["apiVersion"], "kind": account["kind"], "spec": account["spec"]});
    account["spec"]["suspend"] = json!(false);
    account["metadata"] = marked("prod");
    t.apply(account.clone()).await;
    t.apply(statement(&marked("one"))).await;
    t.wait_for("racct/prod", "Authenticated").await;
    assert_eq!(t.wait_for("one", "Succeeded").await.rows(), &json!([{"A": null}]));

    account["metadata"] = json!({"name": "prod"});
    assert_unmarked(&t.apply(account).await);
    assert_unmarked(&t.apply(statement(&json!({"name": "one"}))).await);
}

#[tokio::test]
async fn a_label_and_an_annotation_that_leave_the_manifest_leave_the_object() {
    let t = Fixture::new().await;

    assert_that_apply_removes_what_it_set(&t).await;

    assert_eq!(t.api_calls().iter().find(|call| call.code == 403), None);
}

/// Makes a statement as plain `kubectl apply` does, and returns it before and after its run.
async fn run_from_a_client_side_apply(t: &Fixture) -> (Object, Object) {
    let file = t.cluster.file("statement");
    std::fs::write(&file, statement(&marked("two")).to_string().replace("SELECT 2", "SELECT 3"))
        .unwrap();
    let apply = ["apply", "-f", file.to_str().unwrap(), "-o=json", "--show-managed-fields"];
    let applied = Object(serde_json::from_str(&t.kubectl(&apply).await).unwrap());
    (applied, t.wait_for("two", "Succeeded").await)
}

#[tokio::test]
async fn what_a_client_side_apply_owns_stays_its_own() {
    let t = Fixture::ready().await;

    let (before, after) = run_from_a_client_side_apply(&t).await;

    let owned = |object: &Object| {
        let managers = object["metadata"]["managedFields"].as_array().unwrap();
        managers.iter().find(|it| it["manager"] == "kubectl-client-side-apply").unwrap().clone()
    };
    assert!(owned(&before).to_string().contains("last-applied-configuration"));
    assert_eq!(owned(&after), owned(&before));
    assert_eq!(after["metadata"]["annotations"], before["metadata"]["annotations"]);
}

#[tokio::test]
async fn under_the_role_of_the_first_release_it_warns_once_and_works() {
    let t = Fixture::setup().stopped().start().await;
    let operator = t.operator.twin().kubeconfig(t.limited_to(first_release_rules()).await);
    operator.start().await;

    assert_that_apply_removes_what_it_set(&t).await;
    let (before, after) = run_from_a_client_side_apply(&t).await;
    assert_eq!(after["metadata"]["annotations"], before["metadata"]["annotations"]);
    t.remove("one").await;

    assert_eq!(t.times_run("SELECT 2"), 1);
    let mut warnings = operator.log_lines();
    warnings.retain(|line| line["level"] == "WARN");
    let [warning] = warnings.as_slice() else { panic!("{warnings:?}") };
    assert!(warning.to_string().contains("patch remotestatements/status"), "{warning}");
    let mut refused = t.api_calls();
    refused.retain(|call| call.code == 403 && call.resource.ends_with("/status"));
    assert_eq!(refused.len(), 1, "the patch is tried once: {refused:?}");
}
