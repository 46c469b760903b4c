//! The templates that Flyway and schemachange fill in before they run a script.

pub mod jinja;
pub mod placeholders;
mod plain;

use std::collections::BTreeMap;

use anyhow::Result;

use self::jinja::Jinja;
use super::{Tool, config::Project, folder::Script};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Syntax {
    /// Both of the next two
    Any,
    /// Flyway's `${name}`
    Flyway,
    /// schemachange's `{{ name }}`, `{% %}` and `{# #}`
    Jinja,
    /// None: every file is plain SQL
    None,
}

pub struct Templates<'a> {
    project: &'a Project,
    /// What `--templates` says.
    chosen: Option<Syntax>,
    jinja: Jinja,
}

impl<'a> Templates<'a> {
    pub fn new(project: &'a Project, chosen: Option<Syntax>) -> Self {
        Self { project, chosen, jinja: Jinja::for_scripts(project) }
    }

    /// The script's SQL, with marks for its secrets.
    pub fn render(&self, script: &Script, text: &str, fills_placeholders: bool) -> Result<String> {
        let project = self.project;
        // What release 0.1.0 made of these flags must come out the same, or it would run again.
        if let Some(syntax) = self.chosen
            && project.config.is_empty()
            && let Some(filled) = plain::fill(text, syntax, &project.flag_variables)
        {
            return Ok(filled);
        }
        let syntax = self.chosen.unwrap_or(match project.tool {
            Tool::Schemachange => Syntax::Jinja,
            Tool::Flyway => Syntax::Flyway,
        });
        let mut text = text.to_owned();
        if matches!(syntax, Syntax::Jinja | Syntax::Any) {
            text = self.jinja.render(&script.title, &text)?;
        }
        if matches!(syntax, Syntax::Flyway | Syntax::Any) && fills_placeholders {
            text = placeholders::fill(&text, project, &script.name.file)?;
        }
        Ok(text)
    }
}

pub type Values = BTreeMap<String, String>;
