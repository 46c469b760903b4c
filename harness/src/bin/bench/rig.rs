//! A cluster of its own for one measurement, and the instruments on its operator.

use std::{
    fs,
    ops::Deref,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use harness::{Credential, Fixture, Namespace, Setup, Value, eventually_some, json};
use kube::{
    Api,
    api::{ApiResource, DynamicObject, GroupVersionKind, PostParams},
};

/// Requests at once: enough to keep the API server busy, and as many as the operator may make.
pub const CONCURRENCY: usize = 16;
const DEADLINE: Duration = Duration::from_mins(15);

pub struct Rig {
    fixture: Fixture,
    http: reqwest::Client,
}

impl Rig {
    /// With an account named `prod`, and the operator not yet started.
    pub async fn new(setup: Setup) -> Result<Self> {
        let fixture = setup.own_cluster().stopped().start().await;
        fixture.account("prod", Credential::KeyPair, json!({})).await;
        Ok(Self {
            fixture,
            http: reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?,
        })
    }

    /// Starts the operator, and returns when its caches are filled.
    pub async fn start(&self) -> Result<Running<'_>> {
        let earlier = self.operator.logs().len();
        self.operator.spawn();
        let address = eventually_some("the operator to listen", async || {
            let logs = self.operator.logs();
            let mut lines =
                logs[earlier..].lines().filter_map(|it| serde_json::from_str::<Value>(it).ok());
            lines.find_map(|line| line["address"].as_str().map(str::to_owned))
        });
        let running = Running { rig: self, address: address.await };
        running.wait("/readyz", |reply| reply.0 == 200).await?;
        Ok(running)
    }

    /// The most memory that the operator has had resident, in MiB.
    pub fn peak_memory(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.operator.pid()))?;
        let line =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
        Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? / 1024.0)
    }

    /// The operator's user and system time so far, in milliseconds.
    pub fn cpu_time(&self) -> Result<f64> {
        const TICK_MS: f64 = 10.0;
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.operator.pid()))?;
        let ticks: Result<f64, _> = stat.split(' ').skip(13).take(2).map(str::parse::<f64>).sum();
        Ok(ticks? * TICK_MS)
    }
}

impl Deref for Rig {
    type Target = Fixture;

    fn deref(&self) -> &Fixture {
        &self.fixture
    }
}

pub struct Running<'a> {
    rig: &'a Rig,
    address: String,
}

impl Running<'_> {
    /// Waits for so many successes. A watch would add to the load on the API server.
    pub async fn successes(&self, count: usize) -> Result<Duration> {
        let line = format!("remotesql_runs_total{{outcome=\"Succeeded\"}} {count}\n");
        self.wait("/metrics", |reply| reply.1.contains(&line)).await
    }

    async fn wait(&self, path: &str, done: impl Fn(&(u16, String)) -> bool) -> Result<Duration> {
        let start = Instant::now();
        loop {
            let reply = self.rig.http.get(format!("http://{}{path}", self.address)).send().await?;
            if done(&(reply.status().as_u16(), reply.text().await?)) {
                return Ok(start.elapsed());
            }
            ensure!(start.elapsed() < DEADLINE, "the operator did not get there in {DEADLINE:?}");
            // Adds at most half a percent, and little load.
            tokio::time::sleep((start.elapsed() / 200).max(Duration::from_millis(10))).await;
        }
    }
}

pub fn statements(client: kube::Client, namespace: &str) -> Api<DynamicObject> {
    let kind = GroupVersionKind::gvk("remotesql.dev", "v1alpha1", "RemoteStatement");
    Api::namespaced_with(client, namespace, &ApiResource::from_gvk(&kind))
}

/// A statement on `prod`, unless its spec names another account.
pub fn statement(number: usize, mut spec: Value) -> Result<DynamicObject> {
    if spec["accountRef"].is_null() {
        spec["accountRef"] = json!({"name": "prod"});
    }
    Ok(serde_json::from_value(json!({
        "apiVersion": "remotesql.dev/v1alpha1",
        "kind": "RemoteStatement",
        "metadata": {"name": format!("s{number}")},
        "spec": spec,
    }))?)
}

pub fn quick(number: usize) -> Value {
    json!({"sql": format!("SELECT {number} AS n")})
}

/// Creates the statements `s0`, `s1` and so on.
pub async fn create(
    namespace: &Namespace,
    count: usize,
    spec: impl Fn(usize) -> Value,
) -> Result<Vec<DynamicObject>> {
    let api = statements(namespace.client(), namespace.name());
    let create = async |number| {
        anyhow::Ok(api.create(&PostParams::default(), &statement(number, spec(number))?).await?)
    };
    stream::iter(0..count).map(create).buffer_unordered(CONCURRENCY).try_collect().await
}
