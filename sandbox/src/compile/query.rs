//! Queries: SELECT with its clauses, VALUES, and the set operations.

use sqlparser::ast::{
    self, Distinct, Expr, GroupByExpr, LimitClause, OrderByExpr, OrderByKind, OrderBySort, Query,
    Select, SelectFlavor, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, SetQuantifier,
};

use super::{Compiler, Relation, Typed, clause, joined, list, numbered, refuse_if};
use crate::{
    error::{Result, SqlError},
    text::{identifier, name_parts},
    value::{Column, Type, Value},
};

/// SQLite takes at most 500 queries in one compound.
const COMPOUND_TERMS: usize = 400;

type Selected = Vec<(String, Typed)>;

impl Compiler<'_> {
    pub fn query(&mut self, query: &Query) -> Result<Relation> {
        let Query {
            with,
            body,
            order_by,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
            ..
        } = query;
        let foreign = for_clause.is_some() || settings.is_some() || format_clause.is_some();
        refuse_if(foreign || !locks.is_empty() || !pipe_operators.is_empty(), query)?;
        let outer_names = self.named.len();
        for cte in with.iter().flat_map(|with| &with.cte_tables) {
            let relation = self.query(&cte.query)?.renamed(Some(&cte.alias))?;
            self.named.push((identifier(&cte.alias.name), relation));
        }
        let order = match order_by.as_ref().map(|order| &order.kind) {
            Some(OrderByKind::Expressions(order)) => order.as_slice(),
            Some(OrderByKind::All(_)) => return Err(SqlError::unsupported("ORDER BY ALL")),
            None => &[],
        };
        let mut relation = match &**body {
            SetExpr::Select(select) => self.select(select, order)?,
            other => {
                let relation = self.set_expr(other)?;
                self.sorted(relation, order)?
            }
        };
        relation.sql += &self.limit(query)?;
        self.named.truncate(outer_names);
        Ok(relation)
    }

    fn limit(&mut self, query: &Query) -> Result<String> {
        let (mut limit, offset) = match &query.limit_clause {
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
            Some(other) => return Err(SqlError::syntax(other)),
            None => (None, None),
        };
        if let Some(fetch) = &query.fetch {
            refuse_if(fetch.percent || fetch.with_ties || fetch.quantity.is_none(), fetch)?;
            limit = fetch.quantity.as_ref();
        }
        if limit.is_none() && offset.is_none() {
            return Ok(String::new());
        }
        let mut count = |expr: Option<&Expr>, absent| match expr
            .map(|expr| self.evaluate(expr, None))
            .transpose()?
        {
            None | Some(Value::Null) => Ok(absent),
            Some(count) => count.int(),
        };
        Ok(format!(" LIMIT {} OFFSET {}", count(limit, -1)?, count(offset, 0)?))
    }

    fn set_expr(&mut self, body: &SetExpr) -> Result<Relation> {
        match body {
            SetExpr::Select(select) => self.select(select, &[]),
            SetExpr::Query(query) => self.query(query),
            SetExpr::Values(values) => {
                self.values(values.rows.iter().map(|row| row.content.as_slice()))
            }
            SetExpr::SetOperation { op, set_quantifier, .. } => {
                let keyword = match (op.to_string().replace("MINUS", "EXCEPT"), set_quantifier) {
                    (keyword, SetQuantifier::None | SetQuantifier::Distinct) => keyword,
                    (keyword, SetQuantifier::All) if keyword == "UNION" => keyword + " ALL",
                    _ => return Err(SqlError::unsupported(format!("{op} {set_quantifier}"))),
                };
                let (mut terms, mut rest) = (Vec::new(), body);
                while let SetExpr::SetOperation {
                    left,
                    op: inner,
                    set_quantifier: quantifier,
                    right,
                } = rest
                    && (inner, quantifier) == (op, set_quantifier)
                {
                    terms.push(self.set_expr(right)?);
                    rest = left;
                }
                terms.push(self.set_expr(rest)?);
                terms.reverse();
                self.combine(&keyword, &terms)
            }
            _ => Err(SqlError::unsupported(body)),
        }
    }

    fn combine(&mut self, keyword: &str, terms: &[Relation]) -> Result<Relation> {
        let types = common_types(
            terms.iter().map(|term| term.columns.iter().map(|column| column.ty).collect()),
        )?;
        let mut selects = Vec::new();
        for term in terms {
            let cells: Vec<_> =
                term.cells("").zip(&types).map(|(cell, ty)| self.cast(cell, *ty)).collect();
            selects.push(format!("SELECT {} FROM ({})", numbered(&cells), term.sql));
        }
        refuse_if(
            keyword == "EXCEPT" && terms.len() > COMPOUND_TERMS,
            "so long a chain of EXCEPT",
        )?;
        let separator = format!(" {keyword} ");
        let groups = selects
            .chunks(COMPOUND_TERMS)
            .map(|group| format!("SELECT * FROM ({})", group.join(&separator)));
        let columns = terms[0]
            .columns
            .iter()
            .zip(types)
            .map(|(column, ty)| Column::new(&column.name, ty))
            .collect();
        Ok(Relation { sql: joined(groups, &separator), columns })
    }

    /// Rows of expressions, converted to the types that they share.
    pub fn values<'e>(&mut self, rows: impl Iterator<Item = &'e [Expr]>) -> Result<Relation> {
        let rows = rows.map(|row| self.exprs(row)).collect::<Result<Vec<_>>>()?;
        let types = common_types(rows.iter().map(|row| row.iter().map(|cell| cell.ty).collect()))?;
        let tuples = list(rows.into_iter().map(|row| {
            format!(
                "({})",
                list(row.into_iter().zip(&types).map(|(cell, ty)| self.cast(cell, *ty).sql))
            )
        }));
        let cells = list((0..types.len()).map(|at| format!("column{} AS c{at}", at + 1)));
        let columns = types
            .iter()
            .enumerate()
            .map(|(at, ty)| Column::new(format!("COLUMN{}", at + 1), *ty))
            .collect();
        Ok(Relation { sql: format!("SELECT {cells} FROM (VALUES {tuples})"), columns })
    }

    fn sorted(&mut self, relation: Relation, order: &[OrderByExpr]) -> Result<Relation> {
        self.scopes.push(super::Scope::default());
        let from = self.mount(&relation, "");
        let selected = self.wildcard(None)?;
        let keys = order
            .iter()
            .map(|key| Ok(self.selected_or_expr(&key.expr, &selected)?.sql + direction(key)?));
        let order = clause("ORDER BY", &list(keys.collect::<Result<Vec<_>>>()?));
        self.scopes.pop();
        Ok(Relation { sql: format!("SELECT * FROM {from}{order}"), ..relation })
    }

    fn select(&mut self, select: &Select, order: &[OrderByExpr]) -> Result<Relation> {
        refuse_if(has_foreign_clause(select), select)?;
        self.scopes.push(super::Scope::default());
        let from = self.sources(&select.from)?;
        let selected = self.projection(&select.projection)?;
        let mut condition = |keyword, expr: &Option<Expr>| -> Result<String> {
            Ok(clause(
                keyword,
                &expr.as_ref().map(|expr| self.condition(expr)).transpose()?.unwrap_or_default(),
            ))
        };
        let (filter, having) =
            (condition("WHERE", &select.selection)?, condition("HAVING", &select.having)?);
        let keys = self.group_by(&select.group_by, &selected)?;
        self.check_grouping(&keys, &selected)?;
        let body = format!("{from}{filter}{}{having}", clause("GROUP BY", &list(&keys)));

        // QUALIFY and ORDER BY may need more than the select list, which rides along in extra columns.
        let mut cells: Vec<_> = selected.iter().map(|(_, cell)| cell.clone()).collect();
        let mut carry = |cell: Typed| {
            let at =
                cells.iter().position(|carried| carried.sql == cell.sql).unwrap_or(cells.len());
            cells.extend((at == cells.len()).then_some(cell));
            format!("c{at}")
        };
        let qualify = select
            .qualify
            .as_ref()
            .map(|expr| self.expr_as(expr, Type::Boolean))
            .transpose()?
            .map(&mut carry);
        let keys = order
            .iter()
            .map(|key| Ok(carry(self.selected_or_expr(&key.expr, &selected)?) + direction(key)?));
        let outer = clause("WHERE", &qualify.unwrap_or_default())
            + &clause("ORDER BY", &list(keys.collect::<Result<Vec<_>>>()?));
        self.scopes.pop();

        let distinct = if select.distinct == Some(Distinct::Distinct) { "DISTINCT " } else { "" };
        let sql = if outer.is_empty() {
            format!("SELECT {distinct}{}{body}", numbered(&cells))
        } else {
            let shown = list((0..selected.len()).map(|at| format!("c{at}")));
            format!("SELECT {distinct}{shown} FROM (SELECT {}{body}){outer}", numbered(&cells))
        };
        Ok(Relation {
            sql,
            columns: selected.into_iter().map(|(name, cell)| Column::new(name, cell.ty)).collect(),
        })
    }

    fn projection(&mut self, items: &[SelectItem]) -> Result<Selected> {
        let mut selected = Vec::new();
        for item in items {
            match item {
                SelectItem::UnnamedExpr(expr) => selected.push((heading(expr), self.expr(expr)?)),
                SelectItem::ExprWithAlias { expr, alias } => {
                    let named = (identifier(alias), self.expr(expr)?);
                    self.scope().aliases.push(named.clone());
                    selected.push(named);
                }
                SelectItem::Wildcard(options) if options.to_string().is_empty() => {
                    selected.extend(self.wildcard(None)?);
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(table),
                    options,
                ) if options.to_string().is_empty() => {
                    selected.extend(self.wildcard(name_parts(table)?.last())?);
                }
                _ => return Err(SqlError::unsupported(item)),
            }
        }
        if selected.is_empty() {
            Err(SqlError::syntax("a query needs a column"))
        } else {
            Ok(selected)
        }
    }

    fn wildcard(&mut self, table: Option<&String>) -> Result<Selected> {
        let fields = self
            .scope()
            .fields
            .iter()
            .filter(|field| table.is_none_or(|table| field.table == *table));
        let selected: Selected =
            fields.map(|field| (field.name.clone(), field.value.clone())).collect();
        if selected.is_empty() { Err(SqlError::identifier("*")) } else { Ok(selected) }
    }

    fn group_by(&mut self, group_by: &GroupByExpr, selected: &Selected) -> Result<Vec<String>> {
        let GroupByExpr::Expressions(keys, modifiers) = group_by else {
            return Err(SqlError::unsupported(group_by));
        };
        refuse_if(!modifiers.is_empty(), group_by)?;
        let keys = keys.iter().map(|key| {
            if position(key).is_some() {
                self.selected_or_expr(key, selected)
            } else {
                self.expr(key)
            }
        });
        keys.map(|key| key.map(|key| key.sql)).collect()
    }

    /// SQLite would pick any row's value for a column that is neither grouped nor aggregated.
    fn check_grouping(&mut self, keys: &[String], selected: &Selected) -> Result<()> {
        let scope = self.scope();
        if keys.is_empty() && !scope.aggregates {
            return Ok(());
        }
        let is_loose = |cell: &Typed| {
            !keys.contains(&cell.sql)
                && scope.fields.iter().any(|field| field.value.sql == cell.sql)
        };
        match selected.iter().find(|(_, cell)| is_loose(cell)) {
            Some((name, _)) => Err(SqlError::compilation(
                "000979",
                "42601",
                format!("[{name}] is not a valid group by expression"),
            )),
            None => Ok(()),
        }
    }

    /// A key that names a column of the select list, by position or name, means that column.
    fn selected_or_expr(&mut self, key: &Expr, selected: &Selected) -> Result<Typed> {
        let found = match (position(key), key) {
            (Some(position), _) => Some(
                selected
                    .get(position.wrapping_sub(1))
                    .ok_or_else(|| SqlError::identifier(position))?,
            ),
            (None, Expr::Identifier(name)) => {
                selected.iter().find(|(heading, _)| *heading == identifier(name))
            }
            _ => None,
        };
        found.map_or_else(|| self.expr(key), |(_, cell)| Ok(cell.clone()))
    }

    pub(super) fn order_by(&mut self, order: &[OrderByExpr]) -> Result<String> {
        let keys = order.iter().map(|key| Ok(self.expr(&key.expr)?.sql + direction(key)?));
        Ok(clause("ORDER BY", &list(keys.collect::<Result<Vec<_>>>()?)))
    }
}

