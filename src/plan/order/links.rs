//! The graph: which statement names which, and which is waiting for which.
//!
//! A chain may have thousands of links, and none of them may cost a walk over the rest. So each
//! statement keeps two notes on all that is above it, `floor` and `is_acyclic`. A change that
//! spoils a note goes down only as far as there are notes to spoil, and a search goes up only as
//! far as there are none, and leaves new ones behind.

use std::{
    cell::Cell,
    collections::{BTreeSet, HashMap, HashSet, VecDeque},
};

use super::{Key, Moment, Wait};
use crate::api::ObjectKey;

#[derive(Debug, Default)]
pub struct Links {
    /// A statement that is named but does not exist is here too. One without links is not.
    of: HashMap<Key, Box<Linked>>,
    /// Those whose wait may end by the removal of a link that is not their own.
    waiting_afar: BTreeSet<Key>,
}

#[derive(Debug)]
struct Linked {
    above: Box<[Link]>,
    below: BTreeSet<Key>,
    waiters: BTreeSet<Key>,
    wait: Option<Wait>,
    /// No run of this statement, or of one above it, is due earlier than this.
    floor: Cell<Moment>,
    /// Set if it is known that no cycle goes through this statement or one above it.
    is_acyclic: Cell<bool>,
}

#[derive(Debug)]
struct Link {
    to: Key,
    /// Whether that statement's first row is an input.
    is_read: bool,
}

impl Links {
    /// Sets the statements that one names, each with whether it is read.
    pub fn replace(&mut self, key: &Key, named: Vec<(ObjectKey, bool)>, woken: &mut Vec<Key>) {
        let present = self.links_of(key).iter().map(|link| (&*link.to, link.is_read));
        if present.eq(named.iter().map(|(to, is_read)| (to, *is_read))) {
            return;
        }
        let old = std::mem::take(&mut self.entry(key).above);
        for link in &old {
            self.entry(&link.to).below.remove(key);
        }
        let mut new = Vec::new();
        for (to, is_read) in named {
            let to =
                self.of.get_key_value(&to).map_or_else(|| to.clone().into(), |it| it.0.clone());
            self.entry(&to).below.insert(key.clone());
            new.push(Link { to, is_read });
        }
        if old.iter().any(|old| new.iter().all(|new| new.to != old.to)) {
            let concerned = self.waiting_afar.iter().filter(|it| it.namespace == key.namespace);
            woken.extend(concerned.cloned());
        }
        self.entry(key).above = new.into();
        self.lower_floor(key, Moment::LONG_AGO);
        self.spoil_below(key, |it| it.is_acyclic.replace(false));
        for key in old.iter().map(|link| &link.to).chain([key]) {
            self.drop_if_bare(key);
        }
    }

    /// Notes what a statement waits for. Returns whether those that wait for it need to know.
    pub fn set_wait(&mut self, key: &Key, wait: Option<&Wait>) -> bool {
        let Some(linked) = self.of.get_mut(key) else { return false };
        if linked.wait.as_ref() == wait {
            return false;
        }
        let old = std::mem::replace(&mut linked.wait, wait.cloned());
        self.waiting_afar.remove(key);
        if let Some(old) = &old {
            self.entry(&old.on).waiters.remove(key);
            self.drop_if_bare(&old.on);
        }
        if let Some(wait) = wait {
            self.entry(&wait.on).waiters.insert(key.clone());
            if wait.in_cycle || self.named_by(key).all(|it| *it != wait.on) {
                self.waiting_afar.insert(key.clone());
            }
        }
        self.drop_if_bare(key);
        let told = |wait: Option<&Wait>| {
            (wait.and_then(|it| it.failure.clone()), wait.is_some_and(|it| it.in_cycle))
        };
        told(old.as_ref()) != told(wait)
    }

    pub fn wait_of(&self, key: &ObjectKey) -> Option<&Wait> {
        self.of.get(key)?.wait.as_ref()
    }

