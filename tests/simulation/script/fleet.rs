//! Drawing a script for several clusters on one account.

use fastrand::Rng;

use super::{
    Act, Event, Fault, RECOVERY_DELAY, Shape, Theme, Version, generate::fault, one_in, pick,
};

/// What is given of one cluster.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// Otherwise it is built later, if at all.
    pub is_there_at_first: bool,
    pub is_standby: bool,
    pub operators: usize,
    /// The user that it signs in as.
    pub user: u8,
    /// How many milliseconds its clocks are ahead.
    pub skew: i64,
    /// The most milliseconds that a commit takes to reach it.
    pub git_lag: u64,
    pub recovery_delay: std::time::Duration,
}

/// What a commit does to one statement.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    Edit(Version),
    Revert,
    RunToken,
    EndSchedule,
    Prune,
    /// Undoes a prune.
    Add,
}

/// What befalls a whole cluster. Times are in milliseconds.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    BackUp,
    /// It is lost, and its last backup is put in its place.
    Restore {
        how: Backup,
        git_after: u64,
    },
    /// It is built anew from Git, so many commits behind.
    Rebuild {
        behind: usize,
        git_after: u64,
    },
    /// Git does not reach it for so long.
    Hold(u64),
    /// A standby takes up work.
    Resume,
    /// People delete all its statements.
    Retire {
        abandon: bool,
    },
    Die,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backup {
    /// The very objects, with their uids.
    Etcd,
    Velero,
    /// The status follows the object, a moment later.
    VeleroWithStatus,
    /// Neither status nor a label.
    Manifests,
}

impl Site {
    pub fn alone(operators: usize) -> Self {
        Self {
            is_there_at_first: true,
            is_standby: false,
            operators,
            user: 0,
            skew: 0,
            git_lag: 0,
            recovery_delay: RECOVERY_DELAY,
        }
    }
}

pub fn sites(rng: &mut Rng, theme: Theme) -> Vec<Site> {
    let count = pick(rng, if theme == Theme::InStep { &[2, 2, 2, 3] } else { &[1, 2, 2, 3] });
    let site = |cluster| {
        let site = Site {
            skew: pick(rng, &[0, 0, 4_000, -4_000, 600_000, -600_000]),
            git_lag: pick(rng, &[0, 30, 300, 2_000]),
            recovery_delay: RECOVERY_DELAY * pick(rng, &[1, 1, 1, 3]),
            ..Site::alone(1 + usize::from(one_in(rng, 5)))
        };
        if theme == Theme::InStep {
            return site;
        }
        Site {
            is_there_at_first: cluster == 0 || rng.bool(),
            is_standby: cluster > 0 && one_in(rng, 8),
            user: one_in(rng, 16).into(),
            git_lag: pick(rng, &[site.git_lag, site.git_lag, 30_000]),
            ..site
        }
    };
    (0..count).map(site).collect()
}

pub fn events(
    rng: &mut Rng,
    theme: Theme,
    statements: &[Shape],
    sites: &[Site],
) -> Vec<(u64, Event)> {
    let (mut events, mut at) = (Vec::new(), pick(rng, &[0, 5_000, 5_000]));
    // Most edits bring content that Git has never had.
    let mut fresh = [Version::Second, Version::Third, Version::Fourth].into_iter().cycle();
    let backed_up = rng.usize(..sites.len());
    let count = rng.usize(2..=7);
    let back_up_at = rng.usize(..count.div_ceil(2));
    for step in 0..count {
        for _ in 0..pick(rng, &[0, 0, 0, 1, 2]) {
            let dies = theme == Theme::Fleet && one_in(rng, 4);
            let fault = if dies { Fault::ClusterLost } else { fault(rng) };
            events.push((at, Event::Fault(fault, rng.u8(..8))));
        }
        let pause = pick(rng, &[100, 2_000, 8_000, 8_000, 40_000]);
        at += rng.u64(..pause);
        let (cluster, index) = (rng.usize(..sites.len()), rng.usize(..statements.len()));
        let git_after = pick(rng, &[0, 200, 5_000, 50_000]);
        let event = match rng.u8(..if theme == Theme::InStep { 12 } else { 24 }) {
            0..9 => Event::Push(commit(rng, statements.len(), &mut fresh)),
            9 => Event::Crash(rng.usize(..sites.iter().map(|it| it.operators).sum::<usize>())),
            10 => Event::Act(index, pick(rng, &[Act::Drift, Act::Drift, Act::Sabotage])),
            11 => {
                let first = pick(rng, &[0, index]);
                let all = |change| (first..statements.len()).map(|it| (it, change)).collect();
                events.push((at, Event::Push(all(Change::Prune))));
                if rng.bool() {
                    continue;
                }
                at += rng.u64(..30_000);
                Event::Push(all(Change::Add))
            }
            12..17 => {
                use Backup::{Etcd, Manifests, Velero, VeleroWithStatus};
                let how = pick(rng, &[Etcd, Velero, VeleroWithStatus, Manifests]);
                Event::Move(backed_up, Move::Restore { how, git_after })
            }
            17..20 => {
                Event::Move(cluster, Move::Rebuild { behind: pick(rng, &[0, 0, 1, 2]), git_after })
            }
            20 => Event::Move(cluster, Move::Hold(rng.u64(..60_000))),
            21 => Event::Move(cluster, Move::Retire { abandon: rng.bool() }),
            22 => Event::Move(cluster, Move::Die),
            _ if rng.bool() => Event::ExpireHandles,
            _ => Event::Move(cluster, Move::Resume),
        };
        events.push((at, event));
        if theme == Theme::Fleet && step == back_up_at {
            // Soon enough, at times, to catch a run that is open.
            let pause = pick(rng, &[150, 1_500, 5_000]);
            at += rng.u64(..pause);
            events.push((at, Event::Move(backed_up, Move::BackUp)));
        }
    }
    events
}

fn commit(
    rng: &mut Rng,
    statements: usize,
    fresh: &mut impl Iterator<Item = Version>,
) -> Vec<(usize, Change)> {
    let (sure, version) = (rng.usize(..statements), fresh.next().unwrap());
    let mut changes = Vec::new();
    for index in 0..statements {
        if index == sure || rng.bool() {
            let change = match rng.u8(..10) {
                0..4 => Change::Edit(version),
                4 => Change::Edit(pick(rng, &Version::ALL)),
                5..7 => Change::Revert,
                _ => Change::RunToken,
            };
            changes.push((index, change));
        }
    }
    changes
}
