//! What CREATE and ALTER do for tables alone.

use sqlparser::tokenizer::Token;

use super::{Command, Halt};
use crate::{
    catalog::{Body, Kind, Object, Properties, Table, TableColumn},
    compile::{Typed, list},
    error::{Result, SqlError},
    store::Plan,
    text::Cursor,
    value::{Column, Type, Value},
    versions,
};

impl Command<'_> {
    /// Reads the rest of CREATE TABLE, and returns what makes the table in SQLite.
    pub(super) fn define_table(&mut self, object: &mut Object) -> Result<Vec<Plan>, Halt> {
        let mut columns = Vec::new();
        if self.cursor.eat("LIKE") {
            let model = self.cursor.name()?;
            columns = self.table(model, &["SELECT"])?.columns;
        } else if *self.cursor.peek() == Token::LParen {
            columns = self.cursor.list(column_or_key)?.into_iter().flatten().collect();
        }
        if self.cursor.eat("CLUSTER BY") {
            self.cursor.list(Cursor::expr)?;
        }
        object.properties = Properties::read(&mut self.cursor)?;
        let query = self.cursor.eat("AS").then(|| self.cursor.query()).transpose()?;
        let stored_as = self.account.catalog.fresh_name();

        let mut compiler = self.compiler();
        let source = query.map(|query| compiler.query(&query)).transpose()?;
        if let (Some(source), true) = (&source, columns.is_empty()) {
            columns = source.columns.iter().map(column_for).collect();
        }
        let mut table = Table { stored_as, columns: Vec::new() };
        for (at, column) in columns.into_iter().enumerate() {
            table.add(TableColumn { stored_as: format!("c{at}"), ..column })?;
        }
        if table.columns.is_empty() {
            return Err(SqlError::syntax("a table needs a column").into());
        }
        let names = list(table.columns.iter().map(|column| &column.stored_as));
        let mut plans = vec![compiler.plan(format!("CREATE TABLE {} ({names})", table.stored_as))];
        if let Some(source) = source {
            let fill = compiler.insert_from(&table, &table.listed(None)?, &source)?;
            plans.extend(self.plans(&compiler, vec![fill])?);
        }
        plans.extend(versions::start_log(&table).into_iter().map(|sql| compiler.plan(sql)));
        object.body = Body::Table(table);
        Ok(plans)
    }

    /// Adds, drops or renames columns, if that is what comes next.
    pub(super) fn alter_columns(&mut self, object: &mut Object) -> Result<Option<Vec<Plan>>> {
        let Body::Table(table) = &mut object.body else { return Ok(None) };
        // The log has the table's columns, so it starts anew with them.
        let mut plans = self.plain_plans(versions::end_log(table));
        if self.cursor.eat("ADD") {
            let added = self.cursor.separated(|cursor| {
                cursor.eat("COLUMN");
                Ok((cursor.eat("IF NOT EXISTS"), column(cursor)?))
            })?;
            for (if_absent, column) in added {
                if !if_absent || table.column(&column.name).is_err() {
                    plans.extend(self.add_column(table, column)?);
                }
            }
        } else if self.cursor.eat("RENAME COLUMN") {
            let old = table.column(&self.cursor.identifier()?)?.name.clone();
            self.cursor.expect("TO")?;
            let new = self.cursor.identifier()?;
            for column in std::mem::take(&mut table.columns) {
                table.add(if column.name == old {
                    TableColumn { name: new.clone(), ..column }
                } else {
                    column
                })?;
            }
        } else if self.cursor.eat("DROP") {
            self.cursor.eat("COLUMN");
            let column = table.column(&self.cursor.identifier()?)?.stored_as.clone();
            plans.push(
                self.compiler()
                    .plan(format!("ALTER TABLE {} DROP COLUMN {column}", table.stored_as)),
            );
            table.columns.retain(|kept| kept.stored_as != column);
        } else {
            return Ok(None);
        }
        plans.extend(self.plain_plans(versions::start_log(table)));
        Ok(Some(plans))
    }

    fn plain_plans(&self, statements: Vec<String>) -> Vec<Plan> {
        statements.into_iter().map(|sql| self.compiler().plan(sql)).collect()
    }

    fn add_column(&mut self, table: &mut Table, mut column: TableColumn) -> Result<[Plan; 2]> {
        column.stored_as = self.account.catalog.fresh_name();
        let mut compiler = self.compiler();
        let default = column
            .default
            .as_ref()
            .map_or(Ok(Typed::literal(Value::Null)), |default| compiler.expr(default))?;
        let default = compiler.stored(default, &column)?;
        let statements = [
            format!("ALTER TABLE {} ADD COLUMN {}", table.stored_as, column.stored_as),
            format!("UPDATE {} SET {} = {default}", table.stored_as, column.stored_as),
        ];
        table.add(column)?;
        Ok(statements.map(|sql| compiler.plan(sql)))
    }

    /// Removes an object, and the rows of every table that goes with it.
    pub(super) fn remove(&mut self, kind: Kind, name: &[String]) -> Result<()> {
        self.account.catalog.remove(kind, name).iter().try_for_each(|object| match &object.body {
            Body::Table(table) => {
                let log = versions::end_log(table).join("; ");
                self.account.store.batch(&format!("{log}; DROP TABLE {}", table.stored_as))
            }
            _ => Ok(()),
        })
    }
}

impl Table {
    fn add(&mut self, column: TableColumn) -> Result<()> {
        if self.column(&column.name).is_ok() {
            return Err(SqlError::compilation(
                "001430",
                "42601",
                format!("column '{}' already exists", column.name),
            ));
        }
        self.columns.push(column);
        Ok(())
    }
}

fn column_for(source: &Column) -> TableColumn {
    let ty = if source.ty == Type::Null { Type::TEXT } else { source.ty };
    TableColumn {
        name: source.name.clone(),
        stored_as: String::new(),
        ty,
        required: false,
        default: None,
    }
}

/// Keys are read and forgotten: Snowflake does not enforce them either.
fn column_or_key(cursor: &mut Cursor) -> Result<Option<TableColumn>> {
    if cursor.eat("CONSTRAINT") {
        cursor.identifier()?;
    }
    if cursor.eat_any(&["PRIMARY KEY", "UNIQUE"]).is_some() {
        return cursor.list(Cursor::identifier).map(|_| None);
    }
    column(cursor).map(Some)
}

fn column(cursor: &mut Cursor) -> Result<TableColumn> {
    let mut column = column_for(&Column::new(cursor.identifier()?, cursor.data_type()?));
    while let Some(option) =
        cursor.eat_any(&["NOT NULL", "PRIMARY KEY", "NULL", "UNIQUE", "DEFAULT", "COMMENT"])
    {
        match option {
            "NOT NULL" | "PRIMARY KEY" => column.required = true,
            // At this precedence a following NOT NULL is not read as part of the value.
            "DEFAULT" => column.default = Some(cursor.parser.parse_subexpr(20)?),
            "COMMENT" => drop(cursor.string()?),
            _ => {}
        }
    }
    Ok(column)
}
