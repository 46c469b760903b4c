//! What one operator has of the statements: copies that lag, and the real order over them.

use std::{rc::Rc, sync::Arc};

use kube::ResourceExt;
use remotesql::{
    api::{ObjectKey, Reason, RemoteStatement, State},
    plan::{Content, Input, Inputs, Memory, Source},
};

use super::Work;
use crate::{
    cluster::Entry,
    manifest::{NAMESPACE, cell, input, name},
    sim::Sim,
};

pub struct Known {
    pub key: Arc<ObjectKey>,
    pub entry: Entry,
    pub memory: Memory,
    /// Its inputs were read from the API server after it was.
    pub inputs_are_live: bool,
    /// The account that it queues for, and when its turn comes.
    pub seat: Option<(ObjectKey, u64)>,
    /// Only the latest timer counts.
    pub timer: u64,
    /// Likewise the latest call.
    pub calls: u64,
    /// A write is under way, so there is no pass.
    pub writing: bool,
    content: Option<Rc<Result<Content, State>>>,
    /// The other statement's cell, as `content` has it.
    cell: Option<Result<Input, State>>,
}

impl Known {
    pub fn new(index: usize, entry: &Entry) -> Self {
        Self {
            key: Arc::new(ObjectKey::new(NAMESPACE, &name(index))),
            entry: Entry { object: None, version: 0, ..*entry },
            memory: Memory::default(),
            inputs_are_live: false,
            seat: None,
            timer: 0,
            calls: 0,
            writing: false,
            content: None,
            cell: None,
        }
    }
}

impl Sim<'_> {
    /// Takes in a copy of a statement. Caches only ever move forward.
    pub(super) fn see(&mut self, id: usize, index: usize, entry: Entry) {
        let now = self.wall(self.operators[id].skew);
        let operator = &mut self.operators[id];
        let known = &mut operator.statements[index];
        if entry.version <= known.entry.version {
            return;
        }
        let uid = |entry: &Entry| entry.object.as_ref().and_then(|it| it.uid());
        let generation = |entry: &Entry| entry.object.as_ref().map(|it| it.metadata.generation);
        if uid(&entry) != uid(&known.entry) {
            known.memory = Memory::default();
            known.content = None;
            operator.order.remove(&known.key, now);
        } else if generation(&entry) != generation(&known.entry) {
            known.content = None;
        }
        if let Some(object) = &entry.object {
            operator.order.put(&known.key, object, now);
        }
        known.entry.object = entry.object;
        known.entry.version = entry.version;
        known.inputs_are_live = false;
        self.wake_concerned(id);
    }

    /// Takes in a statement's ConfigMap or Secret.
    pub(super) fn see_input(&mut self, id: usize, index: usize, entry: &Entry) {
        let now = self.wall(self.operators[id].skew);
        let operator = &mut self.operators[id];
        let known = &mut operator.statements[index];
        if entry.input_version > known.entry.input_version {
            known.entry.input = entry.input;
            known.entry.input_version = entry.input_version;
            known.content = None;
            operator.order.input_edited(&known.key, now);
            self.wake_concerned(id);
        }
    }

    /// Nothing else wakes one statement for another's sake, so a wake-up that is missed shows.
    pub(super) fn wake_concerned(&mut self, id: usize) {
        let mut woken = self.operators[id].order.take_woken();
        woken.dedup();
        for key in woken {
            let index = self.operators[id].statements.iter().position(|it| it.key == key).unwrap();
            self.later(id, 0, Work::Pass { index, timer: None });
        }
    }

    pub(super) fn content(
        &mut self,
        id: usize,
        index: usize,
        statement: &RemoteStatement,
    ) -> Rc<Result<Content, State>> {
        let read = self.script.statements[index].reads.map(|source| self.cell(id, index, source));
        let known = &mut self.operators[id].statements[index];
        if known.cell != read {
            known.cell = read;
            known.content = None;
        }
        if let Some(content) = &known.content {
            return content.clone();
        }
        let inputs = self.inputs(id, index);
        let known = &mut self.operators[id].statements[index];
        known.content.insert(Content::compile(&known.key, &statement.spec, &inputs).into()).clone()
    }

    pub(super) fn inputs(&self, id: usize, index: usize) -> Inputs {
        let (known, shape) =
            (&self.operators[id].statements[index], &self.script.statements[index]);
        let read = shape.reads.map(|source| Source::Cell(cell(source))).zip(known.cell.clone());
        input(index, shape, known.entry.input).into_iter().chain(read).collect()
    }

    fn cell(&self, id: usize, reader: usize, source: usize) -> Result<Input, State> {
        let operator = &self.operators[id];
        let known = &operator.statements[source];
        let is_live = operator.statements[reader].inputs_are_live;
        let entry = if is_live { self.entry(self.spot(id, source)) } else { &known.entry };
        match entry.object.as_ref().and_then(|it| it.status.as_ref()) {
            Some(status) if operator.order.readable(&known.key).is_some() => {
                Input::from_cell(status, &cell(source))
            }
            _ => Err(Reason::DependencyNotReady.because("Waiting for a cell.")),
        }
    }
}
