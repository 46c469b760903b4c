//! The manifest by which krew installs the plugin.

use std::{fmt::Write, fs, path::Path};

use anyhow::{Result, ensure};

use super::{
    VERSION,
    archive::{PLUGIN, Platform},
    sha256,
};

const ABOUT: &str = "  shortDescription: Run SQL on Snowflake through remotesql
  description: |
    The commands of the remotesql operator: check and preview manifests, run a
    query, follow and approve statements, and import Flyway or schemachange
    migrations.
";

/// Without a homepage the archives have no address, and krew needs its `--archive` flag.
pub fn write(homepage: Option<&str>, out: &Path) -> Result<()> {
    let mut text =
        "apiVersion: krew.googlecontainertools.github.com/v1alpha2\nkind: Plugin\n".to_owned();
    write!(text, "metadata:\n  name: remotesql\nspec:\n  version: v{VERSION}\n{ABOUT}")?;
    let mut downloads = String::new();
    if let Some(homepage) = homepage {
        writeln!(text, "  homepage: {homepage}")?;
        downloads = format!("{homepage}/releases/download/v{VERSION}/");
    }
    let built: Vec<_> = Platform::ALL.iter().filter(|it| out.join(it.archive()).exists()).collect();
    ensure!(!built.is_empty(), "there is no archive of version {VERSION}");
    text += "  platforms:\n";
    for platform @ Platform { os, arch } in built {
        let archive = platform.archive();
        writeln!(text, "    - selector:\n        matchLabels: {{os: {os}, arch: {arch}}}")?;
        writeln!(text, "      uri: {downloads}{archive}")?;
        writeln!(text, "      sha256: \"{}\"\n      bin: {PLUGIN}", sha256(&out.join(&archive))?)?;
    }
    Ok(fs::write(out.join("krew.yaml"), text)?)
}
