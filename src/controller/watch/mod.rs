//! Watches of one kind in some namespaces or all, as one stream of changes that never ends.
//!
//! Objects pass through one at a time. Only their names stay here, to tell what vanished while a
//! watch was broken.

mod raw;

use std::{collections::HashMap, fmt::Debug, time::Duration};

use futures::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use kube::{
    Api, Client, Resource,
    core::NamespaceResourceScope,
    runtime::watcher::{self, Event, InitialListStrategy, watcher},
};
pub use raw::{Raw, replace_status};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep, timeout};

use crate::api::ObjectKey;

/// A dead connection blinds a watch for this long. A streaming list must also end within it.
const WATCH_SECONDS: u32 = 60;
const CALL_DEADLINE: Duration = Duration::from_secs(20);
/// For servers without streaming lists. A page is held whole, and more than once while it is read.
const PAGE: u32 = 50;
/// Smaller, as metadata is watched of others' objects, whose annotations may reach 256 KiB.
const METADATA_PAGE: u32 = 10;
/// After so many streaming lists in a row that never ended, pages are used.
const UNFINISHED_LISTS: u32 = 2;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// What a watch reports.
#[derive(Clone, Debug, PartialEq)]
pub enum Change<K> {
    /// The object is new or changed, or a list named it (`listed`), perhaps unchanged.
    Applied { object: K, listed: bool },
    /// The object is gone, or no longer matches the selector.
    Deleted(ObjectKey),
    /// Every namespace's first list is in. Comes once.
    Synced,
}

/// A namespaced kind that can be watched.
pub trait Watched:
    Resource<DynamicType = (), Scope = NamespaceResourceScope>
    + Clone
    + Debug
    + DeserializeOwned
    + Send
    + 'static
{
}

impl<K> Watched for K where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + Debug
        + DeserializeOwned
        + Send
        + 'static
{
}

/// Watches `K` in `namespaces`, or everywhere if there are none. Errors are logged and retried.
pub fn watch<K: Watched>(
    client: &Client,
    namespaces: &[String],
    label_selector: Option<&str>,
) -> impl Stream<Item = Change<K>> + Send + Unpin + use<K> {
    let mut apis: Vec<Api<K>> =
        namespaces.iter().map(|namespace| Api::namespaced(client.clone(), namespace)).collect();
    if apis.is_empty() {
        apis.push(Api::all(client.clone()));
    }
    let mut unsynced = apis.len();
    let feeds = apis.into_iter().map(|api| {
        let feed = Feed::new(api, label_selector);
        stream::unfold(feed, |mut feed| async { Some((feed.next().await, feed)) }).boxed()
    });
    stream::select_all(feeds).filter(move |change| {
        let synced = matches!(change, Change::Synced);
        unsynced -= usize::from(synced);
        std::future::ready(!synced || unsynced == 0)
    })
}

/// Bounds a whole call to the API server, the reading of its reply included.
pub async fn with_deadline<T>(call: impl Future<Output = kube::Result<T>>) -> kube::Result<T> {
    timeout(CALL_DEADLINE, call).await.map_err(|elapsed| kube::Error::Service(elapsed.into()))?
}

/// One watch.
struct Feed<K> {
    api: Api<K>,
    config: watcher::Config,
    events: BoxStream<'static, watcher::Result<Event<K>>>,
    roll: Roll,
    vanished: Vec<ObjectKey>,
    synced: bool,
    unfinished_lists: u32,
    pause: Duration,
    failed_at: Instant,
}

impl<K: Watched> Feed<K> {
    fn new(api: Api<K>, label_selector: Option<&str>) -> Self {
        let config = watcher::Config {
            label_selector: label_selector.map(str::to_owned),
            timeout: Some(WATCH_SECONDS),
            page_size: Some(if K::metadata_api() { METADATA_PAGE } else { PAGE }),
            initial_list_strategy: InitialListStrategy::StreamingList,
            ..watcher::Config::default()
        };
        Self {
            events: watcher(api.clone(), config.clone()).boxed(),
            api,
            config,
            roll: Roll::default(),
            vanished: Vec::new(),
            synced: false,
            unfinished_lists: 0,
            pause: FIRST_PAUSE,
            failed_at: Instant::now(),
        }
    }

