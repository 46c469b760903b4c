//! Replaces an object's status, unless the object has changed since it was read.
//!
//! The write is a JSON patch. Before Kubernetes 1.36, a PUT of status that leaves out a label or an
//! annotation makes every field manager lose its ownership of it, and server-side apply then never
//! removes it.

use std::{borrow::Cow, sync::Arc, time::Duration};

use http::header::CONTENT_TYPE;
use kube::{
    Api, Client, Resource,
    api::{ObjectMeta, PostParams},
    core::NamespaceResourceScope,
};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::time::Instant;

use super::{
    raw::Raw,
    requests::{FIELD_MANAGER, with_deadline},
};

/// How long after a refusal the patch is tried again, since the right may have been granted.
const RETRY_PATCH_AFTER: Duration = Duration::from_mins(10);

/// Clones share what they have learned of the operator's rights.
#[derive(Clone)]
pub struct StatusWriter {
    client: Client,
    patch_refused_at: Arc<Mutex<Option<Instant>>>,
}

impl StatusWriter {
    pub fn new(client: Client) -> Self {
        Self { client, patch_refused_at: Arc::default() }
    }

    /// Falls back to a PUT under a role that may only `update` status. `preflight` warns of that.
    pub async fn write<K>(
        &self,
        metadata: &ObjectMeta,
        status: &impl Serialize,
    ) -> kube::Result<Raw<K>>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        let refused_at = *self.patch_refused_at.lock();
        if refused_at.is_some_and(|at| at.elapsed() < RETRY_PATCH_AFTER) {
            return self.put(metadata, status).await;
        }
        match self.patch(metadata, status).await {
            Err(kube::Error::Api(refusal)) if refusal.is_forbidden() => {
                let written = self.put(metadata, status).await?;
                *self.patch_refused_at.lock() = Some(Instant::now());
                Ok(written)
            }
            patched => patched,
        }
    }

    async fn patch<K>(&self, metadata: &ObjectMeta, status: &impl Serialize) -> kube::Result<Raw<K>>
    where
        K: Resource<DynamicType = ()>,
    {
        #[derive(Serialize)]
        struct Operation<V> {
            op: &'static str,
            path: &'static str,
            value: V,
        }

        // Replacing the version gives 409 on a stale one, as a PUT does. A `test` would give 422.
        let version = &metadata.resource_version;
        let operations = (
            Operation { op: "replace", path: "/metadata/resourceVersion", value: version },
            Operation { op: "replace", path: "/metadata/uid", value: &metadata.uid },
            Operation { op: "add", path: "/status", value: status },
        );
        let collection = K::url_path(&(), metadata.namespace.as_deref());
        let name = metadata.name.as_deref().unwrap_or_default();
        let request = http::Request::patch(format!(
            "{collection}/{name}/status?fieldManager={FIELD_MANAGER}"
        ))
        .header(CONTENT_TYPE, "application/json-patch+json")
        .body(serde_json::to_vec(&operations).map_err(kube::Error::SerdeError)?)
        .map_err(kube::Error::HttpError)?;
        with_deadline(self.client.request(request)).await
    }

    /// Sends all the metadata that the operator keeps, so that only the ownership of kubectl's
    /// last-applied annotation is lost.
    async fn put<K>(&self, metadata: &ObjectMeta, status: &impl Serialize) -> kube::Result<Raw<K>>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Update<'a, S> {
            api_version: Cow<'a, str>,
            kind: Cow<'a, str>,
            metadata: &'a ObjectMeta,
            status: S,
        }

        let update =
            Update { api_version: K::api_version(&()), kind: K::kind(&()), metadata, status };
        let name = metadata.name.as_deref().unwrap_or_default();
        let namespace = metadata.namespace.as_deref().unwrap_or_default();
        let api = Api::namespaced(self.client.clone(), namespace);
        let params =
            PostParams { field_manager: Some(FIELD_MANAGER.into()), ..PostParams::default() };
        with_deadline(api.replace_subresource("status", name, &params, &update)).await
    }
}
