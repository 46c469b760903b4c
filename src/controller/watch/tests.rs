use std::{sync::Arc, time::Duration};

use axum::Router;
use http::{StatusCode, Uri};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::*;

/// The first `count` changes, from a server that expects requests with these queries in turn.
async fn changes(script: Vec<(&'static str, u16, String)>, count: usize) -> Vec<String> {
    let script = Arc::new(Mutex::new(script.into_iter()));
    let server = Router::new().fallback(async move |uri: Uri| {
        let (query, status, body) = script.lock().next().unwrap();
        assert!(uri.query().unwrap().contains(query), "{uri} lacks {query}");
        (StatusCode::from_u16(status).unwrap(), body)
    });
    let changes = watch::<ConfigMap>(&Client::new(server, "a"), &[], None).take(count);
    let told = changes.map(|change| match change {
        Change::Applied { object, listed: true } => format!("listed {}", object.name_any()),
        Change::Applied { object, listed: false } => format!("changed {}", object.name_any()),
        Change::Deleted(key) => format!("deleted {}", key.name),
        Change::Synced => "synced".to_owned(),
    });
    timeout(Duration::from_secs(20), told.collect()).await.unwrap()
}

fn object(name: &str) -> Value {
    json!({"metadata": {"namespace": "a", "name": name, "resourceVersion": "1"}})
}

fn event(kind: &str, object: &Value) -> String {
    format!("{{\"type\":\"{kind}\",\"object\":{object}}}\n")
}

fn streamed(names: &[&str]) -> String {
    let metadata =
        json!({"resourceVersion": "1", "annotations": {"k8s.io/initial-events-end": "true"}});
    let end = json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata});
    let added: String = names.iter().map(|name| event("ADDED", &object(name))).collect();
    added + &event("BOOKMARK", &end)
}

fn page(name: &str, next: &str) -> String {
    json!({"metadata": {"resourceVersion": "1", "continue": next}, "items": [object(name)]})
        .to_string()
}

#[tokio::test]
async fn what_a_later_list_leaves_out_is_deleted_and_synced_comes_once() {
    let gone = event("ERROR", &json!({"status": "Failure", "code": 410}));
    let script = vec![
        ("sendInitialEvents", 200, streamed(&["kept", "lost"]) + &gone),
        ("sendInitialEvents", 200, streamed(&["kept"]) + &event("ADDED", &object("new"))),
    ];
    assert_eq!(
        changes(script, 6).await,
        ["listed kept", "listed lost", "synced", "listed kept", "deleted lost", "changed new"]
    );
}

#[tokio::test]
async fn a_server_that_refuses_a_streaming_list_is_asked_for_pages() {
    let script = vec![
        ("sendInitialEvents", 422, json!({"status": "Failure", "code": 422}).to_string()),
        ("limit=50", 200, page("one", "more")),
        ("continue=more", 200, page("two", "")),
    ];
    assert_eq!(changes(script, 3).await, ["listed one", "listed two", "synced"]);
}

#[tokio::test]
async fn streaming_lists_that_never_end_give_way_to_pages() {
    let mut script = vec![("sendInitialEvents", 200, String::new()); 3];
    script.push(("limit=50", 200, page("one", "")));
    assert_eq!(changes(script, 2).await, ["listed one", "synced"]);
}
