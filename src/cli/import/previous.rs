//! The file that `--output` names: an import's only memory of the last one.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use kube::ResourceExt;

use super::{Tool, config::Project, convert::Item, name::ScriptName};
use crate::{
    api::{RemoteStatement, keys},
    cli::shared::{disk, terminal},
};

const HEADING: &str = "Written by `kubectl remotesql import`. Edit the scripts, and import again.";
const TOOL: &str = "tool: ";
const SETTLED: &str = "needs no run: ";

#[derive(Default)]
pub struct Previous {
    pub text: String,
    pub tool: Option<Tool>,
    /// Whether release 0.1.0 wrote it, which may have made other SQL of the same scripts.
    pub is_from_first_release: bool,
    pub entries: Vec<Entry>,
}

/// One script, as it was then.
pub struct Entry {
    pub title: String,
    /// Absent for a script that has run, or been replaced, and that has no manifest.
    pub statement: Option<RemoteStatement>,
}

impl Entry {
    pub fn file(&self) -> &str {
        file_of(&self.title)
    }

    pub fn adoption(&self) -> Option<&String> {
        self.statement.as_ref()?.annotations().get(keys::ADOPT)
    }
}

/// The comment at the top of the manifests, which [`Previous::read`] reads back.
pub fn heading(tool: Option<Tool>, settled: &[&str]) -> String {
    let tool = tool.map(|tool| format!("{TOOL}{}", tool.to_string().to_lowercase()));
    let settled = settled.iter().map(|title| format!("{SETTLED}{}", one_line(title)));
    [HEADING.to_owned()].into_iter().chain(tool).chain(settled).collect::<Vec<_>>().join("\n")
}

pub fn one_line(title: &str) -> String {
    terminal::escape(title, &[])
}

fn file_of(title: &str) -> &str {
    title.rsplit('/').next().unwrap_or(title)
}

impl Previous {
    pub fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            return Ok(Self::default());
        }
        ensure!(path.is_file(), "--output must name a file, and {} is none", path.display());
        let text = disk::read_text(path)?.replace("\r\n", "\n");
        Self::parse(text).with_context(|| {
            let path = path.display();
            format!("{path} is not as an import wrote it; restore it, or name another file")
        })
    }

    fn parse(text: String) -> Result<Self> {
        let mut previous = Self { is_from_first_release: true, ..Self::default() };
        // The SQL is indented or quoted, so such a line is always the start of a document.
        for (index, document) in format!("\n{text}").split("\n---\n").enumerate() {
            let mut title = None;
            for comment in document.lines().filter_map(|line| line.strip_prefix("# ")) {
                if comment == HEADING {
                    previous.is_from_first_release = false;
                } else if let Some(tool) = comment.strip_prefix(TOOL) {
                    previous.tool = Tool::from_str(tool, true).ok();
                } else if let Some(title) = comment.strip_prefix(SETTLED) {
                    previous.entries.push(Entry { title: title.to_owned(), statement: None });
                } else {
                    title = title.or(Some(comment.to_owned()));
                }
            }
            if document.lines().all(|line| line.trim().is_empty() || line.starts_with('#')) {
                continue;
            }
            let options = serde_saphyr::options! { with_snippet: false, budget: None };
            let statement = serde_saphyr::from_str_with_options(&format!("{document}\n"), options);
            let statement: RemoteStatement =
                statement.with_context(|| format!("document {index} is no RemoteStatement"))?;
            let Some(title) = title else {
                bail!("{} lacks the comment that names its script", statement.name_any());
            };
            previous.entries.push(Entry { title, statement: Some(statement) });
        }
        Ok(Self { text, ..previous })
    }

    pub fn namespace(&self) -> Option<String> {
        self.entries.iter().find_map(|entry| entry.statement.as_ref()?.namespace())
    }

    /// The entry of each item: that of its file's name, or else that of its version or description.
    /// Then the entries that are left over.
    pub fn pair(&self, items: &[Item], project: &Project) -> (Vec<Option<&Entry>>, Vec<&Entry>) {
        let mut by_file: BTreeMap<_, _> = self.entries.iter().map(|it| (it.file(), it)).collect();
        let same_file = |item: &Item| by_file.remove(file_of(&one_line(&item.script.title)));
        let mut paired: Vec<_> = items.iter().map(same_file).collect();
        let (mut by_identity, mut gone) = (BTreeMap::new(), Vec::new());
        for entry in by_file.into_values() {
            gone.extend(match ScriptName::parse(entry.file(), project) {
                Ok(name) => by_identity.insert(name.identity(project.tool), entry),
                Err(_) => Some(entry),
            });
        }
        for (item, entry) in items.iter().zip(&mut paired).filter(|(_, entry)| entry.is_none()) {
            *entry = by_identity.remove(&item.script.name.identity(project.tool));
        }
        gone.extend(by_identity.into_values());
        (paired, gone)
    }
}

/// Replaces the file in one step, since half of it would be a memory with holes.
pub fn write(path: &Path, text: &str) -> Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let mut draft = PathBuf::from(&path);
    draft.add_extension(format!("{}.tmp", std::process::id()));
    let written = fs::write(&draft, text).and_then(|()| fs::rename(&draft, &path));
    if written.is_err() {
        let _ = fs::remove_file(&draft);
    }
    written.with_context(|| format!("cannot write {}", path.display()))
}
