//! Backups, restores, rebuilds, retirements and deaths.

use kube::ResourceExt;
use remotesql::api::keys;

use super::{Delivery, Following};
use crate::{
    cluster::{Cluster, Spot},
    judge::Life,
    script::{Backup, Change, Move, pick},
    sim::{Sim, Task},
};

const VELERO_LABEL: &str = "velero.io/restore-name";

impl Sim<'_> {
    pub fn make_move(&mut self, cluster: usize, it: Move) {
        let following = &mut self.clusters[cluster].following;
        let is_at_work = following.is_alive && !following.is_retiring;
        match it {
            Move::Rebuild { behind, git_after } => {
                self.renew(cluster);
                self.fetch(cluster, self.git.head().saturating_sub(behind));
                self.hold(cluster, git_after);
            }
            Move::Restore { how, git_after } => {
                let Some(backup) = self.backups[cluster].clone() else { return };
                self.renew(cluster);
                self.clusters[cluster].following.commit = backup.following.commit;
                self.spots_of(cluster).for_each(|spot| self.restore(spot, &backup, how));
                self.hold(cluster, git_after);
            }
            _ if !is_at_work => {}
            Move::Resume => {
                following.is_standby = false;
                self.catch_up(cluster, false);
            }
            Move::Retire { abandon } => {
                following.is_retiring = true;
                self.judge.tally.count("retirements");
                for spot in self.spots_of(cluster) {
                    self.annotate(spot, keys::ABANDON, abandon.then(|| "true".into()));
                    self.note_retirement(spot);
                    self.delete(spot);
                }
            }
            Move::BackUp => self.backups[cluster] = Some(self.clusters[cluster].clone()),
            Move::Hold(span) => self.hold(cluster, span),
            Move::Die => self.lose(cluster),
        }
    }

    /// The cluster goes at once, with its operators and all its objects.
    pub fn lose(&mut self, cluster: usize) {
        let following = &mut self.clusters[cluster].following;
        self.judge.has_lost_a_cluster |= following.is_alive;
        *following = Following {
            era: following.era + 1,
            is_standby: following.is_standby,
            ..Following::default()
        };
        self.operators_of(cluster).for_each(|id| self.crash(id));
        for spot in self.spots_of(cluster) {
            self.store(spot, None);
            self.clusters[cluster].lives[spot.index] = Life::default();
        }
    }

    /// An empty cluster takes the place of this one.
    fn renew(&mut self, cluster: usize) {
        self.lose(cluster);
        self.clusters[cluster].following.is_alive = true;
        self.operators_of(cluster).for_each(|id| self.after(0, Task::Start(id)));
    }

    fn restore(&mut self, spot: Spot, backup: &Cluster, how: Backup) {
        let index = spot.index;
        // Velero leaves out what was being deleted.
        let saved = if how == Backup::Etcd { backup.object(index) } else { backup.living(index) };
        let Some(mut object) = saved.cloned() else { return };
        self.judge.tally.count("restores");
        self.clusters[spot.cluster].manifests[index] = backup.manifests[index];
        self.store_input(spot);
        self.note_restore(spot, &backup.lives[index], how);
        if how == Backup::Etcd {
            self.clusters[spot.cluster].outputs[index].clone_from(&backup.outputs[index]);
            return self.store(spot, Some(object));
        }
        let output = backup.outputs[index].clone().filter(|_| how != Backup::Manifests);
        self.clusters[spot.cluster].outputs[index] = output.map(|(_, mark)| (None, mark));
        let status = object.status.take();
        if how != Backup::Manifests {
            object.labels_mut().insert(VELERO_LABEL.into(), "night".into());
        }
        self.store_as_new(spot, object);
        if let (Backup::VeleroWithStatus, Some(status)) = (how, status) {
            let delay = pick(&mut self.rng, &[0, 100, 100, 3_000]);
            self.deliver_after(delay, spot.cluster, Delivery::Status(spot, Box::new(status)));
        }
    }

    /// Leaves at least one cluster at work, and lets Git reach all that are.
    pub fn bring_fleet_up_to_date(&mut self) {
        if self.clusters.iter().all(|it| !it.following.is_alive || it.following.is_retiring) {
            self.make_move(0, Move::Rebuild { behind: 0, git_after: 0 });
        }
        let changes = (0..self.script.statements.len()).map(|it| (it, Change::EndSchedule));
        self.push(&changes.collect::<Vec<_>>());
        for cluster in 0..self.clusters.len() {
            self.clusters[cluster].following.held_until = 0;
            self.make_move(cluster, Move::Resume);
        }
    }
}
