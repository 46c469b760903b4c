//! An operator whose role someone wrote by hand.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::Namespace;

impl Namespace {
    /// Creates the ServiceAccount `limited` with only these rules here, and returns its kubeconfig.
    pub async fn limited_to(&self, rules: Value) -> PathBuf {
        self.kubectl(&["create", "serviceaccount", "limited"]).await;
        self.set_limited_rules(rules).await;
        let subject = format!("--serviceaccount={}:limited", self.name());
        self.kubectl(&["create", "rolebinding", "limited", "--role=limited", &subject]).await;
        self.cluster.kubeconfig_for(self.name(), "limited")
    }

    pub async fn set_limited_rules(&self, rules: Value) {
        self.apply(json!({
            "apiVersion": "rbac.authorization.k8s.io/v1",
            "kind": "Role",
            "metadata": {"name": "limited"},
            "rules": rules,
        }))
        .await;
    }
}

/// The rules that the chart of version 0.1.0 grants in a watched namespace.
pub fn first_release_rules() -> Value {
    let rule = |group: &str, resources: &[&str], verbs: &[&str]| json!({"apiGroups": [group], "resources": resources, "verbs": verbs});
    json!([
        rule("remotesql.dev", &["remoteaccounts", "remotestatements"], &["get", "list", "watch"]),
        rule("remotesql.dev", &["remotestatements"], &["patch"]),
        rule("remotesql.dev", &["remoteaccounts/status", "remotestatements/status"], &["update"]),
        rule("", &["secrets", "configmaps"], &["get", "list", "watch", "create", "update"]),
        rule("", &["namespaces"], &["get"]),
        rule("events.k8s.io", &["events"], &["create", "patch"]),
    ])
}
