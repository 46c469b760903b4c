//! Which statement gets a pass next. One statement never has two at once.
//!
//! Runs under way go first, then statements that were just applied, then others that were woken.
//! Last come the writes of *wait reasons*, which only say what a statement waits for.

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

/// Wait reasons are written at full speed once no other status has been written for this long.
const QUIET_PERIOD: Duration = Duration::from_millis(50);
/// Otherwise one is written in this time. Writing `Queued` to every statement of a backlog would
/// cost a third of its speed.
const WAIT_REASON_INTERVAL: Duration = Duration::from_millis(250);
/// Timers use the monotonic clock, but schedules use the wall clock, which may be set meanwhile.
/// So no timer runs longer than this.
const LONGEST_SLEEP: Duration = Duration::from_mins(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    Normal,
    /// For a statement that was just created or edited. Someone is likely waiting for it.
    Edited,
    /// For runs under way, which must not wait behind thousands of statements with nothing to do.
    Urgent,
}

/// The lane that is asked first, pass by pass. An account with many seats keeps the urgent lane
/// full for as long as its backlog lasts, and must not shut out the other lanes.
const TURNS: [Lane; 6] =
    [Lane::Urgent, Lane::Urgent, Lane::Edited, Lane::Urgent, Lane::Urgent, Lane::Normal];

/// The right to make one pass.
#[derive(Debug)]
pub struct Ticket {
    pub key: Key,
    /// It is this statement's turn to write why it waits.
    pub may_write_wait_reason: bool,
}

/// What a statement wants after its pass.
#[derive(Debug)]
pub struct Requeue {
    pub wake: Option<Duration>,
    pub lane: Lane,
    pub has_wait_reason: bool,
}

impl Requeue {
    pub const NOTHING: Self = Self { wake: None, lane: Lane::Normal, has_wait_reason: false };

    pub fn retry_in(delay: Duration) -> Self {
        Self { wake: Some(delay), ..Self::NOTHING }
    }
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<QueueState>,
    work: Notify,
    pass_ended: Notify,
}

#[derive(Default)]
struct QueueState {
    /// An entry of a lane counts only while `woken` names that lane. Others are skipped when popped.
    urgent: VecDeque<Key>,
    edited: VecDeque<Key>,
    normal: VecDeque<Key>,
    /// Counts passes, modulo the length of [`TURNS`].
    turn: usize,
    woken: HashMap<Key, Lane>,
    in_pass: HashSet<Key>,
    timers: BTreeSet<(Instant, Key)>,
    timer_of: HashMap<Key, (Instant, Lane)>,
    wait_reasons: VecDeque<Key>,
    with_wait_reason: HashSet<Key>,
    writing_wait_reason: bool,
    last_wait_reason: Option<Instant>,
    last_write: Option<Instant>,
    draining: bool,
}

impl Queue {
    pub fn wake(&self, key: &Key, lane: Lane) {
        self.state.lock().wake(key, lane);
        self.work.notify_one();
    }

    /// Call before any other status write, which should not have to compete with wait reasons.
    pub fn delay_wait_reasons(&self) {
        self.state.lock().last_write = Some(Instant::now());
    }

    pub async fn next(&self) -> Ticket {
        loop {
            let next = self.state.lock().next(Instant::now());
            match next {
                Ok(ticket) => {
                    // This worker is now busy. Wake another, to take any other statement that is
                    // due, or else to sleep until the next timer.
                    self.work.notify_one();
                    return ticket;
                }
                Err(until) => drop(timeout_at(until, self.work.notified()).await),
            }
        }
    }

    pub fn done(&self, Ticket { key, may_write_wait_reason }: Ticket, requeue: &Requeue) {
        let mut state = self.state.lock();
        state.in_pass.remove(&key);
        if may_write_wait_reason {
            state.writing_wait_reason = false;
        }
        state.set_timer(
            &key,
            requeue.wake.map(|delay| (Instant::now() + delay.min(LONGEST_SLEEP), requeue.lane)),
        );
        if !requeue.has_wait_reason {
            state.with_wait_reason.remove(&key);
        } else if state.with_wait_reason.insert(key.clone()) {
            state.wait_reasons.push_back(key.clone());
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
            if self.state.lock().is_idle() {
                return;
            }
            pass_ended.await;
        }
    }
}

impl QueueState {
    fn wake(&mut self, key: &Key, lane: Lane) {
        if self.woken.get(key) >= Some(&lane) {
            return;
        }
        self.woken.insert(key.clone(), lane);
        if !self.in_pass.contains(key) {
            self.lane(lane).push_back(key.clone());
        }
    }

