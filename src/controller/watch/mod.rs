//! Watches of one kind in some namespaces or all, as one stream of changes that never ends.
//!
//! Objects pass through one at a time. Only their names stay here, to tell what vanished while a
//! watch was broken.

mod feed;
mod known_keys;
#[cfg(test)]
mod tests;

use std::fmt::Debug;

use futures::{Stream, StreamExt, stream};
use kube::{Api, Client, Resource, core::NamespaceResourceScope};
use serde::de::DeserializeOwned;

use self::feed::Feed;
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
