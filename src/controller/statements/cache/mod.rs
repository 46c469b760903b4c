//! The latest known copy of every statement, and the waking of those that a change concerns.
//!
//! Our own writes go in at once, so a pass never plans from a copy older than the last one's.

mod dependencies;

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;

use super::{
    Key,
    driver::Local,
    links::{Link, Links},
    queue::{Lane, Queue},
    seats::{Seat, Seats},
    stored::{Decoded, Origin, Stored, Summary, edit_stamp, version},
    story,
};
use crate::{
    api::{ObjectKey, RemoteStatement},
    controller::{metrics::Metrics, sources::SourceKind, watch::Raw},
};

pub struct Cache {
    state: Mutex<State>,
    pub(super) queue: Queue,
    metrics: Metrics,
}

#[derive(Default)]
struct State {
    entries: HashMap<Key, Box<Entry>>,
    links: Links,
    seats: Seats,
    unknown: usize,
}

pub(super) struct Entry {
    pub stored: Stored,
    pub local: Option<Arc<Mutex<Local>>>,
    uid: Box<str>,
    version: u64,
    edits: u64,
    links: Box<[Link]>,
    summary: Summary,
    /// How often an input has moved, and at which count its digest was last found to be right.
    moves: u32,
    confirmed_at: Option<u32>,
    /// A list showed an older version. Usually the list is behind, but etcd may have been restored.
    suspect: bool,
}

/// A statement, as a pass finds it.
pub(super) struct Snapshot {
    pub decoded: Decoded,
    pub local: Arc<Mutex<Local>>,
    pub moves: u32,
    pub suspect: bool,
}

impl Cache {
    pub fn new(metrics: Metrics) -> Arc<Self> {
        Arc::new(Self { state: Mutex::default(), queue: Queue::default(), metrics })
    }

    pub fn account_changed(&self, account: &ObjectKey) {
        let state = self.state.lock();
        for key in state.links.to(&Link::Account(account.clone())) {
            self.nudge(&state, key, true);
        }
    }

    pub fn source_changed(&self, kind: SourceKind, source: &ObjectKey) {
        self.input_moved(&mut self.state.lock(), &Link::Source(kind, source.clone()));
    }

    /// Takes in what a watch reports. Returns the earlier object of that name, if this replaces one.
    pub(super) fn put(&self, raw: &Raw<RemoteStatement>, origin: Origin) -> Option<Box<Entry>> {
        let key = ObjectKey::of(raw);
        let version = version(raw.metadata.resource_version.as_deref());
        let (mut replaces, mut edited) = (false, false);
        if let Some(entry) = self.state.lock().entries.get_mut(&key) {
            if version == entry.version || version < entry.version && origin == Origin::Watch {
                return None;
            }
            entry.suspect = version < entry.version;
            edited = entry.edits != edit_stamp(&raw.metadata);
            replaces = !entry.suspect && raw.metadata.uid.as_deref() != Some(&entry.uid);
        }
        let earlier = replaces.then(|| self.remove(&key)).flatten();
        self.store(raw, origin);
        let state = self.state.lock();
        if let Some((key, _)) = state.entries.get_key_value(&key) {
            self.nudge(&state, key, edited);
        }
        earlier
    }

    /// Keeps a copy unless a later one is known, and returns it decoded.
    pub(super) fn store(&self, raw: &Raw<RemoteStatement>, origin: Origin) -> Decoded {
        let decoded = Decoded::new(raw);
        let (key, version) =
            (ObjectKey::of(raw), version(raw.metadata.resource_version.as_deref()));
        let mut state = self.state.lock();
        let is_news = match state.entries.get(&key) {
            Some(entry) => version > entry.version || entry.suspect && origin == Origin::Get,
            // A reply may arrive after the watch has reported the object's deletion.
            None => matches!(origin, Origin::Watch | Origin::List),
        };
        if !is_news {
            return decoded;
        }
        let (key, old) = state
            .entries
            .remove_entry(&key)
            .map_or((key.into(), None), |(key, old)| (key, Some(old)));
        let uid = raw.metadata.uid.as_deref().unwrap_or_default();
        let same = old.as_ref().filter(|old| *old.uid == *uid);
        let entry = Box::new(Entry {
            stored: Stored::new(raw, &decoded),
            local: same.and_then(|old| old.local.clone()),
            uid: uid.into(),
            version,
            edits: edit_stamp(&raw.metadata),
            links: Link::all_of(&decoded.statement),
            summary: decoded.summary(),
            moves: same.map_or(0, |old| old.moves),
            confirmed_at: same.and_then(|old| old.confirmed_at),
            suspect: false,
        });
        let run = decoded.statement.status.as_ref().and_then(|status| status.run.as_ref());
        state
            .seats
            .observe(&key, run.filter(|run| run.is_under_way()).map(|run| &run.target.account_ref));
        story::gauge_schedule(&self.metrics, &key, &decoded.statement);
        self.exchange(&mut state, &key, old.as_deref(), Some(entry));
        decoded
    }

