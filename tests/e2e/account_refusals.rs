//! Accounts that the API server refuses, and one that it stores although it cannot be read.

use harness::{Cluster, Credential, Fixture, Namespace, json};
use serde_json::Value;

#[tokio::test]
async fn what_the_schema_can_catch_is_refused_at_apply_in_plain_words() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    let key = json!({"name": "s", "key": "k"});
    let token = json!({"tokenRef": key});
    let apply = async |fields: Value| {
        let mut spec = json!({"account": "acme-prod", "auth": {"programmaticAccessToken": token}});
        spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let account = json!({
            "apiVersion": "remotesql.dev/v1alpha1", "kind": "RemoteAccount",
            "metadata": {"name": "a"}, "spec": spec,
        });
        namespace.try_apply(account).await
    };
    let client = |mut fields: Value| {
        fields["tokenUrl"] = "https://idp.test".into();
        json!({"auth": {"clientCredentials": fields}})
    };
    let two_methods =
        json!({"programmaticAccessToken": token, "workloadIdentity": {"serviceAccountName": "a"}});
    let two_secrets =
        json!({"programmaticAccessToken": token, "keyPair": {"user": "svc", "privateKeyRef": key}});
    let elsewhere = json!({"tokenRef": {"name": "../../kube-system/secrets/s", "key": "k"}});

    for (fields, words) in [
        (json!({"auth": {}}), "exactly one sign-in method"),
        (json!({"auth": two_methods}), "exactly one sign-in method"),
        (json!({"auth": two_secrets}), "exactly one sign-in method"),
        (client(json!({"clientSecretRef": key})), "exactly one of clientId and clientIdRef"),
        (client(json!({"clientId": "c"})), "exactly one of clientSecretRef, privateKeyJwt"),
        (json!({"auth": {"programmaticAccessToken": elsewhere}}), "tokenRef.name"),
        (json!({"caFrom": {}}), "exactly one of configMapKeyRef and secretKeyRef"),
        (json!({"sharedWith": [{"roles": ["a"]}]}), "exactly one of namespaces and"),
        (json!({"interval": "soon"}), "must be a duration"),
        (json!({"defaults": {"timeout": "0s"}}), "at least 1s"),
        (json!({"maxConcurrentRuns": 0}), "greater than or equal to 1"),
        (json!({"approval": "Sometimes"}), r#""Never", "Destructive", "Always""#),
        (json!({"account": ""}), "spec.account"),
    ] {
        let refusal =
            apply(fields.clone()).await.err().unwrap_or_else(|| panic!("{fields} passed"));
        assert!(refusal.contains(words), "{fields}: {refusal}");
    }
    assert_eq!(apply(json!({})).await.unwrap().status()["observedGeneration"], -1);
}

#[tokio::test]
async fn an_account_that_cannot_be_decoded_is_invalid_and_stops_no_other() {
    let t = Fixture::setup().own_cluster().ready().await;
    // As under the CRDs of a later release.
    let path = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/approval/enum/-";
    let widen = json!([{"op": "add", "path": path, "value": "Sometimes"}]).to_string();
    t.kubectl(&["patch", "crd/remoteaccounts.remotesql.dev", "--type=json", "-p", &widen]).await;
    t.account("newer", Credential::AccessToken, json!({})).await;
    let edit = json!({"spec": {"approval": "Sometimes"}});
    harness::eventually("the wider schema", async || {
        t.try_patch("racct/newer", edit.clone()).await.is_ok()
    })
    .await;

    let account = t.wait_for("racct/newer", "InvalidSpec").await;
    account.assert_says("Sometimes");
    t.operator.restart().await;
    t.run("one", "SELECT 1").await;

    t.patch("racct/newer", json!({"spec": {"approval": "Always"}})).await;
    t.wait_for("racct/newer", "Authenticated").await;
}
