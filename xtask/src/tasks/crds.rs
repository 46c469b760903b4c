//! Writes what `remotesql crds` prints into crds/, one file a kind, the JSON schemas and the
//! field reference.

use std::{fs, process::Command};

use anyhow::{Context, Result};
use xtask::{process::output, root};

use super::cargo;

pub fn write() -> Result<()> {
    let binary = cargo::build("remotesql", "dev")?;
    fs::write(root().join("docs/reference.md"), output(Command::new(&binary).arg("reference"))?)?;
    eprintln!("Wrote docs/reference.md");
    fs::create_dir_all(root().join("schemas"))?;
    for kind in ["remoteaccount", "remotestatement"] {
        // kubeconform finds a schema by this name.
        let file = format!("schemas/{kind}_v1alpha1.json");
        fs::write(root().join(&file), output(Command::new(&binary).args(["schema", kind]))?)?;
        eprintln!("Wrote {file}");
    }
    let yaml = output(Command::new(binary).arg("crds"))?;
    fs::create_dir_all(root().join("crds"))?;
    for document in format!("\n{yaml}").split("\n---\n").skip(1) {
        let plural = document.lines().find_map(|line| line.trim().strip_prefix("plural: "));
        let file = format!("crds/{}.yaml", plural.context("a CRD has no plural name")?);
        fs::write(root().join(&file), format!("---\n{}\n", document.trim_end()))?;
        eprintln!("Wrote {file}");
    }
    Ok(())
}
