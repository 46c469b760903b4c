//! Replaces an object's status, unless the object has changed since it was read.
//!
//! Before Kubernetes 1.36, a PUT of status that leaves out a label or an annotation makes every field
//! manager lose its ownership of it, and server-side apply then never removes it. So a PUT carries
//! all the metadata. An object with kubectl's last-applied annotation, which is too large to keep,
//! gets a JSON patch instead. That costs the API server about a tenth more.

use std::{borrow::Cow, sync::Arc, time::Duration};

use http::{Method, header::CONTENT_TYPE};
use kube::{Client, Resource, api::ObjectMeta, core::NamespaceResourceScope};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::{sync::SetOnce, time::Instant};

use super::{
    crd_fields::OutdatedCrds,
    raw::{LAST_APPLIED, Raw},
    requests::{FIELD_MANAGER, with_deadline},
};

/// How long after a refusal the patch is tried again, since the right may have been granted.
const RETRY_PATCH_AFTER: Duration = Duration::from_mins(10);

/// Clones share what they have learned of the operator's rights and of the CRDs.
#[derive(Clone)]
pub struct StatusWriter {
    client: Client,
    patch_refused_at: Arc<Mutex<Option<Instant>>>,
    outdated: Arc<SetOnce<OutdatedCrds>>,
}

impl StatusWriter {
    pub fn new(client: Client) -> Self {
        Self { client, patch_refused_at: Arc::default(), outdated: Arc::default() }
    }

    /// Returns once a write has been refused for a field that the cluster's CRDs lack.
    pub async fn found_outdated_crds(&self) -> OutdatedCrds {
        self.outdated.wait().await.clone()
    }

    /// Under a role that may only `update` status, the ownership of the last-applied annotation is
    /// lost. `preflight` warns of that role.
    pub async fn write<K>(
        &self,
        metadata: &ObjectMeta,
        status: &impl Serialize,
    ) -> kube::Result<Raw<K>>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope>,
    {
        if !metadata.annotations.as_ref().is_some_and(|it| it.contains_key(LAST_APPLIED)) {
            return self.put(metadata, status).await;
        }
        let refused_at = *self.patch_refused_at.lock();
        if refused_at.is_none_or(|at| at.elapsed() >= RETRY_PATCH_AFTER) {
            match self.patch(metadata, status).await {
                Err(kube::Error::Api(refusal)) if refusal.is_forbidden() => {
                    *self.patch_refused_at.lock() = Some(Instant::now());
                }
                patched => return patched,
            }
        }
        let mut metadata = metadata.clone();
        metadata.annotations.get_or_insert_default().remove(LAST_APPLIED);
        self.put(&metadata, status).await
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
        self.send(Method::PATCH, "application/json-patch+json", metadata, &operations).await
    }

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
        self.send(Method::PUT, "application/json", metadata, &update).await
    }

    async fn send<K>(
        &self,
        method: Method,
        content_type: &str,
        metadata: &ObjectMeta,
        body: &impl Serialize,
    ) -> kube::Result<Raw<K>>
    where
        K: Resource<DynamicType = ()>,
    {
        let collection = K::url_path(&(), metadata.namespace.as_deref());
        let name = metadata.name.as_deref().unwrap_or_default();
        // Strict, so that a field that the CRD lacks is refused and not dropped.
        let options = format!("fieldManager={FIELD_MANAGER}&fieldValidation=Strict");
        let request = http::Request::builder()
            .method(method)
            .uri(format!("{collection}/{name}/status?{options}"))
            .header(CONTENT_TYPE, content_type)
            .body(serde_json::to_vec(body).map_err(kube::Error::SerdeError)?)
            .map_err(kube::Error::HttpError)?;
        let written = with_deadline(self.client.request(request)).await;
        if let Err(kube::Error::Api(refusal)) = &written
            && let Some(outdated) = OutdatedCrds::in_refusal(&refusal.message)
        {
            self.outdated.set(outdated.clone()).ok();
            // The refusal itself quotes the whole object, which does not belong in the log.
            return Err(kube::Error::Service(outdated.into()));
        }
        written
    }
}
