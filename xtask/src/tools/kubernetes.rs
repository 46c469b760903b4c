//! Kubernetes, etcd and Helm: given by the user, installed from conda-forge, or built from source.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
    sync::OnceLock,
};

use anyhow::{Context, Result, anyhow};

use super::{cached, go_build, is_cached, on_path};
use crate::process::run;

/// The variable that picks the version of Kubernetes, as in `1.30`.
const VERSION_SETTING: &str = "REMOTESQL_KUBERNETES";

const GO_MOD: &str = include_str!("../../control-plane/go.mod");
const KUBERNETES: &str = "k8s.io/kubernetes";

/// The releases that come from conda-forge, the newest first.
const PREBUILT: [&str; 5] = ["1.34.3", "1.33.4", "1.32.3", "1.31.4", "1.30.3"];
const PREBUILT_COMPANIONS: [&str; 2] = ["etcd=3.4.16", "kubernetes-helm=4.2.0"];

/// A program of the control plane, or one that talks to it.
#[derive(Clone, Copy)]
pub struct GoTool {
    name: &'static str,
    /// As `control-plane/go.mod` pins it.
    module: &'static str,
    /// Its package, within the module.
    package: &'static str,
}

pub const API_SERVER: GoTool =
    GoTool { name: "kube-apiserver", module: KUBERNETES, package: "/cmd/kube-apiserver" };
pub const ETCD: GoTool = GoTool { name: "etcd", module: "go.etcd.io/etcd/server/v3", package: "" };
pub const KUBECTL: GoTool = GoTool { name: "kubectl", module: KUBERNETES, package: "/cmd/kubectl" };
pub const CONTROLLER_MANAGER: GoTool = GoTool {
    name: "kube-controller-manager",
    module: KUBERNETES,
    package: "/cmd/kube-controller-manager",
};
pub const HELM: GoTool = GoTool { name: "helm", module: "helm.sh/helm/v4", package: "/cmd/helm" };

impl GoTool {
    /// The binary, which is installed now if need be. A version that was asked for comes before
    /// `KUBEBUILDER_ASSETS`, so that a test never passes on another than it claims.
    pub fn path(self) -> Result<PathBuf> {
        let origin = match (asked_version(), self.given()) {
            (Some(version), _) => Origin::of(&version)?,
            (None, Some(path)) => return Ok(std::path::absolute(path)?),
            (None, None) => Origin::quickest(),
        };
        let dir = match origin {
            Origin::CondaForge(release) => install(release)?,
            Origin::Source => cached(&self.cache_key()?, |dir| self.build(dir))?,
        };
        Ok(dir.join(self.name))
    }

    pub fn command(self) -> Result<Command> {
        Ok(Command::new(self.path()?))
    }

    fn given(self) -> Option<PathBuf> {
        let path = Path::new(&env::var_os("KUBEBUILDER_ASSETS")?).join(self.name);
        path.is_file().then_some(path)
    }

    fn cache_key(self) -> Result<String> {
        Ok(format!("{}-{}", self.name, version_of(self.module)?))
    }

    fn build(self, dir: &Path) -> Result<()> {
        let mut go = go_build("xtask/control-plane");
        go.arg(format!("-ldflags=-s -w {}", version_stamp()?)).arg("-o").arg(dir.join(self.name));
        run(go.arg(format!("{}{}", self.module, self.package)))
    }
}

