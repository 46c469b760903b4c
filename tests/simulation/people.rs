//! What people, and bad luck, do to the cluster.

use kube::ResourceExt;
use remotesql::api::{Outcome, keys};

use crate::{
    account::Login,
    cluster::{Spot, run_of},
    judge::Deed,
    manifest::Manifest,
    operator::Work,
    script::{Act, Event, Version},
    sim::{Sim, Task, millis},
};

const REBUILD_MS: u64 = 10_000;

impl Sim<'_> {
    pub fn happen(&mut self, event: Event) {
        self.tell(format_args!("{event:?}"));
        match event {
            Event::Act(index, act) => self.act(index, act),
            Event::Commit(writes, gap) => {
                let mut delay = 0;
                for (index, act) in writes {
                    self.judge.note_commit(self.now, self.now + delay);
                    self.after(delay, Task::Event(Event::Act(index, act)));
                    delay += gap;
                }
            }
            Event::Crash(id) => self.crash(id),
            Event::Stop(id) => {
                self.operators[id].draining = true;
                self.wake_all(id);
                self.later(id, 1_000, Work::Exit);
            }
            Event::Freeze(id, span) => {
                let until = &mut self.operators[id].frozen_until;
                *until = (self.now + span).max(*until);
            }
            Event::Repoint { url, user } => {
                self.clusters[0].login = Login { url, user };
                self.note_repointing();
                for id in 0..self.operators.len() {
                    let delay = self.watch_delay(id);
                    self.later(id, delay, Work::SeeAccount { checked: false });
                }
            }
            Event::ExpireHandles => {
                let ended = self.snowflake.journal.iter_mut().filter(|it| it.ends <= self.now);
                ended.for_each(|execution| execution.expired = true);
            }
            Event::LoseCluster => {
                for index in 0..self.script.statements.len() {
                    self.store(Spot::home(index), None);
                    self.after(REBUILD_MS, Task::Event(Event::Act(index, Act::Create)));
                }
            }
            Event::Push(changes) => self.push(&changes),
            Event::Move(cluster, it) => self.make_move(cluster, it),
            Event::Fault(..) => {}
        }
    }

    fn act(&mut self, index: usize, act: Act) {
        let (now, spot) = (self.now, Spot::home(index));
        let object = self.clusters[0].entries[index].object.clone();
        let status = object.as_ref().and_then(|it| it.status.as_ref());
        match act {
            Act::Edit(version) => self.edit(index, version),
            Act::Revert => self.edit(index, self.clusters[0].earlier[index]),
            Act::EditRole => self.change(index, Deed::Role, |it| it.role = Some(now)),
            Act::RenameAccount => self.change(index, Deed::Rename, |it| it.renamed = !it.renamed),
            Act::RemoveUnless => self.change(index, Deed::UnlessRemoved, |it| it.unless = false),
            Act::RunToken => self.change(index, Deed::Token, |it| it.token = Some(now)),
            Act::Suspend(suspend) => {
                self.change(index, Deed::Suspension, |it| it.suspend = suspend);
            }
            Act::Relabel => {
                self.update(spot, |it| drop(it.labels_mut().insert("at".into(), now.to_string())));
            }
            Act::Cancel => {
                self.judge.note(index, Deed::Cancellation, now);
                self.annotate(spot, keys::CANCEL, status.and_then(|it| Some(it.run.clone()?.id)));
            }
            Act::Adopt => {
                self.judge.note(index, Deed::Adoption, now);
                self.annotate(spot, keys::ADOPT, status.and_then(|it| it.digest.clone()));
            }
            Act::Delete => self.delete_by_hand(index),
            Act::Abandon => {
                self.annotate(spot, keys::ABANDON, Some("true".into()));
                self.delete_by_hand(index);
            }
            Act::DeleteNamespace => {
                self.clusters[0].terminating[index] |= self.clusters[0].living(index).is_some();
                self.delete_by_hand(index);
            }
            Act::Create => self.create(spot),
            Act::Drift => {
                self.judge.note(index, Deed::Drift, now);
                self.snowflake.undo(index, now);
            }
            Act::Sabotage => self.snowflake.sabotaged[index] = true,
            Act::LoseOutput => {
                self.clusters[0].outputs[index] = None;
                self.announce(spot);
            }
        }
    }

    fn edit(&mut self, index: usize, version: Version) {
        let present = self.clusters[0].manifests[index].version;
        if present != version {
            self.clusters[0].earlier[index] = present;
        }
        self.change(index, Deed::Edit, |it| it.version = version);
    }

    /// Edits a manifest, and tells the judge if that changed it.
    fn change(&mut self, index: usize, deed: Deed, edit: impl FnOnce(&mut Manifest)) {
        let before = self.clusters[0].manifests[index];
        self.apply(Spot::home(index), edit);
        if self.clusters[0].manifests[index] != before {
            self.judge.note(index, deed, self.now);
        }
        if self.home().manifests[index] == before || self.home().living(index).is_none() {
            self.judge.note_gap_in_commit(self.now);
        }
    }

    fn delete_by_hand(&mut self, index: usize) {
        self.judge.note(index, Deed::Deletion, self.now);
        self.delete(Spot::home(index));
    }

    /// Approves what waits for approval, and resolves unknown outcomes truthfully.
    pub fn attend(&mut self) {
        for spot in self.spots() {
            let Some(object) = self.entry(spot).object.clone() else { continue };
            let wanted = object.status.as_ref().and_then(|it| it.approval_digest.clone());
            self.annotate(spot, keys::APPROVE, wanted);
            let Some(run) = run_of(&object).filter(|run| run.ended(Outcome::Unknown)) else {
                continue;
            };
            // A careful person lets a send that may be on its way arrive and end.
            let delays = self.script.sites.iter().map(|it| millis(it.recovery_delay));
            let safe_at = self.judge.claims[&run.id].permitted_at + delays.max().unwrap();
            if self.now < safe_at {
                self.after(safe_at - self.now, Task::Attend);
                continue;
            }
            let verdict =
                if self.snowflake.has_succeeded(&run.id) { "succeeded" } else { "failed" };
            self.judge.resolved.insert(run.id.clone());
            self.annotate(spot, keys::RESOLVE, Some(format!("{}={verdict}", run.id)));
        }
    }

    /// A schedule would never let things go quiet, nor a cycle let them finish.
    pub fn end_schedules_and_cycles(&mut self) {
        self.apply(Spot::home(0), |it| it.closes_cycle = false);
        for index in 0..self.script.statements.len() {
            self.change(index, Deed::ScheduleRemoved, |it| it.scheduled = false);
        }
    }
}
