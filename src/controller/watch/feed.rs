//! One kind in one namespace or in all: list, watch, and after any error list again.

use std::time::Duration;

use http::{Request, StatusCode};
use kube::Client;
use tokio::time::{Instant, sleep};

use super::{
    Change, Scope, Watched,
    error::WatchError,
    known_keys::KnownKeys,
    list::{List, Listed},
    watching::Watching,
};
use crate::{
    api::ObjectKey,
    controller::{liveness::WatchLiveness, requests::with_deadline},
};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Short, so that work goes on soon after an API server's restart.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// After this long without an error, the pauses start short again.
const FORGET_ERRORS_AFTER: Duration = Duration::from_secs(30);

enum Stage<K> {
    StartList,
    Listing(List<K>),
    /// From this `resourceVersion`.
    StartWatch(String),
    Watching(Watching<K>),
}

pub struct Feed<K> {
    scope: Scope,
    liveness: WatchLiveness,
    stage: Stage<K>,
    known: KnownKeys,
    /// Deletions that the last list revealed, and that have yet to be reported.
    vanished: Vec<ObjectKey>,
    synced: bool,
    /// Unset once pages have worked where a streaming list did not.
    can_stream: bool,
    pause: Duration,
    failed_at: Instant,
}

impl<K: Watched> Feed<K> {
    pub fn new(scope: Scope, liveness: WatchLiveness) -> Self {
        Self {
            scope,
            liveness,
            stage: Stage::StartList,
            known: KnownKeys::default(),
            vanished: Vec::new(),
            synced: false,
            can_stream: true,
            pause: FIRST_PAUSE,
            failed_at: Instant::now(),
        }
    }

    pub async fn next(&mut self) -> Change<K> {
        loop {
            if let Some(key) = self.vanished.pop() {
                return Change::Deleted(key);
            }
            // During a long list the next object is always ready. Yield, so that other tasks can run.
            tokio::task::consume_budget().await;
            match self.step().await {
                Ok(Some(change)) => return change,
                Ok(None) => {}
                Err(error) => self.recover(error).await,
            }
        }
    }

    async fn step(&mut self) -> Result<Option<Change<K>>, WatchError> {
        let change = match &mut self.stage {
            Stage::StartList => {
                let list =
                    if self.can_stream { List::stream(&self.scope).await? } else { List::pages() };
                self.begin(list);
                return Ok(None);
            }
            Stage::Listing(list) => match list.next(&self.scope).await? {
                Listed::Object(object) => Change::Applied { object, listed: true },
                Listed::End(version) => return Ok(self.end_list(version)),
            },
            Stage::StartWatch(version) => {
                self.stage = Stage::Watching(Watching::start(&self.scope, version.clone()).await?);
                return Ok(None);
            }
            Stage::Watching(watching) => watching.next(&self.scope).await?,
        };
        match &change {
            Change::Applied { object, .. } => self.known.insert(&ObjectKey::of(object)),
            Change::Deleted(key) => self.known.remove(key),
            Change::Synced => {}
        }
        Ok(Some(change))
    }

    fn begin(&mut self, list: List<K>) {
        self.known.begin_list();
        self.stage = Stage::Listing(list);
    }

    fn end_list(&mut self, version: String) -> Option<Change<K>> {
        self.can_stream = matches!(self.stage, Stage::Listing(List::Stream(_)));
        self.stage = Stage::StartWatch(version);
        self.vanished = self.known.take_unlisted();
        self.liveness.clear();
        let is_first = !std::mem::replace(&mut self.synced, true);
        is_first.then_some(Change::Synced)
    }

    async fn recover(&mut self, error: WatchError) {
        let resource = K::plural(&());
        match std::mem::replace(&mut self.stage, Stage::StartList) {
            // Servers refuse in several ways: the feature may be off, or etcd too old for it.
            Stage::StartList | Stage::Listing(List::Stream(_)) => {
                tracing::debug!(%resource, %error, "no streaming list; listing in pages");
                return self.begin(List::pages());
            }
            Stage::Listing(List::Pages(_)) => {
                tracing::warn!(%resource, %error, "the list failed; trying again");
                if lies_with_server(&error, self.scope.client.clone()).await {
                    self.liveness.clear();
                } else {
                    self.liveness.fail(error.to_string());
                }
            }
            _ if error.code() == Some(StatusCode::GONE.as_u16()) => {
                tracing::debug!(%resource, "the watch fell behind; listing again");
            }
            _ => tracing::warn!(%resource, %error, "the watch failed; listing again"),
        }
        self.back_off().await;
    }

    async fn back_off(&mut self) {
        if self.failed_at.elapsed() > FORGET_ERRORS_AFTER {
            self.pause = FIRST_PAUSE;
        }
        self.failed_at = Instant::now();
        sleep(self.pause.mul_f32(1.0 - fastrand::f32() / 2.0)).await;
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
    }
}

/// Whether a list failed because the API server is away, unwell or overloaded.
async fn lies_with_server(error: &WatchError, client: Client) -> bool {
    match error.code() {
        Some(429) => true,
        Some(401 | 403 | 404) => false,
        _ => {
            let mut request = Request::new(Vec::new());
            *request.uri_mut() = http::Uri::from_static("/readyz");
            with_deadline(client.request_text(request)).await.is_err()
        }
    }
}
