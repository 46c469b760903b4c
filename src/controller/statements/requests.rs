//! Requests to the API server about one statement.

use kube::{
    Api, ResourceExt,
    api::{Patch, PatchParams},
};
use serde_json::json;

use super::Statements;
use crate::{
    api::{ObjectKey, RemoteStatement, keys},
    controller::{raw::Raw, requests::with_deadline},
};

impl Statements {
    pub(super) async fn fetch(
        &self,
        key: &ObjectKey,
    ) -> kube::Result<Option<Raw<RemoteStatement>>> {
        with_deadline(self.api(key).get_opt(&key.name)).await
    }

    /// Adds or removes our finalizer, unless the object has changed since it was read.
    pub(super) async fn set_finalizer(
        &self,
        statement: &RemoteStatement,
        present: bool,
    ) -> kube::Result<Raw<RemoteStatement>> {
        let mut finalizers: Vec<_> = statement.finalizers().iter().map(String::as_str).collect();
        finalizers.retain(|it| *it != keys::FINALIZER);
        if present {
            finalizers.push(keys::FINALIZER);
        }
        let metadata =
            json!({"resourceVersion": statement.resource_version(), "finalizers": finalizers});
        let patch = Patch::Merge(json!({"metadata": metadata}));
        let params =
            PatchParams { field_manager: Some("remotesql".into()), ..PatchParams::default() };
        let key = ObjectKey::of(statement);
        with_deadline(self.api(&key).patch(&key.name, &params, &patch)).await
    }

    fn api(&self, key: &ObjectKey) -> Api<Raw<RemoteStatement>> {
        Api::namespaced(self.parts.client.clone(), &key.namespace)
    }
}
