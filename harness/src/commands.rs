//! The real kubectl, Helm and remotesql, pointed at a namespace.

use std::{env, ffi::OsStr, path::PathBuf, process::Stdio};

use tokio::process::Command;
use xtask::tools::{GoTool, HELM, KUBECTL};

use crate::{Namespace, OrFail};

/// The binary under test: the one that `REMOTESQL_BIN` names, or else the one that cargo built.
pub fn binary() -> PathBuf {
    let named = env::var_os("REMOTESQL_BIN").or_else(|| env::var_os("CARGO_BIN_EXE_remotesql"));
    let beside_us = || env::current_exe().or_fail("find remotesql").with_file_name("remotesql");
    named.map_or_else(beside_us, PathBuf::from)
}

/// Runs a command to its end. The error holds all that it printed.
pub async fn finish(command: &mut Command) -> Result<String, String> {
    let output = command.output().await.or_fail("start a command");
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    if output.status.success() {
        Ok(stdout)
    } else {
        Err(format!("{}{stdout}", String::from_utf8_lossy(&output.stderr)))
    }
}

impl Namespace {
    /// Any program, as the admin, in this namespace.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::from(self.cluster.aim(std::process::Command::new(program)));
        command.env("KUBECONFIG", self.kubeconfig()).stdin(Stdio::null()).kill_on_drop(true);
        command
    }

    pub fn remotesql(&self) -> Command {
        self.command(binary())
    }

    pub async fn kubectl(&self, args: &[&str]) -> String {
        self.try_kubectl(args).await.or_fail(format!("run kubectl {}", args.join(" ")))
    }

    pub async fn try_kubectl(&self, args: &[&str]) -> Result<String, String> {
        self.use_tool(KUBECTL, args).await
    }

    pub async fn helm(&self, args: &[&str]) -> String {
        self.try_helm(args).await.or_fail(format!("run helm {}", args.join(" ")))
    }

    pub async fn try_helm(&self, args: &[&str]) -> Result<String, String> {
        self.use_tool(HELM, args).await
    }

    async fn use_tool(&self, tool: GoTool, args: &[&str]) -> Result<String, String> {
        finish(self.command(tool.path().or_fail("build a tool")).args(args)).await
    }
}
