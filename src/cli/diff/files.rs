//! Finding the manifests in files, folders and kustomizations.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::{
    api::ObjectKey,
    cli::shared::{args, disk},
};

const KUSTOMIZATIONS: [&str; 3] = ["kustomization.yaml", "kustomization.yml", "Kustomization"];
const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// The kinds that bear on what runs, and the start of their `apiVersion`.
const KINDS: [(&str, &str); 4] = [
    ("RemoteStatement", "remotesql.dev/"),
    ("RemoteAccount", "remotesql.dev/"),
    ("ConfigMap", "v1"),
    ("Secret", "v1"),
];

pub struct Document {
    pub file: PathBuf,
    pub object: Value,
}

/// By kind, namespace and name.
pub type Documents = BTreeMap<(&'static str, ObjectKey), Document>;

/// Objects that name no namespace get `namespace`.
pub fn read(paths: &[PathBuf], namespace: &str) -> Result<Documents> {
    let mut texts = Vec::new();
    for path in paths {
        gather(path, &mut texts)?;
    }
    let mut documents = Documents::new();
    for (file, text) in texts {
        let objects = parse(&text).with_context(|| {
            format!(
                "{} is not YAML; render a template first, and pipe it to `-f -`",
                file.display()
            )
        })?;
        for object in objects {
            let document = Document { file: file.clone(), object };
            add(&mut documents, document, namespace)?;
        }
    }
    Ok(documents)
}

fn gather(path: &Path, texts: &mut Vec<(PathBuf, String)>) -> Result<()> {
    if KUSTOMIZATIONS.iter().any(|name| path.ends_with(name)) && path.is_file() {
        texts.push((path.to_owned(), kustomize(&Path::new(".").join(path.with_file_name("")))?));
    } else if !path.is_dir() {
        texts.push((path.to_owned(), disk::read_text(path)?));
    } else if KUSTOMIZATIONS.iter().any(|name| path.join(name).is_file()) {
        texts.push((path.to_owned(), kustomize(&Path::new(".").join(path))?));
    } else {
        for entry in disk::entries(path)? {
            let extension = entry.extension().unwrap_or_default();
            if entry.is_dir()
                || EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
            {
                gather(&entry, texts)?;
            }
        }
    }
    Ok(())
}

fn kustomize(folder: &Path) -> Result<String> {
    let failure = || {
        let folder = folder.display();
        format!(
            "cannot build {folder}; try `kustomize build {folder} | kubectl remotesql diff -f -`"
        )
    };
    let built =
        Command::new("kubectl").arg("kustomize").arg(folder).output().with_context(failure)?;
    ensure!(
        built.status.success(),
        "{}: {}",
        failure(),
        String::from_utf8_lossy(&built.stderr).trim()
    );
    Ok(String::from_utf8(built.stdout)?)
}

fn parse(text: &str) -> Result<Vec<Value>> {
    // A snippet could quote a Secret, and the budget is too small for a thousand migrations.
    let options = serde_saphyr::options! { with_snippet: false, budget: None };
    let documents: Vec<Value> = serde_saphyr::from_multiple_with_options(text, options)?;
    let unlist = |mut document: Value| match document.get_mut("items").map(Value::take) {
        Some(Value::Array(items)) => items,
        _ => vec![document],
    };
    Ok(documents.into_iter().flat_map(unlist).collect())
}

fn add(documents: &mut Documents, mut document: Document, namespace: &str) -> Result<()> {
    let Document { file, object } = &mut document;
    let version = object["apiVersion"].as_str().unwrap_or_default();
    let known =
        KINDS.iter().find(|(kind, group)| object["kind"] == *kind && version.starts_with(group));
    let Some((kind, _)) = known else { return Ok(()) };
    let file = file.display();
    let metadata = &object["metadata"];
    let Some(name) = metadata["name"].as_str() else {
        bail!("{file}: a {kind} has no metadata.name")
    };
    let key = ObjectKey::new(metadata["namespace"].as_str().unwrap_or(namespace), name);
    if let Err(rule) = args::object_name(&key.name).and(args::object_name(&key.namespace)) {
        bail!("{file}: {kind} {key}: {rule}");
    }
    object["metadata"]["namespace"] = key.namespace.clone().into();
    let id = (*kind, key);
    if let Some(first) = documents.get(&id).filter(|first| first.object != *object) {
        let (key, first) = (&id.1, first.file.display());
        bail!("{kind} {key} differs between {first} and {file}; name only the one that is applied");
    }
    documents.insert(id, document);
    Ok(())
}
