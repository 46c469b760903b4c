//! INSERT, UPDATE, DELETE and TRUNCATE.

use sqlparser::{
    ast::{Expr, SetExpr, TableWithJoins},
    tokenizer::Token,
};

use super::{Command, Executed};
use crate::{
    catalog::{Body, Kind, Name, Table, TableColumn, not_found},
    compile::{Compiler, Relation, Typed, list},
    error::{Result, SqlError},
    queries::{Output, Stats},
    store::Plan,
    text::Cursor,
    value::{Type, Value},
};

pub type Assignments = Vec<(String, Expr)>;

impl Table {
    pub fn column(&self, name: &str) -> Result<&TableColumn> {
        self.columns
            .iter()
            .find(|column| column.name == name)
            .ok_or_else(|| SqlError::identifier(name))
    }

    /// The columns of that list, or all of them where there is none.
    pub fn listed(&self, names: Option<&[String]>) -> Result<Vec<&TableColumn>> {
        names.map_or_else(
            || Ok(self.columns.iter().collect()),
            |names| names.iter().map(|name| self.column(name)).collect(),
        )
    }
}

impl Compiler<'_> {
    /// A value as a column may hold it.
    pub fn stored(&mut self, value: Typed, column: &TableColumn) -> Result<String> {
        if matches!((value.ty, column.ty), (Type::Tz, Type::Ltz | Type::Ntz))
            || (column.ty.is_json() && matches!(value.ty, Type::Text { .. }))
        {
            let what = format!(
                "Expression type does not match column data type, expecting {} but got {} for column {}",
                column.ty, value.ty, column.name
            );
            return Err(SqlError::compilation("002023", "22000", what));
        }
        let value = self.cast(value, column.ty);
        if !column.required {
            return Ok(value.sql);
        }
        let present = self.pure(column.ty, &[value], |values, _| match &values[0] {
            Value::Null => {
                Err(SqlError::new("100072", "22000", "NULL result in a non-nullable column"))
            }
            value => Ok(value.clone()),
        });
        Ok(present.sql)
    }

    /// A whole row, with defaults for the columns that are not given.
    pub fn row(
        &mut self,
        table: &Table,
        targets: &[&TableColumn],
        values: &[Typed],
    ) -> Result<String> {
        if targets.len() != values.len() {
            let what = format!(
                "Insert value list does not match column list expecting {} but got {}",
                targets.len(),
                values.len()
            );
            return Err(SqlError::compilation("002020", "21S01", what));
        }
        let mut cells = Vec::new();
        for column in &table.columns {
            let value = match (
                targets.iter().position(|target| target.name == column.name),
                &column.default,
            ) {
                (Some(at), _) => values[at].clone(),
                (None, Some(default)) => self.expr(default)?,
                (None, None) => Typed::literal(Value::Null),
            };
            cells.push(self.stored(value, column)?);
        }
        Ok(list(cells))
    }

    pub fn insert_from(
        &mut self,
        table: &Table,
        targets: &[&TableColumn],
        source: &Relation,
    ) -> Result<String> {
        let row = self.row(table, targets, &source.cells("").collect::<Vec<_>>())?;
        Ok(format!("INSERT INTO {} SELECT {row} FROM ({})", table.stored_as, source.sql))
    }

    /// Each assigned column's name in SQLite, with its new value.
    pub fn assignments(
        &mut self,
        table: &Table,
        assignments: &Assignments,
    ) -> Result<Vec<(String, String)>> {
        let assign = |(name, expr): &(String, Expr)| {
            let (column, value) = (table.column(name)?, self.expr(expr)?);
            Ok((column.stored_as.clone(), self.stored(value, column)?))
        };
        assignments.iter().map(assign).collect()
    }

    pub fn filter(&mut self, condition: Option<&Expr>) -> Result<String> {
        condition.map_or_else(|| Ok("true".into()), |condition| self.condition(condition))
    }
}

impl Cursor {
    pub fn assignments(&mut self) -> Result<Assignments> {
        self.expect("SET")?;
        self.separated(|cursor| {
            let column = cursor.name()?.pop().unwrap_or_default();
            cursor.expect_token(&Token::Eq)?;
            Ok((column, cursor.expr()?))
        })
    }

