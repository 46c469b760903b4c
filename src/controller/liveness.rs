//! Whether the operator can still make progress, which is what `/healthz` reports.
//!
//! A failure gets the pod restarted. So it is reported only for what lies with this process or its
//! set-up, and never because the API server is away.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::Instant;

/// How long a kind's lists may keep failing while the API server is well.
const PATIENCE: Duration = Duration::from_secs(30);

/// Clones share their state.
#[derive(Clone, Default)]
pub struct Liveness(Arc<Mutex<Findings>>);

#[derive(Default)]
struct Findings {
    /// A task that should run for ever, and has ended.
    ended_task: Option<&'static str>,
    /// For each kind, the failure of its watch in each namespace.
    watches: BTreeMap<String, Vec<Option<Failure>>>,
}

struct Failure {
    since: Instant,
    error: String,
}

impl Liveness {
    /// Spawns a task that the operator cannot work without.
    pub fn spawn(&self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        let (task, liveness) = (tokio::spawn(task), self.clone());
        tokio::spawn(async move {
            task.await.ok();
            liveness.0.lock().ended_task = Some(name);
        });
    }

    /// Adds one namespace's watch of a kind.
    pub fn add_watch(&self, resource: &str) -> WatchLiveness {
        let mut findings = self.0.lock();
        let watches = findings.watches.entry(resource.to_owned()).or_default();
        watches.push(None);
        let index = watches.len() - 1;
        WatchLiveness { liveness: self.clone(), resource: resource.to_owned(), index }
    }

    /// Why the operator can make no progress, if that is so.
    pub fn problem(&self) -> Option<String> {
        self.problem_at(Instant::now())
    }

    fn problem_at(&self, now: Instant) -> Option<String> {
        let findings = self.0.lock();
        if let Some(task) = findings.ended_task {
            return Some(format!("{task} has stopped; please report this, with the log"));
        }
        let has_lasted = |failure: &Option<Failure>| {
            failure.as_ref().is_some_and(|it| now >= it.since + PATIENCE)
        };
        // While one namespace is served, a restart would only take that away too.
        let (resource, watches) =
            findings.watches.iter().find(|(_, watches)| watches.iter().all(has_lasted))?;
        let error = &watches.first()?.as_ref()?.error;
        Some(format!("the API server is well, but {resource} cannot be listed: {error}"))
    }
}

/// One watch's part in [`Liveness`].
pub struct WatchLiveness {
    liveness: Liveness,
    resource: String,
    index: usize,
}

impl WatchLiveness {
    /// A list failed although the API server is well.
    pub fn fail(&self, error: String) {
        self.update(|earlier| {
            Some(Failure { since: earlier.map_or_else(Instant::now, |it| it.since), error })
        });
    }

    /// A list succeeded, or its failure lies with the API server.
    pub fn clear(&self) {
        self.update(|_| None);
    }

    fn update(&self, change: impl FnOnce(Option<Failure>) -> Option<Failure>) {
        if let Some(watches) = self.liveness.0.lock().watches.get_mut(&self.resource) {
            watches[self.index] = change(watches[self.index].take());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kind_is_a_problem_once_it_has_failed_for_a_while_in_every_namespace() {
        let liveness = Liveness::default();
        let later = || liveness.problem_at(Instant::now() + PATIENCE);
        let [east, west] = ["secrets"; 2].map(|resource| liveness.add_watch(resource));
        liveness.add_watch("configmaps");

        east.fail("forbidden".into());
        assert_eq!(later(), None);

        west.fail("forbidden".into());
        assert_eq!(liveness.problem(), None);
        assert!(later().unwrap().ends_with("secrets cannot be listed: forbidden"));

        east.clear();
        assert_eq!(later(), None);
    }

    #[tokio::test]
    async fn a_task_that_panics_is_a_problem() {
        let liveness = Liveness::default();
        liveness.spawn("a worker", async { panic!("on purpose") });
        while liveness.problem().is_none() {
            tokio::task::yield_now().await;
        }
        assert!(liveness.problem().unwrap().starts_with("a worker has stopped"));
    }
}
