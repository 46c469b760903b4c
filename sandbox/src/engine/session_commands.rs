//! Commands that change only the session, and so last only for their request.

use sqlparser::tokenizer::Token;

use super::Command;
use crate::{
    catalog::{Kind, PUBLIC, Properties},
    error::{Result, SqlError},
    queries::Output,
};

impl Command<'_> {
    pub(super) fn switch_context(&mut self) -> Result<Output> {
        if self.cursor.eat("SECONDARY ROLES") {
            return self.switch_secondary_roles();
        }
        let kind = Kind::read(&mut self.cursor).unwrap_or(Kind::Database);
        let name = self.cursor.name()?;
        self.cursor.end()?;
        let (catalog, session) = (&self.account.catalog, &mut *self.session);
        let name = catalog.qualify(kind, name, &session.caller)?;
        let allowed = match kind {
            Kind::Role => {
                let role = name.concat();
                role == session.caller.role
                    || (!session.role_is_fixed
                        && catalog.roles_of(Kind::User, &session.caller.user).contains(&role))
            }
            _ => catalog.may(&session.caller, "USAGE", kind, &name),
        };
        if !allowed {
            return Err(SqlError::compilation(
                "002043",
                "02000",
                "Object does not exist, or operation cannot be performed.",
            ));
        }
        match kind {
            Kind::Role => session.caller.role = name.concat(),
            Kind::Warehouse => session.warehouse = Some(name.concat()),
            Kind::Database | Kind::Schema => {
                session.caller.database = name.first().cloned();
                session.caller.schema = Some(name.get(1).map_or(PUBLIC, String::as_str).into());
            }
            _ => return Err(SqlError::syntax(format!("USE {}", kind.keyword()))),
        }
        Ok(Output::done())
    }

    fn switch_secondary_roles(&mut self) -> Result<Output> {
        let choice =
            self.cursor.eat_any(&["ALL", "NONE"]).ok_or_else(|| self.cursor.unexpected())?;
        self.cursor.end()?;
        if self.session.role_is_fixed {
            return Err(SqlError::forbidden("secondary roles"));
        }
        self.session.caller.has_secondary_roles = choice == "ALL";
        Ok(Output::done())
    }

    pub(super) fn set_variable(&mut self) -> Result<Output> {
        let name = self.cursor.identifier()?;
        self.cursor.expect_token(&Token::Eq)?;
        let expr = self.cursor.expr()?;
        self.cursor.end()?;
        let value = self.compiler().evaluate(&expr, None)?;
        self.session.variables.insert(format!("${name}"), value);
        Ok(Output::done())
    }

    pub(super) fn alter_session(&mut self) -> Result<Output> {
        self.cursor.expect("SET")?;
        let changes = Properties::read(&mut self.cursor)?;
        self.cursor.end()?;
        for (key, value) in &changes.0 {
            match (key.as_str(), value.text()) {
                ("QUERY_TAG", Some(tag)) => {
                    self.session.tag = Some(tag.into());
                    if self.account.settings.script_tag_replaces_all {
                        self.session.usage.lock().later_tag = Some(tag.into());
                    }
                }
                ("AUTOCOMMIT", Some(flag @ ("TRUE" | "FALSE"))) => {
                    self.end_transaction("COMMIT")?;
                    self.session.parameters.autocommit = flag == "TRUE";
                }
                ("TRANSACTION_ABORT_ON_ERROR", Some(flag @ ("TRUE" | "FALSE"))) => {
                    self.session.parameters.aborts_on_error = flag == "TRUE";
                }
                ("TIMEZONE", Some(zone)) => self.session.zone = jiff::tz::TimeZone::get(zone)?,
                _ => return Err(SqlError::unsupported(format!("session parameter {key}"))),
            }
        }
        Ok(Output::done())
    }

    pub(super) fn transaction(&mut self, verb: &str) -> Result<Output> {
        self.cursor.eat_any(&["TRANSACTION", "WORK"]);
        self.cursor.end()?;
        if matches!(verb, "COMMIT" | "ROLLBACK") {
            self.end_transaction(verb)?;
        } else {
            self.session.transaction.get_or_insert_default();
        }
        Ok(Output::done())
    }

    pub(super) fn end_transaction(&mut self, how: &str) -> Result<()> {
        self.session.transaction = None;
        self.account.store.finish(how)
    }
}
