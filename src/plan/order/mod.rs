//! The order of statements: who waits for whom, and until when.
//!
//! 1. A statement's trigger *arises* at a moment: a slot at its time, and an edit or a run token
//!    when the namespace's edits pause (`edits`).
//! 2. It then waits for every run above it that was due by that moment, through any number of
//!    links, and for the runs that those cause. Later runs do not count, so nothing starves.
//! 3. It also waits while anything above it has failed, and while a statement that it names itself
//!    is missing or is not applied.
//! 4. If the ledger shows that another cluster has run one that it names, that one looks first.
//!
//! [`Order`] is what one process knows of this across all statements. The driver tells it of each
//! change, shows it to `plan` as a [`Place`], and hands back each step's [`Outlook`]. Whether a run
//! is due is therefore decided once, by the statement's own plan, and a statement that has changed
//! since its last plan counts as having one. Nothing here is stored: after a restart every
//! statement holds those below it until it has been planned.
//!
//! | File | Job |
//! |---|---|
//! | `met` | What makes a statement's content count as done |
//! | `standing` | What a stored statement shows to those below it |
//! | `node` | One statement's work, from when it is due until it is done |
//! | `links` | The graph |
//! | `edits` | The quiet second |
//! | `place` | What `plan` may ask, and what it answers |

mod edits;
mod links;
mod met;
mod node;
mod place;
mod standing;

use std::{collections::HashMap, sync::Arc};

use jiff::Timestamp;

pub(super) use self::place::{Obstacle, Wait, Work};
use self::{edits::Edits, links::Links, node::Node, standing::Standing};
pub use self::{
    met::lacks_output,
    node::Revision,
    place::{Outlook, Place},
    standing::result_stamp,
};
use super::{Source, dependencies, sources};
use crate::api::{ObjectKey, RemoteStatement};

type Key = Arc<ObjectKey>;

/// A time of day in milliseconds. It is half the size of a `Timestamp`, and each node has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Moment(i64);

impl Moment {
    const LONG_AGO: Self = Self(i64::MIN);
    const NEVER: Self = Self(i64::MAX);

    fn of(time: Timestamp) -> Self {
        Self(time.as_millisecond())
    }

    fn time(self) -> Option<Timestamp> {
        Timestamp::from_millisecond(self.0).ok()
    }

    fn plus(self, millis: i64) -> Self {
        Self(self.0.saturating_add(millis))
    }
}

#[derive(Debug, Default)]
pub struct Order {
    nodes: HashMap<Key, Box<Node>>,
    links: Links,
    edits: Edits,
    woken: Vec<Key>,
}

impl Order {
    /// Takes in a new copy of a statement, with its whole status.
    pub fn put(&mut self, key: &Key, statement: &RemoteStatement, now: Timestamp) {
        let (standing, now) = (Standing::of(statement), Moment::of(now));
        let is_edit = self.nodes.get(key).is_none_or(|node| node.standing.edit != standing.edit);
        if is_edit {
            let read = sources(&statement.spec);
            let links = dependencies(&statement.spec).into_iter().map(|name| {
                let is_read =
                    read.iter().any(|it| matches!(it, Source::Cell(it) if it.name == name));
                (key.sibling(name), is_read)
            });
            self.links.replace(key, links.collect(), &mut self.woken);
        }
        self.change(key, now, |order| {
            match order.nodes.get_mut(key) {
                Some(node) => node.see(standing, now),
                None => drop(order.nodes.insert(key.clone(), Box::new(Node::new(standing)))),
            }
            if is_edit {
                order.note_edit(key, now);
            }
        });
    }

    pub fn remove(&mut self, key: &Key, now: Timestamp) {
        self.change(key, Moment::of(now), |order| drop(order.nodes.remove(key)));
        self.links.set_wait(key, None);
        self.links.replace(key, Vec::new(), &mut self.woken);
    }

    /// Someone has changed a ConfigMap or Secret that the statement reads.
    pub fn input_edited(&mut self, key: &Key, now: Timestamp) {
        let now = Moment::of(now);
        self.change(key, now, |order| order.note_edit(key, now));
    }

    /// The same for one that is the output of the statement `writer`. That is no edit.
    pub fn input_written(&mut self, key: &Key, writer: &ObjectKey, now: Timestamp) {
        let now = Moment::of(now);
        let cause = self.nodes.get(writer).map_or(now, |writer| writer.due());
        self.pass_on(writer, key, cause, now);
    }