fn asked_version() -> Option<String> {
    env::var(VERSION_SETTING).ok().filter(|version| !version.is_empty())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Origin {
    /// With this release of Kubernetes.
    CondaForge(&'static str),
    Source,
}

impl Origin {
    fn of(version: &str) -> Result<Self> {
        let pinned = version_of(KUBERNETES)?.trim_start_matches('v');
        let asked = version.trim_start_matches('v');
        let is_asked = |release: &str| release == asked || minor_version(release) == asked;
        if is_asked(pinned) {
            return Ok(Self::Source);
        }
        let prebuilt = PREBUILT.into_iter().find(|release| is_asked(release));
        prebuilt.map(Self::CondaForge).ok_or_else(|| {
            anyhow!(
                "{VERSION_SETTING} is {version}, and must be one of {}, {}. For another version, \
                 unset it and put the binaries in KUBEBUILDER_ASSETS",
                minor_version(pinned),
                PREBUILT.map(minor_version).join(", "),
            )
        })
    }

    /// Building takes ten minutes, and installing some seconds. A process chooses once.
    fn quickest() -> Self {
        static CHOICE: OnceLock<Origin> = OnceLock::new();
        *CHOICE.get_or_init(|| {
            if API_SERVER.cache_key().is_ok_and(|key| is_cached(&key)) {
                return Self::Source;
            }
            match install(PREBUILT[0]) {
                Ok(_) => Self::CondaForge(PREBUILT[0]),
                Err(error) => {
                    eprintln!("Building from source, which takes about ten minutes: {error:#}");
                    Self::Source
                }
            }
        })
    }
}

/// `1.30` of `1.30.3`.
fn minor_version(release: &str) -> &str {
    release.rsplit_once('.').map_or(release, |(minor, _)| minor)
}

/// The folder that holds every tool of one release.
fn install(release: &str) -> Result<PathBuf> {
    let key = format!("conda-forge-kubernetes-{release}-{}", PREBUILT_COMPANIONS.join("-"));
    let dir = cached(&key.replace('=', "-"), |dir| {
        let conda = ["micromamba", "mamba", "conda"].into_iter().find_map(on_path);
        let mut conda = Command::new(conda.context("found no micromamba, mamba or conda on PATH")?);
        conda.args(["create", "--yes", "--quiet", "--override-channels", "--channel=conda-forge"]);
        conda.arg("--prefix").arg(dir.join("env")).args(PREBUILT_COMPANIONS);
        run(conda.args(["server", "client"].map(|part| format!("kubernetes-{part}={release}"))))
    })?;
    Ok(dir.join("env/bin"))
}

fn version_of(module: &str) -> Result<&'static str> {
    GO_MOD
        .lines()
        .find_map(|line| line.trim().strip_prefix(module)?.strip_prefix(' ')?.split(' ').next())
        .with_context(|| format!("go.mod does not require {module}"))
}

/// Unstamped, Kubernetes calls itself v0.0.0, and Helm refuses it.
fn version_stamp() -> Result<String> {
    let version = version_of(KUBERNETES)?;
    let minor = version.split('.').nth(1).context("Kubernetes has no minor version")?;
    let flags = ["k8s.io/component-base/version", "k8s.io/client-go/pkg/version"].map(|package| {
        format!("-X {package}.gitVersion={version} -X {package}.gitMajor=1 -X {package}.gitMinor={minor}")
    });
    Ok(flags.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tool_has_a_pinned_version() {
        for tool in [API_SERVER, ETCD, KUBECTL, CONTROLLER_MANAGER, HELM] {
            let version = version_of(tool.module).unwrap();
            assert!(version.starts_with('v') && version.split('.').count() == 3, "{version}");
        }
    }

    #[test]
    fn a_version_says_where_its_tools_come_from() {
        for version in ["1.30", "v1.30", "1.30.3"] {
            assert_eq!(Origin::of(version).unwrap(), Origin::CondaForge("1.30.3"));
        }
        assert_eq!(Origin::of("1.37").unwrap(), Origin::Source);
    }

    #[test]
    fn a_version_that_cannot_be_had_is_refused_with_those_that_can() {
        for version in ["1.3", "1.29", "1.30.1", "latest"] {
            let error = Origin::of(version).unwrap_err().to_string();
            assert!(
                error.contains("1.37, 1.34") && error.contains("KUBEBUILDER_ASSETS"),
                "{error}"
            );
        }
    }
}
