//! What one read says of a statement's log.

use std::collections::BTreeMap;

use super::{
    event::{self, Event},
    snapshot::Snapshot,
};
use crate::{
    api::{ObjectKey, Trigger},
    plan::Guard,
    snowflake::ledger::{Query, Row},
};

/// Notices about an account's ledger go in a log whose name no statement can have.
const NOTICES: char = '@';

/// Rows are given by their keys. "The content" and "the tokens" are those that were asked about.
#[derive(Debug, Default)]
pub struct Log {
    pub head: Option<Head>,
    /// The last row that counts as a use of the content.
    pub content: Option<String>,
    /// The last row that adopted it.
    pub adoption: Option<String>,
    /// The last row that used each of the tokens.
    pub tokens: BTreeMap<String, String>,
    /// The last `onDelete` that succeeded.
    pub deleted: Option<String>,
    /// The attempts that are open and may have won, the earliest first.
    pub open: Vec<Open>,
    /// The event that has closed the attempt that was asked about, if it left no outcome.
    pub withdrawal: Option<Event>,
    /// The membership that `onDelete` belongs to.
    pub owner: Option<String>,
    pub joins: u64,
    pub moves: u64,
    /// The table that the account's ledger has moved to.
    pub moved_to: Option<String>,
    /// The key of each dependency's head.
    pub heads_above: BTreeMap<String, String>,
    /// For each dependency, its last `onDelete` that succeeded, if any has.
    pub deletions_above: BTreeMap<String, Option<Deletion>>,
}

/// The last row with a state.
#[derive(Debug)]
pub struct Head {
    pub key: String,
    pub token: Option<String>,
    pub snapshot: Snapshot,
}

#[derive(Debug)]
pub struct Open {
    pub attempt: String,
    pub event: Event,
    /// It has a run, unless the event is an intent.
    pub snapshot: Snapshot,
}

#[derive(Debug)]
pub struct Deletion {
    pub number: u64,
    pub run_id: String,
}

pub fn notices_of(account: &ObjectKey) -> ObjectKey {
    account.sibling(&format!("{NOTICES}{}", account.name))
}

impl Log {
    /// The error says which row cannot be read, and why.
    pub fn parse(query: &Query, mut rows: Vec<Row>) -> Result<Self, String> {
        // Among rows with one key, every reader picks the same.
        rows.sort_by(|a, b| (&a.key, &a.state).cmp(&(&b.key, &b.state)));
        let mut log = Self::default();
        for other in &query.other_logs {
            log.take_in_other(other, rows.iter().filter(|row| row.log == *other));
        }
        rows.retain(|row| row.log == query.log);
        let known = rows.iter().filter_map(|row| Some((row, Event::parse(&row.event)?)));
        let known: Vec<_> = known.collect();

        if let Some((row, _)) = known.iter().rfind(|(_, event)| event.has_state()) {
            let snapshot = snapshot_of(row)?;
            if snapshot.run.is_none() && snapshot.applied.is_none() && snapshot.adopted_at.is_none()
            {
                return Err(format!("{} tells of no run and no adoption", row.key));
            }
            log.deleted = snapshot.is_deleted().then(|| row.key.clone());
            log.head = Some(Head { key: row.key.clone(), token: row.token.clone(), snapshot });
        }
        let head = log.head.as_ref().map(|head| &head.key);
        let is_strange = |row: &&Row| Event::parse(&row.event).is_none() && Some(&row.key) > head;
        if let Some(row) = rows.iter().find(is_strange) {
            return Err(format!("{} has the unknown event {:?}", row.key, row.event));
        }
        for (row, event) in &known {
            log.take_in(query, row, *event)?;
        }
        // A row of release 0.1.0 is open only while nothing follows it.
        let last = known.iter().rfind(|(_, event)| !matches!(event, Event::Join | Event::Leave));
        if let Some((row, event)) = last.filter(|(row, _)| event::is_of_release(&row.key)) {
            log.take_in_open(row, *event)?;
        }
        Ok(log)
    }