/// Snowflake sorts NULL as the largest value, and SQLite as the smallest.
fn direction(key: &OrderByExpr) -> Result<&'static str> {
    Ok(match (&key.options.sort, key.options.nulls_first) {
        (Some(OrderBySort::Using(_)), _) => return Err(SqlError::syntax(key)),
        (Some(OrderBySort::Desc), Some(false)) => " DESC NULLS LAST",
        (Some(OrderBySort::Desc), _) => " DESC NULLS FIRST",
        (_, Some(true)) => " NULLS FIRST",
        _ => " NULLS LAST",
    })
}

fn position(key: &Expr) -> Option<usize> {
    let Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = key else {
        return None;
    };
    digits.parse().ok()
}

fn heading(expr: &Expr) -> String {
    match expr {
        Expr::Identifier(name) => identifier(name),
        Expr::CompoundIdentifier(parts) => parts.last().map(identifier).unwrap_or_default(),
        other => other.to_string().to_uppercase(),
    }
}

fn common_types(mut rows: impl Iterator<Item = Vec<Type>>) -> Result<Vec<Type>> {
    let first = rows.next().unwrap_or_default();
    rows.try_fold(first, |types, row| {
        if row.len() != types.len() {
            return Err(SqlError::compilation(
                "001789",
                "42601",
                "invalid number of result columns",
            ));
        }
        types.into_iter().zip(row).map(|(ty, other)| ty.unify(other)).collect()
    })
}

fn has_foreign_clause(select: &Select) -> bool {
    let Select { top, exclude, into, prewhere, value_table_mode, select_modifiers, .. } = select;
    let Select {
        lateral_views, connect_by, cluster_by, distribute_by, sort_by, named_window, ..
    } = select;
    let options = [
        top.is_some(),
        exclude.is_some(),
        into.is_some(),
        prewhere.is_some(),
        value_table_mode.is_some(),
        select_modifiers.is_some(),
    ];
    let lists = [
        lateral_views.len(),
        connect_by.len(),
        cluster_by.len(),
        distribute_by.len(),
        sort_by.len(),
        named_window.len(),
    ];
    options.contains(&true)
        || lists != [0; 6]
        || select.flavor != SelectFlavor::Standard
        || matches!(select.distinct, Some(Distinct::On(_)))
}
