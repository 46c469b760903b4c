//! The files that are made from others: the chart's CRDs, the kustomization, Argo CD's settings,
//! and the examples' copies of the kustomize configuration.

use std::{fmt::Write, fs};

use anyhow::{Context, Result};
use xtask::{process::output, root, tools::HELM};

const HEADER: &str = "# Written by `cargo xtask manifests`. Do not edit.\n";

const ACCOUNT_ACTIONS: &[&str] = &["reconcile", "suspend", "resume"];
const STATEMENT_ACTIONS: &[&str] =
    &["reconcile", "suspend", "resume", "run-again", "cancel", "approve"];

pub fn write() -> Result<()> {
    for (file, text) in generate()? {
        fs::write(root().join(&file), format!("{HEADER}{text}"))?;
        eprintln!("Wrote {file}");
    }
    Ok(())
}

/// Each file's path and text.
fn generate() -> Result<Vec<(String, String)>> {
    let mut files = vec![
        ("deploy/operator.yaml".to_owned(), operator()?),
        ("gitops/argocd/argocd-cm.yaml".to_owned(), argo_settings()?),
    ];
    // Copies, because a chart reads nothing outside itself and Flux leaves symbolic links out.
    for entry in fs::read_dir(root().join("crds"))? {
        let file = format!("crds/{}", entry?.file_name().display());
        files.push((format!("charts/remotesql/files/{file}"), read(&file)?));
    }
    // Copies too, so that each folder works wherever a user puts it.
    for folder in ["examples/migrations", "gitops/flux/sql"] {
        let references = read("gitops/kustomize/name-references.yaml")?;
        files.push((format!("{folder}/name-references.yaml"), references));
    }
    Ok(files)
}

fn operator() -> Result<String> {
    let mut helm = HELM.command()?;
    helm.current_dir(root()).args(["template", "remotesql", "charts/remotesql"]);
    let text = output(helm.args(["--namespace=remotesql-system", "--set=crds.install=false"]))?;
    // Releases of Helm differ in the blank lines that they leave.
    Ok(text.lines().filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]).collect())
}

fn argo_settings() -> Result<String> {
    let script = |name: &str| read(&format!("gitops/argocd/{name}.lua"));
    let mut data = String::new();
    for (kind, names) in
        [("RemoteAccount", ACCOUNT_ACTIONS), ("RemoteStatement", STATEMENT_ACTIONS)]
    {
        let mut actions = block("discovery.lua", &script("discovery")?) + "definitions:\n";
        for name in names {
            let prelude =
                if kind == "RemoteStatement" { script("null-rows")? } else { String::new() };
            let action = block("action.lua", &(prelude + &script(&format!("actions/{name}"))?));
            write!(actions, "- name: {name}\n{}", indent(&action))?;
        }
        for (key, text) in [("health", script("health")?), ("actions", actions)] {
            data += &block(&format!("resource.customizations.{key}.remotesql.dev_{kind}"), &text);
        }
    }
    let head = "apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: argocd-cm\n";
    Ok(format!("{head}data:\n{}", indent(&data)))
}

/// A YAML key whose value is this text.
fn block(key: &str, text: &str) -> String {
    format!("{key}: |\n{}", indent(text))
}

fn indent(text: &str) -> String {
    text.lines().flat_map(|line| [if line.is_empty() { "" } else { "  " }, line, "\n"]).collect()
}

fn read(file: &str) -> Result<String> {
    fs::read_to_string(root().join(file)).with_context(|| format!("cannot read {file}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn generated_files_are_in_step_with_their_sources() {
        for (file, text) in generate().unwrap() {
            let current = read(&file).unwrap() == format!("{HEADER}{text}");
            assert!(current, "{file} is out of date; run `cargo xtask manifests`");
        }
    }
}
