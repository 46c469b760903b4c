//! A driver around the real `plan`.

use remotesql::{
    api::{ObjectKey, RemoteStatement},
    plan::{Action, Content, Crd, Namespace, Now, OutputState, Seat, Step, World, plan},
};

use super::Work;
use crate::{
    judge::{Checked, Rule, Violation},
    manifest::{ACCOUNTS, NAMESPACE},
    script::{Theme, one_in},
    sim::{Sim, millis},
};

const MAX_STEPS: usize = 32;

impl Sim<'_> {
    pub(super) fn pass(&mut self, id: usize, index: usize) -> Checked {
        for _ in 0..MAX_STEPS {
            let known = &self.operators[id].statements[index];
            let Some(statement) = known.entry.object.clone().filter(|_| !known.writing) else {
                return Ok(());
            };
            let Step { action, wake, queued, .. } = self.plan(id, index, &statement);
            let known = &mut self.operators[id].statements[index];
            if !queued {
                known.seat = None;
            }
            known.timer += 1;
            let timer = Some(known.timer);
            match action {
                None => {
                    known.inputs_are_live = false;
                    if let Some(delay) = wake {
                        self.later(id, millis(delay), Work::Pass { index, timer });
                    }
                    return Ok(());
                }
                Some(Action::TakeSeat { account }) => {
                    let queues = self.script.theme != Theme::Busy && one_in(&mut self.rng, 12);
                    let wait = if queues { self.rng.u64(1..8_000) } else { 0 };
                    known.seat = Some((account, self.now + wait));
                    if wait > 0 {
                        self.later(id, wait, Work::Pass { index, timer: None });
                    }
                }
                Some(Action::RereadInputs) => {
                    known.inputs_are_live = true;
                    self.see_input(id, index, &self.entry(self.spot(id, index)).clone());
                }
                Some(Action::TakeBackOutput { .. }) => {
                    self.take_back_output(self.spot(id, index), &statement);
                    return Ok(());
                }
                Some(Action::Call { call, .. }) => self.call(id, index, &statement, call)?,
                Some(action) => self.write(id, index, action),
            }
            if self.operators[id].started.is_none() {
                return Ok(());
            }
        }
        Err(Violation::new(Rule::Settles, format!("a pass over s{index} never ends")))
    }

    fn plan(&mut self, id: usize, index: usize, statement: &RemoteStatement) -> Step {
        self.judge.tally.steps += 1;
        let now = Now { wall: self.wall(self.operators[id].skew), uptime: self.uptime(id) };
        let content = &self.content(id, index, statement);
        let is_deleting = statement.metadata.deletion_timestamp.is_some();
        let cleanup = if is_deleting {
            Content::cleanup(&statement.spec, &self.inputs(id, index))
        } else {
            None
        };
        let shape = &self.script.statements[index];
        let operator = &mut self.operators[id];
        let cluster = &self.clusters[operator.cluster];
        let known = &mut operator.statements[index];
        let revision = operator.order.revision(&known.key);
        let names = ACCOUNTS.map(|name| ObjectKey::new(NAMESPACE, name));
        let world = World {
            now,
            nonce: &self.rng.u64(..).to_string(),
            recovery_delay: self.script.sites[operator.cluster].recovery_delay,
            cluster_name: "",
            draining: operator.draining,
            accounts: &names.each_ref().map(|key| (key, &*operator.account)),
            content,
            cleanup: cleanup.as_ref(),
            place: operator.order.place(&known.key, revision),
            namespace: Some(&Namespace {
                terminating: cluster.terminating[index],
                ..Namespace::default()
            }),
            crd: Crd::Present,
            output: &match cluster.outputs[index].clone() {
                None => OutputState::Absent,
                Some((Some(_), mark)) => OutputState::Written(mark),
                Some((None, mark)) => OutputState::Orphaned(mark),
            },
            inputs_are_live: known.inputs_are_live
                || shape.store.is_none() && shape.reads.is_none(),
            seat: match &known.seat {
                None => Seat::None,
                Some((account, from)) if *from <= self.now => Seat::Reserved(account),
                Some((account, _)) => Seat::Waiting(account),
            },
        };
        let step = plan(statement, &world, &mut known.memory);
        operator.order.planned(&known.key, revision, &step.outlook, now.wall);
        self.wake_concerned(id);
        step
    }
}
