//! The rules that Kubernetes has for the metadata of every object.

use serde_json::Value;

use super::Fault;
use crate::{
    api::keys,
    cli::{
        documents::{Field, did_you_mean},
        shared::args,
    },
};

/// Of all annotations together.
const MAX_ANNOTATION_BYTES: usize = 256 << 10;
const WORD: &str =
    "at most 63 letters, digits, '-', '_' and '.', with a letter or digit at each end";

pub fn faults(object: &Value) -> Vec<Fault> {
    let (metadata, at) = (&object["metadata"], Field::parse("metadata"));
    let mut faults = Vec::new();
    if let Some(Err(rule)) = metadata["name"].as_str().map(args::object_name) {
        faults.push((at.key("name"), format!("{rule}, and at most 253 characters")));
    }
    if metadata["namespace"].as_str().is_some_and(|it| !args::is_namespace(it)) {
        let rule = "a namespace has at most 63 lower-case letters and digits, joined by '-'";
        faults.push((at.key("namespace"), rule.to_owned()));
    }
    let bad_key = format!("a key is an optional domain and '/', and then {WORD}");
    for (key, value) in texts(&metadata["labels"]) {
        if !is_key(key) {
            faults.push((at.key("labels").key(key), bad_key.clone()));
        } else if !value.is_empty() && !is_word(value) {
            faults.push((at.key("labels").key(key), format!("a label's value has {WORD}")));
        }
    }
    let mut bytes = 0;
    for (key, value) in texts(&metadata["annotations"]) {
        bytes += key.len() + value.len();
        if !is_key(&key.to_lowercase()) {
            faults.push((at.key("annotations").key(key), bad_key.clone()));
        }
    }
    if bytes > MAX_ANNOTATION_BYTES {
        faults.push((at.key("annotations"), "are over 256 KiB together".to_owned()));
    }
    faults
}

/// What Kubernetes accepts, but the author cannot have meant.
pub fn doubts(object: &Value) -> Vec<Fault> {
    let mut doubts = Vec::new();
    let known = || keys::ANNOTATIONS.iter().map(|(key, _)| *key);
    for (key, value) in texts(&object["metadata"]["annotations"]) {
        let at = Field::parse("metadata.annotations").key(key);
        if key.to_lowercase().starts_with("remotesql") && !known().any(|it| it == key) {
            doubts.push((at, format!("the operator ignores it{}", did_you_mean(key, known()))));
        } else if key == keys::ABANDON && !["true", "false", ""].contains(&value) {
            doubts.push((at, "only \"true\" skips onDelete".to_owned()));
        }
    }
    if object["spec"].to_string().len() > MAX_ANNOTATION_BYTES {
        let why = "is over 256 KiB, so kubectl applies it only with --server-side";
        doubts.push((Field::parse("spec"), why.to_owned()));
    }
    doubts
}

fn texts(map: &Value) -> impl Iterator<Item = (&str, &str)> {
    let entries = map.as_object().into_iter().flatten();
    entries.filter_map(|(key, value)| Some((key.as_str(), value.as_str()?)))
}

fn is_key(key: &str) -> bool {
    match key.split_once('/') {
        Some((domain, name)) => args::object_name(domain).is_ok() && is_word(name),
        None => is_word(key),
    }
}

fn is_word(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric();
    text.len() <= 63
        && text.starts_with(is_plain)
        && text.ends_with(is_plain)
        && text.chars().all(|c| is_plain(c) || "-_.".contains(c))
}
