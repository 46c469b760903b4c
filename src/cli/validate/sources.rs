//! A statement's inputs without a cluster: their values where the files have them, and otherwise
//! stand-ins that suit their types.

use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;

use crate::{
    api::{KeyRef, ObjectKey, RemoteStatementSpec, State},
    cli::documents::{Documents, Kind},
    plan::{self, Input, Inputs, Source},
};

/// No object has this name, so it can mark a stand-in, whose key is its value.
const STAND_IN: &str = "";

pub struct Sources<'a> {
    pub documents: &'a Documents,
    /// A Secret's value is slow to take in, so that is done once.
    secrets: BTreeMap<Vec<u8>, Result<Input, State>>,
}

impl<'a> Sources<'a> {
    pub fn new(documents: &'a Documents) -> Self {
        Self { documents, secrets: BTreeMap::new() }
    }

    /// The value of a key, if the files hold it in the clear.
    pub fn value(&self, kind: Kind, namespace: &str, at: &KeyRef) -> Option<Vec<u8>> {
        let object = &self.documents.get(kind, &ObjectKey::new(namespace, &at.name))?.object;
        if object.get("sops").is_some() {
            return None;
        }
        let (plain, encoded) =
            if kind == Kind::Secret { ("stringData", "data") } else { ("data", "binaryData") };
        match object[plain][&at.key].as_str() {
            Some(text) => Some(text.into()),
            None => STANDARD.decode(object[encoded][&at.key].as_str()?.replace('\n', "")).ok(),
        }
    }

    /// Points each reference that cannot be followed at a stand-in.
    pub fn stand_in(&self, namespace: &str, spec: &mut Value) {
        if let Some(from) = spec.get_mut("sqlFrom") {
            self.redirect(namespace, from, "SELECT 1");
        }
        for list in ["bindings", "variables"] {
            for item in spec.get_mut(list).and_then(Value::as_array_mut).into_iter().flatten() {
                let sample = sample(item["type"].as_str().unwrap_or_default());
                if let Some(from) = item.get_mut("valueFrom") {
                    self.redirect(namespace, from, sample);
                }
            }
        }
    }

    fn redirect(&self, namespace: &str, from: &mut Value, sample: &str) {
        // A Secret stays a Secret, since the operator has rules for statements that use one.
        let (field, kind) = match from.get("secretKeyRef") {
            Some(_) => ("secretKeyRef", Kind::Secret),
            None => ("configMapKeyRef", Kind::ConfigMap),
        };
        let at = serde_json::from_value(from[field].clone()).ok();
        if at.and_then(|at| self.value(kind, namespace, &at)).is_none() {
            *from = serde_json::json!({field: {"name": STAND_IN, "key": sample}});
        }
    }

    pub fn inputs(&mut self, namespace: &str, spec: &RemoteStatementSpec) -> Inputs {
        let mut inputs = Inputs::new();
        for source in plan::sources(spec) {
            let bytes = |kind, at: &KeyRef| {
                self.value(kind, namespace, at).unwrap_or_else(|| at.key.clone().into())
            };
            let input = match &source {
                Source::ConfigMap(at) => Input::from_config_map(&bytes(Kind::ConfigMap, at)),
                Source::Secret(at) => {
                    let entry = self.secrets.entry(bytes(Kind::Secret, at));
                    entry
                        .or_insert_with_key(|it| Input::from_secret(it, &ObjectKey::default()))
                        .clone()
                }
                Source::Cell(_) => continue,
            };
            inputs.insert(source, input);
        }
        inputs
    }
}

/// A value of a binding's or variable's type.
fn sample(kind: &str) -> &'static str {
    match kind {
        "Boolean" => "true",
        "Date" => "2000-01-01",
        "Time" => "00:00:00",
        "Timestamp" => "2000-01-01T00:00:00",
        "Identifier" => "NAME",
        _ => "10",
    }
}
