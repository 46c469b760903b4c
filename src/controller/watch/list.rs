//! One list of all objects: as a stream where the API server can, and otherwise in pages.
//!
//! Either way it shows the cluster as it is, and never an API server's lagging cache.

use std::{time::Duration, vec};

use futures::{StreamExt, stream::BoxStream};
use kube::api::{ListParams, WatchEvent, WatchParams};
use tokio::time::timeout;

use super::{Scope, Watched, error::WatchError};
use crate::controller::requests::with_deadline;

/// A streaming list may take this long in all, and this long between two objects.
const STREAM_SECONDS: u32 = 290;
const STREAM_SILENCE: Duration = Duration::from_secs(20);
/// Marks the bookmark that ends a streaming list.
const END_OF_LIST: &str = "k8s.io/initial-events-end";

/// A page is held whole, and more than once while it is read, so pages start small.
const FIRST_PAGE: u32 = 50;
/// Smaller, since others' Secrets and ConfigMaps may each have 256 KiB of annotations.
const FIRST_METADATA_PAGE: u32 = 10;
const LARGEST_PAGE: u32 = 500;

pub enum Listed<K> {
    Object(K),
    /// The list is complete, as of this `resourceVersion`.
    End(String),
}

pub enum List<K> {
    Stream(BoxStream<'static, kube::Result<WatchEvent<K>>>),
    Pages(Pages<K>),
}

impl<K: Watched> List<K> {
    pub async fn stream(scope: &Scope) -> Result<Self, WatchError> {
        let params = WatchParams {
            label_selector: scope.label_selector.clone(),
            timeout: Some(STREAM_SECONDS),
            ..WatchParams::streaming_lists()
        };
        Ok(Self::Stream(with_deadline(scope.api().watch(&params, "")).await?.boxed()))
    }

    pub fn pages() -> Self {
        Self::Pages(Pages { page: Vec::new().into_iter(), after: After::Page(None), listed: 0 })
    }

    pub async fn next(&mut self, scope: &Scope) -> Result<Listed<K>, WatchError> {
        match self {
            Self::Stream(events) => next_in_stream(events).await,
            Self::Pages(pages) => pages.next(scope).await,
        }
    }
}

async fn next_in_stream<K>(
    events: &mut BoxStream<'static, kube::Result<WatchEvent<K>>>,
) -> Result<Listed<K>, WatchError> {
    loop {
        let event = timeout(STREAM_SILENCE, events.next()).await;
        let event = event.map_err(|_| WatchError::Silent(STREAM_SILENCE))?;
        match event.ok_or(WatchError::EndedEarly)?? {
            WatchEvent::Added(object) | WatchEvent::Modified(object) => {
                return Ok(Listed::Object(object));
            }
            WatchEvent::Bookmark(mark) if mark.metadata.annotations.contains_key(END_OF_LIST) => {
                return Ok(Listed::End(mark.metadata.resource_version));
            }
            WatchEvent::Bookmark(_) => {}
            // No list holds a deletion, so this server took the request for a plain watch.
            WatchEvent::Deleted(_) => return Err(WatchError::EndedEarly),
            WatchEvent::Error(status) => return Err(kube::Error::Api(status).into()),
        }
    }
}

pub struct Pages<K> {
    page: vec::IntoIter<K>,
    after: After,
    listed: u32,
}

/// What follows the present page.
enum After {
    /// The page with this token, or the first.
    Page(Option<String>),
    End(String),
}

impl<K: Watched> Pages<K> {
    async fn next(&mut self, scope: &Scope) -> Result<Listed<K>, WatchError> {
        loop {
            if let Some(object) = self.page.next() {
                self.listed += 1;
                return Ok(Listed::Object(object));
            }
            let continue_token = match &self.after {
                After::Page(token) => token.clone(),
                After::End(version) => return Ok(Listed::End(version.clone())),
            };
            let params = ListParams {
                label_selector: scope.label_selector.clone(),
                limit: Some(page_size(self.listed, K::metadata_api())),
                continue_token,
                ..ListParams::default()
            };
            let page = with_deadline(scope.api::<K>().list(&params)).await?;
            self.page = page.items.into_iter();
            self.after = match page.metadata.continue_ {
                Some(token) if !token.is_empty() => After::Page(Some(token)),
                _ => After::End(page.metadata.resource_version.unwrap_or_default()),
            };
        }
    }
}

/// etcd counts all remaining keys for each page, so small pages make a long list quadratic. A page
/// of a hundredth of what came before keeps them few, and adds little to the memory in use.
pub fn page_size(listed: u32, only_metadata: bool) -> u32 {
    let first = if only_metadata { FIRST_METADATA_PAGE } else { FIRST_PAGE };
    (listed / 100).clamp(first, LARGEST_PAGE)
}
