//! What the old tool's history table shows as applied. The table is only read.

mod checksum;
mod flyway;
mod schemachange;

use std::collections::BTreeMap;

use anyhow::{Context as _, Result};

use super::{Args, Tool, convert::Conversion, version::Version};
use crate::{
    api::{Context, RemoteStatementSpec, Results, StatementResult},
    cli::{
        query,
        shared::{cluster::Cluster, wait::Limit},
    },
    sql::QualifiedName,
};

/// Keeps a page well below the 1 MB that a result may have.
const PAGE: usize = 1000;

const DRIFT: &str = "drift: it has been edited since it ran, and does not run again";
const CHANGED: &str = "it has changed since its last run, and runs again";
const NO_FILE: &str = "the history shows it as applied, but there is no such file";

#[derive(Default)]
pub struct History {
    /// One for each item.
    pub shown: Vec<Shown>,
    pub highest: Option<Version>,
    /// Whether anything has been run, or baselined.
    pub is_begun: bool,
}

#[derive(Clone, Default, PartialEq)]
pub enum Shown {
    #[default]
    Pending,
    Applied,
    /// A person must look at it first, for this reason.
    Blocked(String),
}

/// By column name in lower case. NULL is absent.
struct Row(BTreeMap<String, String>);

impl Row {
    fn get(&self, column: &str) -> &str {
        self.0.get(column).map_or("", String::as_str)
    }
}

pub struct Table<'a> {
    pub name: &'a str,
    pub args: &'a Args,
    pub cluster: &'a Cluster,
}

impl Table<'_> {
    pub async fn read(&self, conversion: &mut Conversion) -> Result<History> {
        let history = match conversion.project.tool {
            Tool::Schemachange => schemachange::read(self, conversion).await,
            Tool::Flyway => flyway::read(self, conversion).await,
        };
        history.with_context(|| format!("cannot use the history table {}", self.name))
    }

    /// Whose table it is, by its columns.
    pub async fn tool(&self) -> Result<Tool> {
        let name = QualifiedName::parse(self.name)?.to_sql();
        let sql = format!("SELECT * FROM {name} LIMIT 1");
        let result = self.query(sql, &self.args.session.clone().into()).await;
        let cure = "cannot tell whose history it is; give --tool schemachange or --tool flyway";
        let columns = result.context(cure)?.columns;
        let is_flyways = columns.iter().any(|it| it.name.eq_ignore_ascii_case("installed_rank"));
        Ok(if is_flyways { Tool::Flyway } else { Tool::Schemachange })
    }

    /// Every row of a query that has an `ORDER BY`.
    async fn rows(&self, select: &str, session: &Context) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        loop {
            let sql = format!("{select} LIMIT {PAGE} OFFSET {}", rows.len());
            let page = self.query(sql, session).await?.rows;
            let is_last = page.len() < PAGE;
            rows.extend(page.into_iter().map(|row| {
                Row(row
                    .into_iter()
                    .filter_map(|(name, it)| Some((name.to_lowercase(), it?)))
                    .collect())
            }));
            if is_last {
                return Ok(rows);
            }
        }
    }

    async fn query(&self, sql: String, session: &Context) -> Result<StatementResult> {
        let spec = RemoteStatementSpec {
            account_ref: self.args.account.clone(),
            sql: Some(sql),
            context: session.clone(),
            results: Results { max_rows: Some(0), ..Results::default() },
            ..RemoteStatementSpec::default()
        };
        Box::pin(query::execute(self.cluster, spec, true, Limit::default(), self.args.yes)).await
    }
}

/// The tool that a table of this name belongs to, unless it was renamed.
pub fn tool_by_name(table: &str) -> Option<Tool> {
    let table = table.to_lowercase();
    if table.contains("flyway") {
        return Some(Tool::Flyway);
    }
    (table.contains("change_history") || table.contains("schemachange"))
        .then_some(Tool::Schemachange)
}

/// Why a repeatable script's checksum cannot be compared.
fn needs_secret() -> Shown {
    Shown::Blocked(
        "its checksum covers a secret whose value is not known here; for this one import, \
         set it in the environment or with --var, beside --secret"
            .to_owned(),
    )
}
