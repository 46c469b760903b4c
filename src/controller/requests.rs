//! Single requests to the API server.

use std::time::Duration;

use kube::{
    Api, Client, Resource, ResourceExt,
    api::{Patch, PatchParams},
    core::NamespaceResourceScope,
};
use serde_json::json;
use tokio::time::timeout;

use super::raw::Raw;
use crate::api::{ObjectKey, keys};

/// The operator's name in `managedFields`.
pub const FIELD_MANAGER: &str = "remotesql";
const CALL_DEADLINE: Duration = Duration::from_secs(20);

/// Bounds a whole call to the API server, the reading of its reply included.
pub async fn with_deadline<T>(call: impl Future<Output = kube::Result<T>>) -> kube::Result<T> {
    timeout(CALL_DEADLINE, call).await.map_err(|elapsed| kube::Error::Service(elapsed.into()))?
}

/// Adds or removes our finalizer, unless the object has changed since it was read.
pub async fn set_finalizer<K>(
    client: &Client,
    object: &impl Resource,
    present: bool,
) -> kube::Result<Raw<K>>
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
{
    let mut finalizers: Vec<_> = object.finalizers().iter().map(String::as_str).collect();
    finalizers.retain(|it| *it != keys::FINALIZER);
    if present {
        finalizers.push(keys::FINALIZER);
    }
    let metadata = json!({"resourceVersion": object.resource_version(), "finalizers": finalizers});
    let patch = Patch::Merge(json!({"metadata": metadata}));
    let params =
        PatchParams { field_manager: Some(FIELD_MANAGER.into()), ..PatchParams::default() };
    let key = ObjectKey::of(object);
    let api = Api::namespaced(client.clone(), &key.namespace);
    with_deadline(api.patch(&key.name, &params, &patch)).await
}

/// Whether a write failed because the object has changed or gone since it was read.
pub fn is_outdated(error: &kube::Error) -> bool {
    matches!(error, kube::Error::Api(status) if status.is_conflict() || status.is_not_found())
}
