//! What installs the operator: the packaged chart, and the same as one file of manifests.

use std::{fs, path::Path, process::Command};

use anyhow::{Result, ensure};
use xtask::{
    process::{Scratch, output, run},
    root,
    tools::HELM,
};

use super::VERSION;

const DEFAULT_IMAGE: &str = "\n  repository: remotesql\n";

pub fn write(image: &str, out: &Path) -> Result<()> {
    let work = Scratch::new()?;
    let chart = work.path().join("remotesql");
    run(Command::new("cp").arg("-R").arg(root().join("charts/remotesql")).arg(&chart))?;
    let values = fs::read_to_string(chart.join("values.yaml"))?;
    ensure!(values.contains(DEFAULT_IMAGE), "values.yaml has no line {DEFAULT_IMAGE:?}");
    let named = format!("\n  repository: {}\n", serde_json::to_string(image)?);
    fs::write(chart.join("values.yaml"), values.replacen(DEFAULT_IMAGE, &named, 1))?;
    output(HELM.command()?.arg("package").arg(chart).arg("--destination").arg(out))?;

    let mut helm = HELM.command()?;
    helm.args(["template", "remotesql", "--namespace=remotesql-system"]);
    let manifests = output(helm.arg(out.join(format!("remotesql-{VERSION}.tgz"))))?;
    let namespace = fs::read_to_string(root().join("deploy/namespace.yaml"))?;
    let header = format!(
        "# remotesql {VERSION}. Install it with `kubectl apply --server-side -f install.yaml`.\n\
         # Deleting this file's objects deletes the CRDs, and so every account and statement.\n"
    );
    Ok(fs::write(out.join("install.yaml"), header + &namespace + &manifests)?)
}
