//! The binary as a plugin of the real kubectl.

use std::{env, fs, io::ErrorKind, os::unix::fs::symlink, path::PathBuf};

use tokio::process::Command;
use xtask::tools::{self, KUBECTL};

use crate::{Cluster, Namespace, OrFail, binary};

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).or_fail("read a command's output");
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    pub async fn of(command: &mut Command) -> Self {
        command.output().await.or_fail("start a command").into()
    }

    /// Runs a command with `input` as its standard input.
    pub async fn fed(command: &mut Command, input: &str) -> Self {
        let file = tempfile::NamedTempFile::new().or_fail("make a file");
        fs::write(&file, input).or_fail("write a command's input");
        Self::of(command.stdin(file.reopen().or_fail("open a command's input"))).await
    }

    /// Its standard output, having checked that it succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    /// Checks that it failed, and that its error has these words.
    #[track_caller]
    pub fn assert_fails_with(&self, words: &str) {
        assert!(self.code == Some(1) && self.stderr.contains(words), "no {words:?} in {self:#?}");
    }
}

impl Cluster {
    /// A folder with kubectl, and with the binary under each of its names.
    pub fn bin(&self) -> PathBuf {
        let bin = self.dir().join("bin");
        fs::create_dir_all(&bin).or_fail("make a folder");
        let ours = ["remotesql", "kubectl-remotesql", "kubectl_complete-remotesql"]
            .map(|name| (name, binary()));
        for (name, target) in
            ours.into_iter().chain([("kubectl", KUBECTL.path().or_fail("build kubectl"))])
        {
            match symlink(target, bin.join(name)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                linked => linked.or_fail("link a program"),
            }
        }
        bin
    }
}

impl Namespace {
    /// Any program, with kubectl and the plugin on its PATH.
    pub fn with_plugin(&self, program: &str) -> Command {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path =
            env::join_paths([self.cluster.bin()].into_iter().chain(env::split_paths(&inherited)));
        let mut command = self.command(program);
        command.env("PATH", path.or_fail("extend PATH"));
        command
    }

    /// `kubectl remotesql ARGS`, not yet started.
    pub fn plugin_command(&self, args: &[&str]) -> Command {
        let mut command = self.with_plugin("kubectl");
        command.arg("remotesql").args(args);
        command
    }

    pub async fn try_plugin(&self, args: &[&str]) -> Ran {
        Ran::of(&mut self.plugin_command(args)).await
    }

    pub async fn plugin(&self, args: &[&str]) -> String {
        self.try_plugin(args).await.success()
    }
}

/// CPython, with the libraries that the project's Python imports.
pub fn python() -> Command {
    let bin = tools::python(tools::PYTHON_LIBRARIES).or_fail("install Python's libraries");
    let mut command = Command::new(bin.join("python"));
    command.kill_on_drop(true);
    command
}
