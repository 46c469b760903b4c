//! Kubernetes Events, at best effort.
//!
//! Each Event is a write that competes with status writes, so one task sends them at a limited
//! rate from a bounded queue. kube's `Recorder` is not used: it merges by a key that leaves out the
//! note, which hides a new message behind an old one.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use jiff::Timestamp;
use k8s_openapi::{
    api::{core::v1::ObjectReference, events::v1::Event},
    apimachinery::pkg::apis::meta::v1::MicroTime,
};
pub use kube::runtime::events::EventType;
use kube::{
    Api, Client,
    api::{ObjectMeta, Patch, PatchParams, PostParams},
    runtime::events::Reporter,
};
use parking_lot::Mutex;
use serde_json::json;
use tokio::{
    sync::Notify,
    time::{Instant, sleep_until, timeout},
};
use tokio_util::sync::CancellationToken;

use super::metrics::Metrics;

const QUEUE_LIMIT: usize = 256;
/// This many go out at once. After that, one each `INTERVAL`.
const BURST: u32 = 25;
const INTERVAL: Duration = Duration::from_millis(200);
const CALL_DEADLINE: Duration = Duration::from_secs(5);
const FLUSH_DEADLINE: Duration = Duration::from_millis(500);
/// A repeat of one of the last so many Events raises its count instead of adding another.
const REMEMBERED: usize = 64;
/// The API server refuses a longer note.
const NOTE_BYTES: usize = 1024;
/// Leaves room for a suffix in a name of 253.
const NAME_BYTES: usize = 230;

/// Publishes Events. Clones share one queue.
#[derive(Clone)]
pub struct Events(Arc<Shared>);

struct Shared {
    queue: Mutex<Queue>,
    queued: Notify,
    closing: CancellationToken,
    closed: CancellationToken,
    metrics: Metrics,
}

impl Events {
    /// Starts the task that writes them, which lives until [`flush`](Self::flush).
    pub fn start(client: Client, metrics: Metrics) -> Self {
        let shared = Arc::new(Shared {
            queue: Mutex::default(),
            queued: Notify::new(),
            closing: CancellationToken::new(),
            closed: CancellationToken::new(),
            metrics,
        });
        let writer = Writer { client, reporter: "remotesql".into(), recent: VecDeque::new() };
        tokio::spawn(writer.drain(shared.clone()));
        Self(shared)
    }

    /// Queues an Event and returns at once.
    pub fn publish(&self, object: ObjectReference, kind: EventType, reason: &str, note: String) {
        if self.0.queue.lock().push(QueuedEvent::new(object, kind, reason, note)).is_some() {
            self.0.metrics.event_dropped();
        }
        self.0.queued.notify_one();
    }

    /// For shutdown: writes what is queued at full speed, for half a second at most.
    pub async fn flush(&self) {
        self.0.closing.cancel();
        if timeout(FLUSH_DEADLINE, self.0.closed.cancelled()).await.is_err() {
            tracing::debug!("some Events were still queued at shutdown");
        }
    }
}

struct QueuedEvent {
    object: ObjectReference,
    kind: EventType,
    reason: String,
    note: String,
    at: Timestamp,
}

impl QueuedEvent {
    fn new(object: ObjectReference, kind: EventType, reason: &str, mut note: String) -> Self {
        if note.len() > NOTE_BYTES {
            note = format!("{}...", &note[..note.floor_char_boundary(NOTE_BYTES - 3)]);
        }
        // Snowflake's errors have line breaks, which would break kubectl's table of Events.
        let note = note.replace(|c: char| c.is_ascii_control(), " ");
        Self { object, kind, reason: reason.to_owned(), note, at: Timestamp::now() }
    }

    fn repeats(&self, other: &Self) -> bool {
        fn key(event: &QueuedEvent) -> impl PartialEq {
            let ObjectReference { uid, namespace, name, .. } = &event.object;
            (uid, namespace, name, event.kind, &event.reason, &event.note)
        }
        key(self) == key(other)
    }

    fn event_name(&self) -> String {
        let object = self.object.name.as_deref().unwrap_or("remotesql");
        let stem = object[..object.floor_char_boundary(NAME_BYTES)].trim_end_matches(['.', '-']);
        format!("{stem}.{:x}{:04x}", self.at.as_nanosecond(), fastrand::u16(..))
    }
}

/// Warnings leave first and are dropped last.
#[derive(Default)]
struct Queue {
    warnings: VecDeque<QueuedEvent>,
    normal: VecDeque<QueuedEvent>,
}

impl Queue {
    /// Returns the one that had to make room.
    fn push(&mut self, event: QueuedEvent) -> Option<QueuedEvent> {
        match event.kind {
            EventType::Warning => self.warnings.push_back(event),
            EventType::Normal => self.normal.push_back(event),
        }
        if self.warnings.len() + self.normal.len() <= QUEUE_LIMIT {
            return None;
        }
        self.normal.pop_front().or_else(|| self.warnings.pop_front())
    }

    fn pop(&mut self) -> Option<QueuedEvent> {
        self.warnings.pop_front().or_else(|| self.normal.pop_front())
    }
}

/// A token bucket, kept as the time at which it will be full again.
struct RateLimit {
    full_at: Instant,
}

