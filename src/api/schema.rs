use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    CustomResourceDefinition, JSON,
};
use kube::CustomResourceExt;

use super::{RemoteAccount, RemoteStatement, unobserved};

/// Deleting a CRD deletes every object of it, so each GitOps tool is told to leave ours alone.
const NEVER_PRUNE: [(&str, &str); 3] = [
    ("argocd.argoproj.io/sync-options", "Prune=false,Delete=false"),
    ("helm.sh/resource-policy", "keep"),
    ("kustomize.toolkit.fluxcd.io/prune", "disabled"),
];

/// The definitions of both resources.
pub fn crds() -> [CustomResourceDefinition; 2] {
    [RemoteAccount::crd(), RemoteStatement::crd()].map(|mut crd| {
        crd.metadata.annotations =
            Some(NEVER_PRUNE.map(|(key, value)| (key.into(), value.into())).into());
        let versions = crd.spec.versions.iter_mut();
        let roots = versions.filter_map(|v| v.schema.as_mut()?.open_api_v3_schema.as_mut());
        for status in roots.filter_map(|root| root.properties.as_mut()?.get_mut("status")) {
            // A default on the inner field would do nothing while `status` itself is absent.
            status.default = Some(JSON(serde_json::json!({"observedGeneration": unobserved()})));
            status.nullable = None;
            // Status is only ever replaced whole, so tracking its fields' owners is wasted bytes.
            status.x_kubernetes_map_type = Some("atomic".to_owned());
        }
        crd
    })
}
