//! Which config file belongs to a folder.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::cli::import::{Tool, files::File, name::strip_end, report::Report};

/// Each set is one configuration, in which a later file beats an earlier one.
const NAMES: [(Tool, &[&str]); 4] = [
    (Tool::Schemachange, &["schemachange-config.yml"]),
    (Tool::Schemachange, &["schemachange-config.yaml"]),
    (Tool::Flyway, &["flyway.toml", "flyway.user.toml"]),
    (Tool::Flyway, &["flyway.conf"]),
];

/// Reaches a project's top from `src/main/resources/db/migration`.
const LEVELS_UP: usize = 5;

pub struct Found {
    pub tool: Tool,
    /// One or more, in one folder.
    pub files: Vec<PathBuf>,
    /// Whether `--config` named it.
    pub is_chosen: bool,
}

impl Found {
    pub fn chosen(path: PathBuf) -> Self {
        let is_yaml = path.extension().is_some_and(|end| end == "yml" || end == "yaml");
        let tool = if is_yaml { Tool::Schemachange } else { Tool::Flyway };
        Self { tool, files: vec![path], is_chosen: true }
    }

    pub fn folder(&self) -> &Path {
        self.files[0].parent().unwrap_or(Path::new("/"))
    }
}

/// Those in the folder itself; or else those below it; or else the nearest above it.
pub fn near(folder: &Path, files: &[File], report: &mut Report) -> Vec<Found> {
    let is_config = |file: &&File| NAMES.iter().any(|(_, names)| names.contains(&&*file.name));
    let below = files.iter().filter(|file| !file.linked).filter(is_config);
    let mut below: Vec<_> = below.filter_map(|file| file.path.parent()).collect();
    below.sort();
    below.dedup();
    let mut found = within(folder);
    if found.is_empty() {
        found = below.into_iter().flat_map(within).collect();
    }
    if found.is_empty() {
        let mut above = up_from(folder).skip(1).map(within);
        found = above.find(|found| !found.is_empty()).unwrap_or_default();
    }
    for file in files.iter().filter(|file| tool_of(&file.name).is_some()) {
        if !found.iter().any(|it| it.files.contains(&file.path)) {
            report.remark(file.path.display(), "not read; to use it, name it with --config");
        }
    }
    found
}

/// The tool whose config a file of this name is, for some environment.
pub fn tool_of(file: &str) -> Option<Tool> {
    let ends = |endings: [&str; 2]| endings.iter().any(|end| strip_end(file, end).is_some());
    if file.starts_with("schemachange") && ends([".yml", ".yaml"]) {
        return Some(Tool::Schemachange);
    }
    (file.starts_with("flyway") && ends([".conf", ".toml"])).then_some(Tool::Flyway)
}

/// A folder and those above it, as far as the top of its repository.
pub fn up_from(folder: &Path) -> impl Iterator<Item = &Path> {
    let top = folder.ancestors().position(|it| it.join(".git").exists());
    folder.ancestors().take(top.unwrap_or(LEVELS_UP).min(LEVELS_UP) + 1)
}

fn within(folder: &Path) -> Vec<Found> {
    let sets = NAMES.iter().map(|(tool, names)| {
        let files = names.iter().map(|name| folder.join(name)).filter(|path| path.is_file());
        Found { tool: *tool, files: files.collect(), is_chosen: false }
    });
    sets.filter(|found| !found.files.is_empty()).collect()
}

pub fn choose(found: &[Found], tool: Tool) -> Result<Option<&Found>> {
    let mut own = found.iter().filter(|found| found.tool == tool);
    match (own.next(), own.next()) {
        (Some(first), Some(second)) => bail!(
            "{} and {} both configure {tool}; name one with --config",
            first.files[0].display(),
            second.files[0].display()
        ),
        (None, _) if found.iter().any(|found| found.is_chosen) => {
            bail!("the file that --config names is not one of {tool}'s")
        }
        (one, _) => Ok(one),
    }
}
