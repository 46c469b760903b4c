//! The API server: versioned objects, conditional writes, finalizers.

use std::rc::Rc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use remotesql::api::{RemoteStatement, Run};

use crate::{account::Login, manifest::manifest, script::Script, sim::Sim};

/// Everything that the API server holds about one statement. Each operator has a copy that lags.
#[derive(Clone, Default)]
pub struct Entry {
    pub object: Option<Rc<RemoteStatement>>,
    /// Counts every change of `object`, its removal too.
    pub version: u64,
    /// The version of the SQL, which is what its ConfigMap or Secret holds if it has one.
    pub sql: u8,
    /// Counts every change of that ConfigMap or Secret.
    pub sql_version: u64,
}

pub struct Cluster {
    pub entries: Vec<Entry>,
    /// Each statement as Git has it.
    pub git: Vec<RemoteStatement>,
    /// Each output's owner and mark.
    pub outputs: Vec<Option<(String, String)>>,
    /// Whether each one's namespace is going.
    pub terminating: Vec<bool>,
    pub login: Login,
}

impl Cluster {
    pub fn new(script: &Script) -> Self {
        let git: Vec<_> =
            (0..script.statements.len()).map(|index| manifest(script, index)).collect();
        Self {
            entries: vec![Entry::default(); git.len()],
            outputs: vec![None; git.len()],
            terminating: vec![false; git.len()],
            git,
            login: Login::default(),
        }
    }

    pub fn has_deletion_pending(&self) -> bool {
        self.entries
            .iter()
            .filter_map(|entry| entry.object.as_ref())
            .any(|it| it.metadata.deletion_timestamp.is_some())
    }
}

impl Sim<'_> {
    pub fn create(&mut self, index: usize) {
        if self.cluster.entries[index].object.is_some() {
            return;
        }
        let mut object = self.cluster.git[index].clone();
        object.metadata.uid = Some(format!("{index}-{}", self.cluster.entries[index].version));
        object.metadata.generation = Some(1);
        object.metadata.creation_timestamp = Some(Time(self.wall(0)));
        self.cluster.terminating[index] = false;
        self.judge_creation(index);
        self.store(index, Some(object));
    }

    /// Changes a statement in Git and in the cluster.
    pub fn apply(&mut self, index: usize, edit: impl Fn(&mut RemoteStatement)) {
        edit(&mut self.cluster.git[index]);
        self.update(index, edit);
    }

    pub fn update(&mut self, index: usize, edit: impl FnOnce(&mut RemoteStatement)) {
        let Some(before) = self.cluster.entries[index].object.clone() else { return };
        let mut object = (*before).clone();
        edit(&mut object);
        if object == *before {
            return;
        }
        if object.spec != before.spec
            || object.metadata.deletion_timestamp != before.metadata.deletion_timestamp
        {
            object.metadata.generation = object.metadata.generation.map(|it| it + 1);
        }
        let gone = object.metadata.deletion_timestamp.is_some() && object.finalizers().is_empty();
        self.store(index, (!gone).then_some(object));
    }

    pub fn store(&mut self, index: usize, object: Option<RemoteStatement>) {
        let entry = &mut self.cluster.entries[index];
        entry.version += 1;
        entry.object = object.map(Rc::new);
        if entry.object.is_none() {
            self.cluster.outputs[index] = None;
            self.tell(format_args!("s{index} is gone"));
        }
        self.announce(index);
    }
}

pub fn run_of(statement: &RemoteStatement) -> Option<&Run> {
    statement.status.as_ref()?.run.as_ref()
}
