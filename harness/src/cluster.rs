//! A control plane with remotesql installed on it.

use std::{
    fs,
    ops::Deref,
    path::PathBuf,
    process::Command,
    sync::{Arc, OnceLock},
};

use anyhow::Result;
use kube::config::{KubeConfigOptions, Kubeconfig};
use serde_json::Value;
use xtask::{
    control_plane::ControlPlane,
    process::output,
    tools::{HELM, KUBECTL},
};

use crate::{OrFail, binary, root, unique};

/// Where the operator's ServiceAccount and Lease are.
pub const HOME: &str = "remotesql-system";
const SERVICE_ACCOUNT: &str = "remotesql";

pub struct Cluster {
    plane: ControlPlane,
    operator_kubeconfig: OnceLock<PathBuf>,
}

/// One call to the API server, as its audit log has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApiCall {
    pub verb: String,
    /// With its subresource, as in `remotestatements/status`.
    pub resource: String,
    pub name: String,
    pub code: u64,
}

impl Cluster {
    /// The one that the tests of this process share.
    pub fn shared() -> Arc<Self> {
        static SHARED: OnceLock<Arc<Cluster>> = OnceLock::new();
        SHARED.get_or_init(Self::start).clone()
    }

    /// A second shared one, so that garbage collection never surprises a test of the first.
    pub fn shared_with_controller_manager() -> Arc<Self> {
        static SHARED: OnceLock<Arc<Cluster>> = OnceLock::new();
        SHARED.get_or_init(Self::start_with_controller_manager).clone()
    }

    /// A new one, with the CRDs and the chart's RBAC, so that a missing right fails a test.
    pub fn start() -> Arc<Self> {
        let cluster = Self::bare();
        cluster.install().or_fail("install remotesql");
        cluster
    }

    /// A new one, with `deploy/` in place of the chart, so that it needs no Helm.
    pub fn start_without_helm() -> Arc<Self> {
        let cluster = Self::bare();
        let deploy = root().join("deploy").to_string_lossy().into_owned();
        cluster.install_crds().or_fail("install the CRDs");
        cluster.kubectl(&["apply", "--kustomize", &deploy]).or_fail("apply deploy/");
        cluster
    }

    pub(crate) fn start_with_controller_manager() -> Arc<Self> {
        // After the CRDs, which the garbage collector would otherwise take 30 seconds to notice.
        let cluster = Self::start();
        cluster.start_controller_manager().or_fail("start the controller manager");
        cluster
    }

    /// A new one, with nothing installed.
    pub fn bare() -> Arc<Self> {
        let plane = ControlPlane::start().or_fail("start the control plane");
        Arc::new(Self { plane, operator_kubeconfig: OnceLock::new() })
    }

    fn install(&self) -> Result<()> {
        self.kubectl(&["create", "namespace", HOME])?;
        self.install_crds()?;
        let mut helm = self.command(HELM)?;
        helm.args(["template", SERVICE_ACCOUNT, "--namespace", HOME])
            .arg(root().join("charts/remotesql"));
        helm.args(["--set=rbac.mintTokens=true", "--show-only=templates/rbac.yaml"]);
        self.apply(&output(&mut helm)?)?;
        Ok(())
    }

    fn install_crds(&self) -> Result<()> {
        self.apply(&output(Command::new(binary()).arg("crds"))?)?;
        self.kubectl(&["wait", "--for=condition=Established", "--timeout=2m", "crd", "--all"])?;
        Ok(())
    }

    fn apply(&self, yaml: &str) -> Result<String> {
        let file = self.file("manifest");
        fs::write(&file, yaml)?;
        self.kubectl(&["apply", "--server-side", "--filename", &file.to_string_lossy()])
    }

    fn kubectl(&self, args: &[&str]) -> Result<String> {
        output(self.command(KUBECTL)?.args(args))
    }

    /// A new path, which is removed with the cluster.
    pub fn file(&self, prefix: &str) -> PathBuf {
        self.dir().join(unique(prefix))
    }

    /// A kubeconfig that signs in as this ServiceAccount, which must exist.
    pub fn kubeconfig_for(&self, namespace: &str, service_account: &str) -> PathBuf {
        let create =
            ["create", "token", service_account, "--duration=48h", "--namespace", namespace];
        let token = self.kubectl(&create).or_fail("get a token");
        self.kubeconfig_with(token.trim(), namespace)
    }

    pub(crate) fn kubeconfig_with(&self, token: &str, namespace: &str) -> PathBuf {
        let path = self.file("kubeconfig");
        self.write_kubeconfig(&path, &self.url(), token, namespace).or_fail("write a kubeconfig");
        path
    }

    pub fn operator_kubeconfig(&self) -> PathBuf {
        self.operator_kubeconfig.get_or_init(|| self.kubeconfig_for(HOME, SERVICE_ACCOUNT)).clone()
    }

    /// The admin's client. Each test makes its own, since it is tied to a runtime.
    pub async fn client(&self) -> kube::Client {
        let kubeconfig = Kubeconfig::read_from(self.kubeconfig()).or_fail("read the kubeconfig");
        let mut config =
            kube::Config::from_custom_kubeconfig(kubeconfig, &KubeConfigOptions::default())
                .await
                .or_fail("load the kubeconfig");
        config.proxy_url = None;
        config.try_into().or_fail("make a client")
    }

    /// What ServiceAccounts, and so the operator, have asked of one namespace.
    pub fn api_calls(&self, namespace: &str) -> Vec<ApiCall> {
        let log = fs::read(self.audit_log()).or_fail("read the audit log");
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        String::from_utf8_lossy(&log)
            .lines()
            .filter(|line| line.contains(namespace))
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|entry| entry["objectRef"]["namespace"] == namespace)
            .map(|entry| {
                let object = &entry["objectRef"];
                let path = [&object["resource"], &object["subresource"]].map(text).join("/");
                ApiCall {
                    verb: text(&entry["verb"]),
                    resource: path.trim_end_matches('/').to_owned(),
                    name: text(&object["name"]),
                    code: entry["responseStatus"]["code"].as_u64().unwrap_or_default(),
                }
            })
            .collect()
    }
}

impl Deref for Cluster {
    type Target = ControlPlane;

    fn deref(&self) -> &ControlPlane {
        &self.plane
    }
}

impl ApiCall {
    pub fn is_write(&self) -> bool {
        !matches!(self.verb.as_str(), "get" | "list" | "watch")
    }
}
