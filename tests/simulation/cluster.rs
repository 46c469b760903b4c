//! The API server: versioned objects, conditional writes, finalizers.

use std::rc::Rc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use remotesql::api::{RemoteStatement, Run, keys};

use crate::{
    account::Login,
    manifest::{Manifest, NAMESPACE, name},
    script::{Script, Version},
    sim::Sim,
};

/// Everything that the API server holds about one statement. Each operator has a copy that lags.
#[derive(Clone, Default)]
pub struct Entry {
    pub object: Option<Rc<RemoteStatement>>,
    /// Counts every change of `object`, its removal too.
    pub version: u64,
    /// What its ConfigMap or Secret holds, if it has one.
    pub input: Version,
    /// Counts every change of that ConfigMap or Secret.
    pub input_version: u64,
}

pub struct Cluster {
    pub entries: Vec<Entry>,
    /// Each statement as it was last applied.
    pub manifests: Vec<Manifest>,
    /// The version that each had before its last edit.
    pub earlier: Vec<Version>,
    /// Each output's owner and mark.
    pub outputs: Vec<Option<(String, String)>>,
    /// Whether each one's namespace is going.
    pub terminating: Vec<bool>,
    pub login: Login,
}

impl Cluster {
    pub fn new(script: &Script) -> Self {
        let count = script.statements.len();
        Self {
            entries: script
                .statements
                .iter()
                .map(|it| Entry { input: it.version, ..Entry::default() })
                .collect(),
            manifests: (0..count).map(|index| Manifest::first(script, index)).collect(),
            earlier: vec![Version::First; count],
            outputs: vec![None; count],
            terminating: vec![false; count],
            login: Login::default(),
        }
    }

    pub fn object(&self, index: usize) -> Option<&RemoteStatement> {
        self.entries[index].object.as_deref()
    }

    /// The object, unless it is gone or going.
    pub fn living(&self, index: usize) -> Option<&RemoteStatement> {
        self.object(index).filter(|it| it.metadata.deletion_timestamp.is_none())
    }

    pub fn has_deletion_pending(&self) -> bool {
        (0..self.entries.len()).any(|it| self.object(it).is_some() && self.living(it).is_none())
    }
}

impl Sim<'_> {
    pub fn create(&mut self, index: usize) {
        if self.cluster.object(index).is_some() {
            return;
        }
        let manifest = self.cluster.manifests[index];
        let mut object = RemoteStatement::new(&name(index), manifest.spec(self.script, index));
        object.metadata.namespace = Some(NAMESPACE.into());
        object.metadata.uid = Some(format!("{index}-{}", self.cluster.entries[index].version));
        object.metadata.generation = Some(1);
        object.metadata.creation_timestamp = Some(Time(self.wall(0)));
        set_token(&mut object, &manifest);
        self.cluster.terminating[index] = false;
        self.note_creation(index);
        self.store(index, Some(object));
    }

    /// Changes a statement's manifest, and applies it.
    pub fn apply(&mut self, index: usize, edit: impl FnOnce(&mut Manifest)) {
        edit(&mut self.cluster.manifests[index]);
        let (manifest, script) = (self.cluster.manifests[index], self.script);
        let entry = &mut self.cluster.entries[index];
        if script.statements[index].store.is_some() && entry.input != manifest.version {
            entry.input = manifest.version;
            entry.input_version += 1;
            self.announce(index);
        }
        self.update(index, |object| {
            object.spec = manifest.spec(script, index);
            set_token(object, &manifest);
        });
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

fn set_token(object: &mut RemoteStatement, manifest: &Manifest) {
    if let Some(token) = manifest.token {
        object.annotations_mut().insert(keys::RUN.into(), token.to_string());
    }
}

pub fn run_of(statement: &RemoteStatement) -> Option<&Run> {
    statement.status.as_ref()?.run.as_ref()
}
