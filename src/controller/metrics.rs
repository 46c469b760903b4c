//! What the operator counts. No label holds free text: only fixed words and objects' names.

use std::{sync::Arc, time::Duration};

use jiff::Timestamp;
use prometheus_client::{
    encoding::prometheus_text,
    metrics::{counter::Counter, family::Family, gauge::Gauge, histogram::Histogram},
    registry::{Metric, Registry},
};

use crate::{
    api::{Health, Reason},
    plan::Skipped,
};

/// From a quick query to a load that takes a day.
const RUN_SECONDS: [f64; 12] =
    [0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3_600.0, 14_400.0, 86_400.0];

const OUTCOMES: [&str; 6] = ["Succeeded", "Failed", "TimedOut", "Cancelled", "NotSent", "Unknown"];

/// How a run in doubt was settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recovery {
    /// The query history had it.
    Found,
    /// It was sent again.
    Resent,
    /// It never arrived, and was closed.
    NotSent,
    /// The history could not say.
    Unknown,
}

/// The labels of [`Recovery`] and [`Skipped`], in the order of their variants.
const RECOVERIES: [&str; 4] = ["Found", "Resent", "NotSent", "Unknown"];
const SKIPS: [&str; 6] =
    ["NamespaceDeleted", "CrdDeleted", "Abandoned", "Deadline", "Superseded", "Inherited"];

/// The operator's metrics. Clones share their values.
#[derive(Clone)]
pub struct Metrics(Arc<Instruments>);

struct Instruments {
    registry: Registry,
    runs: LabelledCounter,
    run_duration: Histogram,
    queued: Gauge,
    running: Gauge,
    recoveries: LabelledCounter,
    unknown: Gauge,
    stalled: PerReason,
    token_fetches: LabelledCounter,
    account_ready: PerObject,
    schedule_success: PerObject,
    on_delete_skipped: LabelledCounter,
    events_dropped: Counter,
    leader: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("remotesql");
        let r = &mut registry;
        Self(Arc::new(Instruments {
            runs: LabelledCounter::new(r, "runs", "Runs that ended", "outcome", &OUTCOMES),
            run_duration: register(
                r,
                "run_duration_seconds",
                "Time from a run's claim to its outcome",
                Histogram::new(RUN_SECONDS),
            ),
            queued: register_default(
                r,
                "queued_statements",
                "Statements that maxConcurrentRuns holds back",
            ),
            running: register_default(r, "running_statements", "Statements with a run under way"),
            recoveries: LabelledCounter::new(
                r,
                "recoveries",
                "Runs in doubt, settled",
                "result",
                &RECOVERIES,
            ),
            unknown: register_default(
                r,
                "unknown_outcomes",
                "Statements whose outcome a person must resolve",
            ),
            stalled: register(
                r,
                "stalled_statements",
                "Statements that wait for a person to act",
                stalled_reasons(),
            ),
            token_fetches: LabelledCounter::new(
                r,
                "token_fetches",
                "Requests for a token",
                "result",
                &["Succeeded", "Failed"],
            ),
            account_ready: register_default(
                r,
                "account_ready",
                "1 while the account is Ready, else 0",
            ),
            schedule_success: register_default(
                r,
                "schedule_last_success_timestamp_seconds",
                "When a scheduled statement last succeeded",
            ),
            on_delete_skipped: LabelledCounter::new(
                r,
                "on_delete_skipped",
                "Statements deleted without their onDelete",
                "reason",
                &SKIPS,
            ),
            events_dropped: register_default(
                r,
                "events_dropped",
                "Kubernetes Events that were not written",
            ),
            leader: register_default(
                r,
                "leader",
                "1 while this process does the work, 0 on standby",
            ),
            registry,
        }))
    }
}

impl Metrics {
    /// Counts a run under its `status.run.outcome`. Only one that was sent has a duration.
    pub fn run_ended(&self, outcome: &'static str, duration: Option<Duration>) {
        self.0.runs.count(outcome);
        if let Some(duration) = duration {
            self.0.run_duration.observe(duration.as_secs_f64());
        }
    }

    pub fn set_queued(&self, statements: usize) {
        set(&self.0.queued, statements);
    }

    pub fn set_running(&self, statements: usize) {
        set(&self.0.running, statements);
    }

    pub fn add_unknown(&self, statements: i64) {
        self.0.unknown.inc_by(statements);
    }

    pub fn add_stalled(&self, reason: Reason, statements: i64) {
        self.0.stalled.get_or_create(&[("reason", reason.as_str())]).inc_by(statements);
    }

