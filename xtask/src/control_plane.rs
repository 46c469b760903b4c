//! A real etcd and kube-apiserver on loopback. There is no node, so no pod runs.

use std::{
    fs,
    net::{Ipv4Addr, TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::Command,
    sync::{Mutex, OnceLock},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::{
    process::{Daemon, Scratch, output},
    tools::{API_SERVER, CONTROLLER_MANAGER, ETCD, GoTool, KUBECTL},
};

const START_DEADLINE: Duration = Duration::from_mins(3);

/// Runs until it is dropped, or this process ends.
pub struct ControlPlane {
    controller_manager: OnceLock<Daemon>,
    api_server: Mutex<Option<Daemon>>,
    etcd: Mutex<Option<Daemon>>,
    etcd_port: u16,
    port: u16,
    admin_token: String,
    scratch: Scratch,
}

impl ControlPlane {
    /// Returns once the API server is ready.
    pub fn start() -> Result<Self> {
        // A first build takes minutes, in which a port that was found free may be taken.
        for tool in [API_SERVER, ETCD, KUBECTL] {
            tool.path()?;
        }
        let scratch = Scratch::new()?;
        let etcd_port = free_port()?;
        let etcd = start_etcd(scratch.path(), etcd_port)?;
        let plane = Self {
            controller_manager: OnceLock::new(),
            api_server: Mutex::default(),
            etcd: Mutex::new(Some(etcd)),
            etcd_port,
            port: free_port()?,
            admin_token: std::iter::repeat_with(fastrand::alphanumeric).take(32).collect(),
            scratch,
        };

        let admin = format!("{},admin,1,system:masters\n", plane.admin_token);
        fs::write(plane.dir().join("tokens.csv"), admin)?;
        let audit = json!({
            "apiVersion": "audit.k8s.io/v1",
            "kind": "Policy",
            "omitStages": ["RequestReceived"],
            "rules": [{"level": "Metadata", "userGroups": ["system:serviceaccounts"]}],
        });
        fs::write(plane.dir().join("audit-policy.json"), audit.to_string())?;
        plane.write_kubeconfig(&plane.kubeconfig(), &plane.url(), &plane.admin_token, "default")?;
        plane.start_api_server()?;
        Ok(plane)
    }

    /// Adds what deletes a namespace's contents, collects garbage and aggregates roles.
    pub fn start_controller_manager(&self) -> Result<()> {
        let mut command = CONTROLLER_MANAGER.command()?;
        command.arg("--kubeconfig").arg(self.kubeconfig()).args([
            "--leader-elect=false",
            "--secure-port=0",
            "--controllers=namespace,garbagecollector,clusterrole-aggregation",
        ]);
        let log = self.dir().join("controller-manager.log");
        let manager = Daemon::spawn(&mut command, &log)?;
        self.controller_manager.get_or_init(|| manager);
        Ok(())
    }

    /// Kills the API server, as a crash would. etcd keeps the data.
    pub fn stop_api_server(&self) {
        self.set_api_server(None);
    }

    /// Starts the API server at its one address, killing it first if it runs.
    pub fn start_api_server(&self) -> Result<()> {
        self.stop_api_server();
        let mut server = Daemon::spawn(&mut self.api_server()?, &self.dir().join("apiserver.log"))?;
        wait(&mut server, || self.probe()).context("the API server did not start")?;
        self.set_api_server(Some(server));
        Ok(())
    }

    /// Copies etcd's data as it is now, which interrupts nothing for long.
    pub fn snapshot_etcd(&self) -> Result<()> {
        let mut etcd = self.etcd.lock().expect("nothing panics while it holds this lock");
        let etcd = etcd.as_mut().context("etcd is not running")?;
        etcd.signal("STOP")?;
        let mut copy = Command::new("cp");
        let copied = output(copy.current_dir(self.dir()).args(["-pR", "etcd", "etcd-snapshot"]));
        etcd.signal("CONT")?;
        copied.map(drop)
    }

    /// Puts the snapshot back, with its revision, and restarts etcd and the API server.
    pub fn restore_etcd(&self) -> Result<()> {
        self.stop_api_server();
        let mut etcd = self.etcd.lock().expect("nothing panics while it holds this lock");
        *etcd = None;
        fs::remove_dir_all(self.dir().join("etcd"))?;
        fs::rename(self.dir().join("etcd-snapshot"), self.dir().join("etcd"))?;
        *etcd = Some(start_etcd(self.dir(), self.etcd_port)?);
        self.start_api_server()
    }

    fn set_api_server(&self, server: Option<Daemon>) {
        *self.api_server.lock().expect("nothing panics while it holds this lock") = server;
    }

    fn api_server(&self) -> Result<Command> {
        let mut command = API_SERVER.command()?;
        command.current_dir(self.dir());
        command.arg(format!("--etcd-servers=http://127.0.0.1:{}", self.etcd_port));
        command.arg(format!("--secure-port={}", self.port));
        command.arg(format!("--service-account-issuer={}", self.url()));
        command.arg(format!("--service-account-jwks-uri={}/openid/v1/jwks", self.url()));
        command.args([
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            "--service-cluster-ip-range=127.1.0.0/24",
            "--authorization-mode=RBAC",
            "--token-auth-file=tokens.csv",
            "--disable-admission-plugins=ServiceAccount",
            "--audit-policy-file=audit-policy.json",
            "--audit-log-path=audit.log",
            // In MB. Counts are taken from one file, which the benchmark takes past the default.
            "--audit-log-maxsize=100000",
            // The server makes this key for TLS before it reads it, so we need not make one.
            "--cert-dir=.",
            "--service-account-key-file=apiserver.key",
            "--service-account-signing-key-file=apiserver.key",
        ]);
        Ok(command)
    }

    fn probe(&self) -> Result<()> {
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
        for path in ["/readyz", "/api/v1/namespaces/default"] {
            output(self.command(KUBECTL)?.args(["get", "--request-timeout=10s", "--raw", path]))?;
        }
        Ok(())
    }

    /// `https://127.0.0.1:PORT`, which is also the issuer of ServiceAccount tokens.
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Holds the logs and keys, and is removed with the control plane.
    pub fn dir(&self) -> &Path {
        self.scratch.path()
    }

    pub fn ca_file(&self) -> PathBuf {
        self.dir().join("apiserver.crt")
    }

    /// One line of JSON for each call that a ServiceAccount made.
    pub fn audit_log(&self) -> PathBuf {
        self.dir().join("audit.log")
    }

    pub fn admin_token(&self) -> &str {
        &self.admin_token
    }

    /// The admin's kubeconfig.
    pub fn kubeconfig(&self) -> PathBuf {
        self.dir().join("kubeconfig")
    }

    /// Writes a kubeconfig that trusts this API server, reached at `url`.
    pub fn write_kubeconfig(
        &self,
        path: &Path,
        url: &str,
        token: &str,
        namespace: &str,
    ) -> Result<()> {
        let cluster = json!({"server": url, "certificate-authority": self.ca_file()});
        let context = json!({"cluster": "local", "user": "local", "namespace": namespace});
        let config = json!({
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "local",
            "clusters": [{"name": "local", "cluster": cluster}],
            "users": [{"name": "local", "user": {"token": token}}],
            "contexts": [{"name": "local", "context": context}],
        });
        Ok(fs::write(path, config.to_string())?)
    }

    /// kubectl or Helm, as the admin.
    pub fn command(&self, tool: GoTool) -> Result<Command> {
        Ok(self.aim(tool.command()?))
    }

    /// Points a program at this cluster, as the admin, and away from the user's own settings.
    pub fn aim(&self, mut command: Command) -> Command {
        command.env("KUBECONFIG", self.kubeconfig()).env("KUBERC", "off");
        for name in ["KUBECACHEDIR", "HELM_CACHE_HOME", "HELM_CONFIG_HOME", "HELM_DATA_HOME"] {
            command.env(name, self.dir().join("cache"));
        }
        for name in ["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"] {
            command.env_remove(name);
        }
        command
    }
}

fn start_etcd(dir: &Path, port: u16) -> Result<Daemon> {
    let client = format!("http://127.0.0.1:{port}");
    let peer = format!("http://127.0.0.1:{}", free_port()?);
    let mut command = ETCD.command()?;
    command.current_dir(dir).args(["--data-dir=etcd", "--unsafe-no-fsync", "--log-level=warn"]);
    // The largest benchmark writes more between two compactions than the default quota holds.
    command.arg(format!("--quota-backend-bytes={}", 8_u64 << 30));
    command.args([
        format!("--listen-client-urls={client}"),
        format!("--advertise-client-urls={client}"),
        format!("--listen-peer-urls={peer}"),
        format!("--initial-advertise-peer-urls={peer}"),
        format!("--initial-cluster=default={peer}"),
    ]);
    let mut etcd = Daemon::spawn(&mut command, &dir.join("etcd.log"))?;
    wait(&mut etcd, || Ok(TcpStream::connect((Ipv4Addr::LOCALHOST, port)).map(drop)?))
        .context("etcd did not start")?;
    Ok(etcd)
}

fn wait(daemon: &mut Daemon, probe: impl Fn() -> Result<()>) -> Result<()> {
    let start = Instant::now();
    while let Err(error) = probe() {
        daemon.ensure_running()?;
        if start.elapsed() > START_DEADLINE {
            return Err(error);
        }
        sleep(Duration::from_millis(200));
    }
    Ok(())
}

/// Below the range of outgoing connections, so that none takes the port during a restart.
fn free_port() -> Result<u16> {
    for port in std::iter::repeat_with(|| fastrand::u16(10_000..32_000)).take(100) {
        if TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok() {
            return Ok(port);
        }
    }
    bail!("found no free port on 127.0.0.1")
}
