//! Which statement gets a pass next. One statement never has two at once.

use std::{
    collections::{BTreeSet, HashMap, HashSet, VecDeque},
    pin::pin,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::Notify,
    time::{Instant, timeout_at},
};

use super::Key;

/// Notes are written freely once runs have left the API server alone for this long...
const LULL: Duration = Duration::from_millis(50);
/// ...and one in this time otherwise. A backlog would lose a third of its speed to saying `Queued`.
const NOTE_INTERVAL: Duration = Duration::from_millis(250);
/// Timers run on the monotonic clock and slots on the wall clock, which may be set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_mins(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    Normal,
    /// For runs under way, which must not wait behind thousands of statements that only look.
    Urgent,
}

/// The right to make one pass.
#[derive(Debug)]
pub struct Ticket {
    pub key: Key,
    /// It is this statement's turn to write why it waits.
    pub may_note: bool,
}

/// What a statement wants after its pass.
#[derive(Debug)]
pub struct Parting {
    pub wake: Option<Duration>,
    pub lane: Lane,
    pub wants_note: bool,
}

impl Parting {
    pub const NOTHING: Self = Self { wake: None, lane: Lane::Normal, wants_note: false };

    pub fn retry_in(delay: Duration) -> Self {
        Self { wake: Some(delay), ..Self::NOTHING }
    }
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    work: Notify,
    pass_ended: Notify,
}

#[derive(Default)]
struct State {
    /// A statement is in a lane only while `woken` says so; other entries are leftovers.
    urgent: VecDeque<Key>,
    normal: VecDeque<Key>,
    woken: HashMap<Key, Lane>,
    passing: HashSet<Key>,
    timers: BTreeSet<(Instant, Key)>,
    timer_of: HashMap<Key, (Instant, Lane)>,
    notes: VecDeque<Key>,
    wanting_note: HashSet<Key>,
    noting: bool,
    last_note: Option<Instant>,
    last_write: Option<Instant>,
    draining: bool,
}

impl Queue {
    pub fn wake(&self, key: &Key, lane: Lane) {
        self.state.lock().wake(key, lane);
        self.work.notify_one();
    }

    /// Holds notes back for a moment, because a write that matters more is going out.
    pub fn writing(&self) {
        self.state.lock().last_write = Some(Instant::now());
    }

    pub async fn next(&self) -> Ticket {
        loop {
            let next = self.state.lock().next(Instant::now());
            match next {
                Ok(ticket) => {
                    // Another worker takes over whatever else is due, and the watch on the timers.
                    self.work.notify_one();
                    return ticket;
                }
                Err(until) => drop(timeout_at(until, self.work.notified()).await),
            }
        }
    }

    pub fn done(&self, Ticket { key, may_note }: Ticket, parting: &Parting) {
        let mut state = self.state.lock();
        state.passing.remove(&key);
        state.noting &= !may_note;
        state.set_timer(
            &key,
            parting.wake.map(|delay| (Instant::now() + delay.min(LONGEST_SLEEP), parting.lane)),
        );
        if !parting.wants_note {
            state.wanting_note.remove(&key);
        } else if state.wanting_note.insert(key.clone()) {
            state.notes.push_back(key.clone());
        }
        if let Some(lane) = state.woken.remove(&key) {
            state.wake(&key, lane);
        }
        self.pass_ended.notify_waiters();
    }

    /// From now on only the urgent lane is served.
    pub fn drain(&self) {
        self.state.lock().draining = true;
    }

    /// Returns once no pass is under way and none is urgent.
    pub async fn emptied(&self) {
        loop {
            let pass_ended = pin!(self.pass_ended.notified());
            if self.state.lock().is_calm() {
                return;
            }
            pass_ended.await;
        }
    }
}

impl State {
    fn wake(&mut self, key: &Key, lane: Lane) {
        if self.woken.get(key) >= Some(&lane) {
            return;
        }
        self.woken.insert(key.clone(), lane);
        if !self.passing.contains(key) {
            self.lane(lane).push_back(key.clone());
        }
    }

    fn lane(&mut self, lane: Lane) -> &mut VecDeque<Key> {
        if lane == Lane::Urgent { &mut self.urgent } else { &mut self.normal }
    }

    fn set_timer(&mut self, key: &Key, timer: Option<(Instant, Lane)>) {
        if let Some((at, _)) = self.timer_of.remove(key) {
            self.timers.remove(&(at, key.clone()));
        }
        if let Some((at, lane)) = timer {
            self.timers.insert((at, key.clone()));
            self.timer_of.insert(key.clone(), (at, lane));
        }
    }

