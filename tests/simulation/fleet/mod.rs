//! Several clusters that follow one Git repository, and what befalls each as a whole.

mod git;
mod moves;

pub use git::Git;
use remotesql::api::RemoteStatementStatus;

use crate::{cluster::Spot, script::Site, sim::Sim};

/// How a cluster stands to Git.
#[derive(Clone, Default)]
pub struct Following {
    pub is_alive: bool,
    /// People are deleting its statements, and Git reaches it no more.
    pub is_retiring: bool,
    /// It keeps all its statements suspended.
    pub is_standby: bool,
    /// The latest commit that has reached it.
    commit: usize,
    /// No commit reaches it before then.
    held_until: u64,
    /// Counts its deaths. What was meant for an earlier era is dropped.
    era: u32,
}

impl Following {
    pub fn new(site: &Site) -> Self {
        Self { is_alive: site.is_there_at_first, is_standby: site.is_standby, ..Self::default() }
    }
}

/// Something that Flux or Velero is about to do in one cluster.
pub enum Delivery {
    /// Fetches this commit.
    Fetch(usize),
    /// The end of a time without Git. It gets the commits one by one, or only the last.
    CatchUp {
        one_by_one: bool,
    },
    /// Applies or prunes one statement, as of this commit.
    Apply(Spot, usize),
    Status(Spot, Box<RemoteStatementStatus>),
}

impl Sim<'_> {
    pub fn deliver(&mut self, cluster: usize, era: u32, delivery: Delivery) {
        let following = &self.clusters[cluster].following;
        if following.era != era || !following.is_alive || following.is_retiring {
            return;
        }
        match delivery {
            Delivery::Fetch(commit) => self.fetch(cluster, commit),
            Delivery::CatchUp { one_by_one } => self.catch_up(cluster, one_by_one),
            Delivery::Apply(spot, commit) => self.apply_commit(spot, commit),
            Delivery::Status(spot, status) => {
                self.tell(format_args!("{spot} gets its status back"));
                self.update(spot, |it| it.status = Some(*status));
            }
        }
    }

    fn deliver_after(&mut self, delay: u64, cluster: usize, delivery: Delivery) {
        let era = self.clusters[cluster].following.era;
        self.after(delay, crate::sim::Task::Deliver { cluster, era, delivery });
    }
}