    pub fn column_list(&mut self) -> Result<Option<Vec<String>>> {
        let is_list = *self.peek() == Token::LParen
            && !crate::text::is_word(Some(self.parser.peek_nth_token_ref(1)), &["SELECT", "WITH"]);
        is_list.then(|| self.list(Self::identifier)).transpose()
    }

    pub fn expr_after(&mut self, word: &str) -> Result<Option<Expr>> {
        self.eat(word).then(|| self.expr()).transpose()
    }

    fn sources_after(&mut self, word: &str) -> Result<Vec<TableWithJoins>> {
        if self.eat(word) {
            self.separated(|cursor| Ok(cursor.parser.parse_table_and_joins()?))
        } else {
            Ok(Vec::new())
        }
    }
}

impl Command<'_> {
    /// A table that the caller can see, and on which it has these privileges.
    pub(super) fn table(&self, parts: Name, privileges: &[&str]) -> Result<Table> {
        let (catalog, caller) = (&self.account.catalog, &self.session.caller);
        let name = catalog.qualify(Kind::Table, parts, caller)?;
        self.session.usage.lock().tables.insert(name.join("."));
        for privilege in privileges {
            catalog.require(caller, privilege, Kind::Table, &name)?;
        }
        match catalog.get(Kind::Table, &name).map(|object| &object.body) {
            Some(Body::Table(table)) if catalog.sees(caller, Kind::Table, &name) => {
                Ok(table.clone())
            }
            _ => Err(not_found(Kind::Table, &name)),
        }
    }

    /// The name of the table to change, and what the statement calls it.
    pub(super) fn target(&mut self) -> Result<(Name, String)> {
        let parts = self.cursor.name()?;
        let has_alias = self.cursor.eat("AS")
            || (matches!(self.cursor.peek(), Token::Word(_))
                && !["SET", "USING", "WHERE"].iter().any(|word| self.cursor.sees(word)));
        let name = if has_alias {
            self.cursor.identifier()?
        } else {
            parts.last().cloned().unwrap_or_default()
        };
        Ok((parts, name))
    }

    /// Carries out all of the plans or none, and returns the rows that each changed.
    pub(super) fn write(&mut self, plans: Vec<Plan>) -> Result<Vec<usize>> {
        let store = &self.account.store;
        store.batch("SAVEPOINT statement")?;
        let counts: Result<Vec<_>> = plans.iter().map(|plan| store.write(plan)).collect();
        store.batch(if counts.is_ok() {
            "RELEASE statement"
        } else {
            "ROLLBACK TO statement; RELEASE statement"
        })?;
        match (&counts, &mut self.session.transaction) {
            (Ok(_), Some(writes)) => writes.extend(plans),
            (Ok(_), None) => store.count_commit(),
            (Err(_), _) => {}
        }
        counts
    }

    pub(super) fn plans(
        &self,
        compiler: &Compiler,
        statements: Vec<String>,
    ) -> Result<Vec<Plan>, super::Halt> {
        self.session.wake_warehouse()?;
        self.pass_time(compiler)?;
        let shared = compiler.plan(String::new());
        Ok(statements.into_iter().map(|sql| Plan { sql, ..shared.clone() }).collect())
    }

    pub(super) fn insert(&mut self) -> Executed {
        let overwrites = self.cursor.eat("OVERWRITE");
        self.cursor.expect("INTO")?;
        let (name, names, query) =
            (self.cursor.name()?, self.cursor.column_list()?, self.cursor.query()?);
        self.cursor.end()?;
        let table =
            self.table(name, if overwrites { &["INSERT", "DELETE"] } else { &["INSERT"] })?;
        let targets = table.listed(names.as_deref())?;
        let mut compiler = self.compiler();
        let mut statements = Vec::new();
        if let SetExpr::Values(values) = &*query.body {
            if query.with.is_some()
                || query.order_by.is_some()
                || query.limit_clause.is_some()
                || query.fetch.is_some()
            {
                return Err(SqlError::syntax("VALUES takes no other clause").into());
            }
            let mut rows = Vec::new();
            for batch_row in 0..self.session.bindings.rows.max(1) {
                compiler.batch_row = batch_row;
                for row in &values.rows {
                    let cells = compiler.exprs(&row.content)?;
                    rows.push(format!("({})", compiler.row(&table, &targets, &cells)?));
                }
            }
            statements.push(format!("INSERT INTO {} VALUES {}", table.stored_as, list(rows)));
        } else if self.session.bindings.rows > 1 {
            return Err(SqlError::unsupported("batch bindings outside INSERT ... VALUES").into());
        } else {
            let source = compiler.query(&query)?;
            statements.push(compiler.insert_from(&table, &targets, &source)?);
        }
        if overwrites {
            // The old rows go afterwards, because the query may read them.
            let table = &table.stored_as;
            statements.push(format!(
                "DELETE FROM {table} WHERE rowid <= (SELECT max(rowid) FROM {table}) - changes()"
            ));
        }
        let plans = self.plans(&compiler, statements)?;
        let inserted = self.write(plans)?[0];
        Ok(counted(&[("inserted", inserted)], Stats { inserted, ..Stats::default() }))
    }

    pub(super) fn update(&mut self) -> Executed {
        let (parts, name) = self.target()?;
        let (assignments, from) = (self.cursor.assignments()?, self.cursor.sources_after("FROM")?);
        let condition = self.cursor.expr_after("WHERE")?;
        self.cursor.end()?;
        let table = self.table(parts, &["UPDATE"])?;
        let mut compiler = self.compiler();
        let alias = compiler.mount_table(&table, &name);
        let from = compiler.sources(&from)?;
        let set = list(
            compiler
                .assignments(&table, &assignments)?
                .iter()
                .map(|(column, value)| format!("{column} = {value}")),
        );
        let sql = format!(
            "UPDATE {} AS {alias} SET {set}{from} WHERE {} AND ({})",
            table.stored_as,
            compiler.knows_row(&table, &alias),
            compiler.filter(condition.as_ref())?
        );
        let plans = self.plans(&compiler, vec![sql])?;
        let updated = self.write(plans)?[0];
        let mut output = Output::table(
            "number of rows updated,number of multi-joined rows updated",
            vec![vec![Value::count(updated), Value::count(0)]],
        );
        output.stats.updated = updated;
        Ok(output)
    }

    pub(super) fn delete(&mut self) -> Executed {
        let (parts, name) = self.target()?;
        let (using, condition) =
            (self.cursor.sources_after("USING")?, self.cursor.expr_after("WHERE")?);
        self.cursor.end()?;
        let table = self.table(parts, &["DELETE"])?;
        let mut compiler = self.compiler();
        let alias = compiler.mount_table(&table, &name);
        let using = compiler.sources(&using)?;
        let condition = compiler.filter(condition.as_ref())?;
        let sql = format!(
            "DELETE FROM {} AS {alias} WHERE {} AND EXISTS (SELECT 1{using} WHERE {condition})",
            table.stored_as,
            compiler.knows_row(&table, &alias),
        );
        let plans = self.plans(&compiler, vec![sql])?;
        let deleted = self.write(plans)?[0];
        Ok(counted(&[("deleted", deleted)], Stats { deleted, ..Stats::default() }))
    }

    pub(super) fn truncate(&mut self) -> Result<Output> {
        self.cursor.eat("TABLE");
        let (if_exists, name) = (self.cursor.eat("IF EXISTS"), self.cursor.name()?);
        self.cursor.end()?;
        if let Some(table) =
            super::objects::unless_absent(self.table(name, &["TRUNCATE"]), if_exists)?
        {
            let plan = self.compiler().plan(format!("DELETE FROM {}", table.stored_as));
            self.write(vec![plan])?;
        }
        Ok(Output::done())
    }
}

pub fn counted(counts: &[(&str, usize)], stats: Stats) -> Output {
    let names: Vec<_> = counts.iter().map(|(verb, _)| format!("number of rows {verb}")).collect();
    Output {
        stats,
        ..Output::table(
            &names.join(","),
            vec![counts.iter().map(|(_, count)| Value::count(*count)).collect()],
        )
    }
}
