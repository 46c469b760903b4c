//! Single requests to the API server.

use std::{borrow::Cow, time::Duration};

use kube::{
    Api, Client, Resource,
    api::{ObjectMeta, PostParams},
    core::NamespaceResourceScope,
};
use serde::Serialize;
use tokio::time::timeout;

use super::raw::Raw;

const CALL_DEADLINE: Duration = Duration::from_secs(20);

/// Bounds a whole call to the API server, the reading of its reply included.
pub async fn with_deadline<T>(call: impl Future<Output = kube::Result<T>>) -> kube::Result<T> {
    timeout(CALL_DEADLINE, call).await.map_err(|elapsed| kube::Error::Service(elapsed.into()))?
}

/// Replaces the whole status, unless the object has changed since `metadata` was read.
///
/// The API server takes everything but the status from the stored object, so nothing else is sent.
pub async fn replace_status<K>(
    client: &Client,
    metadata: &ObjectMeta,
    status: &impl Serialize,
) -> kube::Result<Raw<K>>
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
{
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Update<'a, S> {
        api_version: Cow<'a, str>,
        kind: Cow<'a, str>,
        metadata: ObjectMeta,
        status: S,
    }

    let update = Update {
        api_version: K::api_version(&()),
        kind: K::kind(&()),
        metadata: ObjectMeta {
            name: metadata.name.clone(),
            uid: metadata.uid.clone(),
            resource_version: metadata.resource_version.clone(),
            ..ObjectMeta::default()
        },
        status,
    };
    let name = metadata.name.as_deref().unwrap_or_default();
    let api = Api::namespaced(client.clone(), metadata.namespace.as_deref().unwrap_or_default());
    let params = PostParams { field_manager: Some("remotesql".into()), ..PostParams::default() };
    with_deadline(api.replace_subresource("status", name, &params, &update)).await
}