    /// To be taken together with the copy of the statement that a pass starts from.
    pub fn revision(&self, key: &ObjectKey) -> Revision {
        self.nodes.get(key).map(|node| node.revision).unwrap_or_default()
    }

    pub fn place(&self, key: &ObjectKey, revision: Revision) -> Option<Place<'_>> {
        let (key, node) = self.nodes.get_key_value(key)?;
        Some(Place { order: self, key, node, revision })
    }

    /// The [`result_stamp`] of a statement whose first row others may read.
    pub fn readable(&self, key: &ObjectKey) -> Option<u64> {
        self.nodes.get(key)?.readable()
    }

    /// Takes in what `plan` found. No change may come between that plan and this call.
    pub fn planned(&mut self, key: &Key, revision: Revision, outlook: &Outlook, now: Timestamp) {
        let now = Moment::of(now);
        let Some(node) = self.nodes.get(key) else { return };
        let is_current = node.revision == revision;
        if self.links.set_wait(key, outlook.wait.as_ref()) {
            self.woken.extend(self.links.waiters(key).cloned());
        }
        if !is_current {
            return;
        }
        let quiet_at = self.edits.quiet_at(&key.namespace, node.asked);
        self.change(key, now, |order| {
            if let Some(node) = order.nodes.get_mut(key) {
                node.planned(outlook, quiet_at, now);
            }
        });
        if outlook.asks_unless_above {
            self.ask_unless_above(key, now);
        }
        if let Some(lag) = &outlook.lagging {
            self.woken.push(key.clone());
            self.change(&lag.of, now, |order| {
                order.nodes.get_mut(&lag.of).into_iter().for_each(|node| node.tell_of(lag.head));
            });
        }
    }

    /// The statements that the calls so far may concern, to be planned again.
    pub fn take_woken(&mut self) -> Vec<Key> {
        std::mem::take(&mut self.woken)
    }

    /// Changes one node, and tells those below it what they need to know.
    fn change(&mut self, key: &Key, now: Moment, change: impl FnOnce(&mut Self)) {
        let before = self.nodes.get(key).map(|node| (node.revision, node.sign(), node.readable()));
        change(self);
        let after = self.nodes.get(key).map(|node| (node.revision, node.sign(), node.readable()));
        if before == after {
            return;
        }
        let (sign_before, sign) = (before.map(|it| it.1), after.map(|it| it.1));
        if before.map(|it| it.0) != after.map(|it| it.0) && after.is_some() {
            self.woken.push(key.clone());
        }
        if sign_before != sign {
            self.links.lower_floor(key, sign.map_or(Moment::NEVER, |it| it.due));
            self.woken.extend(self.links.waiters(key).cloned());
        }
        let (rows_before, rows) = (before.and_then(|it| it.2), after.and_then(|it| it.2));
        if rows_before != rows || before.is_some() != after.is_some() {
            let cause = sign_before.map_or(now, |it| it.due);
            for reader in self.links.readers(key) {
                self.pass_on(key, &reader, cause, now);
            }
        }
    }

    fn note_edit(&mut self, key: &Key, now: Moment) {
        let Some(node) = self.nodes.get_mut(key) else { return };
        node.asked = self.edits.note(&key.namespace, node.asked, now);
        node.may_be_due_since(now);
    }

    /// A value that `reader` takes from `source` may have changed. A run that this asks for is due
    /// since its `cause` was, and belongs to the same commit.
    fn pass_on(&mut self, source: &ObjectKey, reader: &Key, cause: Moment, now: Moment) {
        let asked = self.nodes.get(source).map_or(Moment::NEVER, |source| source.asked);
        let is_arriving = self.edits.quiet_at(&source.namespace, asked) > now;
        self.change(reader, now, |order| {
            let Some(node) = order.nodes.get_mut(reader) else { return };
            node.may_be_due_since(cause.min(now));
            if is_arriving {
                node.asked = node.asked.min(asked);
            }
        });
    }

    /// What undid one statement's work may have undone the work above it, which must be back first.
    fn ask_unless_above(&mut self, key: &Key, now: Moment) {
        let Some(node) = self.nodes.get_mut(key) else { return };
        node.has_asked_above = true;
        let arose = node.seen.min(now);
        self.woken.push(key.clone());
        for above in self.links.all_above(key) {
            self.change(&above, now, |order| {
                if let Some(node) = order.nodes.get_mut(&above) {
                    node.ask_unless_afresh(arose);
                }
            });
        }
    }
}