    pub fn waiters(&self, key: &ObjectKey) -> impl Iterator<Item = &Key> + use<'_> {
        self.of.get(key).into_iter().flat_map(|linked| &linked.waiters)
    }

    pub fn named_by(&self, key: &ObjectKey) -> impl Iterator<Item = &Key> + use<'_> {
        self.links_of(key).iter().map(|link| &link.to)
    }

    /// The statements that read this one's first row.
    pub fn readers(&self, key: &Key) -> Vec<Key> {
        let below = self.of.get(key).into_iter().flat_map(|linked| &linked.below);
        let reads = |it: &&Key| self.links_of(it).iter().any(|it| it.is_read && it.to == *key);
        below.filter(reads).cloned().collect()
    }

    /// A run of this statement is now due since then.
    pub fn lower_floor(&self, key: &Key, due: Moment) {
        self.spoil_below(key, |it| it.floor.replace(it.floor.get().min(due)) > due);
    }

    /// A statement above this one whose work is `due` by `arose`.
    pub fn due_above(
        &self,
        key: &Key,
        arose: Moment,
        due: impl Fn(&Key) -> Moment,
    ) -> Option<&Key> {
        let raise_floor = |key: &Key, linked: &Linked| {
            let floors = self.above(linked).map(|it| it.floor.get());
            linked.floor.set(floors.fold(due(key), Moment::min));
        };
        self.search(key, |it| it.floor.get() > arose, |it| due(it) <= arose, raise_floor)
    }

    pub fn all_above(&self, key: &Key) -> Vec<Key> {
        let mut found = Vec::new();
        self.search(key, |_| false, |_| false, |above, _| found.push(above.clone()));
        found
    }

    /// The shortest way from a statement back to itself, with it at both ends.
    pub fn cycle_through<'a>(&'a self, start: &'a Key) -> Option<Vec<&'a Key>> {
        let is_clear = |linked: &Linked| self.above(linked).all(|it| it.is_acyclic.get());
        let note = |_: &Key, linked: &Linked| linked.is_acyclic.set(is_clear(linked));
        self.search(start, |it| it.is_acyclic.get(), |_| false, note);
        if is_clear(self.of.get(start)?) {
            return None;
        }
        let mut reached_from = HashMap::new();
        let mut frontier = VecDeque::from([start]);
        while !reached_from.contains_key(start) {
            let from = frontier.pop_front()?;
            for next in self.named_by(from) {
                reached_from.entry(next).or_insert_with(|| {
                    frontier.push_back(next);
                    from
                });
            }
        }
        let mut way = vec![start, reached_from[start]];
        while let Some(&last) = way.last().filter(|it| **it != start) {
            way.push(reached_from[last]);
        }
        way.reverse();
        Some(way)
    }

    /// Goes depth first over what is above `start`, until it finds what it is after. It does not
    /// enter what `is_known`, and calls `leave` once it has seen all that is above a statement.
    fn search(
        &self,
        start: &Key,
        is_known: impl Fn(&Linked) -> bool,
        is_sought: impl Fn(&Key) -> bool,
        mut leave: impl FnMut(&Key, &Linked),
    ) -> Option<&Key> {
        let (start, linked) = self.of.get_key_value(start)?;
        let mut entered = HashSet::new();
        let mut path = vec![(start, linked, linked.above.iter())];
        while let Some((key, linked, links)) = path.last_mut() {
            let Some(Link { to, .. }) = links.next() else {
                if *key != start {
                    leave(key, linked);
                }
                path.pop();
                continue;
            };
            let linked = &self.of[to];
            if to == start || is_known(linked) || !entered.insert(to) {
                continue;
            }
            if is_sought(to) {
                return Some(to);
            }
            path.push((to, linked, linked.above.iter()));
        }
        None
    }

    /// Applies `spoil` to a statement, and goes on below each one for which it returns `true`.
    fn spoil_below(&self, key: &Key, spoil: impl Fn(&Linked) -> bool) {
        let Some(first) = self.of.get(key) else { return };
        let mut next = vec![first];
        while let Some(linked) = next.pop() {
            if spoil(linked) {
                next.extend(linked.below.iter().map(|it| &self.of[it]));
            }
        }
    }

    fn links_of(&self, key: &ObjectKey) -> &[Link] {
        self.of.get(key).map_or(&[], |linked| &linked.above)
    }

    fn above<'a>(&'a self, linked: &'a Linked) -> impl Iterator<Item = &'a Linked> {
        linked.above.iter().map(|link| &*self.of[&link.to])
    }

    fn entry(&mut self, key: &Key) -> &mut Linked {
        self.of.entry(key.clone()).or_insert_with(|| {
            Box::new(Linked {
                above: Box::default(),
                below: BTreeSet::new(),
                waiters: BTreeSet::new(),
                wait: None,
                floor: Cell::new(Moment::LONG_AGO),
                is_acyclic: Cell::new(false),
            })
        })
    }

    fn drop_if_bare(&mut self, key: &Key) {
        let is_bare = self.of.get(key).is_some_and(|it| {
            it.above.is_empty() && it.below.is_empty() && it.waiters.is_empty() && it.wait.is_none()
        });
        if is_bare {
            self.of.remove(key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_of_a_long_chain_looks_at_no_more_than_one_of_a_short_chain() {
        let keys: Vec<Key> =
            (0..1000).map(|it| ObjectKey::new("team", &it.to_string()).into()).collect();
        let mut links = Links::default();
        for pair in keys.windows(2) {
            links.replace(&pair[1], vec![((*pair[0]).clone(), false)], &mut Vec::new());
        }
        for deployment in [Moment(1), Moment(2)] {
            for key in &keys {
                links.lower_floor(key, deployment);
            }
            for (done, key) in keys.iter().enumerate() {
                let looks = Cell::new(0);
                let due = |key: &Key| {
                    looks.set(looks.get() + 1);
                    if key.name.parse::<usize>().unwrap() < done {
                        Moment::NEVER
                    } else {
                        deployment
                    }
                };
                assert_eq!(links.due_above(key, deployment, due), None);
                assert_eq!(links.due_above(&keys[999], deployment, due).is_some(), done < 999);
                assert!(looks.get() <= 3, "link {done} took {} looks", looks.get());
            }
        }
    }
}
