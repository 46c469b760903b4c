//! An API server: versioned objects, conditional writes, finalizers.

use std::{fmt, rc::Rc};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use remotesql::api::{RemoteStatement, Run, State, keys};

use crate::{
    account::Login,
    fleet::Following,
    judge::Life,
    manifest::{Manifest, NAMESPACE, name},
    script::{Script, Site, Version},
    sim::Sim,
};

/// One statement in one cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spot {
    pub cluster: usize,
    pub index: usize,
}

impl Spot {
    /// In the first cluster, which most scripts have alone.
    pub fn home(index: usize) -> Self {
        Self { cluster: 0, index }
    }
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "s{} of c{}", self.index, self.cluster)
    }
}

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

#[derive(Clone)]
pub struct Cluster {
    pub entries: Vec<Entry>,
    /// Each statement as it was last applied.
    pub manifests: Vec<Manifest>,
    /// The version that each had before its last edit.
    pub earlier: Vec<Version>,
    /// Each output's owner and mark.
    pub outputs: Vec<Option<(Option<String>, String)>>,
    /// Whether each one's namespace is going.
    pub terminating: Vec<bool>,
    /// What the judge knows of each object's past. A backup takes it along.
    pub lives: Vec<Life>,
    pub login: Login,
    pub following: Following,
}

impl Cluster {
    pub fn new(script: &Script, site: &Site) -> Self {
        let count = script.statements.len();
        Self {
            entries: vec![Entry::default(); count],
            manifests: (0..count).map(|index| Manifest::first(script, index)).collect(),
            earlier: vec![Version::First; count],
            outputs: vec![None; count],
            terminating: vec![false; count],
            lives: vec![Life::default(); count],
            login: Login { url: 0, user: site.user },
            following: Following::new(site),
        }
    }

    pub fn object(&self, index: usize) -> Option<&RemoteStatement> {
        self.entries[index].object.as_deref()
    }

    /// The object, unless it is gone or going.
    pub fn living(&self, index: usize) -> Option<&RemoteStatement> {
        self.object(index).filter(|it| it.metadata.deletion_timestamp.is_none())
    }

    pub fn state(&self, index: usize) -> Option<State> {
        State::of(&self.object(index)?.status.as_ref()?.conditions)
    }

    pub fn has_deletion_pending(&self) -> bool {
        (0..self.entries.len()).any(|it| self.object(it).is_some() && self.living(it).is_none())
    }
}

impl Sim<'_> {
    pub fn home(&self) -> &Cluster {
        &self.clusters[0]
    }

    pub fn entry(&self, spot: Spot) -> &Entry {
        &self.clusters[spot.cluster].entries[spot.index]
    }

    /// The statements of one cluster.
    pub fn spots_of(&self, cluster: usize) -> impl Iterator<Item = Spot> + use<> {
        (0..self.script.statements.len()).map(move |index| Spot { cluster, index })
    }

    pub fn spots(&self) -> Vec<Spot> {
        (0..self.clusters.len()).flat_map(|cluster| self.spots_of(cluster)).collect()
    }

    pub fn create(&mut self, spot: Spot) {
        if self.entry(spot).object.is_some() {
            return;
        }
        let (cluster, index) = (&mut self.clusters[spot.cluster], spot.index);
        cluster.terminating[index] = false;
        let manifest = cluster.manifests[index];
        let mut object = RemoteStatement::new(&name(index), manifest.spec(self.script, index));
        object.metadata.namespace = Some(NAMESPACE.into());
        set_token(&mut object, &manifest);
        self.note_creation(spot);
        self.store_input(spot);
        self.store_as_new(spot, object);
    }

    /// Gives an object what the API server gives to each that is created.
    pub fn store_as_new(&mut self, spot: Spot, mut object: RemoteStatement) {
        let uid = format!("{}-{}-{}", spot.cluster, spot.index, self.entry(spot).version);
        object.metadata.uid = Some(uid);
        object.metadata.generation = Some(1);
        object.metadata.creation_timestamp = Some(self.time_at(spot));
        self.store(spot, Some(object));
    }

    /// Changes a statement's manifest, and applies it.
    pub fn apply(&mut self, spot: Spot, edit: impl FnOnce(&mut Manifest)) {
        let (manifest, script) =
            (&mut self.clusters[spot.cluster].manifests[spot.index], self.script);
        edit(manifest);
        let manifest = *manifest;
        self.store_input(spot);
        self.update(spot, |object| {
            object.spec = manifest.spec(script, spot.index);
            set_token(object, &manifest);
        });
    }

    /// Makes the statement's ConfigMap or Secret say what its manifest does.
    pub fn store_input(&mut self, spot: Spot) {
        let cluster = &mut self.clusters[spot.cluster];
        let (entry, manifest) = (&mut cluster.entries[spot.index], &cluster.manifests[spot.index]);
        if self.script.statements[spot.index].store.is_some() && entry.input != manifest.version {
            entry.input = manifest.version;
            entry.input_version += 1;
            self.announce(spot);
        }
    }

    pub fn annotate(&mut self, spot: Spot, key: &str, value: Option<String>) {
        let present = self.entry(spot).object.as_ref().and_then(|it| it.annotations().get(key));
        if let Some(value) = value.filter(|it| Some(it) != present) {
            self.update(spot, |it| drop(it.annotations_mut().insert(key.into(), value)));
        }
    }

    pub fn delete(&mut self, spot: Spot) {
        let now = self.time_at(spot);
        self.update(spot, |it| {
            it.metadata.deletion_timestamp.get_or_insert(now);
        });
    }

    pub fn update(&mut self, spot: Spot, edit: impl FnOnce(&mut RemoteStatement)) {
        let Some(before) = self.entry(spot).object.clone() else { return };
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
        self.store(spot, (!gone).then_some(object));
    }

    pub fn store(&mut self, spot: Spot, object: Option<RemoteStatement>) {
        let cluster = &mut self.clusters[spot.cluster];
        let entry = &mut cluster.entries[spot.index];
        entry.version += 1;
        entry.object = object.map(Rc::new);
        if entry.object.is_none() {
            cluster.outputs[spot.index] = None;
            self.tell(format_args!("{spot} is gone"));
        }
        self.announce(spot);
    }

    pub fn take_back_output(&mut self, spot: Spot, statement: &RemoteStatement) {
        if let Some((owner, _)) = &mut self.clusters[spot.cluster].outputs[spot.index] {
            *owner = statement.uid();
        }
        self.announce(spot);
    }

    fn time_at(&self, spot: Spot) -> Time {
        Time(self.wall(self.script.sites[spot.cluster].skew))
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
