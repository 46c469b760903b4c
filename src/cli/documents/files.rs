//! Finding the manifests in files, folders and kustomizations.

use std::{
    collections::BTreeSet,
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use super::{Finding, Findings, Level, tree::MAX_BYTES};
use crate::{cli::shared::disk, sql};

const KUSTOMIZATIONS: [&str; 3] = ["kustomization.yaml", "kustomization.yml", "Kustomization"];
const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

#[derive(Clone)]
pub struct File {
    pub path: PathBuf,
    /// It is a kustomization's folder, and its text is what kustomize prints.
    pub is_built: bool,
}

/// Each file once, however often the paths lead to it.
pub fn find(paths: &[PathBuf], findings: &mut Findings) -> Vec<File> {
    let mut files = Vec::new();
    for path in paths {
        gather(path, &mut files, findings);
    }
    let mut seen = BTreeSet::new();
    files
        .retain(|file| seen.insert(file.path.canonicalize().unwrap_or_else(|_| file.path.clone())));
    files
}

fn gather(path: &Path, files: &mut Vec<File>, findings: &mut Findings) {
    let file = File { path: path.to_owned(), is_built: false };
    if KUSTOMIZATIONS.iter().any(|name| path.ends_with(name)) && path.is_file() {
        files.push(File { path: Path::new(".").join(path.with_file_name("")), is_built: true });
    } else if !path.is_dir() {
        files.push(file);
    } else if KUSTOMIZATIONS.iter().any(|name| path.join(name).is_file()) {
        files.push(File { is_built: true, ..file });
    } else {
        let entries = disk::entries(path).inspect_err(|error| findings.push(file.failure(error)));
        for entry in entries.unwrap_or_default() {
            let extension = entry.extension().unwrap_or_default();
            let is_manifest = EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
            if entry.is_dir() || is_manifest {
                gather(&entry, files, findings);
            }
        }
    }
}

impl File {
    pub fn read(&self) -> Result<String> {
        let bytes = if self.is_built {
            kustomize(&self.path)?
        } else if self.path == Path::new("-") {
            at_most(io::stdin())?
        } else {
            at_most(fs::File::open(&self.path).context("cannot read it")?)?
        };
        Ok(sql::decode(&bytes)?)
    }

    pub fn finding(&self, level: Level, line: usize, message: String) -> Finding {
        // A line of kustomize's output is in no file that someone could open.
        let line = (!self.is_built).then_some(line);
        Finding { file: self.name(), line, level, message }
    }

    pub fn failure(&self, error: &anyhow::Error) -> Finding {
        Finding { line: None, ..self.finding(Level::Error, 0, format!("{error:#}")) }
    }

    pub fn place(&self, line: usize) -> String {
        if self.is_built { self.name() } else { format!("{}:{line}", self.name()) }
    }

    fn name(&self) -> String {
        if self.path == Path::new("-") { "<stdin>".into() } else { self.path.display().to_string() }
    }
}

fn at_most(source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).context("cannot read it")?;
    ensure!(bytes.len() <= MAX_BYTES, "is over the limit of {} MiB; split it", MAX_BYTES >> 20);
    Ok(bytes)
}

fn kustomize(folder: &Path) -> Result<Vec<u8>> {
    // With `./` in front, kustomize cannot take the folder for a flag or a URL.
    let folder = Path::new(".").join(folder);
    let run = |program, verb| Command::new(program).arg(verb).arg(&folder).output();
    let built = run("kubectl", "kustomize")
        .or_else(|_| run("kustomize", "build"))
        .context("cannot build this kustomization; install kubectl or kustomize")?;
    ensure!(
        built.status.success(),
        "cannot build this kustomization: {}; if it needs options, build it and pipe it to `-f -`",
        String::from_utf8_lossy(&built.stderr).trim()
    );
    at_most(&built.stdout[..])
}
