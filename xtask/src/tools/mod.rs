//! Pinned tools, installed on first need into a cache outside the checkout.

mod kubernetes;

use std::{
    env,
    fs::{self, File},
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
pub use kubernetes::{API_SERVER, CONTROLLER_MANAGER, ETCD, GoTool, HELM, KUBECTL};

use crate::{process::run, root};

/// Marks a folder of the cache as filled.
const COMPLETE: &str = ".complete";

/// The same flags for every tool let them share compiled packages.
fn go_build(module: &str) -> Command {
    let mut go = Command::new("go");
    go.current_dir(root().join(module)).env("CGO_ENABLED", "0");
    go.args(["build", "-v", "-trimpath", "-buildvcs=false", "-gcflags=all=-dwarf=false"]);
    go
}

/// The program in `xtask/gitops-judge`, which holds Flux's libraries and Argo CD's Lua interpreter.
pub fn gitops_judge() -> Result<PathBuf> {
    let sources = [
        include_str!("../../gitops-judge/flux.go"),
        include_str!("../../gitops-judge/go.mod"),
        include_str!("../../gitops-judge/main.go"),
        include_str!("../../gitops-judge/verdicts.go"),
    ];
    let dir = cached(&key_for("gitops-judge", &sources), |dir| {
        run(go_build("xtask/gitops-judge").arg("-o").arg(dir))
    })?;
    Ok(dir.join("gitops-judge"))
}

/// promtool from `PATH`, or else unpacked from Debian's package. Installing that would need root,
/// and would start a Prometheus server.
pub fn promtool() -> Result<PathBuf> {
    let unpack = |dir: &Path| {
        let work = tempfile::tempdir()?;
        fs::create_dir_all(work.path().join("lists/partial"))?;
        let script = r#"set -e
            get() { apt-get -qq -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" \
                -o APT::Sandbox::User="$(id -un)" "$@"; }
            get update
            get download prometheus
            dpkg-deb --extract prometheus_*.deb package
            cp package/usr/bin/promtool "$0""#;
        run(Command::new("sh").args(["-c", script]).arg(dir).current_dir(work.path()))
    };
    system("promtool", "prometheus").or_else(|_| {
        Ok(cached("promtool", unpack).context("put promtool on PATH")?.join("promtool"))
    })
}

/// A program from Rust's registry, built for a quick build and not for speed.
pub fn rust(program: &str, version: &str) -> Result<PathBuf> {
    let dir = cached(&format!("{program}-{version}"), |dir| {
        let mut cargo = Command::new("cargo");
        cargo.args(["install", "--locked", "--debug", program, "--version", version, "--root"]);
        run(cargo.arg(dir).env("CARGO_PROFILE_DEV_DEBUG", "false"))
    })?;
    Ok(dir.join("bin").join(program))
}

/// What the cross-account function and the tests' Python import.
pub const PYTHON_LIBRARIES: &[&str] = &[
    "cryptography==48.0.0",
    "jsonschema==4.26.0",
    "pyjwt==2.15.1",
    "requests==2.34.2",
    "snowflake-sql-api==0.1.4",
    "sqlglot==30.41.0",
];

/// schemachange, and what lets Python call Flyway.
pub const MIGRATION_TOOLS: &[&str] = &["jpype1==1.8.1", "schemachange==4.4.0"];

/// Flyway, the library with which it reads a config file, and a database for it to run on.
pub const FLYWAY: &[&str] = &[
    "org.flywaydb:flyway-core:11.8.2",
    "org.apache.commons:commons-text:1.10.0",
    "com.h2database:h2:2.3.232",
];

/// What the tests' JavaScript imports. Later versions no longer support Node 20.
pub const NPM_LIBRARIES: &[&str] = &["oidc-provider@8.8.1"];

/// The `bin` folder of a Python environment that has these packages, each as `name==version`.
pub fn python(packages: &[&str]) -> Result<PathBuf> {
    let dir = cached(&key_for("python", packages), |dir| {
        run(Command::new("python3").args(["-m", "venv"]).arg(dir))?;
        let install = ["install", "--quiet", "--disable-pip-version-check"];
        run(Command::new(dir.join("bin/pip")).args(install).args(packages))
    })?;
    Ok(dir.join("bin"))
}

/// A folder with the jars of these libraries, each as `group:name:version`, and of what they need.
pub fn maven(libraries: &[&str]) -> Result<PathBuf> {
    let element = |library: &str| {
        let parts = ["groupId", "artifactId", "version"].into_iter().zip(library.split(':'));
        parts.map(|(tag, text)| format!("<{tag}>{text}</{tag}>")).collect::<Vec<_>>().concat()
    };
    cached(&key_for("maven", libraries), |dir| {
        let needs = libraries.iter().map(|it| format!("<dependency>{}</dependency>", element(it)));
        let pom = format!(
            "<project><modelVersion>4.0.0</modelVersion>{}<dependencies>{}</dependencies></project>",
            element("local:tools:1"),
            needs.collect::<Vec<_>>().concat()
        );
        fs::write(dir.join("pom.xml"), pom)?;
        let copy =
            ["--quiet", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=."];
        run(Command::new(system("mvn", "maven")?).args(copy).current_dir(dir))
    })
}

/// A `node_modules` folder that has these packages, each as `name@version`. Programs are in `.bin`.
pub fn npm(packages: &[&str]) -> Result<PathBuf> {
    let dir = cached(&key_for("npm", packages), |dir| {
        let install = ["install", "--no-audit", "--no-fund", "--loglevel=error", "--prefix"];
        run(Command::new("npm").args(install).arg(dir).args(packages))
    })?;
    Ok(dir.join("node_modules"))
}

/// A program that only the system's package manager installs. `.ci/run` lists the packages.
pub fn system(program: &str, debian_package: &str) -> Result<PathBuf> {
    on_path(program).with_context(|| {
        format!("{program} is missing; on Debian: apt-get install {debian_package}")
    })
}

fn on_path(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|dir| dir.join(program)).find(|path| path.is_file())
}

fn key_for(kind: &str, packages: &[&str]) -> String {
    let mut hasher = DefaultHasher::new();
    packages.hash(&mut hasher);
    format!("{kind}-{:016x}", hasher.finish())
}

/// The cache's folder `key`, which `fill` is given empty unless it has once succeeded.
/// Processes that need the same folder wait for one another.
pub fn cached(key: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let cache = cache_root()?;
    let dir = cache.join(key);
    let complete = dir.join(COMPLETE);
    if complete.exists() {
        return Ok(dir);
    }

    fs::create_dir_all(&cache)?;
    let lock = File::create(cache.join(format!("{key}.lock")))?;
    lock.lock()?;
    if !complete.exists() {
        eprintln!("Installing {key} into {}. This happens once.", cache.display());
        if dir.exists() {
            fs::remove_dir_all(&dir)?;
        }
        fs::create_dir(&dir)?;
        fill(&dir).with_context(|| format!("cannot install {key}"))?;
        File::create(complete)?;
    }
    Ok(dir)
}

fn is_cached(key: &str) -> bool {
    cache_root().is_ok_and(|cache| cache.join(key).join(COMPLETE).exists())
}

fn cache_root() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
    let base = base.or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(base.context("no home folder; set XDG_CACHE_HOME")?.join("remotesql"))
}
