//! Reading and writing objects, as the admin.
//!
//! An object is named as for kubectl, `secret/x` or `racct/prod`. A bare name is a statement's.

use std::{path::PathBuf, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use http::{Method, Request, header::CONTENT_TYPE};
use kube::core::{ApiResource, GroupVersionKind};
use serde_json::{Map, Value, json};

use crate::{
    Cluster, Object, OrFail,
    object::{merge, text},
    unique,
};

pub(crate) const API_VERSION: &str = "remotesql.dev/v1alpha1";

/// Short name, API version and kind.
const KINDS: [(&str, &str, &str); 8] = [
    ("rsql", API_VERSION, "RemoteStatement"),
    ("racct", API_VERSION, "RemoteAccount"),
    ("secret", "v1", "Secret"),
    ("configmap", "v1", "ConfigMap"),
    ("serviceaccount", "v1", "ServiceAccount"),
    ("namespace", "v1", "Namespace"),
    ("event", "events.k8s.io/v1", "Event"),
    ("lease", "coordination.k8s.io/v1", "Lease"),
];

/// How the names of kinds that have no namespace begin.
const CLUSTER_SCOPED: [&str; 4] = ["Namespace", "Cluster", "CustomResource", "Validating"];

/// One object as JSON, or any number as YAML.
pub trait Manifest {
    fn objects(self) -> Vec<Value>;
}

impl Manifest for Value {
    fn objects(self) -> Vec<Value> {
        vec![self]
    }
}

impl Manifest for &str {
    fn objects(self) -> Vec<Value> {
        serde_saphyr::from_multiple(self).or_fail("read the YAML")
    }
}

impl Manifest for &String {
    fn objects(self) -> Vec<Value> {
        self.as_str().objects()
    }
}

#[derive(Clone)]
pub struct Namespace {
    name: String,
    client: kube::Client,
    kubeconfig: PathBuf,
    pub cluster: Arc<Cluster>,
}

impl Namespace {
    /// Creates one with a name of its own.
    pub async fn create(cluster: &Arc<Cluster>) -> Self {
        Self::named(cluster, &unique("test")).await
    }

    /// Creates this one, unless it exists.
    pub async fn named(cluster: &Arc<Cluster>, name: &str) -> Self {
        let namespace = Self {
            name: name.to_owned(),
            client: cluster.client().await,
            kubeconfig: cluster.kubeconfig_with(cluster.admin_token(), name),
            cluster: cluster.clone(),
        };
        namespace.apply(manifest("namespace", name, json!({}))).await;
        namespace
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn client(&self) -> kube::Client {
        self.client.clone()
    }

    /// The admin's, with this namespace as its default.
    pub fn kubeconfig(&self) -> PathBuf {
        self.kubeconfig.clone()
    }

    /// Applies on the server's side, and returns the last object.
    pub async fn apply(&self, manifest: impl Manifest) -> Object {
        self.try_apply(manifest).await.or_fail("apply")
    }

    /// The error is the API server's refusal.
    pub async fn try_apply(&self, manifest: impl Manifest) -> Result<Object, String> {
        let mut last = Err("the manifest is empty".to_owned());
        for object in manifest.objects() {
            let metadata = &object["metadata"];
            let namespace = metadata["namespace"].as_str().unwrap_or(&self.name);
            let path = format!(
                "{}/{}?fieldManager=test&force=true&fieldValidation=Strict",
                collection(text(&object["apiVersion"]), text(&object["kind"]), namespace),
                text(&metadata["name"]),
            );
            let applied = self.call(Method::PATCH, &path, "apply-patch+yaml", &object).await;
            last = Ok(applied.map_err(refusal)?);
        }
        last
    }

    /// Applies a statement with this spec, on the account `prod` unless it names another.
    pub async fn statement(&self, name: &str, spec: Value) -> Object {
        self.try_statement(name, spec).await.or_fail(format!("apply {name}"))
    }

    pub async fn try_statement(&self, name: &str, spec: Value) -> Result<Object, String> {
        self.try_apply(statement(name, spec)).await
    }

    /// Applies a statement and waits for its success.
    pub async fn run(&self, name: &str, sql: &str) -> Object {
        self.statement(name, json!({"sql": sql})).await;
        self.wait_for(name, "Succeeded").await
    }

    pub async fn apply_account(&self, name: &str, spec: Value) -> Object {
        self.apply(manifest("racct", name, json!({"spec": spec}))).await
    }

    /// Applies a Secret, with `usage` as its `remotesql.dev/use` label.
    pub async fn secret(
        &self,
        name: &str,
        usage: Option<&str>,
        data: &[(&str, impl AsRef<[u8]>)],
    ) -> Object {
        self.apply(secret(name, usage, data)).await
    }

    pub async fn config_map(&self, name: &str, data: &[(&str, &str)]) -> Object {
        let data: Map<_, _> = data.iter().map(|&(key, text)| (key.into(), text.into())).collect();
        self.apply(manifest("configmap", name, json!({"data": data}))).await
    }

    pub async fn get(&self, name: &str) -> Object {
        self.find(name).await.unwrap_or_else(|| panic!("{name} does not exist"))
    }

    pub async fn find(&self, name: &str) -> Option<Object> {
        match self.call(Method::GET, &self.path(name), "json", &Value::Null).await {
            Err(kube::Error::Api(status)) if status.code == 404 => None,
            found => Some(found.or_fail(format!("get {name}"))),
        }
    }

    /// Every object of a kind, such as `rsql`.
    pub async fn list(&self, kind: &str) -> Vec<Object> {
        let list = self.call(Method::GET, &self.collection(kind), "json", &Value::Null).await;
        match list.or_fail(format!("list {kind}")).0["items"].take() {
            Value::Array(items) => items.into_iter().map(Object).collect(),
            _ => Vec::new(),
        }
    }

    /// Applies a JSON merge patch.
    pub async fn patch(&self, name: &str, patch: Value) -> Object {
        self.try_patch(name, patch).await.or_fail(format!("patch {name}"))
    }

    pub async fn try_patch(&self, name: &str, patch: Value) -> Result<Object, String> {
        self.call(Method::PATCH, &self.path(name), "merge-patch+json", &patch)
            .await
            .map_err(refusal)
    }

    /// A key with no prefix is one of `remotesql.dev/`.
    pub async fn annotate(&self, name: &str, key: &str, value: &str) -> Object {
        let key = if key.contains('/') { key.to_owned() } else { format!("remotesql.dev/{key}") };
        self.patch(name, json!({"metadata": {"annotations": {key: value}}})).await
    }

    /// Writes status whole, as a restored backup or an operator that then crashed would have.
    pub async fn replace_status(&self, name: &str, status: Value) -> Object {
        let operations = json!([{"op": "add", "path": "/status", "value": status}]);
        let path = format!("{}/status", self.path(name));
        let replaced = self.call(Method::PATCH, &path, "json-patch+json", &operations).await;
        replaced.or_fail(format!("replace the status of {name}"))
    }

    /// Asks for deletion, and does not wait for it.
    pub async fn delete(&self, name: &str) {
        let deleted = self.call(Method::DELETE, &self.path(name), "json", &Value::Null).await;
        deleted.or_fail(format!("delete {name}"));
    }

    /// The Events about an object, oldest first.
    pub async fn events(&self, name: &str) -> Vec<Object> {
        let (short, name) = split(name);
        let (_, kind) = kind_of(short);
        let mut events = self.list("event").await;
        events.retain(|event| {
            event["regarding"]["name"] == name && event["regarding"]["kind"] == kind
        });
        events.sort_by(|a, b| text(&a["eventTime"]).cmp(text(&b["eventTime"])));
        events
    }

    pub(crate) fn collection(&self, short: &str) -> String {
        let (api_version, kind) = kind_of(short);
        collection(api_version, kind, &self.name)
    }

    fn path(&self, name: &str) -> String {
        let (short, name) = split(name);
        format!("{}/{name}", self.collection(short))
    }

    async fn call(
        &self,
        method: Method,
        path: &str,
        format: &str,
        body: &Value,
    ) -> kube::Result<Object> {
        let request = Request::builder()
            .method(method)
            .uri(path)
            .header(CONTENT_TYPE, format!("application/{format}"))
            .body(if body.is_null() { Vec::new() } else { body.to_string().into_bytes() })
            .map_err(kube::Error::HttpError)?;
        self.client.request(request).await.map(Object)
    }
}

/// An object of a kind in [`KINDS`], with these further fields.
pub(crate) fn manifest(short: &str, name: &str, fields: Value) -> Value {
    let (api_version, kind) = kind_of(short);
    let mut object = json!({"apiVersion": api_version, "kind": kind, "metadata": {"name": name}});
    merge(&mut object, fields);
    object
}

/// The manifest of a statement, on the account `prod` unless it names another.
pub fn statement(name: &str, spec: Value) -> Value {
    let mut statement = manifest("rsql", name, json!({"spec": {"accountRef": {"name": "prod"}}}));
    merge(&mut statement["spec"], spec);
    statement
}

pub(crate) fn secret(name: &str, usage: Option<&str>, data: &[(&str, impl AsRef<[u8]>)]) -> Value {
    let data: Map<_, _> = data
        .iter()
        .map(|(key, bytes)| ((*key).into(), BASE64_STANDARD.encode(bytes).into()))
        .collect();
    let labels = usage.map(|usage| json!({"remotesql.dev/use": usage}));
    manifest("secret", name, json!({"metadata": {"labels": labels}, "data": data}))
}

pub(crate) fn split(name: &str) -> (&str, &str) {
    name.split_once('/').unwrap_or(("rsql", name))
}

fn kind_of(short: &str) -> (&'static str, &'static str) {
    let known = KINDS.iter().find(|kind| kind.0 == short || kind.2.eq_ignore_ascii_case(short));
    let (_, api_version, kind) =
        known.unwrap_or_else(|| panic!("add {short} to the harness's KINDS"));
    (api_version, kind)
}

fn collection(api_version: &str, kind: &str, namespace: &str) -> String {
    let (group, version) = api_version.split_once('/').unwrap_or(("", api_version));
    let plural = ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, kind)).plural;
    let root = if group.is_empty() { "api" } else { "apis" };
    if CLUSTER_SCOPED.iter().any(|prefix| kind.starts_with(prefix)) {
        format!("/{root}/{api_version}/{plural}")
    } else {
        format!("/{root}/{api_version}/namespaces/{namespace}/{plural}")
    }
}

fn refusal(error: kube::Error) -> String {
    match error {
        kube::Error::Api(status) => status.message,
        other => other.to_string(),
    }
}
