//! Translates Snowflake's queries into SQLite's, and works out the type of every expression.
//!
//! Names are resolved here, so the translated SQL holds only generated ones. A construct that is not
//! translated is refused, never passed on or left out.

mod aggregates;
mod context;
mod expr;
mod from;
mod functions;
mod history;
mod operators;
mod query;
mod table_functions;

use std::{sync::Arc, time::Duration};

use jiff::{Timestamp, tz::TimeZone};
use sqlparser::ast::Expr;

use crate::{
    account::Account,
    error::{Result, SqlError},
    queries::Output,
    session::Session,
    store::{Closure, Plan, literal},
    value::{Column, Type, Value},
};

/// A translated expression.
#[derive(Clone)]
pub struct Typed {
    pub sql: String,
    pub ty: Type,
    constant: Option<Value>,
}

impl Typed {
    pub fn new(sql: String, ty: Type) -> Self {
        Self { sql, ty, constant: None }
    }

    pub fn constant(value: Value, ty: Type) -> Self {
        Self { sql: literal(value.clone()), ty, constant: Some(value) }
    }

    pub fn literal(value: impl Into<Value>) -> Self {
        let value = value.into();
        let ty = value.natural_type();
        Self::constant(value, ty)
    }
}

/// A translated query. SQLite knows its columns as `c0`, `c1` and so on.
#[derive(Clone)]
pub struct Relation {
    pub sql: String,
    pub columns: Vec<Column>,
}

/// A column that expressions can name.
#[derive(Clone)]
pub struct Field {
    pub table: String,
    pub name: String,
    /// Counted from one, for `$1`.
    pub position: usize,
    pub value: Typed,
}

#[derive(Default)]
pub struct Scope {
    pub fields: Vec<Field>,
    /// The select list's own names, which later clauses may use.
    aliases: Vec<(String, Typed)>,
    /// The number of the row, where the rows are generated.
    counter: Option<String>,
    /// Whether a function folds its rows into one.
    aggregates: bool,
}

pub struct Compiler<'a> {
    account: &'a Account,
    session: &'a Session,
    now: Timestamp,
    closures: Vec<Closure>,
    /// Innermost last.
    pub scopes: Vec<Scope>,
    /// Common table expressions, and `$1` for the result before a `->>`.
    pub named: Vec<(String, Relation)>,
    aliases_made: usize,
    /// How many views are being read. What is inside one is read with its owner's rights.
    open_views: usize,
    /// Which row of batch bindings the placeholders stand for.
    pub batch_row: usize,
    /// What the statement's calls of `SYSTEM$WAIT` add up to.
    pub wait: Duration,
}

impl<'a> Compiler<'a> {
    pub fn new(account: &'a Account, session: &'a Session) -> Self {
        let (closures, scopes, named, wait) = Default::default();
        Self {
            account,
            session,
            now: account.now(),
            closures,
            scopes,
            named,
            aliases_made: 0,
            open_views: 0,
            batch_row: 0,
            wait,
        }
    }

    pub fn plan(&self, sql: String) -> Plan {
        Plan { sql, closures: self.closures.as_slice().into() }
    }

    pub fn fetch(&self, relation: Relation) -> Result<Output> {
        let types: Vec<_> = relation.columns.iter().map(|column| column.ty).collect();
        Ok(Output::new(
            relation.columns,
            self.account.store.read(&self.plan(relation.sql), &types)?,
        ))
    }

    /// The value of an expression that names no column.
    pub fn evaluate(&mut self, expr: &Expr, ty: Option<Type>) -> Result<Value> {
        let typed = self.expr(expr)?;
        let ty = ty.unwrap_or(typed.ty);
        let typed = self.cast(typed, ty);
        self.value_of(typed)
    }

    fn value_of(&self, typed: Typed) -> Result<Value> {
        if let Some(value) = typed.constant {
            return Ok(value);
        }
        let rows =
            self.account.store.read(&self.plan(format!("SELECT {}", typed.sql)), &[typed.ty])?;
        Ok(rows.into_iter().flatten().next().unwrap_or(Value::Null))
    }

    pub fn fresh_alias(&mut self) -> String {
        self.aliases_made += 1;
        format!("t{}", self.aliases_made)
    }

