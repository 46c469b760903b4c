//! `maxConcurrentRuns`: who runs on each account, and who is next.

use std::collections::{HashMap, VecDeque};

use super::Key;
use crate::api::ObjectKey;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seat {
    Waiting,
    /// It may claim a run.
    Reserved,
    /// Its status shows a run under way.
    Running,
}

#[derive(Default)]
pub struct Seats {
    /// Each statement's account, and its place there.
    places: HashMap<Key, (Key, Seat)>,
    lines: HashMap<Key, Line>,
    /// Statements whose turn has come, and that have yet to be woken.
    pub called: Vec<Key>,
    /// How many have each kind of [`Seat`].
    counts: [usize; 3],
}

#[derive(Default)]
struct Line {
    limit: usize,
    taken: usize,
    /// May name statements that have since left.
    waiting: VecDeque<Key>,
}

impl Seats {
    pub fn of(&self, statement: &ObjectKey) -> Option<&(Key, Seat)> {
        self.places.get(statement)
    }

    pub fn is_running(&self, statement: &ObjectKey) -> bool {
        matches!(self.of(statement), Some((_, Seat::Running)))
    }

    pub fn count(&self, seat: Seat) -> usize {
        self.counts[seat as usize]
    }

    pub fn running(&self) -> impl Iterator<Item = &Key> {
        self.places.iter().filter(|(_, (_, seat))| *seat == Seat::Running).map(|(key, _)| key)
    }

    /// Reserves a seat, or else a place at the end of the line.
    pub fn ask(&mut self, statement: &Key, account: &ObjectKey, limit: usize) {
        self.leave(statement);
        let (account, line) = self.line(account);
        line.limit = limit;
        if line.taken < limit && line.waiting.is_empty() {
            return self.sit(statement, account, Seat::Reserved);
        }
        line.waiting.push_back(statement.clone());
        self.sit(statement, account.clone(), Seat::Waiting);
        self.call_next(&account);
    }

    /// Follows a statement's status: `account` is where it has a run under way, if anywhere.
    pub fn observe(&mut self, statement: &Key, account: Option<&ObjectKey>) {
        match account {
            Some(account) => {
                // Sit before calling anyone, so that the seat does not change hands in between.
                let before = self.stand(statement);
                let (account, _) = self.line(account);
                self.sit(statement, account, Seat::Running);
                if let Some(before) = before {
                    self.call_next(&before);
                }
            }
            None if self.is_running(statement) => self.leave(statement),
            None => {}
        }
    }

    pub fn leave(&mut self, statement: &ObjectKey) {
        if let Some(account) = self.stand(statement) {
            self.call_next(&account);
        }
    }

    pub fn set_limit(&mut self, account: &ObjectKey, limit: usize) {
        if let Some(line) = self.lines.get_mut(account) {
            line.limit = limit;
            self.call_next(account);
        }
    }

    fn line(&mut self, account: &ObjectKey) -> (Key, &mut Line) {
        let shared = self.lines.get_key_value(account).map(|(key, _)| key.clone());
        let account = shared.unwrap_or_else(|| account.clone().into());
        (account.clone(), self.lines.entry(account).or_default())
    }

    fn sit(&mut self, statement: &Key, account: Key, seat: Seat) {
        self.lines.entry(account.clone()).or_default().taken += usize::from(seat != Seat::Waiting);
        self.counts[seat as usize] += 1;
        self.places.insert(statement.clone(), (account, seat));
    }

    /// Gives up a seat, and returns its account.
    fn stand(&mut self, statement: &ObjectKey) -> Option<Key> {
        let (account, seat) = self.places.remove(statement)?;
        self.counts[seat as usize] -= 1;
        self.lines.get_mut(&account)?.taken -= usize::from(seat != Seat::Waiting);
        Some(account)
    }

    fn call_next(&mut self, account: &ObjectKey) {
        while let Some(line) = self.lines.get_mut(account).filter(|line| line.taken < line.limit) {
            let Some(next) = line.waiting.pop_front() else { break };
            let waits_here =
                self.of(&next).is_some_and(|(on, seat)| **on == *account && *seat == Seat::Waiting);
            if let Some(account) = waits_here.then(|| self.stand(&next)).flatten() {
                self.sit(&next, account, Seat::Reserved);
                self.called.push(next);
            }
        }
        if self.lines.get(account).is_some_and(|line| line.taken == 0 && line.waiting.is_empty()) {
            self.lines.remove(account);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn freed_seats_go_in_order_to_those_still_waiting() {
        let [account, a, b, c, d] =
            ["prod", "a", "b", "c", "d"].map(|name| Key::new(ObjectKey::new("team", name)));
        let mut seats = Seats::default();
        for statement in [&a, &b, &c, &d] {
            seats.ask(statement, &account, 1);
        }
        seats.observe(&a, Some(&account));
        seats.leave(&b);
        assert_eq!((seats.count(Seat::Running), seats.count(Seat::Waiting)), (1, 2));
        assert_eq!(seats.called, []);

        seats.observe(&a, None);
        assert_eq!(seats.called, std::slice::from_ref(&c));
        seats.set_limit(&account, 2);
        assert_eq!(seats.called, [c, d]);
    }
}
