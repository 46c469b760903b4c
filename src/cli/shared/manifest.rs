//! Writing manifests.

use anyhow::Result;

use super::terminal;
use crate::api::{KeyRef, RemoteStatement, StatementRef, Value, ValueSource, Variable};

/// Flux's `postBuild` turns `$$` into `$`, and fills in `${name}`, in an object without this.
const NO_SUBSTITUTION: (&str, &str) = ("kustomize.toolkit.fluxcd.io/substitute", "disabled");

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
        let mut statement = statement.clone();
        let text = serde_json::to_string(&statement)?;
        if text.contains("$$") || text.contains("${") {
            let (key, value) = NO_SUBSTITUTION;
            statement.metadata.annotations.get_or_insert_default().insert(key.into(), value.into());
        }
        // Folded lines would read as other SQL than they are.
        let options = serde_saphyr::ser_options! {
            folded_wrap_chars: usize::MAX,
            prefer_block_scalars: statement.spec.sql.as_deref().is_none_or(suits_a_block),
        };
        self.0 += &serde_saphyr::to_string_with_options(&statement, options)?;
        Ok(())
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn print(&self) -> Result<()> {
        terminal::print(&self.0)
    }
}

/// kubectl refuses a block that starts with a tab, and only quotes can escape a control character.
fn suits_a_block(sql: &str) -> bool {
    !sql.trim_start_matches([' ', '\n']).starts_with('\t') && terminal::lines(sql) == sql
}

pub fn variable_from_secret(name: String, at: &KeyRef) -> Variable {
    let source = ValueSource { secret_key_ref: Some(at.clone()), ..ValueSource::default() };
    let value = Value { value_from: Some(source), ..Value::default() };
    Variable { name, value, ..Variable::default() }
}

/// The `dependsOn` of a link in a chain.
pub fn after(previous: Option<&str>) -> Vec<StatementRef> {
    previous.map(|name| StatementRef { name: name.to_owned() }).into_iter().collect()
}
