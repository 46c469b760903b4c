//! `cargo xtask dist`: the files of a release.

mod archive;
mod cluster;
mod krew;
mod sbom;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use xtask::{
    process::{Scratch, output, run},
    root,
};

use super::outside;

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(clap::Args)]
pub struct Options {
    /// The Rust target to build for [default: this machine's]
    #[arg(long)]
    target: Option<String>,
    /// Cargo's profile. `dev` builds much sooner, and is enough to try the files
    #[arg(long, default_value = "release")]
    profile: String,
    /// Build only this platform's archive and its list of crates
    #[arg(long, conflicts_with_all = ["archives", "check"])]
    archive_only: bool,
    /// Take the archives and their lists from this folder, and build none
    #[arg(long, value_name = "FOLDER", conflicts_with = "target")]
    archives: Option<PathBuf>,
    /// The image that install.yaml and the chart name, without a tag
    #[arg(long, default_value = "remotesql")]
    image: String,
    /// The address of the repository on GitHub, from whose release krew downloads
    #[arg(long, value_name = "URL")]
    homepage: Option<String>,
    /// Then install from the files, outside the checkout, and run a migration
    #[arg(long)]
    check: bool,
}

pub fn build(options: &Options) -> Result<()> {
    let out = root().join("target/dist");
    // Staged first, since the archives that are given may be those of the last build.
    let stage = Scratch::new()?;
    match &options.archives {
        Some(folder) => copy_files(folder, stage.path())?,
        None => archive::build(options.target.as_deref(), &options.profile, stage.path())?,
    }
    if !options.archive_only {
        cluster::write(&options.image, stage.path())?;
        krew::write(options.homepage.as_deref(), stage.path())?;
        let names = file_names(stage.path())?;
        let sums = names
            .iter()
            .filter(|name| *name != "SHA256SUMS")
            .map(|name| Ok(format!("{}  {name}\n", sha256(&stage.path().join(name))?)));
        fs::write(stage.path().join("SHA256SUMS"), sums.collect::<Result<String>>()?)?;
    }
    if out.exists() {
        fs::remove_dir_all(&out)?;
    }
    copy_files(stage.path(), &out)?;
    for name in file_names(&out)? {
        eprintln!("Wrote target/dist/{name}");
    }
    if options.check { check(stage.path()) } else { Ok(()) }
}

/// Unpacks this machine's archive, and has the tests in `tests/e2e/dist.rs` use what is in it.
fn check(files: &Path) -> Result<()> {
    let home = Scratch::new()?;
    let archive = files.join(archive::Platform::of(&archive::host()?)?.archive());
    run(Command::new("tar").arg("-xzf").arg(archive).current_dir(home.path()))?;
    run(outside::ignored_tests("dist::")
        .env("REMOTESQL_DIST", files)
        .env("REMOTESQL_BIN", home.path().join(archive::PLUGIN)))
}

fn file_names(folder: &Path) -> Result<Vec<String>> {
    let entries =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let names = entries.map(|entry| Ok(entry?.file_name().display().to_string()));
    let mut names = names.collect::<Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

fn copy_files(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for name in file_names(from)? {
        fs::copy(from.join(&name), to.join(&name))
            .with_context(|| format!("cannot copy {name}"))?;
    }
    Ok(())
}

fn sha256(file: &Path) -> Result<String> {
    let line = output(Command::new("openssl").args(["dgst", "-sha256", "-r"]).arg(file))?;
    let sum = line.split(' ').next().unwrap_or_default();
    ensure!(sum.len() == 64, "openssl printed no checksum: {line}");
    Ok(sum.to_owned())
}
