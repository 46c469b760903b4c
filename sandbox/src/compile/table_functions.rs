//! What may stand inside `TABLE(...)`.

use std::collections::BTreeMap;

use sqlparser::ast::{Function, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::{Compiler, Relation, series};
use crate::{
    error::{Result, SqlError},
    queries::unknown_handle,
    text::{identifier, name_parts},
    value::Value,
};

/// A call's arguments by name. A positional argument has the empty name.
pub struct Arguments(BTreeMap<String, Value>);

impl Arguments {
    pub fn take(&mut self, name: &str) -> Option<Value> {
        self.0.remove(name)
    }
}

impl Compiler<'_> {
    /// A generator has no columns, only the numbers of its rows.
    pub(super) fn table_function(&mut self, function: &Function) -> Result<Relation> {
        let mut arguments = self.constant_arguments(function)?;
        let parts = name_parts(&function.name)?;
        let mut required =
            |name| arguments.take(name).ok_or_else(|| SqlError::unsupported(function));
        let relation = match parts.as_slice() {
            [name] if name == "GENERATOR" => {
                let count = required("ROWCOUNT")?.int()?.try_into().map_err(SqlError::invalid)?;
                self.session.wake_warehouse()?;
                Relation { sql: series(count), columns: Vec::new() }
            }
            [name] if name == "RESULT_SCAN" => {
                let handle = required("")?;
                self.session.wake_warehouse()?;
                let handle = handle.text().unwrap_or("NULL");
                let query = self.account.queries.get(handle, &self.session.caller.user);
                let output = query.and_then(|query| query.result()?.clone().ok());
                self.output(output.ok_or_else(|| unknown_handle(handle))?)
            }
            [database @ .., schema, name]
                if schema == "INFORMATION_SCHEMA"
                    && matches!(name.as_str(), "QUERY_HISTORY" | "QUERY_HISTORY_BY_USER") =>
            {
                self.information_database(database)?;
                self.history(&mut arguments, name.ends_with("_BY_USER"))?
            }
            _ => {
                return Err(SqlError::compilation(
                    "002141",
                    "42601",
                    format!("Unknown table function {}", parts.join(".")),
                ));
            }
        };
        match arguments.0.keys().next() {
            Some(name) => Err(SqlError::invalid(format!(
                "invalid argument [{name}] for function {}",
                function.name
            ))),
            None => Ok(relation),
        }
    }

    fn constant_arguments(&mut self, function: &Function) -> Result<Arguments> {
        let FunctionArguments::List(list) = &function.args else {
            return Err(SqlError::unsupported(function));
        };
        let mut arguments = BTreeMap::new();
        for argument in &list.args {
            let (name, expr) = match argument {
                FunctionArg::Named { name, arg: FunctionArgExpr::Expr(expr), .. } => {
                    (identifier(name), expr)
                }
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => (String::new(), expr),
                _ => return Err(SqlError::unsupported(argument)),
            };
            if arguments.insert(name, self.evaluate(expr, None)?).is_some() {
                return Err(SqlError::unsupported(function));
            }
        }
        Ok(Arguments(arguments))
    }
}
