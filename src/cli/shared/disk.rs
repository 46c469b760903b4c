//! Reading the files and folders that a command is given.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use super::terminal;
use crate::sql;

/// A file's text, in whichever Unicode encoding it was saved. `-` is standard input.
pub fn read_text(path: &Path) -> Result<String> {
    let read = || -> Result<String> {
        let mut bytes = Vec::new();
        if path == "-" {
            std::io::stdin().read_to_end(&mut bytes)?;
        } else {
            bytes = fs::read(path)?;
        }
        Ok(sql::decode(&bytes)?)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// What a folder holds, in order and without hidden entries. A link to a folder is left out, as it
/// could lead in a circle.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut paths: Vec<_> = listing
        .with_context(|| format!("cannot read the folder {}", folder.display()))?
        .into_iter()
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        .map(|entry| entry.path())
        .collect();
    paths.retain(|path| {
        let skipped = path.is_symlink() && path.is_dir();
        if skipped {
            terminal::note(&format!("{}: a link to a folder, not followed", path.display()));
        }
        !skipped
    });
    paths.sort();
    Ok(paths)
}
