//! Whether a statement's dependencies are met, and if not, whether they ever can be.

use std::collections::{HashMap, VecDeque};

use super::{Cache, Contents, links::Link};
use crate::{api::ObjectKey, plan::Dependencies};

impl Cache {
    /// How one dependency stands.
    pub fn dependency(&self, key: &ObjectKey) -> Dependencies {
        self.contents.lock().standing(key)
    }

    /// How a statement's dependencies stand. The search for a cycle may visit every statement, so
    /// it is made only when asked for, or next to a cycle that is known.
    pub fn dependencies(&self, key: &ObjectKey, find_cycle: bool) -> Dependencies {
        let contents = self.contents.lock();
        let mut standings = contents.dependencies_of(key).map(|it| contents.standing(it));
        let Some(obstacle) = standings.find(|it| *it != Dependencies::Met) else {
            return Dependencies::Met;
        };
        let in_cycle = |key| contents.entries.get(key).is_some_and(|entry| entry.summary.in_cycle);
        let suspected = find_cycle || in_cycle(key) || contents.dependencies_of(key).any(in_cycle);
        if suspected && let Some(cycle) = contents.cycle_through(key) {
            return Dependencies::Cycle(cycle);
        }
        obstacle
    }
}

impl Contents {
    fn standing(&self, key: &ObjectKey) -> Dependencies {
        match self.entries.get(key) {
            None => Dependencies::Missing(key.name.clone()),
            Some(entry) if !entry.summary.met => Dependencies::Unmet(key.name.clone()),
            Some(entry) if !entry.is_confirmed() => Dependencies::Unconfirmed(key.name.clone()),
            Some(_) => Dependencies::Met,
        }
    }

    fn dependencies_of(&self, key: &ObjectKey) -> impl Iterator<Item = &ObjectKey> + use<'_> {
        self.entries.get(key).into_iter().flat_map(|entry| &entry.links).filter_map(|link| {
            match link {
                Link::Dependency(key) => Some(key),
                _ => None,
            }
        })
    }

    /// The shortest way from a statement back to itself, through statements that are not met.
    fn cycle_through(&self, start: &ObjectKey) -> Option<Vec<String>> {
        let mut reached_from = HashMap::new();
        let mut frontier = VecDeque::from([start]);
        while !reached_from.contains_key(start) {
            let from = frontier.pop_front()?;
            for next in self.dependencies_of(from) {
                let unmet = self.entries.get(next).is_some_and(|entry| !entry.summary.met);
                if unmet && !reached_from.contains_key(next) {
                    reached_from.insert(next, from);
                    frontier.push_back(next);
                }
            }
        }
        let back = std::iter::successors(Some(reached_from[start]), |key| {
            (*key != start).then(|| reached_from[key])
        });
        let mut names: Vec<_> =
            [start].into_iter().chain(back).map(|key| key.name.clone()).collect();
        names.reverse();
        Some(names)
    }
}
