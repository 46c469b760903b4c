//! What `plan` may ask of the order, and what it answers.

use std::time::Duration;

use jiff::Timestamp;

use super::{
    Key, Moment, Order,
    edits::Edits,
    node::{Node, Revision},
    standing::Head,
};

/// One statement's place in the [`Order`].
#[derive(Clone, Copy, Debug)]
pub struct Place<'a> {
    pub(super) order: &'a Order,
    pub(super) key: &'a Key,
    pub(super) node: &'a Node,
    /// What the statement and its inputs were observed at.
    pub(super) revision: Revision,
}

/// What a plan found that concerns other statements.
#[derive(Debug, Default)]
pub struct Outlook {
    pub(in crate::plan) work: Work,
    /// The first slot that has not been acted on, which may be yet to come.
    pub(in crate::plan) next_slot: Option<Timestamp>,
    pub(in crate::plan) wait: Option<Wait>,
    /// It has drifted, so each `unless` above it is to be asked afresh.
    pub(in crate::plan) asks_unless_above: bool,
    /// Its content cannot be worked out.
    pub(in crate::plan) lacks_content: bool,
    /// A dependency whose log has a head that its status does not show.
    pub(in crate::plan) lagging: Option<Lag>,
}

#[derive(Debug)]
pub struct Lag {
    pub(super) of: Key,
    pub(super) head: Head,
    /// Whether that dependency has already been asked to look.
    pub is_told: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Work {
    /// The plan stopped before it could tell, so whatever was due still is.
    #[default]
    Unfinished,
    /// A trigger is pending. `seen` is when it was first seen, or the time of its slot.
    Due {
        seen: Timestamp,
    },
    None,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wait {
    /// The statement whose next change may end it.
    pub on: Key,
    pub obstacle: Obstacle,
    /// The statement whose failure is behind it, which may be further up than that one.
    pub failure: Option<Key>,
    pub in_cycle: bool,
    /// Whether status has been seen to say so.
    pub is_written: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Missing,
    NotApplied,
    /// `unless` holds, but no run has written its output.
    NoOutput,
    /// It is applied, and has another run due or under way.
    Unfinished,
}

impl<'a> Place<'a> {
    /// Whether the statement, or a value that it reads, has changed since it was observed. It has
    /// then been woken already.
    pub(in crate::plan) fn is_stale(self) -> bool {
        self.node.revision != self.revision
    }

    pub(in crate::plan) fn has_dependencies(self) -> bool {
        self.order.links.named_by(self.key).next().is_some()
    }

    /// The `seen` of the last [`Work::Due`], while no run has answered that trigger.
    pub(in crate::plan) fn trigger_seen(self) -> Option<Timestamp> {
        self.node.seen.time()
    }

    /// When the quiet second after its last edit ended, or will.
    pub(in crate::plan) fn quiet_at(self) -> Option<Timestamp> {
        self.quiet_moment().time()
    }

    pub(in crate::plan) fn time_until_quiet(self, now: Timestamp) -> Option<Duration> {
        Edits::time_left(self.quiet_moment(), Moment::of(now)).map(Duration::from_millis)
    }

    fn quiet_moment(self) -> Moment {
        self.order.edits.quiet_at(&self.key.namespace, self.node.asked).max(self.node.quiet_since)
    }

    /// How often a drift below has asked for its `unless`. An answer from before is no good.
    pub(in crate::plan) fn times_asked(self) -> u32 {
        self.node.times_asked
    }

    pub(in crate::plan) fn owes_answer(self) -> bool {
        self.node.owes_answer
    }

    pub(in crate::plan) fn has_asked_above(self) -> bool {
        self.node.has_asked_above
    }

    pub(in crate::plan) fn must_read_log(self) -> bool {
        self.node.must_read_log
    }

    /// Whether the status of the dependency with this name shows another row than `head`.
    pub(in crate::plan) fn lag(self, name: &str, head: &str) -> Option<Lag> {
        let (of, node) = self.order.nodes.get_key_value(&self.key.sibling(name))?;
        let head = Head::of(head);
        let lag = Lag { of: of.clone(), head, is_told: node.told_of == Some(head) };
        (node.standing.head? != head).then_some(lag)
    }

    /// What a trigger that `arose` then has to wait for.
    pub(in crate::plan) fn wait(self, arose: Timestamp) -> Option<Wait> {
        let (order, arose) = (self.order, Moment::of(arose));
        let sign = |key: &Key| order.nodes.get(key).map(|node| node.sign());
        let holds_back = |key: &&Key| sign(key).is_none_or(|it| it.is_behind || it.due <= arose);
        let on = order.links.named_by(self.key).find(holds_back).or_else(|| {
            order
                .links
                .due_above(self.key, arose, |key| sign(key).map_or(Moment::NEVER, |it| it.due))
        })?;
        let obstacle = sign(on).map_or(Obstacle::Missing, |it| it.obstacle);
        let failure = if sign(on).is_some_and(|it| it.has_failed) {
            Some(on.clone())
        } else {
            order.links.wait_of(on).and_then(|wait| wait.failure.clone())
        };
        Some(Wait { on: on.clone(), obstacle, failure, in_cycle: false, is_written: false })
    }

    /// Whether this is what it waited for at its last plan, and status has said so.
    pub(in crate::plan) fn has_written(self, wait: &Wait) -> bool {
        self.order.links.wait_of(self.key) == Some(&Wait { is_written: true, ..wait.clone() })
    }

    /// The names that lead from the statement back to itself, if any do.
    pub(in crate::plan) fn cycle(self) -> Option<Vec<&'a str>> {
        let way = self.order.links.cycle_through(self.key)?;
        Some(way.into_iter().map(|key| key.name.as_str()).collect())
    }
}
