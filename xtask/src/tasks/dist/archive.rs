//! The plugin's archive for one platform.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail};
use xtask::{
    process::{Scratch, output, run},
    root,
};

use super::{VERSION, file_names, sbom};
use crate::tasks::cargo;

pub const PLUGIN: &str = "kubectl-remotesql";

/// Named as Go and krew name it.
#[derive(Clone, Copy)]
pub struct Platform {
    pub os: &'static str,
    pub arch: &'static str,
}

impl Platform {
    pub const ALL: [Self; 4] = [
        Self { os: "linux", arch: "amd64" },
        Self { os: "linux", arch: "arm64" },
        Self { os: "darwin", arch: "amd64" },
        Self { os: "darwin", arch: "arm64" },
    ];

    pub fn of(target: &str) -> Result<Self> {
        let arch = match target.split('-').next() {
            Some("x86_64") => "amd64",
            Some("aarch64") => "arm64",
            _ => bail!("{target} is neither x86_64 nor aarch64"),
        };
        let found = Self::ALL.into_iter().find(|it| it.arch == arch && target.contains(it.os));
        found.with_context(|| format!("{target} is neither Linux nor macOS"))
    }

    pub fn archive(self) -> String {
        format!("{}.tar.gz", self.stem())
    }

    fn stem(self) -> String {
        format!("remotesql-{VERSION}-{}-{}", self.os, self.arch)
    }
}

pub fn host() -> Result<String> {
    Ok(output(Command::new("rustc").args(["--print", "host-tuple"]))?.trim().to_owned())
}

pub fn build(target: Option<&str>, profile: &str, out: &Path) -> Result<()> {
    let triple = target.map_or_else(host, |target| Ok(target.to_owned()))?;
    let (platform, crates) = (Platform::of(&triple)?, sbom::crates_inside(&triple)?);
    fs::write(out.join(format!("{}.cdx.json", platform.stem())), sbom::cyclonedx(&crates)?)?;

    // Plain files only, since krew refuses an archive that holds a link.
    let content = Scratch::new()?;
    fs::copy(compile(target, &triple, profile)?, content.path().join(PLUGIN))?;
    fs::write(content.path().join("THIRD-PARTY-NOTICES.txt"), sbom::notices(&crates)?)?;
    for name in file_names(root())? {
        if name == "README.md" || name.starts_with("LICENSE") {
            fs::copy(root().join(&name), content.path().join(name))?;
        }
    }
    let mut tar = Command::new("tar");
    tar.arg("-czf").arg(out.join(platform.archive())).args(file_names(content.path())?);
    run(tar.current_dir(content.path()))
}

fn compile(target: Option<&str>, triple: &str, profile: &str) -> Result<PathBuf> {
    let mut rustc = cargo::command();
    rustc.args([
        "rustc",
        "--locked",
        "--package=remotesql",
        "--bin=remotesql",
        "--profile",
        profile,
    ]);
    rustc.args(target.map(|target| format!("--target={target}")));
    rustc.args(["--message-format=json-render-diagnostics", "--", "-Cstrip=symbols"]);
    // musl links statically by itself. glibc can, where its static library is installed.
    if triple.ends_with("linux-gnu") {
        let libc = output(Command::new("cc").arg("-print-file-name=libc.a")).unwrap_or_default();
        if target.is_none() && Path::new(libc.trim()).is_absolute() {
            rustc.arg("-Ctarget-feature=+crt-static");
        } else {
            eprintln!("The binary will need glibc. A musl --target gives a static one.");
        }
    }
    cargo::executable(&mut rustc)
}