    pub fn recovered(&self, result: Recovery) {
        self.0.recoveries.count(RECOVERIES[result as usize]);
    }

    pub fn token_fetched(&self, succeeded: bool) {
        self.0.token_fetches.count(if succeeded { "Succeeded" } else { "Failed" });
    }

    pub fn set_account_ready(&self, namespace: &str, name: &str, ready: bool) {
        self.0.account_ready.get_or_create(&object(namespace, name)).set(ready.into());
    }

    pub fn forget_account(&self, namespace: &str, name: &str) {
        self.0.account_ready.remove(&object(namespace, name));
    }

    pub fn set_schedule_success(&self, namespace: &str, name: &str, at: Timestamp) {
        self.0.schedule_success.get_or_create(&object(namespace, name)).set(at.as_second());
    }

    /// For a statement that is gone, or no longer has a schedule.
    pub fn forget_schedule(&self, namespace: &str, name: &str) {
        self.0.schedule_success.remove(&object(namespace, name));
    }

    pub fn on_delete_skipped(&self, reason: Skipped) {
        self.0.on_delete_skipped.count(SKIPS[reason as usize]);
    }

    pub fn event_dropped(&self) {
        self.0.events_dropped.inc();
    }

    pub fn set_leader(&self, leading: bool) {
        self.0.leader.set(leading.into());
    }

    /// Every metric, in Prometheus's text format, which every scraper and promtool read.
    pub fn render(&self) -> String {
        let mut page = String::new();
        prometheus_text::encode(&mut page, &self.0.registry).expect("a String takes every write");
        page
    }
}

type Labels = [(&'static str, String); 2];
type PerObject = Family<Labels, Gauge>;

fn object(namespace: &str, name: &str) -> Labels {
    [("namespace", namespace.to_owned()), ("name", name.to_owned())]
}

type PerReason = Family<[(&'static str, &'static str); 1], Gauge>;

/// A series at zero for every reason that stalls.
fn stalled_reasons() -> PerReason {
    let gauges = PerReason::default();
    for reason in Reason::ALL.iter().filter(|reason| reason.health() == Health::Stalled) {
        gauges.get_or_create_owned(&[("reason", reason.as_str())]);
    }
    gauges
}

/// A counter with one label.
struct LabelledCounter {
    label: &'static str,
    counters: Family<[(&'static str, &'static str); 1], Counter>,
}

impl LabelledCounter {
    /// Starts every series at zero, or `increase()` would miss its first count.
    fn new(
        registry: &mut Registry,
        name: &str,
        help: &str,
        label: &'static str,
        values: &[&'static str],
    ) -> Self {
        let counter = Self { label, counters: register_default(registry, name, help) };
        for value in values {
            counter.counters.get_or_create_owned(&[(label, value)]);
        }
        counter
    }

    fn count(&self, value: &'static str) {
        self.counters.get_or_create(&[(self.label, value)]).inc();
    }
}

fn register<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

fn register_default<M: Metric + Clone + Default>(
    registry: &mut Registry,
    name: &str,
    help: &str,
) -> M {
    register(registry, name, help, M::default())
}

fn set(gauge: &Gauge, count: usize) {
    gauge.set(count.try_into().unwrap_or(i64::MAX));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_start_at_zero_and_count_under_their_own_label() {
        let metrics = Metrics::default();
        metrics.run_ended("Failed", Some(Duration::from_secs(2)));
        metrics.run_ended("NotSent", None);
        metrics.recovered(Recovery::Resent);
        metrics.on_delete_skipped(Skipped::Deadline);

        let page = metrics.render();
        for line in [
            r#"remotesql_runs_total{outcome="Succeeded"} 0"#,
            r#"remotesql_runs_total{outcome="Failed"} 1"#,
            "remotesql_run_duration_seconds_count 1",
            r#"remotesql_recoveries_total{result="Resent"} 1"#,
            r#"remotesql_on_delete_skipped_total{reason="Deadline"} 1"#,
        ] {
            assert!(page.lines().any(|shown| shown == line), "no {line} in:\n{page}");
        }
    }

    #[test]
    fn a_forgotten_object_leaves_no_series() {
        let metrics = Metrics::default();
        metrics.set_account_ready("team", "prod", true);
        metrics.set_schedule_success("team", "nightly", Timestamp::UNIX_EPOCH);
        assert_eq!(metrics.render().matches(r#"{namespace="team",name="#).count(), 2);

        metrics.forget_account("team", "prod");
        metrics.forget_schedule("team", "nightly");
        assert!(!metrics.render().contains("team"));
    }
}
