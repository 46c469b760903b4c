//! What applying a manifest makes of a live statement.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use serde_json::Value;

use crate::api::RemoteStatement;

const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

/// The statement as the operator would then see it. `written` is the manifest before defaults.
///
/// An apply removes only what an earlier apply set. So an annotation or a suspension that a
/// person set by hand stays.
pub fn over(
    live: Option<&RemoteStatement>,
    mut manifest: RemoteStatement,
    written: &Value,
) -> RemoteStatement {
    let Some(live) = live else {
        manifest.metadata.generation = Some(1);
        manifest.metadata.creation_timestamp = Some(Time(jiff::Timestamp::now()));
        return RemoteStatement { status: None, ..manifest };
    };
    let mut merged = live.clone();
    merged.annotations_mut().retain(|key, _| !was_applied(live, &["metadata", "annotations", key]));
    merged.annotations_mut().extend(manifest.annotations().clone());
    if written["spec"]["suspend"].is_null() && !was_applied(live, &["spec", "suspend"]) {
        manifest.spec.suspend = live.spec.suspend;
    }
    if merged.spec != manifest.spec {
        merged.spec = manifest.spec;
        merged.metadata.generation = live.metadata.generation.map(|generation| generation + 1);
    }
    merged
}

/// Whether an apply set this field, on the client's side or on the server's.
fn was_applied(live: &RemoteStatement, path: &[&str]) -> bool {
    let has = |object: &Value, prefix: &str| {
        path.iter().try_fold(object, |inner, key| inner.get(format!("{prefix}{key}"))).is_some()
    };
    let by_client = live.annotations().get(LAST_APPLIED).and_then(|text| text.parse().ok());
    let mut by_server = live
        .managed_fields()
        .iter()
        .filter(|entry| entry.operation.as_deref() == Some("Apply"))
        .filter_map(|entry| entry.fields_v1.as_ref());
    by_client.is_some_and(|object| has(&object, "")) || by_server.any(|it| has(&it.0, "f:"))
}