impl RateLimit {
    /// Takes a token, and says when the next one may be taken.
    fn take(&mut self, now: Instant) -> Instant {
        self.full_at = self.full_at.max(now) + INTERVAL;
        now + (self.full_at - now).saturating_sub(INTERVAL * (BURST - 1))
    }
}

struct SentEvent {
    event: QueuedEvent,
    name: String,
    count: i32,
}

struct Writer {
    client: Client,
    reporter: Reporter,
    recent: VecDeque<SentEvent>,
}

impl Writer {
    async fn drain(mut self, shared: Arc<Shared>) {
        let _closed = shared.closed.drop_guard_ref();
        let mut limit = RateLimit { full_at: Instant::now() };
        loop {
            let closing = shared.closing.is_cancelled();
            let Some(event) = shared.queue.lock().pop() else {
                if closing {
                    return;
                }
                shared.closing.run_until_cancelled(shared.queued.notified()).await;
                continue;
            };
            let next = limit.take(Instant::now());
            if let Err(error) = async { timeout(CALL_DEADLINE, self.write(event)).await? }.await {
                tracing::debug!(%error, "an Event was not written");
                shared.metrics.event_dropped();
            }
            shared.closing.run_until_cancelled(sleep_until(next)).await;
        }
    }

    async fn write(&mut self, event: QueuedEvent) -> anyhow::Result<()> {
        let namespace = event.object.namespace.as_deref().unwrap_or("default");
        let api = Api::<Event>::namespaced(self.client.clone(), namespace);

        let earlier = self.recent.iter().position(|written| written.event.repeats(&event));
        if let Some(mut written) = earlier.and_then(|index| self.recent.remove(index)) {
            written.count += 1;
            let series = json!({"count": written.count, "lastObservedTime": MicroTime(event.at)});
            let patch = Patch::Merge(json!({"series": series}));
            // The earlier Event may have expired; a new one then takes its place.
            if api.patch(&written.name, &PatchParams::default(), &patch).await.is_ok() {
                self.recent.push_front(written);
                return Ok(());
            }
        }

        let name = event.event_name();
        api.create(&PostParams::default(), &self.to_object(&name, &event)).await?;
        self.recent.push_front(SentEvent { event, name, count: 1 });
        self.recent.truncate(REMEMBERED);
        Ok(())
    }

    fn to_object(&self, name: &str, event: &QueuedEvent) -> Event {
        let Reporter { controller, instance } = &self.reporter;
        let kind = match event.kind {
            EventType::Normal => "Normal",
            EventType::Warning => "Warning",
        };
        Event {
            metadata: ObjectMeta { name: Some(name.to_owned()), ..ObjectMeta::default() },
            regarding: Some(event.object.clone()),
            type_: Some(kind.to_owned()),
            action: Some("Reconcile".to_owned()),
            reason: Some(event.reason.clone()),
            note: Some(event.note.clone()),
            event_time: Some(MicroTime(event.at)),
            reporting_controller: Some(controller.clone()),
            reporting_instance: Some(instance.as_ref().unwrap_or(controller).clone()),
            ..Event::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(kind: EventType, note: &str) -> QueuedEvent {
        QueuedEvent::new(ObjectReference::default(), kind, "Reason", note.to_owned())
    }

    #[test]
    fn a_full_queue_drops_normal_events_before_warnings() {
        let mut queue = Queue::default();
        assert!(queue.push(event(EventType::Normal, "normal")).is_none());
        for number in 1..QUEUE_LIMIT {
            assert!(queue.push(event(EventType::Warning, &number.to_string())).is_none());
        }

        assert_eq!(queue.push(event(EventType::Warning, "new")).unwrap().note, "normal");
        assert_eq!(queue.push(event(EventType::Normal, "late")).unwrap().note, "late");
        assert_eq!(queue.push(event(EventType::Warning, "newer")).unwrap().note, "1");
    }

    #[test]
    fn a_burst_goes_at_once_and_the_rest_at_a_steady_rate() {
        let start = Instant::now();
        let mut limit = RateLimit { full_at: start };
        for _ in 1..BURST {
            assert_eq!(limit.take(start), start);
        }
        assert_eq!(limit.take(start), start + INTERVAL);
        assert_eq!(limit.take(start + INTERVAL), start + 2 * INTERVAL);

        let rested = start + Duration::from_mins(1);
        assert_eq!(limit.take(rested), rested);
    }

    #[test]
    fn a_long_note_is_cut_between_characters() {
        let note = event(EventType::Normal, &"é".repeat(NOTE_BYTES)).note;
        assert_eq!(note, format!("{}...", "é".repeat(510)));
    }

    #[test]
    fn a_new_note_is_no_repeat() {
        let first = event(EventType::Warning, "one");
        assert!(event(EventType::Warning, "one").repeats(&first));
        assert!(!event(EventType::Warning, "two").repeats(&first));
    }

    #[test]
    fn the_longest_object_name_still_makes_a_valid_event_name() {
        let mut event = event(EventType::Normal, "");
        event.object.name = Some(format!("{}-{}", "a".repeat(NAME_BYTES - 1), "b".repeat(23)));
        let name = event.event_name();
        assert!(name.len() <= 253 && !name.contains("-."), "{name}");
    }
}
