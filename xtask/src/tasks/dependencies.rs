//! The crates that the project depends on, and the check of their licences and sources.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use spdx::Expression;
use xtask::process::output;

use super::cargo;

/// Each lets a binary be shared under any terms, so long as the notices go with it.
const ALLOWED_LICENCES: [&str; 10] = [
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "CC0-1.0",
    "CDLA-Permissive-2.0",
    "ISC",
    "MIT",
    "MIT-0",
    "Unicode-3.0",
    "Zlib",
];

/// Crates whose manifest names only a licence file, and what that file holds in this version.
const LICENCE_FILES: [(&str, &str, &str); 1] = [("libyaml-safer", "0.3.0", "MIT")];

/// As cargo names crates.io, also when it goes through a mirror.
const DEFAULT_REGISTRY: &str = "registry+https://github.com/rust-lang/crates.io-index";

pub struct Crate {
    pub name: String,
    pub version: String,
    /// An SPDX expression.
    pub licence: Option<String>,
    pub folder: PathBuf,
    source: Option<String>,
}

/// Every crate in `Cargo.lock` but the workspace's own.
pub fn all() -> Result<Vec<Crate>> {
    let metadata = output(cargo::command().args(["metadata", "--locked", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let members = metadata["workspace_members"].as_array().context("cargo names no members")?;
    let packages = metadata["packages"].as_array().context("cargo names no packages")?;
    Ok(packages.iter().filter(|it| !members.contains(&it["id"])).map(Crate::from).collect())
}

pub fn check() -> Result<()> {
    let faults: Vec<_> = all()?.iter().filter_map(|it| it.check().err()).collect();
    for fault in &faults {
        eprintln!("{fault:#}");
    }
    ensure!(faults.is_empty(), "replace those crates, or change the rules in {}", file!());
    Ok(())
}

impl From<&Value> for Crate {
    fn from(package: &Value) -> Self {
        let text = |key: &str| package[key].as_str().map(str::to_owned);
        // Older crates write `MIT/Apache-2.0`.
        let standard =
            |given: String| Expression::canonicalize(&given).ok().flatten().unwrap_or(given);
        let name = text("name").unwrap_or_default();
        let version = text("version").unwrap_or_default();
        let in_file = LICENCE_FILES
            .iter()
            .find(|(known_name, known_version, _)| *known_name == name && *known_version == version)
            .map(|(.., licence)| (*licence).to_owned());
        Self {
            name,
            version,
            licence: text("license").map(standard).or(in_file),
            folder: PathBuf::from(text("manifest_path").unwrap_or_default()).with_file_name(""),
            source: text("source"),
        }
    }
}

impl Crate {
    fn check(&self) -> Result<()> {
        let Self { name, version, .. } = self;
        let source = self.source.as_deref().unwrap_or("a local path");
        ensure!(source == DEFAULT_REGISTRY, "{name} {version} comes from {source}");
        let Some(licence) = &self.licence else { bail!("{name} {version} names no licence") };
        let is_allowed = Expression::parse(licence).is_ok_and(|expression| {
            expression.evaluate(|it| {
                it.license.id().is_some_and(|id| ALLOWED_LICENCES.contains(&id.name))
            })
        });
        ensure!(is_allowed, "{name} {version} has the licence {licence}");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_crate_passes_only_from_the_registry_and_with_a_licence_that_can_be_met() {
        for (licence, source, passes) in [
            (json!("MIT/Apache-2.0"), DEFAULT_REGISTRY, true),
            (json!("LGPL-2.1-or-later OR MIT"), DEFAULT_REGISTRY, true),
            (json!("(MIT OR ISC) AND MPL-2.0"), DEFAULT_REGISTRY, false),
            (json!("see the file"), DEFAULT_REGISTRY, false),
            (Value::Null, DEFAULT_REGISTRY, false),
            (json!("MIT"), "git+https://example.com/fork", false),
        ] {
            let checked = Crate::from(&json!({"license": licence, "source": source})).check();
            assert_eq!(checked.is_ok(), passes, "{licence} from {source}");
        }
    }
}
