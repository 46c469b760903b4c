use std::{sync::Arc, time::Duration};

use axum::Router;
use http::{StatusCode, Uri};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::*;

/// In place of a status: it is 200, and comes after as long as a quick restart of an API server takes.
const LATE: u16 = 0;

/// The first `count` changes, from a server that expects requests with these queries in turn.
async fn changes(script: Vec<(&'static str, u16, String)>, count: usize) -> Vec<String> {
    let script = Arc::new(Mutex::new(script.into_iter()));
    let server = Router::new().fallback(async move |uri: Uri| {
        let (query, status, body) = script.lock().next().unwrap();
        assert!(uri.query().unwrap().contains(query), "{uri} lacks {query}");
        if status == LATE {
            sleep(Duration::from_secs(3)).await;
            return (StatusCode::OK, body);
        }
        (StatusCode::from_u16(status).unwrap(), body)
    });
    let watches = Watches {
        client: Client::new(server, "a"),
        namespaces: Vec::new(),
        liveness: Liveness::default(),
    };
    let changes = watches.watch::<ConfigMap>(None).take(count);
    let told = changes.map(|change| match change {
        Change::Applied { object, listed: true } => format!("listed {}", object.name_any()),
        Change::Applied { object, listed: false } => format!("changed {}", object.name_any()),
        Change::Deleted(key) => format!("deleted {}", key.name),
        Change::Synced => "synced".to_owned(),
    });
    timeout(Duration::from_secs(20), told.collect()).await.unwrap()
}

fn object(name: &str) -> Value {
    json!({"metadata": {"namespace": "a", "name": name, "resourceVersion": "7"}})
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

/// The reply to the question for the cluster's version.
fn cluster_at(version: &str) -> (&'static str, u16, String) {
    (
        "fieldSelector",
        200,
        json!({"metadata": {"resourceVersion": version}, "items": []}).to_string(),
    )
}

fn failure(code: u16) -> Value {
    json!({"status": "Failure", "code": code})
}

#[tokio::test]
async fn what_a_later_list_leaves_out_is_deleted_and_synced_comes_once() {
    let script = vec![
        ("sendInitialEvents", 200, streamed(&["kept", "lost"])),
        ("resourceVersion=1", 200, event("ERROR", &failure(410))),
        ("sendInitialEvents", 200, streamed(&["kept"])),
        ("resourceVersion=1", 200, event("ADDED", &object("new"))),
    ];
    assert_eq!(
        changes(script, 6).await,
        ["listed kept", "listed lost", "synced", "listed kept", "deleted lost", "changed new"]
    );
}

#[tokio::test]
async fn however_a_streaming_list_fails_pages_follow_at_once_and_from_then_on() {
    for (status, body) in [
        (422, failure(422).to_string()),
        (200, event("ERROR", &failure(500))),
        (200, String::new()),
    ] {
        let script = vec![
            ("sendInitialEvents", status, body),
            ("limit=50", 200, page("one", "more")),
            ("continue=more", 200, page("two", "")),
            ("resourceVersion=1", 200, event("ERROR", &failure(410))),
            ("limit=50", 200, page("one", "")),
        ];
        assert_eq!(
            changes(script, 5).await,
            ["listed one", "listed two", "synced", "listed one", "deleted two"]
        );
    }
}

#[tokio::test]
async fn a_watch_that_was_cut_resumes_from_the_last_version() {
    let script = vec![
        ("sendInitialEvents", 200, streamed(&[])),
        ("resourceVersion=1", 200, event("ADDED", &object("one"))),
        cluster_at("7"),
        ("resourceVersion=7", 200, event("ADDED", &object("two"))),
    ];
    assert_eq!(changes(script, 3).await, ["synced", "changed one", "changed two"]);
}

#[tokio::test]
async fn it_lists_again_if_the_cluster_went_back_or_did_not_answer_at_once() {
    let caught_up_late = ("fieldSelector", LATE, cluster_at("9").2);
    for answer in
        [cluster_at("6"), caught_up_late, ("fieldSelector", 500, failure(500).to_string())]
    {
        let script = vec![
            ("sendInitialEvents", 200, streamed(&[])),
            ("resourceVersion=1", 200, event("ADDED", &object("one"))),
            answer,
            ("sendInitialEvents", 200, streamed(&[])),
        ];
        assert_eq!(changes(script, 3).await, ["synced", "changed one", "deleted one"]);
    }
}

#[test]
fn a_long_list_takes_few_pages() {
    let starts = std::iter::successors(Some(0), |at| Some(at + list::page_size(*at, false)));
    let pages = starts.take_while(|at| *at < 100_000).count();
    assert!(pages < 500, "{pages}");
}
