//! Runs the released operator, and keeps what it stored for the tests in `tests/e2e/upgrade`.

use std::{path::PathBuf, process::Command};

use anyhow::Result;
use xtask::{
    process::{Scratch, run},
    root,
};

use super::{cargo, outside::ignored_tests};

/// Version 0.1.0.
const RELEASE: &str = "3d2f29d";

pub fn release(binary: Option<PathBuf>) -> Result<()> {
    let scratch = Scratch::new()?;
    let (source, archive) = (scratch.path(), scratch.path().join("source.tar"));
    run(Command::new("git").current_dir(root()).args(["archive", RELEASE, "-o"]).arg(&archive))?;
    run(Command::new("tar").current_dir(source).arg("-xf").arg(archive))?;

    let binary = if let Some(given) = binary {
        std::path::absolute(given)?
    } else {
        let build = ["build", "--locked", "--bin=remotesql", "--target-dir=target"];
        run(cargo::command().current_dir(source).args(build))?;
        source.join("target/debug/remotesql")
    };
    run(ignored_tests("upgrade::").env("REMOTESQL_BIN", binary).env("RELEASE_SOURCE", source))
}