    fn take_in(&mut self, query: &Query, row: &Row, event: Event) -> Result<(), String> {
        let key = Some(row.key.clone());
        if event.has_state() || event == Event::Used {
            if query.digest.as_ref() == Some(&row.digest) {
                self.content.clone_from(&key);
                if event == Event::Adopted {
                    self.adoption.clone_from(&key);
                }
            }
            self.tokens.extend(row.token.clone().map(|token| (token, row.key.clone())));
        }
        let attempt = event::attempt_of(&row.key);
        match event {
            Event::Deleted => self.deleted = key.max(self.deleted.take()),
            Event::Join => {
                self.joins = event::number_of(attempt).unwrap_or(self.joins);
                if row.ends_attempt {
                    self.owner = Some(attempt.to_owned());
                }
            }
            Event::NotSent | Event::Resent
                if row.ends_attempt && query.attempt.as_deref() == Some(attempt) =>
            {
                self.withdrawal = Some(event);
            }
            _ if row.ends_attempt && !self.has_surely_lost(attempt) => {
                self.take_in_open(row, event)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn take_in_open(&mut self, row: &Row, event: Event) -> Result<(), String> {
        let attempt = event::attempt_of(&row.key);
        if !event.leaves_open() {
            return Ok(());
        }
        let snapshot = snapshot_of(row)?;
        if snapshot.run.is_none() && event != Event::Intent {
            return Err(format!("{} tells of no run", row.key));
        }
        self.open.retain(|open| open.attempt != attempt);
        self.open.push(Open { attempt: attempt.to_owned(), event, snapshot });
        Ok(())
    }

    /// An attempt has lost if the log has gone on past its number, or if another run with that
    /// number reached Snowflake. Its read showed that, or will.
    fn has_surely_lost(&self, attempt: &str) -> bool {
        let (Some(head), Some(number)) = (&self.head, event::number_of(attempt)) else {
            return false;
        };
        let was_sent = head.snapshot.run.as_ref().is_some_and(|run| run.handle.is_some());
        let next = event::number_after(Some(&head.key));
        let is_passed =
            number + 1 < next || number < next && event::is_of_run(&head.key) && was_sent;
        is_passed && Guard::SameHead.is_on()
    }

    /// Another log's bad row is that log's trouble, so nothing here fails.
    fn take_in_other<'r>(&mut self, log: &ObjectKey, rows: impl Iterator<Item = &'r Row> + Clone) {
        let number = |row: &Row| event::number_of(&row.key).unwrap_or_default();
        if !log.name.starts_with(NOTICES) {
            let states =
                rows.clone().filter(|it| Event::parse(&it.event).is_some_and(Event::has_state));
            self.heads_above.extend(states.last().map(|row| (log.name.clone(), row.key.clone())));
            let last = rows.filter(|row| row.event == Event::Deleted.name()).last();
            let last = last.map(|row| Deletion { number: number(row), run_id: row.run_id.clone() });
            self.deletions_above.insert(log.name.clone(), last);
        } else if let Some(last) = rows.last() {
            self.moves = number(last);
            self.moved_to = (last.event == Event::Moved.name()).then(|| last.state.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.head.is_none() && self.open.is_empty() && self.moved_to.is_none()
    }

    pub fn is_being_deleted(&self) -> bool {
        self.open
            .iter()
            .flat_map(|open| &open.snapshot.run)
            .any(|run| run.trigger == Trigger::Delete)
    }

    pub fn head_key(&self) -> Option<&str> {
        self.head.as_ref().map(|head| head.key.as_str())
    }

    /// What a record that is made now notes of the dependencies.
    pub fn deletion_numbers(&self) -> BTreeMap<String, u64> {
        let number = |deletion: &Option<Deletion>| deletion.as_ref().map_or(0, |it| it.number);
        self.deletions_above.iter().map(|(name, it)| (name.clone(), number(it))).collect()
    }
}

fn snapshot_of(row: &Row) -> Result<Snapshot, String> {
    if event::number_of(&row.key).is_none() {
        return Err(format!("{} is a sort_key of an unknown form", row.key));
    }
    serde_json::from_str(&row.state).map_err(|error| format!("the state of {}: {error}", row.key))
}
