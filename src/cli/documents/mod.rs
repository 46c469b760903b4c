//! The manifests that `validate` and `diff` are given, read as kubectl reads them.

mod field;
mod files;
mod findings;
mod json;
mod kinds;
#[cfg(test)]
mod tests;
mod tree;
mod yaml;

use std::{collections::BTreeMap, path::PathBuf};

use serde_json::Value;

pub use self::{
    field::{Field, Step},
    findings::{Finding, Findings, Level, did_you_mean, nearest},
    kinds::Kind,
};
use self::{
    files::File,
    tree::{Budget, Node},
};
use crate::api::ObjectKey;

#[derive(clap::Args)]
pub struct Paths {
    /// A manifest, a folder with its subfolders, a kustomization, or `-` for standard input. Repeatable
    #[arg(
        short,
        long,
        visible_alias = "filename",
        short_alias = 'k',
        value_name = "PATH",
        required = true
    )]
    file: Vec<PathBuf>,
}

/// One object of a kind that bears on what runs.
pub struct Document {
    pub kind: Kind,
    pub key: ObjectKey,
    pub object: Value,
    file: File,
    node: Node,
}

#[derive(Default)]
pub struct Documents {
    /// In the order of the files. Several may have one name, which is a mistake.
    pub all: Vec<Document>,
    first: BTreeMap<(Kind, ObjectKey), usize>,
}

impl Document {
    pub fn title(&self) -> String {
        format!("{}: {} {}", self.file.place(self.node.line), self.kind.name(), self.key.name)
    }

    pub fn finding(&self, level: Level, field: &Field, message: impl Into<String>) -> Finding {
        let namespace = self.node.get("metadata").and_then(|metadata| metadata.text("namespace"));
        let name = if namespace.is_some() { self.key.to_string() } else { self.key.name.clone() };
        let mut about = format!("{} {name}", self.kind.name()).trim_end().to_owned();
        if !field.steps().is_empty() {
            about = format!("{about}: {field}");
        }
        let message = format!("{about}: {}", message.into());
        self.file.finding(level, self.node.line_of(field), message)
    }
}

impl Documents {
    /// Reads all that can be read. Objects that name no namespace get `namespace`.
    pub fn read(paths: &Paths, namespace: &str, findings: &mut Findings) -> Self {
        let mut documents = Self::default();
        for file in files::find(&paths.file, findings) {
            match file.read() {
                Ok(text) => {
                    for node in parse(&text, &file, findings) {
                        documents.add(node, None, &file, namespace, findings);
                    }
                }
                Err(error) => findings.push(file.failure(&error)),
            }
        }
        documents
    }

    pub fn get(&self, kind: Kind, key: &ObjectKey) -> Option<&Document> {
        self.first.get(&(kind, key.clone())).map(|index| &self.all[*index])
    }

    /// The names of one kind in one namespace.
    pub fn names(&self, kind: Kind, namespace: &str) -> impl Iterator<Item = &str> {
        let from = self.first.range((kind, ObjectKey::new(namespace, ""))..).map(|(id, _)| id);
        from.take_while(move |id| id.0 == kind && id.1.namespace == namespace)
            .map(|(_, key)| key.name.as_str())
    }

    fn add(
        &mut self,
        node: Node,
        list: Option<&Node>,
        file: &File,
        namespace: &str,
        findings: &mut Findings,
    ) {
        if let Some(items) = node.items() {
            for item in items {
                self.add(item.clone(), Some(&node), file, namespace, findings);
            }
            return;
        }
        let kind = match kinds::identify(&node, list) {
            Ok(Some(kind)) => kind,
            Ok(None) => return,
            Err((level, line, why)) => return findings.push(file.finding(level, line, why)),
        };
        let named = |key| node.get("metadata")?.text(key).filter(|text| !text.is_empty());
        let key = ObjectKey::new(
            named("namespace").unwrap_or(namespace),
            named("name").unwrap_or_default(),
        );
        let mut object = node.to_value();
        object["apiVersion"] = kind.api_version().into();
        object["kind"] = kind.name().into();
        if let Some(metadata) = object.get_mut("metadata").and_then(Value::as_object_mut) {
            if metadata.get("namespace").is_none_or(|given| given.is_null() || given == "") {
                metadata.insert("namespace".to_owned(), namespace.into());
            }
            metadata.iter_mut().for_each(empty_for_null);
        }
        if let Some(fields) = object.as_object_mut() {
            // A manifest may come from `kubectl get`, and the API server ignores its status.
            fields.remove("status");
            fields.iter_mut().for_each(empty_for_null);
        }
        self.insert(Document { kind, key, object, file: file.clone(), node }, findings);
    }

    fn insert(&mut self, document: Document, findings: &mut Findings) {
        for (field, line) in document.node.repeated_keys() {
            let why =
                format!("is also set on line {line}; kubectl keeps the last, and Flux refuses it");
            findings.push(document.finding(Level::Warning, &field, why));
        }
        if let Some(first) = self.get(document.kind, &document.key) {
            let (same, here, there) =
                (first.object == document.object, &document.file, &first.file);
            // Overlays of one base repeat its objects, and so do folders that share a ConfigMap.
            if same && (here.is_built || there.is_built || !document.kind.is_ours()) {
                return;
            }
            let (here, there) = (here.place(document.node.line), there.place(first.node.line));
            let why = if same {
                format!("is a duplicate of the one at {there}; remove one")
            } else {
                format!(
                    "is a duplicate, and the object differs between {there} and {here}; \
                     one would overwrite the other, so rename or remove one"
                )
            };
            findings.push(document.finding(Level::Error, &Field::parse("metadata.name"), why));
        } else if !document.key.name.is_empty() {
            self.first.insert((document.kind, document.key.clone()), self.all.len());
        }
        self.all.push(document);
    }
}

/// In Kubernetes' own maps of text, a key without a value holds empty text.
fn empty_for_null((name, map): (&String, &mut Value)) {
    if ["labels", "annotations", "data", "binaryData", "stringData"].contains(&name.as_str()) {
        for value in map.as_object_mut().into_iter().flat_map(|map| map.values_mut()) {
            if value.is_null() {
                *value = "".into();
            }
        }
    }
}

/// A file's documents. One that is broken does not hide the others.
fn parse(text: &str, file: &File, findings: &mut Findings) -> Vec<Node> {
    let (mut nodes, mut budget) = (Vec::new(), Budget::default());
    for (first_line, document) in yaml::split(text) {
        // Text that only starts like JSON may still be YAML.
        if first_line == 1
            && let Some(objects) = json::stream(document)
        {
            nodes.extend(objects);
            continue;
        }
        match yaml::parse(document, first_line, &mut budget) {
            Ok(node) => nodes.extend(node),
            Err((line, why)) => findings.push(file.finding(Level::Error, line, why)),
        }
        if budget.is_spent() {
            break;
        }
    }
    nodes
}
