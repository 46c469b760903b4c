//! One watch, in one namespace or in all: how it lists, and how it recovers from errors.

use std::time::Duration;

use futures::{StreamExt, stream::BoxStream};
use kube::{
    Api,
    runtime::watcher::{self, Event, InitialListStrategy, watcher},
};
use tokio::time::{Instant, sleep};

use super::{Change, Watched, known_keys::KnownKeys};
use crate::api::ObjectKey;

/// The server ends each watch after this long, which bounds how long a dead connection goes
/// unnoticed. A streaming list must also end within it.
const WATCH_SECONDS: u32 = 60;
/// For servers without streaming lists. A page is held whole, and more than once while it is read.
const PAGE: u32 = 50;
/// Smaller, since others' Secrets and ConfigMaps may each have 256 KiB of annotations.
const METADATA_PAGE: u32 = 10;
/// After so many streaming lists in a row that never ended, pages are used.
const UNFINISHED_LISTS: u32 = 2;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

pub struct Feed<K> {
    api: Api<K>,
    config: watcher::Config,
    events: BoxStream<'static, watcher::Result<Event<K>>>,
    known: KnownKeys,
    vanished: Vec<ObjectKey>,
    synced: bool,
    unfinished_lists: u32,
    pause: Duration,
    failed_at: Instant,
}

impl<K: Watched> Feed<K> {
    pub fn new(api: Api<K>, label_selector: Option<&str>) -> Self {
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
            known: KnownKeys::default(),
            vanished: Vec::new(),
            synced: false,
            unfinished_lists: 0,
            pause: FIRST_PAUSE,
            failed_at: Instant::now(),
        }
    }

    pub async fn next(&mut self) -> Change<K> {
        loop {
            if let Some(key) = self.vanished.pop() {
                return Change::Deleted(key);
            }
            // During a long list the stream is always ready. Yield, so that other tasks can run.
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
                self.known.insert(&ObjectKey::of(&object));
                Some(Change::Applied { object, listed })
            }
            Event::Delete(object) => {
                let key = ObjectKey::of(&object);
                self.known.remove(&key);
                Some(Change::Deleted(key))
            }
            Event::Init => {
                if self.streams() && self.unfinished_lists >= UNFINISHED_LISTS {
                    self.use_pages();
                }
                self.unfinished_lists += 1;
                self.known.begin_list();
                None
            }
            Event::InitDone => {
                self.unfinished_lists = 0;
                self.vanished = self.known.take_unlisted();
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
