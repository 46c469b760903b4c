//! A folder's scripts, in the order that they run.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail, ensure};
use aws_lc_rs::digest::{SHA256, digest};

use super::name::{Kind, Other, ScriptName, Version};
use crate::cli::shared::{disk, terminal};

pub struct Script {
    pub path: PathBuf,
    /// The path within the folder.
    pub title: String,
    /// Absent for a repeatable script.
    pub version: Option<Version>,
    pub name: String,
}

/// Versioned scripts by version, then repeatable ones by description, whichever folder each is in.
pub fn scripts(root: &Path) -> Result<Vec<Script>> {
    let mut files = Vec::new();
    walk(root, &mut files)?;
    let mut ordered = BTreeMap::new();
    for path in files {
        let title = path.strip_prefix(root).unwrap_or(&path).display().to_string();
        let parsed =
            match ScriptName::parse(&path.file_name().unwrap_or_default().to_string_lossy()) {
                Ok(parsed) => parsed,
                Err(Other::Unrelated) => continue,
                Err(Other::Skipped(why)) => {
                    terminal::note(&format!("{title}: not converted: {why}"));
                    continue;
                }
            };
        let name = parsed.object_name();
        // `Ok` sorts before `Err`.
        let place = match parsed.kind {
            Kind::Versioned(version) => Ok(version),
            Kind::Repeatable => Err(parsed.description),
        };
        let script = Script { path, title: title.clone(), version: place.clone().ok(), name };
        if let Some(Script { title: first, version, .. }) = ordered.insert(place, script) {
            let same =
                version.map_or_else(|| "description".to_owned(), |v| format!("version, {v}"));
            bail!(
                "{first} and {title} have the same {same}, so their order is unknown; rename one"
            );
        }
    }
    ensure!(
        !ordered.is_empty(),
        "{} has no script named V<version>__<description>.sql or R__<description>.sql",
        root.display()
    );

    // Descriptions that differ only in case, punctuation or letters beyond ASCII give one name.
    let mut uses = BTreeMap::new();
    for script in ordered.values() {
        *uses.entry(script.name.clone()).or_insert(0) += 1;
    }
    for (place, script) in &mut ordered {
        if let Err(description) = place
            && uses[&script.name] > 1
        {
            let hash = hex::encode(digest(&SHA256, description.as_bytes()));
            script.name = format!("{}-{}", script.name, &hash[..8]);
        }
    }
    Ok(ordered.into_values().collect())
}

fn walk(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    for entry in disk::entries(folder)? {
        if entry.is_dir() {
            walk(&entry, files)?;
        } else {
            files.push(entry);
        }
    }
    Ok(())
}
