//! What a user's or the account's settings make of each session. Asking wakes no warehouse.

use std::time::Duration;

use super::{Client, Context, Fault, FaultKind, Rows};

const QUERY_TIMEOUT: Duration = Duration::from_secs(20);

/// What the account does not answer counts as harmless.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InheritedSettings {
    /// `AUTOCOMMIT` is false, so a change would succeed and then be rolled back.
    pub rolls_back: bool,
    /// Which other roles lend their rights, such as `ALL`.
    pub secondary_roles: Option<String>,
}

impl Client {
    pub async fn inherited_settings(&self, context: &Context) -> Result<InheritedSettings, Fault> {
        let (autocommit, roles) = futures::try_join!(
            self.first_row("SHOW PARAMETERS LIKE 'AUTOCOMMIT'", context),
            self.first_row("SELECT CURRENT_SECONDARY_ROLES()", context),
        )?;
        let value = autocommit.columns.iter().position(|it| it.name.eq_ignore_ascii_case("value"));
        let value = value.and_then(|at| cell(&autocommit, at));
        Ok(InheritedSettings {
            rolls_back: value.is_some_and(|value| value.eq_ignore_ascii_case("false")),
            secondary_roles: cell(&roles, 0).and_then(secondary_roles),
        })
    }

    async fn first_row(&self, sql: &str, context: &Context) -> Result<Rows, Fault> {
        match self.query(sql, Vec::new(), context, QUERY_TIMEOUT, 1).await {
            Err(fault) if fault.kind == FaultKind::Sql => Ok(Rows::default()),
            answer => answer,
        }
    }
}

fn cell(result: &Rows, column: usize) -> Option<&str> {
    result.rows.first()?.get(column)?.as_deref()
}

/// Reads `{"roles": "A,B", "value": "ALL"}`: those that are active, and what was asked for.
fn secondary_roles(answer: &str) -> Option<String> {
    let answer: serde_json::Value = serde_json::from_str(answer).ok()?;
    let mut texts = ["value", "roles"].into_iter().filter_map(|key| answer[key].as_str());
    texts.find(|text| !["", "NONE"].contains(text)).map(str::to_owned)
}