    pub(super) fn remove(&self, key: &ObjectKey) -> Option<Box<Entry>> {
        let mut state = self.state.lock();
        let (key, old) = state.entries.remove_entry(key)?;
        state.seats.leave(&key);
        self.metrics.forget_schedule(&key.namespace, &key.name);
        self.exchange(&mut state, &key, Some(&old), None);
        Some(old)
    }

    /// Puts `new` where `old` was, and tells whoever that concerns.
    fn exchange(&self, state: &mut State, key: &Key, old: Option<&Entry>, new: Option<Box<Entry>>) {
        let (before, after) = (old.map(|it| it.summary), new.as_ref().map(|it| it.summary));
        state.links.replace(
            key,
            old.map_or(&[], |it| &it.links),
            new.as_ref().map_or(&[], |it| &it.links),
        );
        let unknown = |summary: Option<Summary>| usize::from(summary.is_some_and(|it| it.unknown));
        state.unknown = state.unknown + unknown(after) - unknown(before);
        state.entries.extend(new.map(|entry| (key.clone(), entry)));
        if before != after {
            self.input_moved(state, &Link::Cell((**key).clone()));
            self.wake_dependents(state, key);
        }
        self.after_seating(state);
    }

    pub(super) fn snapshot(&self, key: &ObjectKey) -> Option<Snapshot> {
        let mut state = self.state.lock();
        let entry = state.entries.get_mut(key)?;
        let local = entry.local.get_or_insert_default().clone();
        Some(Snapshot {
            decoded: entry.stored.decode(),
            local,
            moves: entry.moves,
            suspect: entry.suspect,
        })
    }

    pub(super) fn peek(&self, key: &ObjectKey) -> Option<Decoded> {
        Some(self.state.lock().entries.get(key)?.stored.decode())
    }

    pub(super) fn result_stamp(&self, key: &ObjectKey) -> Option<u64> {
        Some(self.state.lock().entries.get(key)?.summary.result_stamp)
    }

    /// Ends a pass. `confirmed_at` is the snapshot's `moves`, if status has the right digest.
    pub(super) fn part(&self, key: &Key, confirmed_at: Option<u32>, keep_seat: bool) {
        let mut state = self.state.lock();
        let keep_seat = keep_seat && state.entries.contains_key(key);
        if !keep_seat && !state.seats.is_running(key) {
            state.seats.leave(key);
            self.after_seating(&mut state);
        }
        let Some(entry) = state.entries.get_mut(key) else { return };
        entry.local.take_if(|local| local.lock().is_blank());
        let was_confirmed = entry.is_confirmed();
        entry.confirmed_at = confirmed_at;
        if entry.is_confirmed() && !was_confirmed {
            self.wake_dependents(&state, key);
        }
    }

    pub(super) fn with_seats<T>(&self, change: impl FnOnce(&mut Seats) -> T) -> T {
        let mut state = self.state.lock();
        let result = change(&mut state.seats);
        self.after_seating(&mut state);
        result
    }

    /// Wakes every run under way, and nothing else from now on.
    pub(super) fn drain(&self) {
        self.queue.drain();
        self.state.lock().seats.running().for_each(|key| self.queue.wake(key, Lane::Urgent));
    }

    /// Wakes a statement. A write of its status cures nothing, and must not end a back-off.
    fn nudge(&self, state: &State, key: &Key, may_cure: bool) {
        let entry = state.entries.get(key).filter(|_| may_cure);
        if let Some(local) = entry.and_then(|entry| entry.local.as_ref()) {
            local.lock().memory.look_again();
        }
        let running = state.seats.is_running(key);
        self.queue.wake(key, if running { Lane::Urgent } else { Lane::Normal });
    }

    fn input_moved(&self, state: &mut State, link: &Link) {
        for key in state.links.to(link) {
            if let Some(entry) = state.entries.get_mut(key) {
                entry.moves = entry.moves.wrapping_add(1);
            }
            self.queue.wake(key, Lane::Normal);
        }
    }

    fn wake_dependents(&self, state: &State, key: &ObjectKey) {
        state
            .links
            .to(&Link::Dependency(key.clone()))
            .for_each(|it| self.queue.wake(it, Lane::Normal));
    }

    fn after_seating(&self, state: &mut State) {
        state.seats.called.drain(..).for_each(|key| self.queue.wake(&key, Lane::Urgent));
        self.metrics.set_queued(state.seats.count(Seat::Waiting));
        self.metrics.set_running(state.seats.count(Seat::Running));
        self.metrics.set_unknown(state.unknown);
    }
}

impl Entry {
    fn is_confirmed(&self) -> bool {
        self.confirmed_at == Some(self.moves)
    }
}
