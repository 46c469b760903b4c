//! The rules for several clusters, and for restores. What people ask for is what Git says, so each
//! execution is judged by the commit that its object was at.

mod cleanup;
mod runs;
mod settled;

use std::ops::Range;

use crate::{
    account::Execution,
    cluster::Spot,
    script::{Backup, Event, Theme, Version},
    sim::Sim,
};

/// What the judge knows of one object's past.
#[derive(Clone, Debug, Default)]
pub struct Life {
    /// The commit that was last applied to it.
    pub commit: usize,
    created: u64,
    /// The commit that it was created from.
    first_commit: Option<usize>,
    /// When its status was first written. Its slots count from then at the latest.
    pub(super) seen: Option<u64>,
    /// When it was first Ready, and not suspended.
    pub(super) ready: Option<u64>,
    retired: Option<u64>,
    /// It has Velero's label, or a status from a backup.
    is_restored: bool,
    /// What it has asked for, and from when to when. The last is what it asks for now.
    asked: Vec<(Range<u64>, Wish)>,
}

/// A version, and a run token.
type Wish = (Version, Option<u64>);

impl Life {
    pub(super) fn new(created: u64) -> Self {
        Self { created, ..Self::default() }
    }

    /// The last time that it had a reason to look at the ledger.
    fn changed(&self) -> u64 {
        self.asked.last().map_or(self.created, |(when, _)| when.start)
    }

    /// When it first asked for what it asks for now.
    fn first_asked(&self) -> u64 {
        let now = self.asked.last().map(|(_, wish)| wish);
        self.asked.iter().find(|(_, wish)| Some(wish) == now).map_or(self.created, |it| it.0.start)
    }

    /// Whether it asked for just what this execution did, at some time after that was claimed.
    fn agreed_with(&self, execution: &Execution) -> bool {
        self.asked.iter().any(|(when, (version, token))| {
            when.end >= execution.claimed
                && Some(*version) == execution.request.version
                && *token == execution.origin.token
        })
    }
}

impl Sim<'_> {
    pub fn note_commit_applied(&mut self, spot: Spot, commit: usize) {
        let manifest = self.git.manifest(commit, spot.index);
        let wish = (manifest.version, manifest.token);
        let life = &mut self.clusters[spot.cluster].lives[spot.index];
        life.commit = commit;
        life.first_commit.get_or_insert(commit);
        match life.asked.last_mut() {
            Some((_, last)) if *last == wish => return,
            Some((when, _)) => when.end = self.now,
            None => {}
        }
        life.asked.push((self.now..u64::MAX, wish));
    }

    pub fn note_restore(&mut self, spot: Spot, saved: &Life, how: Backup) {
        let anew = Life { created: self.now, seen: None, ready: None, ..saved.clone() };
        let mut life = match how {
            Backup::Etcd => saved.clone(),
            Backup::VeleroWithStatus => anew,
            Backup::Velero | Backup::Manifests => {
                Life { asked: Vec::new(), first_commit: None, ..anew }
            }
        };
        life.is_restored |= matches!(how, Backup::Velero | Backup::VeleroWithStatus);
        self.clusters[spot.cluster].lives[spot.index] = life;
        if self.git.has(saved.commit, spot.index) {
            self.note_commit_applied(spot, saved.commit);
        }
    }

    pub fn note_retirement(&mut self, spot: Spot) {
        self.clusters[spot.cluster].lives[spot.index].retired = Some(self.now);
    }

    /// The oldest commit of the statements above. One that came after this one's edit counts as none.
    pub(super) fn commit_above(&self, spot: Spot) -> usize {
        let lives = &self.clusters[spot.cluster].lives;
        let edited = lives[spot.index].changed();
        let commit = |life: &Life| if life.changed() > edited + 1_000 { 0 } else { life.commit };
        self.links(spot.index).map(|above| commit(&lives[above])).min().unwrap_or(0)
    }

    /// Whether every cluster gets each commit, and no fault keeps its operator from seeing one.
    fn is_everyday(&self) -> bool {
        let is_fault = |event: &Event| matches!(event, Event::Fault(..) | Event::Crash(_));
        self.script.theme == Theme::InStep && !self.script.events.iter().any(|it| is_fault(&it.1))
    }

    /// A statement's executions, those of `onDelete` too, in the order in which they arrived.
    fn log(&self, index: usize) -> impl DoubleEndedIterator<Item = &Execution> {
        self.snowflake.journal.iter().filter(move |it| it.statement == index)
    }
}
