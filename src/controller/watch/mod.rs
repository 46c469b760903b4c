//! Watches of one kind in some namespaces or all, as one stream of changes that never ends.
//!
//! Objects pass through one at a time. Only their names stay here, to tell what vanished while a
//! watch was broken.
//!
//! kube's `watcher` is not used. It sets no deadline on a page, and after any break it resumes from
//! the last version that it saw, which shows nothing if etcd was restored meanwhile.

mod error;
mod feed;
mod known_keys;
mod list;
#[cfg(test)]
mod tests;
mod watching;

use std::fmt::Debug;

use futures::{Stream, StreamExt, stream};
use kube::{Api, Client, Resource, core::NamespaceResourceScope};
use serde::de::DeserializeOwned;

use self::feed::Feed;
use super::liveness::Liveness;
use crate::api::ObjectKey;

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

/// What all of the operator's watches have in common.
#[derive(Clone)]
pub struct Watches {
    pub client: Client,
    /// Empty means all.
    pub namespaces: Vec<String>,
    pub liveness: Liveness,
}

impl Watches {
    /// Watches `K`. Errors are logged and retried.
    pub fn watch<K: Watched>(
        &self,
        label_selector: Option<&str>,
    ) -> impl Stream<Item = Change<K>> + Send + Unpin + use<K> {
        let mut namespaces: Vec<_> = self.namespaces.iter().cloned().map(Some).collect();
        if namespaces.is_empty() {
            namespaces.push(None);
        }
        let mut unsynced = namespaces.len();
        let feeds = namespaces.into_iter().map(|namespace| {
            let label_selector = label_selector.map(str::to_owned);
            let scope = Scope { client: self.client.clone(), namespace, label_selector };
            let feed = Feed::new(scope, self.liveness.add_watch(&K::plural(&())));
            stream::unfold(feed, |mut feed| async { Some((feed.next().await, feed)) }).boxed()
        });
        stream::select_all(feeds).filter(move |change| {
            let synced = matches!(change, Change::Synced);
            unsynced -= usize::from(synced);
            std::future::ready(!synced || unsynced == 0)
        })
    }
}

/// Which objects one watch covers.
struct Scope {
    client: Client,
    /// `None` means all.
    namespace: Option<String>,
    label_selector: Option<String>,
}

impl Scope {
    fn api<K: Watched>(&self) -> Api<K> {
        match &self.namespace {
            Some(namespace) => Api::namespaced(self.client.clone(), namespace),
            None => Api::all(self.client.clone()),
        }
    }
}
