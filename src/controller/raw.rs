//! Objects whose spec and status stay JSON text, so that one that cannot be decoded stops no list.

use std::{borrow::Cow, collections::BTreeMap, fmt, marker::PhantomData};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{OwnerReference, Time};
use kube::{Resource, api::ObjectMeta};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// Where `kubectl apply` keeps a second copy of the object.
pub const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

/// A `K` that always decodes.
///
/// [`RawValue`] needs the JSON text itself. kube hands it over in lists, and in watch events as
/// long as `type` precedes `object`, which is the order in which API servers write them.
#[derive(Deserialize)]
#[serde(bound = "")]
pub struct Raw<K> {
    /// Without `managedFields`, and with the last-applied annotation emptied.
    #[serde(deserialize_with = "lean_metadata")]
    pub metadata: ObjectMeta,
    pub spec: Option<Box<RawValue>>,
    pub status: Option<Box<RawValue>>,
    #[serde(skip)]
    resource: PhantomData<fn() -> K>,
}

/// A `resourceVersion` as a number. Those of one kind of object can be compared.
pub fn version(text: Option<&str>) -> u64 {
    text.and_then(|text| text.parse().ok()).unwrap_or_default()
}

/// Skips `managedFields` unparsed: it is often the larger half of an object.
fn lean_metadata<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ObjectMeta, D::Error> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Lean {
        name: Option<String>,
        generate_name: Option<String>,
        namespace: Option<String>,
        uid: Option<String>,
        resource_version: Option<String>,
        generation: Option<i64>,
        creation_timestamp: Option<Time>,
        deletion_timestamp: Option<Time>,
        labels: Option<BTreeMap<String, String>>,
        annotations: Option<BTreeMap<String, String>>,
        finalizers: Option<Vec<String>>,
        owner_references: Option<Vec<OwnerReference>>,
    }

    let mut lean = Lean::deserialize(deserializer)?;
    if let Some(copy) = lean.annotations.as_mut().and_then(|it| it.get_mut(LAST_APPLIED)) {
        *copy = String::new();
    }
    Ok(ObjectMeta {
        name: lean.name,
        generate_name: lean.generate_name,
        namespace: lean.namespace,
        uid: lean.uid,
        resource_version: lean.resource_version,
        generation: lean.generation,
        creation_timestamp: lean.creation_timestamp,
        deletion_timestamp: lean.deletion_timestamp,
        labels: lean.labels,
        annotations: lean.annotations,
        finalizers: lean.finalizers,
        owner_references: lean.owner_references,
        ..ObjectMeta::default()
    })
}

impl<K> Clone for Raw<K> {
    fn clone(&self) -> Self {
        Self {
            metadata: self.metadata.clone(),
            spec: self.spec.clone(),
            status: self.status.clone(),
            resource: PhantomData,
        }
    }
}

/// Leaves out the spec and status, which hold users' values.
impl<K> fmt::Debug for Raw<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Raw").field("metadata", &self.metadata).finish_non_exhaustive()
    }
}

impl<K: Resource<DynamicType = ()>> Resource for Raw<K> {
    type DynamicType = ();
    type Scope = K::Scope;

    fn kind(dynamic: &()) -> Cow<'_, str> {
        K::kind(dynamic)
    }

    fn group(dynamic: &()) -> Cow<'_, str> {
        K::group(dynamic)
    }

    fn version(dynamic: &()) -> Cow<'_, str> {
        K::version(dynamic)
    }

    fn plural(dynamic: &()) -> Cow<'_, str> {
        K::plural(dynamic)
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}

#[cfg(test)]
mod tests {
    use kube::api::{ObjectList, WatchEvent};

    use super::*;
    use crate::api::RemoteAccount;

    const OBJECT: &str = r#"{"apiVersion":"remotesql.dev/v1alpha1","kind":"RemoteAccount",
        "metadata":{"name":"a","managedFields":[{"manager":"kubectl"}],
            "annotations":{"kubectl.kubernetes.io/last-applied-configuration":"{}","kept":"1"}},
        "spec":{"account":7}}"#;

    fn assert_raw_and_lean(object: &Raw<RemoteAccount>) {
        assert_eq!(object.spec.as_ref().unwrap().get(), r#"{"account":7}"#);
        assert!(object.status.is_none());
        assert_eq!(object.metadata.managed_fields, None);
        let annotations = [("kept".into(), "1".into()), (LAST_APPLIED.into(), String::new())];
        assert_eq!(object.metadata.annotations, Some(annotations.into()));
    }

    #[test]
    fn a_spec_of_the_wrong_shape_passes_through_a_list() {
        let list =
            format!(r#"{{"apiVersion":"v1","items":[{OBJECT}],"kind":"L","metadata":{{}}}}"#);
        let list: ObjectList<Raw<RemoteAccount>> = serde_json::from_str(&list).unwrap();
        assert_raw_and_lean(&list.items[0]);
    }

    #[test]
    fn a_spec_of_the_wrong_shape_passes_through_a_watch_event() {
        let event = format!(r#"{{"type":"ADDED","object":{OBJECT}}}"#);
        let WatchEvent::Added(object) = serde_json::from_str(&event).unwrap() else {
            panic!("not the event that was written");
        };
        assert_raw_and_lean(&object);
    }
}