    /// A ticket, or else when to look again.
    fn next(&mut self, now: Instant) -> Result<Ticket, Instant> {
        while let Some((_, key)) = self.timers.first().filter(|(at, _)| *at <= now).cloned() {
            let lane = self.timer_of.get(&key).map_or(Lane::Normal, |(_, lane)| *lane);
            self.set_timer(&key, None);
            self.wake(&key, lane);
        }
        let ticket = self
            .pop(Lane::Urgent)
            .or_else(|| self.pop(Lane::Normal))
            .or_else(|| self.pop_note(now));
        ticket.ok_or_else(|| {
            let timer = self.timers.first().map(|(at, _)| *at);
            timer.into_iter().chain(self.next_note(now)).min().unwrap_or(now + LONGEST_SLEEP)
        })
    }

    fn pop(&mut self, lane: Lane) -> Option<Ticket> {
        while lane == Lane::Urgent || !self.draining {
            let key = self.lane(lane).pop_front()?;
            if self.woken.get(&key) == Some(&lane) && self.passing.insert(key.clone()) {
                self.woken.remove(&key);
                return Some(Ticket { key, may_note: false });
            }
        }
        None
    }

    fn pop_note(&mut self, now: Instant) -> Option<Ticket> {
        while self.next_note(now)? <= now {
            let key = self.notes.pop_front()?;
            // One that is in a pass just now will ask again if it has to.
            if self.wanting_note.remove(&key) && self.passing.insert(key.clone()) {
                (self.noting, self.last_note) = (true, Some(now));
                return Some(Ticket { key, may_note: true });
            }
        }
        None
    }

    fn next_note(&self, now: Instant) -> Option<Instant> {
        let after = |last: Option<Instant>, pause| last.map_or(now, |last| last + pause);
        let waiting = !self.notes.is_empty() && !self.noting && !self.draining;
        waiting.then(|| after(self.last_write, LULL).min(after(self.last_note, NOTE_INTERVAL)))
    }

    fn is_calm(&self) -> bool {
        self.passing.is_empty() && !self.woken.values().any(|lane| *lane == Lane::Urgent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::ObjectKey;

    fn key(name: &str) -> Key {
        ObjectKey::new("team", name).into()
    }

    fn take(queue: &Queue, after: Duration) -> Option<Ticket> {
        queue.state.lock().next(Instant::now() + after).ok()
    }

    #[test]
    fn a_statement_woken_during_its_pass_gets_one_more_afterwards() {
        let queue = Queue::default();
        queue.wake(&key("a"), Lane::Normal);
        let ticket = take(&queue, Duration::ZERO).unwrap();
        queue.wake(&key("a"), Lane::Normal);
        queue.wake(&key("a"), Lane::Urgent);
        assert!(take(&queue, Duration::ZERO).is_none());

        queue.done(ticket, &Parting::NOTHING);
        queue.done(take(&queue, Duration::ZERO).unwrap(), &Parting::NOTHING);
        assert!(take(&queue, Duration::ZERO).is_none());
    }

    #[test]
    fn urgent_passes_come_first_and_notes_last() {
        let queue = Queue::default();
        queue.wake(&key("noting"), Lane::Normal);
        queue.done(
            take(&queue, Duration::ZERO).unwrap(),
            &Parting { wants_note: true, ..Parting::NOTHING },
        );
        queue.wake(&key("normal"), Lane::Normal);
        queue.wake(&key("urgent"), Lane::Normal);
        queue.wake(&key("urgent"), Lane::Urgent);

        let order = std::iter::from_fn(|| take(&queue, Duration::ZERO));
        let order: Vec<_> =
            order.map(|ticket| (ticket.key.name.clone(), ticket.may_note)).collect();
        assert_eq!(
            order,
            [("urgent".into(), false), ("normal".into(), false), ("noting".into(), true)]
        );
    }

    #[test]
    fn a_timer_wakes_its_statement_once() {
        let queue = Queue::default();
        queue.wake(&key("a"), Lane::Normal);
        queue.done(
            take(&queue, Duration::ZERO).unwrap(),
            &Parting::retry_in(Duration::from_mins(5)),
        );

        assert!(take(&queue, Duration::ZERO).is_none());
        queue.done(take(&queue, Duration::from_mins(6)).unwrap(), &Parting::NOTHING);
        assert!(take(&queue, Duration::from_hours(1)).is_none());
    }
}
