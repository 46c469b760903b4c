//! `remotesql crds`

use std::io::Write;

use anyhow::Result;
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;

use crate::api;

pub fn print() -> Result<()> {
    let mut out = std::io::stdout().lock();
    for crd in api::crds() {
        out.write_all(document(&crd)?.as_bytes())?;
    }
    Ok(())
}

fn document(crd: &CustomResourceDefinition) -> Result<String> {
    Ok(format!("---\n{}", serde_saphyr::to_string(crd)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crds_folder_is_in_step_with_the_types() {
        for crd in api::crds() {
            let path =
                format!("{}/crds/{}.yaml", env!("CARGO_MANIFEST_DIR"), crd.spec.names.plural);
            let in_step = std::fs::read_to_string(&path).unwrap() == document(&crd).unwrap();
            assert!(in_step, "{path} is out of date; run `cargo xtask crds`");
        }
    }
}
