//! MERGE, which SQLite lacks. Every clause must see the table as it was, so what each would do is noted in a
//! scratch table first, and carried out afterwards.

use sqlparser::ast::Expr;

use super::{
    Command, Executed,
    dml::{Assignments, counted},
};
use crate::{
    catalog::Table,
    compile::{Compiler, list},
    error::{Result, SqlError},
    queries::Stats,
    text::Cursor,
};

enum Action {
    Insert(Option<Vec<String>>, Vec<Expr>),
    Update(Assignments),
    Delete,
}

struct Clause {
    condition: Option<Expr>,
    action: Action,
}

impl Clause {
    fn read(cursor: &mut Cursor) -> Result<Self> {
        let matched = !cursor.eat("NOT");
        cursor.expect("MATCHED")?;
        let condition = cursor.expr_after("AND")?;
        cursor.expect("THEN")?;
        let action = if !matched {
            cursor.expect("INSERT")?;
            let names = cursor.column_list()?;
            cursor.expect("VALUES")?;
            Action::Insert(names, cursor.list(Cursor::expr)?)
        } else if cursor.eat("DELETE") {
            Action::Delete
        } else {
            cursor.expect("UPDATE")?;
            Action::Update(cursor.assignments()?)
        };
        Ok(Self { condition, action })
    }

    fn verb(&self) -> &'static str {
        match self.action {
            Action::Insert(..) => "inserted",
            Action::Update(_) => "updated",
            Action::Delete => "deleted",
        }
    }

    fn privilege(&self) -> &'static str {
        match self.action {
            Action::Insert(..) => "INSERT",
            Action::Update(_) => "UPDATE",
            Action::Delete => "DELETE",
        }
    }

    /// The row as the clause leaves it.
    fn row(&self, compiler: &mut Compiler, table: &Table, alias: &str) -> Result<String> {
        let assigned = match &self.action {
            Action::Insert(names, values) => {
                let values = compiler.exprs(values)?;
                return compiler.row(table, &table.listed(names.as_deref())?, &values);
            }
            Action::Update(assignments) => compiler.assignments(table, assignments)?,
            Action::Delete => Vec::new(),
        };
        Ok(list(table.columns.iter().map(|column| {
            let new = assigned.iter().find(|(name, _)| *name == column.stored_as);
            new.map_or_else(|| format!("{alias}.{}", column.stored_as), |(_, value)| value.clone())
        })))
    }
}

impl Command<'_> {
    pub(super) fn merge(&mut self) -> Executed {
        let (parts, name) = self.target()?;
        self.cursor.expect("USING")?;
        let source = self.cursor.parser.parse_table_factor().map_err(SqlError::from)?;
        self.cursor.expect("ON")?;
        let on = self.cursor.expr()?;
        let mut clauses = Vec::new();
        while clauses.is_empty() || !self.cursor.at_end() {
            self.cursor.expect("WHEN")?;
            clauses.push(Clause::read(&mut self.cursor)?);
        }
        let privileges: Vec<_> = clauses.iter().map(Clause::privilege).collect();
        let table = self.table(parts, &privileges)?;

        let mut compiler = self.compiler();
        let (source, alias) = (compiler.source(&source)?, compiler.mount_table(&table, &name));
        let (stored, columns) =
            (&table.stored_as, list(table.columns.iter().map(|column| &column.stored_as)));
        let (known, on) = (compiler.knows_row(&table, &alias), compiler.condition(&on)?);
        let pairs = format!("{source} LEFT JOIN {stored} AS {alias} ON {known} AND ({on})");
        let mut statements = vec![format!("CREATE TABLE merging (verb, target, {columns})")];
        let mut earlier = vec!["false".to_owned()];
        for clause in &clauses {
            let side = if clause.verb() == "inserted" { "IS NULL" } else { "IS NOT NULL" };
            let applies = format!(
                "({alias}.rowid {side} AND {}) IS TRUE",
                compiler.filter(clause.condition.as_ref())?
            );
            let (verb, row, taken) =
                (clause.verb(), clause.row(&mut compiler, &table, &alias)?, earlier.join(" OR "));
            statements.push(format!("INSERT INTO merging SELECT '{verb}', {alias}.rowid, {row} FROM {pairs} WHERE {applies} AND NOT ({taken})"));
            earlier.push(applies);
        }
        let noted =
            list(table.columns.iter().map(|column| format!("merging.{}", column.stored_as)));
        statements.extend([
            format!("INSERT INTO {stored} SELECT {columns} FROM merging WHERE verb = 'inserted'"),
            format!("UPDATE {stored} SET ({columns}) = ({noted}) FROM merging WHERE verb = 'updated' AND target = {stored}.rowid"),
            format!("DELETE FROM {stored} WHERE rowid IN (SELECT target FROM merging WHERE verb = 'deleted')"),
            "DROP TABLE merging".into(),
        ]);
        let plans = self.plans(&compiler, statements)?;
        let counts = self.write(plans)?.split_off(clauses.len() + 1);
        let mut shown: Vec<_> =
            ["inserted", "updated", "deleted"].into_iter().zip(counts.iter().copied()).collect();
        shown.retain(|(verb, _)| clauses.iter().any(|clause| clause.verb() == *verb));
        Ok(counted(&shown, Stats { inserted: counts[0], updated: counts[1], deleted: counts[2] }))
    }
}
