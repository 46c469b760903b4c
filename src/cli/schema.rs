//! `remotesql schema`: the JSON schema of a manifest, for editors and kubeconform.

use anyhow::{Context, Result};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::shared::terminal;
use crate::api;

#[derive(clap::Args)]
pub struct Args {
    /// The kind whose schema to print
    #[arg(value_parser = ["RemoteAccount", "RemoteStatement"], ignore_case = true)]
    kind: String,
}

pub fn print(args: &Args) -> Result<()> {
    terminal::print(&document(&args.kind)?)
}

fn document(kind: &str) -> Result<String> {
    let mut schema = of_manifest(kind)?;
    make_standard(&mut schema, false);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    Ok(format!("{schema:#}\n"))
}

/// A CRD's schema, with what Kubernetes adds to every kind. A manifest's status is ignored.
pub fn of_manifest(kind: &str) -> Result<Value> {
    let crd = api::crds().into_iter().find(|crd| crd.spec.names.kind.eq_ignore_ascii_case(kind));
    let spec = crd.with_context(|| format!("there is no kind {kind}"))?.spec;
    let version = &spec.versions[0];
    let mut schema = serde_json::to_value(&version.schema)?["openAPIV3Schema"].take();
    let fields = &mut schema["properties"];
    fields["apiVersion"] =
        json!({"type": "string", "enum": [format!("{}/{}", spec.group, version.name)]});
    fields["kind"] = json!({"type": "string", "enum": [spec.names.kind]});
    fields["metadata"] = metadata();
    fields["status"] = json!({"description": "Written by the operator."});
    schema["required"] = json!(["apiVersion", "kind", "metadata", "spec"]);
    Ok(schema)
}

/// Kubernetes' fields, of which only those that people write are described further.
fn metadata() -> Value {
    let all = SchemaSettings::draft07().into_generator().into_root_schema_for::<ObjectMeta>();
    let names =
        all.get("properties").and_then(Value::as_object).into_iter().flat_map(|it| it.keys());
    let mut fields: Value = names.map(|name| (name, json!({}))).collect();
    for text in ["name", "namespace"] {
        fields[text] = json!({"type": "string"});
    }
    for map in ["labels", "annotations"] {
        fields[map] = json!({"type": "object", "additionalProperties": {"type": "string"}});
    }
    fields["finalizers"] = json!({"type": "array", "items": {"type": "string"}});
    json!({"type": "object", "properties": fields, "required": ["name"]})
}

/// Says in plain JSON Schema what Kubernetes implies: an unknown field is refused, and an optional
/// one may be left without a value.
fn make_standard(schema: &mut Value, optional: bool) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords
        .retain(|key, _| !key.starts_with("x-kubernetes") && key != "nullable" && key != "format");
    if optional {
        if let Some(kind) = keywords.get_mut("type") {
            *kind = json!([kind.take(), "null"]);
        }
        if let Some(Value::Array(allowed)) = keywords.get_mut("enum") {
            allowed.push(Value::Null);
        }
    }
    for (keyword, optional) in [("items", false), ("additionalProperties", true)] {
        if let Some(inner) = keywords.get_mut(keyword) {
            make_standard(inner, optional);
        }
    }
    let required = keywords.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    if let Some(Value::Object(fields)) = keywords.get_mut("properties") {
        for (name, inner) in fields {
            make_standard(inner, !required.iter().any(|it| it == name));
        }
        keywords.insert("additionalProperties".to_owned(), false.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_schemas_folder_is_in_step_with_the_types() {
        for kind in ["remoteaccount", "remotestatement"] {
            let path = format!("{}/schemas/{kind}_v1alpha1.json", env!("CARGO_MANIFEST_DIR"));
            let in_step = std::fs::read_to_string(&path).unwrap() == document(kind).unwrap();
            assert!(in_step, "{path} is out of date; run `cargo xtask crds`");
        }
    }
}
