//! The FROM clause: tables, views, subqueries and joins.

use std::sync::Arc;

use sqlparser::ast::{
    Expr, Join, JoinConstraint, JoinOperator, TableAlias, TableFactor, TableWithJoins,
};

use super::{Compiler, Field, Relation, Scope, Typed, clause, list};
use crate::{
    catalog::{Body, Kind, Name, Object, Table, not_found},
    error::{Result, SqlError},
    queries::Output,
    text::{identifier, name_parts},
    value::{Column, Value},
};

const DEEPEST_NESTING: usize = 64;

impl Relation {
    /// The columns as expressions. `prefix` is empty, or an alias and a dot.
    pub fn cells(&self, prefix: &str) -> impl Iterator<Item = Typed> {
        self.columns
            .iter()
            .enumerate()
            .map(move |(at, column)| Typed::new(format!("{prefix}c{at}"), column.ty))
    }

    pub(super) fn renamed(mut self, alias: Option<&TableAlias>) -> Result<Self> {
        let names = alias.map_or(&[][..], |alias| &alias.columns);
        if names.len() > self.columns.len() {
            return Err(SqlError::invalid("more column names than columns"));
        }
        self.columns
            .iter_mut()
            .zip(names)
            .for_each(|(column, name)| column.name = identifier(&name.name));
        Ok(self)
    }
}

