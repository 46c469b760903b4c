//! Building the workspace's binaries, and handing over to those of the harness.

use std::{
    env,
    ffi::OsStr,
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Command, Stdio},
};

use anyhow::{Context, Result};
use serde_json::Value;
use xtask::{process::output, root};

/// cargo, at the root of the checkout.
pub fn command() -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(root());
    // `cargo run` describes xtask in these. A build script that watches one would run again, and
    // its crate be rebuilt, at each change between `cargo xtask test` and plain `cargo test`.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    cargo
}

/// Builds one binary and returns its path.
pub fn build(binary: &str, profile: &str) -> Result<PathBuf> {
    let mut cargo = command();
    cargo.args(["build", "--message-format=json-render-diagnostics"]);
    cargo.args(["--bin", binary, "--profile", profile]);
    // With the whole workspace's features, a build shares its dependencies with the tests'.
    // A release has only its own, as users get it.
    cargo.args((profile != "release").then_some("--workspace"));
    executable(&mut cargo)
}

/// Runs a build that prints its messages as JSON, and returns the program that it made.
pub fn executable(cargo: &mut Command) -> Result<PathBuf> {
    let messages = output(cargo.stderr(Stdio::inherit()))?;
    messages
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
        .context("cargo built no program")
}

/// Builds the operator, and becomes the program in `harness/src/bin` that drives it.
/// Such programs live there so that xtask itself builds in seconds.
pub fn drive(
    program: &str,
    release: bool,
    args: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> Result<()> {
    let (ours, theirs) = if release { ("release", "optimized") } else { ("dev", "dev") };
    let operator = build("remotesql", ours)?;
    let mut driver = Command::new(build(program, theirs)?);
    Err(driver.args(args).env("REMOTESQL_BIN", operator).exec().into())
}
