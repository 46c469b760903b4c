//! What people, and bad luck, do to the cluster.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use remotesql::api::{Outcome, keys};

use crate::{
    account::Login,
    cluster::run_of,
    manifest::sql,
    operator::Work,
    script::{Act, Event, Order, RECOVERY_DELAY},
    sim::{Sim, Task, millis},
};

const REBUILD_MS: u64 = 10_000;

impl Sim<'_> {
    pub fn happen(&mut self, event: Event) {
        self.tell(format_args!("{event:?}"));
        match event {
            Event::Act(index, act) => self.act(index, act),
            Event::Crash(id) => self.crash(id),
            Event::Stop(id) => {
                self.operators[id].draining = true;
                self.wake_all(id);
                self.later(id, 1_000, Work::Exit);
            }
            Event::Freeze(id, span) => self.operators[id].frozen_until = self.now + span,
            Event::Repoint { url, user } => {
                self.cluster.login = Login { url, user };
                self.judge_repointing();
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
                    self.store(index, None);
                    self.after(REBUILD_MS, Task::Event(Event::Act(index, Act::Create)));
                }
            }
            Event::Fault(..) => {}
        }
    }

    fn act(&mut self, index: usize, act: Act) {
        let (stamp, wall) = (self.now.to_string(), self.wall(0));
        let object = self.cluster.entries[index].object.clone();
        if matches!(act, Act::EditRole | Act::RunToken | Act::Drift) {
            self.judge.ask_for_run(index, self.now);
        }
        self.judge.adopted |= matches!(act, Act::Adopt);
        match act {
            Act::Edit(version) => self.edit(index, version),
            Act::EditRole => {
                self.apply(index, |it| it.spec.context.role = Some(format!("r{stamp}")));
            }
            Act::RunToken => self.apply(index, |it| {
                it.annotations_mut().insert(keys::RUN.into(), stamp.clone());
            }),
            Act::Relabel => {
                self.apply(index, |it| drop(it.labels_mut().insert("at".into(), stamp.clone())));
            }
            Act::Suspend(suspend) => self.apply(index, |it| it.spec.suspend = suspend),
            Act::Cancel => self.annotate(
                index,
                keys::CANCEL,
                object.and_then(|it| Some(run_of(&it)?.id.clone())),
            ),
            Act::Adopt => self.annotate(
                index,
                keys::ADOPT,
                object.and_then(|it| it.status.as_ref()?.digest.clone()),
            ),
            Act::Delete | Act::Abandon | Act::DeleteNamespace => {
                let untouched = object.is_some_and(|it| it.metadata.deletion_timestamp.is_none());
                self.cluster.terminating[index] |= untouched && matches!(act, Act::DeleteNamespace);
                self.annotate(
                    index,
                    keys::ABANDON,
                    matches!(act, Act::Abandon).then(|| "true".into()),
                );
                self.update(index, |it| {
                    it.metadata.deletion_timestamp =
                        it.metadata.deletion_timestamp.take().or(Some(Time(wall)));
                });
            }
            Act::Create => self.create(index),
            Act::Drift => {
                let done = self
                    .snowflake
                    .journal
                    .iter_mut()
                    .filter(|it| it.statement == index && it.ends <= self.now);
                done.for_each(|execution| execution.undone = true);
            }
            Act::LoseOutput => {
                self.cluster.outputs[index] = None;
                self.announce(index);
            }
        }
    }

    fn edit(&mut self, index: usize, version: u8) {
        let entry = &mut self.cluster.entries[index];
        if entry.sql == version {
            return;
        }
        (entry.sql, entry.sql_version) = (version, entry.sql_version + 1);
        self.judge.ask_for_run(index, self.now);
        if self.script.statements[index].store.is_none() {
            self.apply(index, |it| it.spec.sql = Some(sql(index, version)));
        }
        self.announce(index);
    }

    /// Approves what waits for approval, and resolves unknown outcomes truthfully.
    pub fn attend(&mut self) {
        for index in 0..self.script.statements.len() {
            let Some(object) = self.cluster.entries[index].object.clone() else { continue };
            self.annotate(
                index,
                keys::APPROVE,
                object.status.as_ref().and_then(|it| it.approval_digest.clone()),
            );
            let Some(run) = run_of(&object).filter(|run| run.ended(Outcome::Unknown)) else {
                continue;
            };
            // A careful person lets a send that may be on its way arrive and end.
            let claimed = self.judge.last_permit_of(&run.id);
            if self.now < claimed + millis(RECOVERY_DELAY) {
                self.after(claimed + millis(RECOVERY_DELAY) - self.now, Task::Attend);
                continue;
            }
            let verdict = if self.has_succeeded(&run.id) { "succeeded" } else { "failed" };
            self.judge.resolved.insert(run.id.clone());
            self.annotate(index, keys::RESOLVE, Some(format!("{}={verdict}", run.id)));
        }
    }

    /// A schedule would never let things go quiet.
    pub fn end_schedules(&mut self) {
        for index in
            (0..self.script.statements.len()).filter(|it| self.script.statements[*it].scheduled)
        {
            self.judge.ask_for_run(index, self.now);
            self.apply(index, |it| it.spec.schedule = None);
        }
    }

    pub fn break_cycle(&mut self) {
        if self.script.order == Order::Cycle {
            self.apply(0, |it| it.spec.depends_on.clear());
        }
    }

    fn annotate(&mut self, index: usize, key: &str, value: Option<String>) {
        if let Some(value) = value {
            self.update(index, |it| drop(it.annotations_mut().insert(key.into(), value)));
        }
    }
}