impl Compiler<'_> {
    pub(super) fn scope(&mut self) -> &mut Scope {
        if self.scopes.is_empty() {
            self.scopes.push(Scope::default());
        }
        let innermost = self.scopes.len() - 1;
        &mut self.scopes[innermost]
    }

    /// The whole FROM clause, which is empty where there is no source.
    pub fn sources(&mut self, from: &[TableWithJoins]) -> Result<String> {
        let mut sources = Vec::new();
        for TableWithJoins { relation, joins } in from {
            let first = self.source(relation)?;
            sources.push(
                joins
                    .iter()
                    .try_fold(first, |sql, join| self.join(join).map(|join| sql + &join))?,
            );
        }
        Ok(clause("FROM", &list(sources)))
    }

    fn join(&mut self, join: &Join) -> Result<String> {
        let (kind, constraint) = match &join.join_operator {
            JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
                ("INNER", on)
            }
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => ("LEFT", on),
            JoinOperator::Right(on) | JoinOperator::RightOuter(on) => ("RIGHT", on),
            JoinOperator::FullOuter(on) => ("FULL", on),
            _ => return Err(SqlError::unsupported(join)),
        };
        let source = self.source(&join.relation)?;
        match constraint {
            JoinConstraint::On(condition) => {
                Ok(format!(" {kind} JOIN {source} ON {}", self.condition(condition)?))
            }
            JoinConstraint::None => Ok(format!(" {kind} JOIN {source}")),
            _ => Err(SqlError::unsupported(join)),
        }
    }

    /// Brings a source's columns into the innermost scope.
    pub fn source(&mut self, factor: &TableFactor) -> Result<String> {
        let (relation, name, alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                version: None,
                sample: None,
                with_hints,
                ..
            } if with_hints.is_empty() => {
                let parts = name_parts(name)?;
                (self.named_relation(&parts)?, parts.last().cloned(), alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                (self.query(subquery)?, None, alias)
            }
            TableFactor::TableFunction { expr: Expr::Function(function), alias } => {
                let relation = self.table_function(function)?;
                if relation.columns.is_empty() {
                    let alias = self.fresh_alias();
                    self.scope().counter = Some(format!("{alias}.n"));
                    return Ok(format!("({}) AS {alias}", relation.sql));
                }
                (relation, None, alias)
            }
            _ => return Err(SqlError::unsupported(factor)),
        };
        let name = alias.as_ref().map(|alias| identifier(&alias.name)).or(name).unwrap_or_default();
        Ok(self.mount(&relation.renamed(alias.as_ref())?, &name))
    }

    pub(super) fn mount(&mut self, relation: &Relation, table: &str) -> String {
        let alias = self.fresh_alias();
        let prefix = format!("{alias}.");
        self.expose(
            table,
            relation.columns.iter().map(|column| column.name.clone()).zip(relation.cells(&prefix)),
        );
        format!("({}) AS {alias}", relation.sql)
    }

    /// Brings a stored table into scope as it is, so that it can be changed. Returns its alias.
    pub fn mount_table(&mut self, table: &Table, name: &str) -> String {
        let alias = self.fresh_alias();
        let cells = table.columns.iter().map(|column| {
            (column.name.clone(), Typed::new(format!("{alias}.{}", column.stored_as), column.ty))
        });
        self.expose(name, cells);
        alias
    }

    /// The condition that a change puts on the rows of a mounted table.
    pub fn knows_row(&self, table: &Table, alias: &str) -> String {
        let snapshot = self.session.snapshot(self.account);
        snapshot.map_or_else(|| "true".into(), |snapshot| snapshot.knows_row(table, alias))
    }

    fn expose(&mut self, table: &str, cells: impl Iterator<Item = (String, Typed)>) {
        let fields = cells.enumerate().map(|(at, (name, value))| Field {
            table: table.into(),
            name,
            position: at + 1,
            value,
        });
        self.scope().fields.extend(fields);
    }

    fn named_relation(&mut self, parts: &Name) -> Result<Relation> {
        if let Some((name, relation)) =
            self.named.iter().rfind(|(name, _)| std::slice::from_ref(name) == parts)
        {
            // The result before a `->>` is read as by `RESULT_SCAN`.
            if name == "$1" {
                self.session.wake_warehouse()?;
            }
            return Ok(relation.clone());
        }
        if let [database @ .., schema, view] = parts.as_slice()
            && schema == "INFORMATION_SCHEMA"
        {
            return self.information_schema(database, view);
        }
        let (catalog, session) = (&self.account.catalog, self.session);
        let name = catalog.qualify(Kind::Table, parts.clone(), &session.caller)?;
        session.usage.lock().tables.insert(name.join("."));
        let kind = if catalog.get(Kind::View, &name).is_some() { Kind::View } else { Kind::Table };
        let object = catalog.get(kind, &name).ok_or_else(|| not_found(kind, &name))?;
        if self.open_views == 0 {
            catalog.require(&session.caller, "SELECT", kind, &name)?;
        }
        session.wake_warehouse()?;
        match &object.body {
            Body::Table(table) => {
                let cells = table
                    .columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| format!("{} AS c{at}", column.stored_as));
                let columns = table
                    .columns
                    .iter()
                    .map(|column| Column::new(&column.name, column.ty))
                    .collect();
                let rows = match session.snapshot(self.account) {
                    Some(snapshot) => snapshot.rows(table),
                    None => table.stored_as.clone(),
                };
                Ok(Relation { sql: format!("SELECT {} FROM {rows}", list(cells)), columns })
            }
            Body::View(query) if self.scopes.len() < DEEPEST_NESTING => {
                self.open_views += 1;
                let relation = self.query(query);
                self.open_views -= 1;
                relation
            }
            _ => Err(SqlError::invalid(format!("view '{}' refers to itself", object.short_name()))),
        }
    }

    /// The database whose `INFORMATION_SCHEMA` is meant. Reading one takes a warehouse.
    pub(super) fn information_database(&self, given: &[String]) -> Result<String> {
        let schema = [given, &["INFORMATION_SCHEMA".into()]].concat();
        let database = self
            .account
            .catalog
            .qualify(Kind::Schema, schema, &self.session.caller)?
            .swap_remove(0);
        self.session.wake_warehouse().map(|()| database)
    }

    fn information_schema(&mut self, database: &[String], view: &str) -> Result<Relation> {
        let database = self.information_database(database)?;
        let objects =
            |kind| self.account.catalog.all(kind).filter(|object| object.name[0] == database);
        let name = |object: &Object| {
            object.name.iter().map(|part| Value::from(part.as_str())).collect::<Vec<_>>()
        };
        let columns = |object: &Object| {
            let Body::Table(table) = &object.body else { return Vec::new() };
            table
                .columns
                .iter()
                .map(|column| [name(object), vec![column.name.as_str().into()]].concat())
                .collect()
        };
        let output = match view {
            "SCHEMATA" => {
                Output::table("CATALOG_NAME,SCHEMA_NAME", objects(Kind::Schema).map(name).collect())
            }
            "TABLES" => Output::table(
                "TABLE_CATALOG,TABLE_SCHEMA,TABLE_NAME",
                objects(Kind::Table).chain(objects(Kind::View)).map(name).collect(),
            ),
            "COLUMNS" => Output::table(
                "TABLE_CATALOG,TABLE_SCHEMA,TABLE_NAME,COLUMN_NAME",
                objects(Kind::Table).flat_map(columns).collect(),
            ),
            _ => return Err(SqlError::unsupported(format!("INFORMATION_SCHEMA.{view}"))),
        };
        Ok(self.output(Arc::new(output)))
    }
}
