//! Writing manifests.

use std::fmt::Write;

use anyhow::Result;

use super::terminal;
use crate::api::{RemoteStatement, StatementRef};

/// A stream of YAML documents.
#[derive(Default)]
pub struct Manifests(String);

impl Manifests {
    pub fn comment(&mut self, text: &str) {
        for line in terminal::lines(text).lines() {
            self.0 += format!("# {line}").trim_end();
            self.0.push('\n');
        }
    }

    pub fn push(&mut self, about: &str, statement: &RemoteStatement) -> Result<()> {
        self.0 += "---\n";
        self.comment(about);
        // Folded lines would read as other SQL than they are.
        let options = serde_saphyr::ser_options! { folded_wrap_chars: usize::MAX };
        Ok(self.0.write_str(&serde_saphyr::to_string_with_options(statement, options)?)?)
    }

    pub fn print(&self) -> Result<()> {
        terminal::print(&self.0)
    }
}

/// The `dependsOn` of a link in a chain.
pub fn after(previous: Option<&str>) -> Vec<StatementRef> {
    previous.map(|name| StatementRef { name: name.to_owned() }).into_iter().collect()
}