    fn lane(&mut self, lane: Lane) -> &mut VecDeque<Key> {
        match lane {
            Lane::Urgent => &mut self.urgent,
            Lane::Edited => &mut self.edited,
            Lane::Normal => &mut self.normal,
        }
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
        let lanes = [TURNS[self.turn], Lane::Urgent, Lane::Edited, Lane::Normal];
        if let Some(ticket) = lanes.into_iter().find_map(|lane| self.pop(lane)) {
            self.turn = (self.turn + 1) % TURNS.len();
            return Ok(ticket);
        }
        let ticket = self.pop_wait_reason(now);
        ticket.ok_or_else(|| {
            let timer = self.timers.first().map(|(at, _)| *at);
            timer.into_iter().chain(self.next_wait_reason(now)).min().unwrap_or(now + LONGEST_SLEEP)
        })
    }

    fn pop(&mut self, lane: Lane) -> Option<Ticket> {
        while lane == Lane::Urgent || !self.draining {
            let key = self.lane(lane).pop_front()?;
            if self.woken.get(&key) == Some(&lane) && self.in_pass.insert(key.clone()) {
                self.woken.remove(&key);
                return Some(Ticket { key, may_write_wait_reason: false });
            }
        }
        None
    }

    fn pop_wait_reason(&mut self, now: Instant) -> Option<Ticket> {
        while self.next_wait_reason(now)? <= now {
            let key = self.wait_reasons.pop_front()?;
            // A statement that is in a pass is skipped. That pass queues it again if need be.
            if self.with_wait_reason.remove(&key) && self.in_pass.insert(key.clone()) {
                self.writing_wait_reason = true;
                self.last_wait_reason = Some(now);
                return Some(Ticket { key, may_write_wait_reason: true });
            }
        }
        None
    }

    fn next_wait_reason(&self, now: Instant) -> Option<Instant> {
        let after = |last: Option<Instant>, pause| last.map_or(now, |last| last + pause);
        let waiting = !self.wait_reasons.is_empty() && !self.writing_wait_reason && !self.draining;
        waiting.then(|| {
            after(self.last_write, QUIET_PERIOD)
                .min(after(self.last_wait_reason, WAIT_REASON_INTERVAL))
        })
    }

    fn is_idle(&self) -> bool {
        self.in_pass.is_empty() && !self.woken.values().any(|lane| *lane == Lane::Urgent)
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

        queue.done(ticket, &Requeue::NOTHING);
        queue.done(take(&queue, Duration::ZERO).unwrap(), &Requeue::NOTHING);
        assert!(take(&queue, Duration::ZERO).is_none());
    }

    #[test]
    fn urgent_passes_come_first_and_wait_reasons_last() {
        let queue = Queue::default();
        queue.wake(&key("waiting"), Lane::Normal);
        queue.done(
            take(&queue, Duration::ZERO).unwrap(),
            &Requeue { has_wait_reason: true, ..Requeue::NOTHING },
        );
        queue.wake(&key("normal"), Lane::Normal);
        queue.wake(&key("urgent"), Lane::Normal);
        queue.wake(&key("urgent"), Lane::Urgent);

        let order = std::iter::from_fn(|| take(&queue, Duration::ZERO));
        let order: Vec<_> =
            order.map(|ticket| (ticket.key.name.clone(), ticket.may_write_wait_reason)).collect();
        assert_eq!(
            order,
            [("urgent".into(), false), ("normal".into(), false), ("waiting".into(), true)]
        );
    }

    #[test]
    fn an_edit_waits_for_no_backlog_and_no_lane_is_shut_out() {
        let queue = Queue::default();
        for number in 0..100 {
            queue.wake(&key(&format!("urgent-{number}")), Lane::Urgent);
            queue.wake(&key(&format!("normal-{number}")), Lane::Normal);
        }
        queue.wake(&key("edited"), Lane::Edited);

        let tickets = std::iter::from_fn(|| take(&queue, Duration::ZERO));
        let first: Vec<_> = tickets.take(6).map(|ticket| ticket.key.name.clone()).collect();
        assert_eq!(first, ["urgent-0", "urgent-1", "edited", "urgent-2", "urgent-3", "normal-0"]);
    }

    #[test]
    fn a_timer_wakes_its_statement_once() {
        let queue = Queue::default();
        queue.wake(&key("a"), Lane::Normal);
        queue.done(
            take(&queue, Duration::ZERO).unwrap(),
            &Requeue::retry_in(Duration::from_mins(5)),
        );

        assert!(take(&queue, Duration::ZERO).is_none());
        queue.done(take(&queue, Duration::from_mins(6)).unwrap(), &Requeue::NOTHING);
        assert!(take(&queue, Duration::from_hours(1)).is_none());
    }
}
