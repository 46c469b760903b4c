//! Git, and how its commits reach each cluster: late, in several writes, and some not at all.

use super::Delivery;
use crate::{
    cluster::Spot,
    manifest::Manifest,
    script::{Change, Script, pick},
    sim::Sim,
};

/// How soon an object that is still being deleted is applied again.
const APPLY_AGAIN_MS: u64 = 5_000;

pub struct Git {
    /// Each has every statement's manifest, and whether it is there at all.
    commits: Vec<Vec<(Manifest, bool)>>,
}

impl Git {
    pub fn new(script: &Script) -> Self {
        let first = (0..script.statements.len()).map(|it| (Manifest::first(script, it), true));
        Self { commits: vec![first.collect()] }
    }

    pub fn head(&self) -> usize {
        self.commits.len() - 1
    }

    /// A statement as of a commit, or as it was before it was pruned.
    pub fn manifest(&self, commit: usize, index: usize) -> Manifest {
        self.commits[commit][index].0
    }

    pub fn has(&self, commit: usize, index: usize) -> bool {
        self.commits[commit][index].1
    }

    /// The last commit up to this one that changed a statement's `field`, or else the first.
    pub fn last_change<T: PartialEq>(
        &self,
        commit: usize,
        index: usize,
        field: impl Fn(Manifest) -> T,
    ) -> usize {
        let of = |commit| field(self.manifest(commit, index));
        (1..=commit).rfind(|it| of(*it) != of(it - 1)).unwrap_or(0)
    }

    fn commit(&mut self, changes: &[(usize, Change)]) {
        let (head, mut next) = (self.head(), self.commits[self.head()].clone());
        for &(index, change) in changes {
            let (manifest, is_there) = &mut next[index];
            match change {
                Change::Edit(version) => manifest.version = version,
                Change::Revert => {
                    let edit = self.last_change(head, index, |it| it.version);
                    manifest.version = self.manifest(edit.saturating_sub(1), index).version;
                }
                Change::RunToken => manifest.token = Some(head as u64 + 1),
                Change::EndSchedule => manifest.scheduled = false,
                Change::Prune => *is_there = false,
                Change::Add => *is_there = true,
            }
        }
        self.commits.push(next);
    }
}

impl Sim<'_> {
    pub fn push(&mut self, changes: &[(usize, Change)]) {
        self.git.commit(changes);
        for (cluster, site) in self.script.sites.iter().enumerate() {
            let delay = self.rng.u64(..=site.git_lag);
            self.deliver_after(delay, cluster, Delivery::Fetch(self.git.head()));
        }
    }

    pub(super) fn hold(&mut self, cluster: usize, span: u64) {
        self.clusters[cluster].following.held_until = self.now + span;
        let one_by_one = self.rng.bool();
        self.deliver_after(span, cluster, Delivery::CatchUp { one_by_one });
    }

    pub(super) fn catch_up(&mut self, cluster: usize, one_by_one: bool) {
        let (commit, head) = (self.clusters[cluster].following.commit, self.git.head());
        let next = if one_by_one { head.min(commit + 1) } else { head };
        self.fetch(cluster, next);
        if next < head {
            let pause = pick(&mut self.rng, &[1_000, 4_000]);
            self.deliver_after(pause, cluster, Delivery::CatchUp { one_by_one });
        }
    }

    pub(super) fn fetch(&mut self, cluster: usize, commit: usize) {
        let following = &mut self.clusters[cluster].following;
        if self.now < following.held_until || commit < following.commit {
            return;
        }
        following.commit = commit;
        self.tell(format_args!("c{cluster} fetches commit {commit}"));
        let mut spots: Vec<_> = self.spots_of(cluster).collect();
        self.rng.shuffle(&mut spots);
        let gap = pick(&mut self.rng, &[0, 20, 200]);
        for (spot, delay) in spots.into_iter().zip((0..).map(|it| it * gap)) {
            self.deliver_after(delay, cluster, Delivery::Apply(spot, commit));
        }
    }

    pub(super) fn apply_commit(&mut self, spot: Spot, commit: usize) {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        if commit < cluster.lives[index].commit {
            return;
        }
        self.last_activity = self.now;
        if !self.git.has(commit, index) {
            if cluster.living(index).is_some() {
                self.tell(format_args!("{spot} is pruned"));
                self.delete(spot);
            }
            self.clusters[spot.cluster].lives[index].commit = commit;
        } else if cluster.object(index).is_some() && cluster.living(index).is_none() {
            self.deliver_after(APPLY_AGAIN_MS, spot.cluster, Delivery::Apply(spot, commit));
        } else {
            let suspend = cluster.following.is_standby;
            let manifest = Manifest { suspend, ..self.git.manifest(commit, index) };
            self.apply(spot, |it| *it = manifest);
            self.create(spot);
            self.note_commit_applied(spot, commit);
        }
    }
}
