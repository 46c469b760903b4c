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
    accounts: HashMap<Key, AccountSeats>,
    /// Statements that were given a seat while they waited, and have yet to be woken.
    pub to_wake: Vec<Key>,
    /// How many have each kind of [`Seat`].
    counts: [usize; 3],
}

#[derive(Default)]
struct AccountSeats {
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

    /// Reserves a seat, or else a place at the end of the account's queue.
    pub fn request(&mut self, statement: &Key, account: &ObjectKey, limit: usize) {
        self.leave(statement);
        let (account, seats) = self.seats_of(account);
        seats.limit = limit;
        if seats.taken < limit && seats.waiting.is_empty() {
            return self.assign(statement, account, Seat::Reserved);
        }
        seats.waiting.push_back(statement.clone());
        self.assign(statement, account.clone(), Seat::Waiting);
        self.fill_free_seats(&account);
    }

    /// Follows a statement's status: `account` is where it has a run under way, if anywhere.
    pub fn set_running(&mut self, statement: &Key, account: Option<&ObjectKey>) {
        match account {
            Some(account) => {
                // Free seats are filled last, or another statement would get this one's seat.
                let before = self.unassign(statement);
                let (account, _) = self.seats_of(account);
                self.assign(statement, account, Seat::Running);
                if let Some(before) = before {
                    self.fill_free_seats(&before);
                }
            }
            None if self.is_running(statement) => self.leave(statement),
            None => {}
        }
    }

    pub fn leave(&mut self, statement: &ObjectKey) {
        if let Some(account) = self.unassign(statement) {
            self.fill_free_seats(&account);
        }
    }

    pub fn set_limit(&mut self, account: &ObjectKey, limit: usize) {
        if let Some(seats) = self.accounts.get_mut(account) {
            seats.limit = limit;
            self.fill_free_seats(account);
        }
    }

    fn seats_of(&mut self, account: &ObjectKey) -> (Key, &mut AccountSeats) {
        let shared = self.accounts.get_key_value(account).map(|(key, _)| key.clone());
        let account = shared.unwrap_or_else(|| account.clone().into());
        (account.clone(), self.accounts.entry(account).or_default())
    }

    fn assign(&mut self, statement: &Key, account: Key, seat: Seat) {
        self.accounts.entry(account.clone()).or_default().taken +=
            usize::from(seat != Seat::Waiting);
        self.counts[seat as usize] += 1;
        self.places.insert(statement.clone(), (account, seat));
    }

    /// Takes away a statement's seat or its place in the queue, and returns its account.
    fn unassign(&mut self, statement: &ObjectKey) -> Option<Key> {
        let (account, seat) = self.places.remove(statement)?;
        self.counts[seat as usize] -= 1;
        self.accounts.get_mut(&account)?.taken -= usize::from(seat != Seat::Waiting);
        Some(account)
    }

    fn fill_free_seats(&mut self, account: &ObjectKey) {
        while let Some(seats) =
            self.accounts.get_mut(account).filter(|seats| seats.taken < seats.limit)
        {
            let Some(next) = seats.waiting.pop_front() else { break };
            let waits_here =
                self.of(&next).is_some_and(|(on, seat)| **on == *account && *seat == Seat::Waiting);
            if waits_here && let Some(account) = self.unassign(&next) {
                self.assign(&next, account, Seat::Reserved);
                self.to_wake.push(next);
            }
        }
        if self
            .accounts
            .get(account)
            .is_some_and(|seats| seats.taken == 0 && seats.waiting.is_empty())
        {
            self.accounts.remove(account);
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
            seats.request(statement, &account, 1);
        }
        seats.set_running(&a, Some(&account));
        seats.leave(&b);
        assert_eq!((seats.count(Seat::Running), seats.count(Seat::Waiting)), (1, 2));
        assert_eq!(seats.to_wake, []);

        seats.set_running(&a, None);
        assert_eq!(seats.to_wake, std::slice::from_ref(&c));
        seats.set_limit(&account, 2);
        assert_eq!(seats.to_wake, [c, d]);
    }
}
