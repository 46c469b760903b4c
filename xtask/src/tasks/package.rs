//! Installs the binary as a user would, and runs the demo with it, away from the checkout.

use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use serde_json::Value;
use xtask::{
    process::{Scratch, output, run},
    root,
};

use super::cargo;

const CRATE: &str = concat!("remotesql-", env!("CARGO_PKG_VERSION"));

pub fn check(release: bool) -> Result<()> {
    let demo = cargo::build("demo", "dev")?;
    let target = target_dir()?;
    let scratch = Scratch::new()?;
    let unpacked = unpack(&target, scratch.path())?;
    let url = format!("file://{}", root().display());
    let sources: [(&str, &[&OsStr]); 2] = [
        ("crate", &["--path".as_ref(), unpacked.as_ref()]),
        ("git", &["--git".as_ref(), url.as_ref(), "remotesql".as_ref()]),
    ];

    for (name, source) in sources {
        let home = scratch.path().join(name);
        let mut install = cargo::command();
        install.current_dir(scratch.path()).args(["install", "--locked"]).args(source);
        // With the checkout's target folder, most dependencies are built already.
        install.arg("--root").arg(&home).arg("--target-dir").arg(&target);
        run(install.args((!release).then_some("--debug")))?;
        let binary = home.join("bin/remotesql");
        run(Command::new(&demo).env("REMOTESQL_BIN", binary).current_dir(&home))?;
        eprintln!("The binary installed from the {name} source ran the demo.");
    }
    Ok(())
}

/// Packages the working tree, and unpacks the crate in `dir`.
fn unpack(target: &Path, dir: &Path) -> Result<PathBuf> {
    let package = ["package", "--package=remotesql", "--locked", "--no-verify", "--allow-dirty"];
    run(cargo::command().args(package))?;
    let archive = target.join(format!("package/{CRATE}.crate"));
    run(Command::new("tar").arg("-xzf").arg(archive).current_dir(dir))?;
    Ok(dir.join(CRATE))
}

fn target_dir() -> Result<PathBuf> {
    let metadata = output(cargo::command().args(["metadata", "--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    metadata["target_directory"].as_str().map(PathBuf::from).context("cargo names no target folder")
}