    /// Has SQLite call `body` for every row.
    fn each_row(
        &mut self,
        ty: Type,
        arguments: &[Typed],
        body: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Typed {
        let number = self.closures.len().to_string();
        let sql = list(
            [number.as_str()]
                .into_iter()
                .chain(arguments.iter().map(|argument| argument.sql.as_str())),
        );
        let parameters = arguments.iter().map(|argument| argument.ty).collect();
        self.closures.push(Closure { parameters, body: Arc::new(body) });
        Typed::new(format!("sf({sql})"), ty)
    }

    /// A function of its arguments alone. A failure on constants is left to run time, which may not reach it.
    pub fn pure(
        &mut self,
        ty: Type,
        arguments: &[Typed],
        body: impl Fn(&[Value], &TimeZone) -> Result<Value> + Send + Sync + 'static,
    ) -> Typed {
        let zone = self.session.zone.clone();
        let constants: Option<Vec<_>> =
            arguments.iter().map(|argument| argument.constant.clone()).collect();
        match constants.map(|constants| body(&constants, &zone)) {
            Some(Ok(value)) => Typed::constant(value, ty),
            _ => self.each_row(ty, arguments, move |values| body(values, &zone)),
        }
    }

    /// A pure function that is NULL when any argument is.
    fn strict(
        &mut self,
        ty: Type,
        arguments: &[Typed],
        body: impl Fn(&[Value], &TimeZone) -> Result<Value> + Send + Sync + 'static,
    ) -> Typed {
        self.pure(ty, arguments, move |values, zone| {
            if values.contains(&Value::Null) { Ok(Value::Null) } else { body(values, zone) }
        })
    }

    pub fn cast(&mut self, typed: Typed, to: Type) -> Typed {
        let widens = match (typed.ty, to) {
            (Type::Text { length: from }, Type::Text { length }) => from <= length,
            (Type::Number { precision: from, scale: 0 }, Type::Number { precision, scale: 0 }) => {
                from <= precision
            }
            (from, to) => from == to || from == Type::Null,
        };
        if widens {
            return Typed { ty: to, ..typed };
        }
        self.pure(to, &[typed], move |values, zone| values[0].cast(to, zone))
    }

    /// Brings values to the type that they have in common.
    fn unify(&mut self, values: Vec<Typed>) -> Result<(Type, Vec<Typed>)> {
        let ty = values.iter().try_fold(Type::Null, |ty, value| ty.unify(value.ty))?;
        let convert = |mut value: Typed| {
            if matches!((value.ty, ty), (Type::Text { .. }, Type::Number { .. })) {
                value = self.cast(value, Type::TEXT_AS_NUMBER);
            }
            self.cast(value, ty)
        };
        Ok((ty, values.into_iter().map(convert).collect()))
    }

    /// Rows that live outside SQLite. It reads only the cells that the query needs.
    fn rows(
        &mut self,
        columns: Vec<Column>,
        count: usize,
        cell: impl Fn(usize, usize) -> Value + Send + Sync + 'static,
    ) -> Relation {
        let cell = Arc::new(cell);
        let row = [Typed::new("n".into(), Type::INTEGER)];
        let mut cells = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            let cell = cell.clone();
            let read = move |row: &[Value]| {
                Ok(cell(row[0].int()?.try_into().map_err(SqlError::invalid)?, at))
            };
            cells.push(self.each_row(column.ty, &row, read));
        }
        Relation { sql: format!("SELECT {} FROM ({})", numbered(&cells), series(count)), columns }
    }

    pub fn output(&mut self, output: Arc<Output>) -> Relation {
        self.rows(output.columns.clone(), output.rows.len(), move |row, column| {
            output.rows[row][column].clone()
        })
    }
}

/// The numbers below `count`, in a column `n`.
fn series(count: usize) -> String {
    format!(
        "WITH RECURSIVE s(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM s LIMIT {count}) SELECT n FROM s"
    )
}

pub fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    joined(items, ", ")
}

fn joined<T: AsRef<str>>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    let items: Vec<_> = items.into_iter().collect();
    items.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(separator)
}

fn clause(keyword: &str, body: &str) -> String {
    if body.is_empty() { String::new() } else { format!(" {keyword} {body}") }
}

/// A select list under the names that a `Relation` promises.
fn numbered<'t>(cells: impl IntoIterator<Item = &'t Typed>) -> String {
    list(cells.into_iter().enumerate().map(|(at, cell)| format!("{} AS c{at}", cell.sql)))
}

fn refuse_if(present: bool, what: impl std::fmt::Display) -> Result<()> {
    if present { Err(SqlError::unsupported(what)) } else { Ok(()) }
}
