//! The operator, as a process.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, ExitStatus},
    sync::Arc,
};

use parking_lot::Mutex;
use serde_json::Value;
use xtask::process::{Daemon, tail};

use crate::{Cluster, OrFail, binary, eventually, eventually_some, object::text};

/// One operator, through any number of restarts. A test that fails prints its log.
pub struct Operator {
    cluster: Arc<Cluster>,
    flags: Vec<String>,
    env: Vec<(String, OsString)>,
    log: PathBuf,
    life: Mutex<Option<Life>>,
}

struct Life {
    daemon: Daemon,
    /// Where in the log it began.
    log_offset: usize,
}

impl Operator {
    /// One that is not started yet, and will run under the operator's ServiceAccount.
    pub fn new(cluster: &Arc<Cluster>) -> Self {
        Self {
            cluster: cluster.clone(),
            flags: Vec::new(),
            env: Vec::new(),
            log: cluster.file("operator"),
            life: Mutex::default(),
        }
    }

    /// Another with the same settings, not started yet.
    #[must_use]
    pub fn twin(&self) -> Self {
        let mut twin = Self::new(&self.cluster);
        twin.flags.clone_from(&self.flags);
        twin.env.clone_from(&self.env);
        twin
    }

    /// Adds one argument, such as `--cluster-name=eu`.
    #[must_use]
    pub fn flag(mut self, flag: impl Into<String>) -> Self {
        self.flags.push(flag.into());
        self
    }

    #[must_use]
    pub fn env(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.env.push((name.to_owned(), value.into()));
        self
    }

    #[must_use]
    pub fn watching(self, namespace: &str) -> Self {
        self.flag(format!("--namespace={namespace}"))
    }

    #[must_use]
    pub fn kubeconfig(self, path: PathBuf) -> Self {
        self.env("KUBECONFIG", path)
    }

    /// Starts it, and waits until it is ready.
    pub async fn start(&self) {
        self.spawn();
        eventually("the operator to be ready", async || self.http("/readyz").await.0 == 200).await;
    }

    /// Starts it, and does not wait.
    pub fn spawn(&self) {
        assert!(!self.is_running(), "the operator is running already");
        let mut command = self.cluster.aim(Command::new(binary()));
        command.args(["operator", "--listen=127.0.0.1:0"]).args(&self.flags);
        if !self.env.iter().any(|(name, _)| name == "KUBECONFIG") {
            command.env("KUBECONFIG", self.cluster.operator_kubeconfig());
        }
        command.envs(self.env.iter().cloned());
        let log_offset = fs::read(&self.log).map_or(0, |log| log.len());
        let daemon = Daemon::spawn(&mut command, &self.log).or_fail("start the operator");
        *self.life.lock() = Some(Life { daemon, log_offset });
    }

    /// SIGKILL. It is gone when this returns.
    pub fn kill(&self) {
        *self.life.lock() = None;
    }

    /// SIGKILL, and a new start.
    pub async fn restart(&self) {
        self.kill();
        self.start().await;
    }

    /// SIGTERM, and a wait for its end.
    pub async fn terminate(&self) -> ExitStatus {
        self.signal("TERM");
        self.exited().await
    }

    pub fn signal(&self, name: &str) {
        self.with_life(|life| life.daemon.signal(name)).or_fail("signal the operator");
    }

    /// Waits for it to end by itself.
    pub async fn exited(&self) -> ExitStatus {
        eventually_some("the operator to exit", async || self.exit_status()).await
    }

    pub(crate) fn is_running(&self) -> bool {
        let started = self.life.lock().is_some();
        started && self.exit_status().is_none()
    }

    pub fn pid(&self) -> u32 {
        self.with_life(|life| life.daemon.pid())
    }

    fn exit_status(&self) -> Option<ExitStatus> {
        self.with_life(|life| life.daemon.exit_status()).or_fail("look at the operator")
    }

    fn with_life<T>(&self, act: impl FnOnce(&mut Life) -> T) -> T {
        act(self.life.lock().as_mut().expect("the operator is not started"))
    }

    pub fn log_file(&self) -> &Path {
        &self.log
    }

    /// All that it has logged, in all its lives.
    pub fn logs(&self) -> String {
        self.logs_from(0)
    }

    fn logs_from(&self, offset: usize) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()[offset..]).into_owned()
    }

    pub fn log_lines(&self) -> Vec<Value> {
        json_lines(&self.logs()).collect()
    }

    pub async fn wait_for_log(&self, text: &str) {
        eventually(&format!("{text:?} in the log"), async || self.logs().contains(text)).await;
    }

    /// The status and body of a GET. It needs the line of JSON in which the operator logs its port.
    pub async fn http(&self, path: &str) -> (u16, String) {
        let address = eventually_some("the operator to listen", async || {
            assert!(self.is_running(), "the operator is not running");
            let log = self.logs_from(self.with_life(|life| life.log_offset));
            let line = json_lines(&log).find(|line| line["address"].is_string())?;
            Some(text(&line["address"]).to_owned())
        })
        .await;
        // Loading the system's roots would take longer than most tests.
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build();
        let request = client.or_fail("make a client").get(format!("http://{address}{path}"));
        let reply = request.send().await.or_fail(format!("get {path}"));
        (reply.status().as_u16(), reply.text().await.or_fail(format!("read {path}")))
    }

    pub async fn metrics(&self) -> String {
        self.http("/metrics").await.1
    }

    /// The value of one series, written with its labels as `/metrics` shows it.
    pub async fn metric(&self, series: &str) -> Option<f64> {
        let page = self.metrics().await;
        page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// `None` waits for the series to go.
    pub async fn wait_for_metric(&self, series: &str, value: Option<f64>) {
        let what = format!("{series} to be {value:?}");
        eventually(&what, async || self.metric(series).await == value).await;
    }
}

fn json_lines(log: &str) -> impl Iterator<Item = Value> {
    log.lines().filter_map(|line| serde_json::from_str(line).ok())
}

impl Drop for Operator {
    fn drop(&mut self) {
        if std::thread::panicking() && self.log.exists() {
            eprintln!("{}", tail(&self.log, 40));
        }
    }
}
