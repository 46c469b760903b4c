//! Whether the statements' CRD is being deleted, which deletes every statement.
//!
//! The CRD says so before any statement goes, but reading it takes a cluster-wide right. Without
//! that, discovery tells anyone, a moment later: it stops offering `create` for the kind.

use std::time::Duration;

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::{Api, Client, CustomResourceExt, Resource};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::{api::RemoteStatement, controller::requests::with_deadline, plan::Crd};

/// How long after a statement's deletion was seen discovery is trusted to have caught up.
const DISCOVERY_LAG: Duration = Duration::from_millis(1500);
/// How long after a refusal the CRD is asked for again, since the right may have been granted.
const RETRY_READ_AFTER: Duration = Duration::from_mins(10);

pub struct CrdReader {
    client: Client,
    refused_at: Mutex<Option<Instant>>,
}

impl CrdReader {
    pub fn new(client: Client) -> Self {
        Self { client, refused_at: Mutex::default() }
    }

    /// For a statement whose deletion this process first saw at `seen_at`.
    pub async fn state(&self, seen_at: Instant) -> Crd {
        self.read(seen_at).await.unwrap_or_else(|error| {
            tracing::warn!(%error, "cannot tell whether the CRD is being deleted");
            Crd::Unknown
        })
    }

    async fn read(&self, seen_at: Instant) -> kube::Result<Crd> {
        let was_refused = self.refused_at.lock().is_some_and(|at| at.elapsed() < RETRY_READ_AFTER);
        if !was_refused {
            let api = Api::<CustomResourceDefinition>::all(self.client.clone());
            match with_deadline(api.get_metadata(RemoteStatement::crd_name())).await {
                Ok(crd) if crd.metadata.deletion_timestamp.is_some() => return Ok(Crd::Deleting),
                Ok(_) => return Ok(Crd::Present),
                Err(kube::Error::Api(status)) if status.is_forbidden() => {
                    *self.refused_at.lock() = Some(Instant::now());
                }
                Err(error) => return Err(error),
            }
        }
        if seen_at.elapsed() < DISCOVERY_LAG {
            return Ok(Crd::Unknown);
        }
        let api_version = RemoteStatement::api_version(&());
        let served = with_deadline(self.client.list_api_group_resources(&api_version)).await?;
        let kind = served.resources.iter().find(|it| it.name == RemoteStatement::plural(&()));
        Ok(match kind {
            Some(kind) if kind.verbs.iter().any(|verb| verb == "create") => Crd::Present,
            Some(_) => Crd::Deleting,
            None => Crd::Unknown,
        })
    }
}
