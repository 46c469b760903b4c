//! Functions of the session and the account.

use std::time::Duration;

use super::{Compiler, Typed};
use crate::{
    catalog::Kind,
    error::{Result, SqlError},
    names::REGION,
    value::{
        Type, Value,
        time::{DAY, Unit},
    },
};

impl Compiler<'_> {
    pub(super) fn context(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        let (session, options) = (self.session, &self.account.options);
        let account_part = |at| options.account.split('-').nth(at).map(str::to_uppercase);
        let now = self.now;
        let now = || Typed::literal(now);
        let text = match (name, arguments) {
            ("CURRENT_USER", []) => Some(session.caller.user.clone()),
            ("CURRENT_ROLE", []) => Some(session.caller.role.clone()),
            ("CURRENT_SECONDARY_ROLES", []) => Some(self.secondary_roles()),
            ("CURRENT_WAREHOUSE", []) => session.warehouse.clone(),
            ("CURRENT_DATABASE", []) => session.caller.database.clone(),
            ("CURRENT_SCHEMA", []) => session.caller.schema.clone(),
            ("CURRENT_SESSION", []) => Some(session.id.to_string()),
            ("CURRENT_ACCOUNT", []) => Some(options.locator.clone()),
            ("CURRENT_REGION", []) => Some(REGION.into()),
            ("CURRENT_ORGANIZATION_NAME", []) => account_part(0),
            ("CURRENT_ACCOUNT_NAME", []) => account_part(1),
            ("CURRENT_VERSION", []) => Some("sandbox".into()),
            ("LAST_QUERY_ID", []) => session
                .children
                .iter()
                .rfind(|child| child.ended().is_some())
                .map(|child| child.facts.handle.clone()),
            ("SYSTEM$WAIT", [amount, unit @ ..]) if unit.len() < 2 => {
                Some(self.wait_for(amount, unit.first())?)
            }
            ("CURRENT_TIMESTAMP" | "LOCALTIMESTAMP" | "GETDATE", []) => return Ok(Some(now())),
            ("CURRENT_DATE", []) => return Ok(Some(self.cast(now(), Type::Date))),
            ("CURRENT_TIME", []) => return Ok(Some(self.cast(now(), Type::Time))),
            ("SYSDATE", []) => {
                return Ok(Some(Typed::literal(
                    Value::from(self.now).cast(Type::Ntz, &jiff::tz::TimeZone::UTC)?,
                )));
            }
            ("SEQ4" | "SEQ8", []) => {
                let counter = self.scopes.last().and_then(|scope| scope.counter.clone());
                let counter =
                    counter.ok_or_else(|| SqlError::unsupported("a sequence without GENERATOR"))?;
                return Ok(Some(Typed::new(counter, Type::INTEGER)));
            }
            _ => return Ok(None),
        };
        Ok(Some(Typed::constant(text.into(), Type::TEXT)))
    }

    /// The roles that are active beside the primary one, and what was asked for.
    fn secondary_roles(&self) -> String {
        let caller = &self.session.caller;
        if !caller.has_secondary_roles {
            return serde_json::json!({"roles": "", "value": ""}).to_string();
        }
        let granted = self.account.catalog.grants_to((Kind::User, caller.user.clone()));
        let mut roles: Vec<_> = granted.map(|grant| grant.on.1.concat()).collect();
        roles.retain(|role| *role != caller.role);
        serde_json::json!({"roles": roles.join(","), "value": "ALL"}).to_string()
    }

    /// The wait is only noted here. It passes before the statement runs, so it holds no thread and no lock.
    fn wait_for(&mut self, amount: &Typed, unit: Option<&Typed>) -> Result<String> {
        let amount = self.cast(amount.clone(), Type::INTEGER);
        let amount = self.value_of(amount)?.int()?;
        let unit = self.value_of(unit.cloned().unwrap_or_else(|| Typed::literal("SECONDS")))?;
        let nanos = match Unit::named(&unit.text()?.to_uppercase())? {
            Unit::Fixed(nanos) => nanos,
            Unit::Days(days) => i128::from(days) * DAY,
            Unit::Months(_) => return Err(SqlError::invalid("invalid unit for SYSTEM$WAIT")),
        };
        self.wait += Duration::from_nanos(
            u64::try_from(nanos * i128::from(amount)).map_err(SqlError::invalid)?,
        );
        Ok(format!("waited {amount} {}", unit.text()?.to_lowercase()))
    }
}
