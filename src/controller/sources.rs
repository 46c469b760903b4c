//! The Secrets and ConfigMaps that objects name: when they change, and what they hold.
//!
//! Only metadata is watched, and of Secrets only those with the `use` label. Contents are fetched
//! by name when they are needed.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    fmt,
    sync::Arc,
    time::Duration,
};

use futures::{Stream, StreamExt};
use k8s_openapi::{
    ByteString,
    api::core::v1::{ConfigMap, Secret},
};
use kube::{Api, Client, api::ObjectMeta, core::PartialObjectMeta};
use parking_lot::Mutex;
use tokio::sync::{OnceCell, SetOnce};

use super::{
    requests::with_deadline,
    watch::{Change, Watched, Watches},
};
use crate::api::{KeyRef, ObjectKey, keys};

/// How many objects are kept after a read, and for how long. Each may hold 1 MiB.
const REMEMBERED: usize = 4;
const REMEMBERED_FOR: Duration = Duration::from_secs(10);
/// How many of an object's keys a message lists.
const KEYS_SHOWN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SourceKind {
    Secret,
    ConfigMap,
}

impl fmt::Display for SourceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// All that is kept of a Secret or ConfigMap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SourceMeta {
    /// Its `resourceVersion`.
    pub version: String,
    /// The `use` label.
    pub usage: Option<String>,
    /// The `hosts` annotation.
    pub hosts: Option<String>,
    /// The uid of its controlling owner.
    pub owner: Option<String>,
    /// The `written-by` annotation.
    pub written_by: Option<String>,
}

impl From<&ObjectMeta> for SourceMeta {
    fn from(meta: &ObjectMeta) -> Self {
        let annotation = |name| meta.annotations.as_ref()?.get(name).cloned();
        let mut owners = meta.owner_references.iter().flatten();
        Self {
            version: meta.resource_version.clone().unwrap_or_default(),
            usage: meta.labels.as_ref().and_then(|labels| labels.get(keys::USE).cloned()),
            hosts: annotation(keys::HOSTS),
            owner: owners.find(|owner| owner.controller == Some(true)).map(|o| o.uid.clone()),
            written_by: annotation(keys::WRITTEN_BY),
        }
    }
}

