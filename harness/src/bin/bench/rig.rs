//! A cluster of its own for one measurement, and the instruments on its operator.

use std::{
    fs,
    ops::Deref,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use harness::{Credential, Fixture, Setup, Value, eventually_some, json};

const DEADLINE: Duration = Duration::from_hours(1);
const SUCCESSES: &str = "remotesql_runs_total{outcome=\"Succeeded\"} ";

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
        let start = Instant::now();
        self.operator.spawn();
        let address = eventually_some("the operator to listen", async || {
            let logs = self.operator.logs();
            let mut lines =
                logs[earlier..].lines().filter_map(|it| serde_json::from_str::<Value>(it).ok());
            lines.find_map(|line| line["address"].as_str().map(str::to_owned))
        });
        let running = Running { rig: self, address: address.await, took: Duration::ZERO };
        running.wait("/readyz", |reply| reply.0 == 200).await?;
        Ok(Running { took: start.elapsed(), ..running })
    }

    /// Returns once the operator has done next to nothing for longer than it ever puts off a write.
    pub async fn idle(&self) -> Result<()> {
        const QUIET: Duration = Duration::from_secs(5);
        const BUSY_MS: f64 = 30.0;
        let start = Instant::now();
        loop {
            let before = self.cpu_time()?;
            tokio::time::sleep(QUIET).await;
            if self.cpu_time()? - before < BUSY_MS {
                return Ok(());
            }
            ensure!(start.elapsed() < DEADLINE, "the operator is still busy after {DEADLINE:?}");
        }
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
    /// From its start to ready.
    pub took: Duration,
}

impl Running<'_> {
    /// Waits for so many successes. A watch would add to the load on the API server.
    pub async fn successes(&self, count: usize) -> Result<Duration> {
        let successes =
            |page: &str| page.lines().find_map(|line| line.strip_prefix(SUCCESSES)?.parse().ok());
        self.wait("/metrics", |reply| successes(&reply.1) >= Some(count)).await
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
