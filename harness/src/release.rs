//! The chart, installed by Helm. No pod runs here, so a test starts what the Deployment describes.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use crate::{
    Manifest, Namespace, Operator, OrFail,
    object::{merge, text},
    root,
};

pub fn chart() -> PathBuf {
    root().join("charts/remotesql")
}

/// An installed operator.
pub struct Release {
    /// Also the name of its Deployment.
    pub name: String,
    pub home: Namespace,
}

impl Release {
    /// One that is not installed yet, with a name that no other namespace's has.
    pub fn new(home: Namespace) -> Self {
        Self { name: format!("{}-remotesql", home.name()), home }
    }

    /// Installs one that serves `served` alone, and so can share a cluster.
    pub async fn serving(served: &Namespace, values: Value) -> Self {
        let release = Self::new(Namespace::create(&served.cluster).await);
        let mut all = json!({"namespaces": [served.name()], "crds": {"install": false}});
        merge(&mut all, values);
        release.helm("install", &chart(), &all).await.or_fail("install the chart");
        release
    }

    /// Runs `install`, `upgrade` or `template`.
    pub async fn helm(&self, verb: &str, chart: &Path, values: &Value) -> Result<String, String> {
        let file = self.home.cluster.file("values");
        fs::write(&file, values.to_string()).or_fail("write the values");
        let [chart, file] = [chart, &file].map(Path::to_string_lossy);
        self.home.try_helm(&[verb, &self.name, &chart, "--values", &file]).await
    }

    pub async fn render(&self, values: Value) -> Vec<Value> {
        self.helm("template", &chart(), &values).await.or_fail("render the chart").objects()
    }

    pub async fn pod(&self) -> Pod {
        let get = ["get", "deployment", &self.name, "--output=jsonpath={.spec.template.spec}"];
        Pod(serde_json::from_str(&self.home.kubectl(&get).await).or_fail("read the Deployment"))
    }

    /// An operator with the pod's flags, environment and ServiceAccount. It is not started yet.
    pub async fn operator(&self) -> Operator {
        let (pod, cluster) = (self.pod().await, &self.home.cluster);
        let kubeconfig = cluster.kubeconfig_for(self.home.name(), pod.service_account());
        let flags = pod.args().skip_while(|&word| word == "operator");
        let operator = flags.fold(Operator::new(cluster).kubeconfig(kubeconfig), Operator::flag);
        pod.env().fold(operator, |operator, (name, value)| operator.env(name, value))
    }
}

/// The spec of the operator's pod.
pub struct Pod(pub Value);

impl Pod {
    pub fn container(&self) -> &Value {
        &self.0["containers"][0]
    }

    pub fn service_account(&self) -> &str {
        text(&self.0["serviceAccountName"])
    }

    pub fn args(&self) -> impl Iterator<Item = &str> {
        self.list("args").map(text)
    }

    pub fn env(&self) -> impl Iterator<Item = (&str, &str)> {
        self.list("env").map(|entry| (text(&entry["name"]), text(&entry["value"])))
    }

    fn list(&self, field: &str) -> impl Iterator<Item = &Value> {
        self.container()[field].as_array().into_iter().flatten()
    }
}
