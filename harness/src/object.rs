//! A Kubernetes object as JSON, with short ways to the fields that tests read most.

use std::{fmt, ops::Deref};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::Value;

use crate::OrFail;

/// A text field that is absent reads as empty.
#[derive(Clone, PartialEq, Eq)]
pub struct Object(pub Value);

impl Object {
    pub fn name(&self) -> &str {
        text(&self["metadata"]["name"])
    }

    pub fn status(&self) -> &Value {
        &self["status"]
    }

    pub fn phase(&self) -> &str {
        text(&self.status()["phase"])
    }

    pub fn run(&self) -> &Value {
        &self.status()["run"]
    }

    pub fn run_id(&self) -> &str {
        text(&self.run()["id"])
    }

    pub fn rows(&self) -> &Value {
        &self.status()["result"]["rows"]
    }

    pub fn condition(&self, kind: &str) -> Option<&Value> {
        self.status()["conditions"].as_array()?.iter().find(|condition| condition["type"] == kind)
    }

    /// That of the Ready condition.
    pub fn reason(&self) -> &str {
        self.condition("Ready").map_or("", |ready| text(&ready["reason"]))
    }

    /// That of the Ready condition.
    pub fn message(&self) -> &str {
        self.condition("Ready").map_or("", |ready| text(&ready["message"]))
    }

    /// Whether status speaks of the spec as it stands.
    pub fn is_observed(&self) -> bool {
        self.status()["observedGeneration"] == self["metadata"]["generation"]
    }

    /// Whether it is Ready or Stalled, so that the operator has no more to do.
    pub fn has_ended(&self) -> bool {
        let holds = |kind| self.condition(kind).is_some_and(|found| found["status"] == "True");
        self.is_observed() && (holds("Ready") || holds("Stalled"))
    }

    /// One value of a ConfigMap or a Secret.
    #[track_caller]
    pub fn data(&self, key: &str) -> String {
        let Some(stored) = self["data"][key].as_str() else { panic!("no key {key} in {self:?}") };
        if self["kind"] != "Secret" {
            return stored.to_owned();
        }
        let bytes = BASE64_STANDARD.decode(stored).or_fail("decode a Secret");
        String::from_utf8(bytes).or_fail("read a Secret as text")
    }
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// Applies a JSON merge patch: maps are merged, and null removes.
pub(crate) fn merge(target: &mut Value, patch: Value) {
    match (target, patch) {
        (Value::Object(fields), Value::Object(changes)) => {
            for (key, change) in changes {
                if change.is_null() {
                    fields.remove(&key);
                } else {
                    merge(fields.entry(key).or_insert(Value::Null), change);
                }
            }
        }
        (target, patch) => *target = patch,
    }
}

impl Deref for Object {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.0
    }
}

/// As `kubectl get -o yaml` shows it, and cut where it is huge.
impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = self.0.clone();
        merge(&mut shown, serde_json::json!({"metadata": {"managedFields": null}}));
        let yaml = serde_saphyr::to_string(&shown).map_err(|_| fmt::Error)?;
        yaml.lines().take(200).try_for_each(|line| write!(f, "\n{line:.600}"))
    }
}
