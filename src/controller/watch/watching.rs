//! The changes since a list, for as long as it is certain that none is missed.
//!
//! The API server ends each watch request after a while, and the next resumes from the last version
//! seen. That is wrong after a restore of etcd, and the server does not say so: it waits for its
//! counter to reach that version again. A restore takes the API server down. So a watch resumes only
//! if the server answers at once, and any other break is an error, which leads to a new list.

use std::time::Duration;

use futures::{StreamExt, stream::BoxStream};
use kube::{
    Api, ResourceExt,
    api::{ListParams, WatchEvent, WatchParams},
};
use tokio::time::{Instant, timeout};

use super::{Change, Scope, Watched, error::WatchError};
use crate::{
    api::ObjectKey,
    controller::{raw::version, requests::with_deadline},
};

/// The server ends each request after this long, which bounds how long a dead connection goes unnoticed.
const REQUEST_SECONDS: u32 = 30;
const FULL_LENGTH: Duration = Duration::from_secs(REQUEST_SECONDS as u64);
const SILENCE: Duration = Duration::from_secs(REQUEST_SECONDS as u64 + 5);
/// A request that ends sooner than this, with no event, has failed.
const SHORTEST: Duration = Duration::from_secs(1);
/// A busy API server gets this long to begin the next request.
const RESUME_WITHIN: Duration = Duration::from_secs(5);
/// After a cut, an answer must come sooner than any API server can restart. Otherwise it may be of a
/// restored cluster whose version has already caught up.
const ANSWER_AFTER_CUT_WITHIN: Duration = Duration::from_secs(1);

pub struct Watching<K> {
    events: BoxStream<'static, kube::Result<WatchEvent<K>>>,
    /// The last `resourceVersion` seen.
    version: String,
    started: Instant,
    had_event: bool,
}

impl<K: Watched> Watching<K> {
    pub async fn start(scope: &Scope, version: String) -> Result<Self, WatchError> {
        let params = WatchParams {
            label_selector: scope.label_selector.clone(),
            timeout: Some(REQUEST_SECONDS),
            ..WatchParams::default()
        };
        let started = Instant::now();
        let events = with_deadline(scope.api().watch(&params, &version)).await?.boxed();
        Ok(Self { events, version, started, had_event: false })
    }

    pub async fn next(&mut self, scope: &Scope) -> Result<Change<K>, WatchError> {
        loop {
            let event = timeout(SILENCE, self.events.next()).await;
            match event.map_err(|_| WatchError::Silent(SILENCE))? {
                Some(Ok(WatchEvent::Added(object) | WatchEvent::Modified(object))) => {
                    self.saw(object.resource_version().unwrap_or_default());
                    return Ok(Change::Applied { object, listed: false });
                }
                Some(Ok(WatchEvent::Deleted(object))) => {
                    self.saw(object.resource_version().unwrap_or_default());
                    return Ok(Change::Deleted(ObjectKey::of(&object)));
                }
                Some(Ok(WatchEvent::Bookmark(mark))) => self.saw(mark.metadata.resource_version),
                Some(Ok(WatchEvent::Error(status))) => return Err(kube::Error::Api(status).into()),
                // Load balancers cut connections in the ordinary course of things.
                None | Some(Err(kube::Error::ReadEvents(_))) => {
                    let resumed = timeout(RESUME_WITHIN, self.resume(scope)).await;
                    resumed.map_err(|_| WatchError::Interrupted)??;
                }
                Some(Err(error)) => return Err(error.into()),
            }
        }
    }

    fn saw(&mut self, version: String) {
        self.version = version;
        self.had_event = true;
    }

    async fn resume(&mut self, scope: &Scope) -> Result<(), WatchError> {
        let lasted = self.started.elapsed();
        if lasted < SHORTEST && !self.had_event {
            return Err(WatchError::EndedEarly);
        }
        // One that ended off time was cut, or this process was paused. The server may be another.
        if !(FULL_LENGTH..SILENCE).contains(&lasted) {
            let answer = timeout(ANSWER_AFTER_CUT_WITHIN, current_version::<K>(scope)).await;
            let to = answer.map_err(|_| WatchError::Interrupted)??;
            let from = version(Some(&self.version));
            if to < from {
                return Err(WatchError::WentBack { from, to });
            }
        }
        *self = Self::start(scope, self.version.clone()).await?;
        Ok(())
    }
}

/// Every list carries the cluster's version, and one for a single name costs next to nothing.
async fn current_version<K: Watched>(scope: &Scope) -> kube::Result<u64> {
    let namespace = scope.namespace.as_deref().unwrap_or("default");
    let api = Api::<K>::namespaced(scope.client.clone(), namespace);
    let list = api.list(&ListParams::default().fields("metadata.name=remotesql-none")).await?;
    Ok(version(list.metadata.resource_version.as_deref()))
}