impl SourceMeta {
    /// Refuses an object that has not opted in to `usage`. `kind` and `name` are for the message.
    pub fn require_usage(&self, kind: &str, name: &str, usage: &str) -> Result<(), SourceError> {
        let label = keys::USE;
        match self.usage.as_deref() {
            Some(found) if found == usage => Ok(()),
            Some(found) => Err(SourceError::NotAllowed(format!(
                "{kind} {name} is labelled {label}={found}, and this use needs {label}={usage}; \
                 name another {kind} that has that label"
            ))),
            None => Err(SourceError::NotAllowed(format!(
                "{kind} {name} has not opted in to this use; its owner allows it with: \
                 kubectl label {} {name} {label}={usage}",
                kind.to_lowercase()
            ))),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    /// The object or its key is missing.
    #[error("{0}")]
    NotFound(String),
    /// The Secret has not opted in.
    #[error("{0}")]
    NotAllowed(String),
    #[error("the API server did not hand over a Secret or ConfigMap: {0}")]
    Api(#[from] kube::Error),
}

type SourceId = (SourceKind, ObjectKey);

pub struct Sources {
    client: Client,
    watched: Mutex<HashMap<SourceId, SourceMeta>>,
    recent: Arc<Mutex<VecDeque<Arc<SharedRead>>>>,
    secrets_listed: SetOnce<()>,
    config_maps_listed: SetOnce<()>,
}

/// One GET, shared by everyone who asks while the watch shows `version`.
struct SharedRead {
    id: SourceId,
    version: String,
    content: OnceCell<SourceData>,
}

struct SourceData {
    meta: SourceMeta,
    data: BTreeMap<String, ByteString>,
}

impl Sources {
    /// Starts the watches. `on_change` is called after [`meta`](Self::meta) shows the change.
    pub fn start(
        watches: &Watches,
        on_change: impl Fn(SourceKind, &ObjectKey) + Send + Sync + 'static,
    ) -> Arc<Self> {
        let secrets = watches.watch::<PartialObjectMeta<Secret>>(Some(keys::USE));
        let config_maps = watches.watch::<PartialObjectMeta<ConfigMap>>(None);
        let sources = Arc::new(Self::new(watches.client.clone()));
        let on_change = Arc::new(on_change);
        let secrets = sources.clone().follow(SourceKind::Secret, secrets, on_change.clone());
        let config_maps = sources.clone().follow(SourceKind::ConfigMap, config_maps, on_change);
        watches.liveness.spawn("the watch of Secrets", secrets);
        watches.liveness.spawn("the watch of ConfigMaps", config_maps);
        sources
    }

    fn new(client: Client) -> Self {
        Self {
            client,
            watched: Mutex::default(),
            recent: Arc::default(),
            secrets_listed: SetOnce::new(),
            config_maps_listed: SetOnce::new(),
        }
    }

    /// Returns once both kinds have been listed.
    pub async fn synced(&self) {
        self.secrets_listed.wait().await;
        self.config_maps_listed.wait().await;
    }

    /// What the watch last saw. It never sees a Secret without the `use` label.
    pub fn meta(&self, kind: SourceKind, key: &ObjectKey) -> Option<SourceMeta> {
        self.watched.lock().get(&(kind, key.clone())).cloned()
    }

    /// Asks the API server. A later [`read`](Self::read) returns nothing older than the answer.
    pub async fn live_meta(
        &self,
        kind: SourceKind,
        key: &ObjectKey,
    ) -> kube::Result<Option<SourceMeta>> {
        let meta = match kind {
            SourceKind::Secret => {
                self.get::<PartialObjectMeta<Secret>>(key).await?.map(|o| o.metadata)
            }
            SourceKind::ConfigMap => {
                self.get::<PartialObjectMeta<ConfigMap>>(key).await?.map(|o| o.metadata)
            }
        };
        let meta = meta.as_ref().map(SourceMeta::from);
        self.recent.lock().retain(|read| {
            (read.id.0, &read.id.1) != (kind, key)
                || meta.as_ref().is_some_and(|meta| meta.version == read.version)
        });
        Ok(meta)
    }

    /// The bytes under one key. A Secret must carry the `use` label with the value `usage`.
    pub async fn read(
        &self,
        kind: SourceKind,
        namespace: &str,
        reference: &KeyRef,
        usage: &str,
    ) -> Result<(Vec<u8>, SourceMeta), SourceError> {
        let key = ObjectKey::new(namespace, &reference.name);
        let opted_in = |meta: &SourceMeta| match kind {
            SourceKind::Secret => meta.require_usage("Secret", &key.name, usage),
            SourceKind::ConfigMap => Ok(()),
        };
        // Metadata first, so that the contents of a Secret that is not ours never come here.
        let meta = match self.meta(kind, &key).filter(|meta| opted_in(meta).is_ok()) {
            Some(meta) => meta,
            None => self.live_meta(kind, &key).await?.ok_or_else(|| missing(kind, &key))?,
        };
        opted_in(&meta)?;

        let shared_read = self.shared_read((kind, key.clone()), meta.version);
        let content = shared_read.content.get_or_try_init(|| self.fetch(kind, &key)).await?;
        // The label may have gone since the metadata was seen.
        opted_in(&content.meta)?;
        match content.data.get(&reference.key) {
            Some(bytes) => Ok((bytes.0.clone(), content.meta.clone())),
            None => Err(missing_key(kind, reference, content)),
        }
    }

    async fn follow<K: Watched>(
        self: Arc<Self>,
        kind: SourceKind,
        mut changes: impl Stream<Item = Change<K>> + Unpin,
        on_change: Arc<impl Fn(SourceKind, &ObjectKey)>,
    ) {
        while let Some(change) = changes.next().await {
            match change {
                Change::Applied { object, .. } => {
                    let (key, meta) = (ObjectKey::of(&object), SourceMeta::from(object.meta()));
                    let before = self.watched.lock().insert((kind, key.clone()), meta.clone());
                    if before != Some(meta) {
                        on_change(kind, &key);
                    }
                }
                Change::Deleted(key) => {
                    self.watched.lock().remove(&(kind, key.clone()));
                    on_change(kind, &key);
                }
                Change::Synced => {
                    let listed = match kind {
                        SourceKind::Secret => &self.secrets_listed,
                        SourceKind::ConfigMap => &self.config_maps_listed,
                    };
                    listed.set(()).ok();
                }
            }
        }
    }

    fn shared_read(&self, id: SourceId, version: String) -> Arc<SharedRead> {
        let mut recent = self.recent.lock();
        let live = recent.iter().find(|read| read.id == id && read.version == version);
        if let Some(shared_read) = live {
            return shared_read.clone();
        }
        recent.retain(|read| read.id != id);
        recent.truncate(REMEMBERED - 1);
        let shared_read = Arc::new(SharedRead { id, version, content: OnceCell::new() });
        recent.push_front(shared_read.clone());

        let (recent, expiring) = (self.recent.clone(), Arc::downgrade(&shared_read));
        tokio::spawn(async move {
            tokio::time::sleep(REMEMBERED_FOR).await;
            recent.lock().retain(|read| Arc::as_ptr(read) != expiring.as_ptr());
        });
        shared_read
    }

    async fn fetch(&self, kind: SourceKind, key: &ObjectKey) -> Result<SourceData, SourceError> {
        let content = match kind {
            SourceKind::Secret => self.get::<Secret>(key).await?.map(|secret| SourceData {
                meta: (&secret.metadata).into(),
                data: secret.data.unwrap_or_default(),
            }),
            SourceKind::ConfigMap => self.get::<ConfigMap>(key).await?.map(|map| {
                let texts = map.data.into_iter().flatten();
                let mut data = map.binary_data.unwrap_or_default();
                data.extend(texts.map(|(key, text)| (key, ByteString(text.into_bytes()))));
                SourceData { meta: (&map.metadata).into(), data }
            }),
        };
        content.ok_or_else(|| missing(kind, key))
    }

    async fn get<K: Watched>(&self, key: &ObjectKey) -> kube::Result<Option<K>> {
        with_deadline(Api::namespaced(self.client.clone(), &key.namespace).get_opt(&key.name)).await
    }
}

fn missing(kind: SourceKind, key: &ObjectKey) -> SourceError {
    SourceError::NotFound(format!(
        "there is no {kind} {} in namespace {}; create it, or correct the name",
        key.name, key.namespace
    ))
}

fn missing_key(kind: SourceKind, reference: &KeyRef, content: &SourceData) -> SourceError {
    let mut keys: Vec<&str> = content.data.keys().map(String::as_str).take(KEYS_SHOWN).collect();
    if content.data.len() > KEYS_SHOWN {
        keys.push("...");
    }
    let present = if keys.is_empty() { "none".to_owned() } else { keys.join(", ") };
    SourceError::NotFound(format!(
        "{kind} {} has no key {:?} (it has {present}); add the key, or correct its name",
        reference.name, reference.key
    ))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use axum::Router;
    use futures::future::join_all;
    use http::HeaderMap;
    use serde_json::json;

    use super::*;

    /// One Secret, and a count of the requests for its contents.
    #[derive(Default)]
    struct Server {
        version: AtomicUsize,
        fetches: AtomicUsize,
    }

    /// Sources that watch nothing, on a server whose Secret has this `use` label.
    fn sources(usage: &'static str) -> (Sources, Arc<Server>) {
        let server = Arc::new(Server::default());
        let state = server.clone();
        let router = Router::new().fallback(async move |headers: HeaderMap| {
            let version = state.version.load(SeqCst).to_string();
            let accepted = headers.get("accept").and_then(|value| value.to_str().ok());
            if !accepted.is_some_and(|kind| kind.contains("PartialObjectMetadata")) {
                state.fetches.fetch_add(1, SeqCst);
            }
            let data = json!({"k": ByteString(version.clone().into_bytes())});
            let metadata = json!({"resourceVersion": version, "labels": {keys::USE: usage}});
            json!({"metadata": metadata, "data": data}).to_string()
        });
        (Sources::new(Client::new(router, "a")), server)
    }

    async fn read(sources: &Sources) -> Result<Vec<u8>, SourceError> {
        let reference = KeyRef { name: "s".into(), key: "k".into() };
        Ok(sources.read(SourceKind::Secret, "a", &reference, keys::USE_VALUE).await?.0)
    }

    #[tokio::test]
    async fn many_readers_share_one_fetch_of_each_version() {
        let (sources, server) = sources(keys::USE_VALUE);
        for version in 1..=2 {
            server.version.store(version, SeqCst);
            for bytes in join_all((0..20).map(|_| read(&sources))).await {
                assert_eq!(bytes.unwrap(), version.to_string().as_bytes());
            }
            assert_eq!(server.fetches.load(SeqCst), version);
        }
    }

    #[tokio::test]
    async fn the_contents_of_a_secret_for_another_use_are_not_fetched() {
        let (sources, server) = sources(keys::USE_CREDENTIAL);
        assert!(matches!(read(&sources).await, Err(SourceError::NotAllowed(_))));
        assert_eq!(server.fetches.load(SeqCst), 0);
    }

    #[tokio::test]
    async fn the_label_counts_on_the_object_read_and_not_on_what_the_watch_last_saw() {
        let (sources, _) = sources(keys::USE_CREDENTIAL);
        let stale = SourceMeta { usage: Some(keys::USE_VALUE.into()), ..SourceMeta::default() };
        sources.watched.lock().insert((SourceKind::Secret, ObjectKey::new("a", "s")), stale);
        assert!(matches!(read(&sources).await, Err(SourceError::NotAllowed(_))));
    }
}
