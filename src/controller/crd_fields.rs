//! Whether the cluster's CRDs know every field of this version.
//!
//! Under an earlier version's CRDs the API server drops new fields in silence, and status would
//! forget what has run. Reading a CRD takes a cluster-wide right, but its published schema is open to
//! everyone who is signed in.

use std::collections::BTreeMap;

use kube::{Client, Resource};
use serde::Deserialize;

use super::requests::with_deadline;
use crate::api::{self, RemoteStatement};

const FIELDS_SHOWN: usize = 4;

/// Names some of the fields that are missing.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "the cluster's CRDs are older than this version of remotesql, and lack {0}; upgrade them with \
     `remotesql crds | kubectl apply --server-side --force-conflicts -f -`, or with the Helm chart \
     and crds.install=true"
)]
pub struct OutdatedCrds(String);

impl OutdatedCrds {
    /// Reads the API server's refusal of a write with `fieldValidation=Strict`.
    pub fn in_refusal(message: &str) -> Option<Self> {
        let (_, fields) = message.rsplit_once("strict decoding error: ")?;
        let (first, _) = fields.strip_prefix("unknown field \"")?.split_once('"')?;
        first.starts_with("status.").then(|| Self(first.to_owned()))
    }
}

/// A schema, less everything but the names of its fields.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Fields {
    properties: BTreeMap<String, Self>,
    items: Option<Box<Self>>,
}

impl Fields {
    fn missing_from(&self, served: &Self, path: &str, missing: &mut Vec<String>) {
        for (name, ours) in &self.properties {
            let path = format!("{path}.{name}");
            match served.properties.get(name) {
                Some(theirs) => ours.missing_from(theirs, &path, missing),
                None => missing.push(path),
            }
        }
        if let Some((ours, theirs)) = self.items.as_ref().zip(served.items.as_ref()) {
            ours.missing_from(theirs, path, missing);
        }
    }
}

#[derive(Deserialize)]
struct Document {
    components: Components,
}

#[derive(Deserialize)]
struct Components {
    /// By names such as `dev.remotesql.v1alpha1.RemoteAccount`.
    schemas: BTreeMap<String, Fields>,
}

/// A schema that is not published, or not yet, passes. Each write of status is checked as well.
pub async fn check(client: &Client) -> Result<(), OutdatedCrds> {
    let served = match served_schemas(client).await {
        Ok(served) => served,
        Err(error) => {
            tracing::debug!(%error, "cannot read the CRDs' schemas");
            return Ok(());
        }
    };
    let mut missing = Vec::new();
    for crd in api::crds() {
        let kind = &crd.spec.names.kind;
        let theirs = served.iter().find(|(name, _)| name.rsplit('.').next() == Some(kind));
        let ours = crd.spec.versions.first().and_then(|version| {
            let schema = version.schema.as_ref()?.open_api_v3_schema.as_ref()?;
            serde_json::from_slice::<Fields>(&serde_json::to_vec(schema).ok()?).ok()
        });
        if let Some((ours, (_, theirs))) = ours.zip(theirs) {
            ours.missing_from(theirs, kind, &mut missing);
        }
    }
    match missing.len() {
        0 => Ok(()),
        1..=FIELDS_SHOWN => Err(OutdatedCrds(missing.join(", "))),
        count => {
            let first = missing[..FIELDS_SHOWN].join(", ");
            Err(OutdatedCrds(format!("{first} and {} more", count - FIELDS_SHOWN)))
        }
    }
}

async fn served_schemas(client: &Client) -> kube::Result<BTreeMap<String, Fields>> {
    let path = format!("/openapi/v3/apis/{}", RemoteStatement::api_version(&()));
    let request = http::Request::get(path).body(Vec::new()).map_err(kube::Error::HttpError)?;
    Ok(with_deadline(client.request::<Document>(request)).await?.components.schemas)
}