    async fn next(&mut self) -> Change<K> {
        loop {
            if let Some(key) = self.vanished.pop() {
                return Change::Deleted(key);
            }
            // A long list is always ready, and would keep the one thread from everything else.
            tokio::task::consume_budget().await;
            match self.events.next().await {
                Some(Ok(event)) => {
                    if let Some(change) = self.translate(event) {
                        return change;
                    }
                }
                Some(Err(error)) if self.streams() && refuses_streaming(&error) => self.use_pages(),
                Some(Err(error)) => self.back_off(error).await,
                None => self.restart(),
            }
        }
    }

    fn translate(&mut self, event: Event<K>) -> Option<Change<K>> {
        let listed = matches!(event, Event::InitApply(_));
        match event {
            Event::Apply(object) | Event::InitApply(object) => {
                self.roll.present(&ObjectKey::of(&object));
                Some(Change::Applied { object, listed })
            }
            Event::Delete(object) => {
                let key = ObjectKey::of(&object);
                self.roll.remove(&key);
                Some(Change::Deleted(key))
            }
            Event::Init => {
                if self.streams() && self.unfinished_lists >= UNFINISHED_LISTS {
                    self.use_pages();
                }
                self.unfinished_lists += 1;
                self.roll.begin();
                None
            }
            Event::InitDone => {
                self.unfinished_lists = 0;
                self.vanished = self.roll.take_absent();
                (!std::mem::replace(&mut self.synced, true)).then_some(Change::Synced)
            }
        }
    }

    fn streams(&self) -> bool {
        self.config.initial_list_strategy == InitialListStrategy::StreamingList
    }

    fn use_pages(&mut self) {
        tracing::debug!(resource = %K::plural(&()), "no streaming list; listing in pages");
        self.config.initial_list_strategy = InitialListStrategy::ListWatch;
        self.restart();
    }

    fn restart(&mut self) {
        self.events = watcher(self.api.clone(), self.config.clone()).boxed();
    }

    /// kube's own back-off grows to a minute, which outlasts most restarts of an API server.
    async fn back_off(&mut self, error: watcher::Error) {
        let resource = K::plural(&());
        if matches!(&error, watcher::Error::WatchError(status) if status.code == 410) {
            tracing::debug!(%resource, "the watch fell behind; listing again");
        } else {
            tracing::warn!(%resource, %error, "the watch failed; trying again");
        }
        if self.failed_at.elapsed() > LONGEST_PAUSE * 6 {
            self.pause = FIRST_PAUSE;
        }
        self.failed_at = Instant::now();
        sleep(self.pause.mul_f32(1.0 - fastrand::f32() / 2.0)).await;
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
    }
}

/// A server with the `WatchList` feature off calls the request invalid.
fn refuses_streaming(error: &watcher::Error) -> bool {
    matches!(error, watcher::Error::WatchStartFailed(kube::Error::Api(status))
        if matches!(status.code, 400 | 422))
}

/// The objects that exist, as `namespace/name`, and whether the latest list has named each.
#[derive(Default)]
struct Roll(HashMap<Box<str>, bool>);

impl Roll {
    fn begin(&mut self) {
        self.0.values_mut().for_each(|named| *named = false);
    }

    fn present(&mut self, key: &ObjectKey) {
        self.0.insert(key.to_string().into(), true);
    }

    fn remove(&mut self, key: &ObjectKey) {
        self.0.remove(key.to_string().as_str());
    }

    fn take_absent(&mut self) -> Vec<ObjectKey> {
        let absent = self.0.extract_if(|_, named| !*named);
        absent
            .filter_map(|(path, _)| path.split_once('/').map(|(ns, name)| ObjectKey::new(ns, name)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use axum::Router;
    use http::{StatusCode, Uri};
    use k8s_openapi::api::core::v1::ConfigMap;
    use kube::ResourceExt;
    use parking_lot::Mutex;
    use serde_json::{Value, json};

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
        timeout(CALL_DEADLINE, told.collect()).await.unwrap()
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
}
