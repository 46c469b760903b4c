//! Expressions.

use sqlparser::ast::{
    self, AccessExpr, CaseWhen, CastKind, Expr, Ident, InTarget, JsonPathElem, Query, Subscript,
    UnaryOperator,
};

use super::{Compiler, Field, Typed, list};
use crate::{
    error::{Result, SqlError},
    text::identifier,
    value::{Decimal, Type, Value},
};

impl Compiler<'_> {
    pub fn expr(&mut self, expr: &Expr) -> Result<Typed> {
        match expr {
            Expr::Identifier(name) => self.column(std::slice::from_ref(name)),
            Expr::CompoundIdentifier(parts) => self.column(parts),
            Expr::Value(value) => self.value(&value.value),
            Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => {
                self.expr(inner)
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                let operand = self.expr(expr)?;
                self.arithmetic('-', Typed::literal(Value::integer(0)), operand)
            }
            Expr::BinaryOp { left, op, right } => self.binary(left, op, right),
            Expr::Cast { kind, expr, data_type, format: None } => {
                let (value, to) = (self.expr(expr)?, Type::of(data_type)?);
                Ok(if *kind == CastKind::TryCast {
                    self.try_cast(value, to)
                } else {
                    self.cast(value, to)
                })
            }
            Expr::TypedString(typed) => {
                let value = self.value(&typed.value.value)?;
                Ok(self.cast(value, Type::of(&typed.data_type)?))
            }
            Expr::Function(function) => self.function(function),
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Expr::Subquery(query) => self.scalar_subquery(query),
            Expr::Array(array) => self.call("ARRAY_CONSTRUCT", &array.elem),
            Expr::Dictionary(fields) => {
                let key =
                    |key: &Ident| Expr::value(ast::Value::SingleQuotedString(key.value.clone()));
                let pairs: Vec<_> = fields
                    .iter()
                    .flat_map(|field| [key(&field.key), (*field.value).clone()])
                    .collect();
                self.call("OBJECT_CONSTRUCT", &pairs)
            }
            Expr::JsonAccess { value, path } => self.path(value, &path.path),
            Expr::CompoundFieldAccess { root, access_chain } => self.subscripts(root, access_chain),
            Expr::Extract { field, expr, .. } => {
                self.call("DATE_PART", [&Expr::Identifier(Ident::new(field.to_string())), expr])
            }
            Expr::Substring { expr, substring_from, substring_for, .. } => self.call(
                "SUBSTR",
                [Some(&**expr), substring_from.as_deref(), substring_for.as_deref()]
                    .into_iter()
                    .flatten(),
            ),
            Expr::Trim { expr, trim_where: None, trim_what: None, trim_characters: None } => {
                self.call("TRIM", [&**expr])
            }
            _ => Ok(Typed::new(format!("({})", self.predicate(expr)?), Type::Boolean)),
        }
    }

    pub fn expr_as(&mut self, expr: &Expr, ty: Type) -> Result<Typed> {
        let typed = self.expr(expr)?;
        Ok(self.cast(typed, ty))
    }

    pub fn condition(&mut self, expr: &Expr) -> Result<String> {
        Ok(self.expr_as(expr, Type::Boolean)?.sql)
    }

    pub fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Vec<Typed>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn predicate(&mut self, expr: &Expr) -> Result<String> {
        let not = |negated: &bool| if *negated { "NOT " } else { "" };
        Ok(match expr {
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => {
                format!("NOT {}", self.condition(expr)?)
            }
            Expr::IsNull(expr) => format!("{} IS NULL", self.expr(expr)?.sql),
            Expr::IsNotNull(expr) => format!("{} IS NOT NULL", self.expr(expr)?.sql),
            Expr::IsDistinctFrom(left, right) => {
                self.comparable([&**left, right])?.join(" IS NOT ")
            }
            Expr::IsNotDistinctFrom(left, right) => self.comparable([&**left, right])?.join(" IS "),
            Expr::Between { expr, negated, low, high } => {
                let operands = self.comparable([&**expr, low, high])?;
                format!(
                    "{} {}BETWEEN {} AND {}",
                    operands[0],
                    not(negated),
                    operands[1],
                    operands[2]
                )
            }
            Expr::In { expr, target, negated, global: false } => {
                format!("{}({})", not(negated), self.membership(expr, target)?)
            }
            Expr::Exists { subquery, negated } => {
                format!("{}EXISTS ({})", not(negated), self.query(subquery)?.sql)
            }
            Expr::Like { negated, any: false, expr: text, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr: text, pattern, escape_char } => {
                let name = if matches!(expr, Expr::Like { .. }) { "LIKE" } else { "ILIKE" };
                let operands = [&**text, pattern].into_iter().chain(escape_char.as_deref());
                format!("{}{}", not(negated), self.call(name, operands)?.sql)
            }
            _ => return Err(SqlError::unsupported(expr)),
        })
    }

    /// IN, for single values and for rows of them.
    fn membership(&mut self, needle: &Expr, target: &InTarget) -> Result<String> {
        let haystack = match target {
            InTarget::List(items) if parts(needle).len() == 1 => {
                let operands = self.comparable([needle].into_iter().chain(items))?;
                return Ok(format!("{} IN ({})", operands[0], list(&operands[1..])));
            }
            InTarget::List(items) => self.values(items.iter().map(parts))?,
            InTarget::Subquery(query) => self.query(query)?,
            _ => return Err(SqlError::unsupported(target)),
        };
        let needles = self.exprs(parts(needle))?;
        if needles.len() != haystack.columns.len() {
            return Err(SqlError::invalid("the two sides of IN differ in their number of columns"));
        }
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for (at, (needle, column)) in needles.into_iter().zip(&haystack.columns).enumerate() {
            let pair = self.compared(vec![needle, Typed::new(format!("c{at}"), column.ty)])?;
            left.push(pair[0].clone());
            right.push(pair[1].clone());
        }
        Ok(format!("({}) IN (SELECT {} FROM ({}))", list(left), list(right), haystack.sql))
    }

    fn column(&mut self, parts: &[Ident]) -> Result<Typed> {
        let mut names: Vec<_> = parts.iter().map(identifier).collect();
        let spelled = names.join(".");
        let (name, table) = (names.pop().unwrap_or_default(), names.pop());
        let position = name.strip_prefix('$').and_then(|digits| digits.parse().ok());
        let fits = |field: &&Field| {
            (field.name == name || position == Some(field.position))
                && table.as_ref().is_none_or(|table| field.table == *table)
        };
        for scope in self.scopes.iter().rev() {
            match scope.fields.iter().filter(fits).collect::<Vec<_>>().as_slice() {
                [] => {}
                [field] => return Ok(field.value.clone()),
                _ => {
                    return Err(SqlError::compilation(
                        "002028",
                        "42601",
                        format!("ambiguous column name '{name}'"),
                    ));
                }
            }
            if let Some((_, value)) = scope.aliases.iter().find(|(alias, _)| *alias == spelled) {
                return Ok(value.clone());
            }
        }
        // Inside SQL, a block's variable needs its colon.
        let variable = self
            .session
            .variables
            .get(&spelled)
            .filter(|_| self.scopes.is_empty() || name.starts_with('$'));
        variable.cloned().map(Typed::literal).ok_or_else(|| SqlError::identifier(spelled))
    }

    fn value(&mut self, value: &ast::Value) -> Result<Typed> {
        Ok(Typed::literal(match value {
            ast::Value::Null => Value::Null,
            ast::Value::Boolean(truth) => Value::Boolean(*truth),
            ast::Value::SingleQuotedString(text) => text.as_str().into(),
            ast::Value::HexStringLiteral(digits) => {
                Value::Binary(hex::decode(digits).map_err(SqlError::syntax)?)
            }
            ast::Value::Number(digits, false) => match Decimal::parse(digits) {
                Some(number) => Value::Number(number.trimmed()),
                None => Value::Real(digits.parse().map_err(SqlError::syntax)?),
            },
            ast::Value::Placeholder(placeholder) => {
                let key = placeholder.get(1..).unwrap_or_default();
                if let Some(variable) = self.session.variables.get(&key.to_uppercase()) {
                    return Ok(Typed::literal(variable.clone()));
                }
                let (ty, value) = self.session.bindings.get(key, self.batch_row)?;
                return Ok(Typed::constant(value, ty));
            }
            _ => return Err(SqlError::syntax(format!("unexpected {value}"))),
        }))
    }

    pub(super) fn try_cast(&mut self, value: Typed, to: Type) -> Typed {
        self.pure(to, &[value], move |values, zone| {
            Ok(values[0].cast(to, zone).unwrap_or(Value::Null))
        })
    }

    fn case(
        &mut self,
        operand: Option<&Expr>,
        arms: &[CaseWhen],
        otherwise: Option<&Expr>,
    ) -> Result<Typed> {
        let results = self.exprs(arms.iter().map(|arm| &arm.result).chain(otherwise))?;
        let (ty, results) = self.unify(results)?;
        let mut clauses = Vec::new();
        for (arm, result) in arms.iter().zip(&results) {
            let condition = match operand {
                Some(operand) => self.comparable([operand, &arm.condition])?.join(" = "),
                None => self.condition(&arm.condition)?,
            };
            clauses.push(format!("WHEN {condition} THEN {}", result.sql));
        }
        clauses.extend(results.get(arms.len()).map(|result| format!("ELSE {}", result.sql)));
        Ok(Typed::new(format!("(CASE {} END)", clauses.join(" ")), ty))
    }

    fn scalar_subquery(&mut self, query: &Query) -> Result<Typed> {
        let relation = self.query(query)?;
        let [column] = relation.columns.as_slice() else {
            return Err(SqlError::invalid("a subquery must give one column"));
        };
        // SQLite would take the first of several rows.
        let first_and_count =
            [Typed::new("c0".into(), column.ty), Typed::new("count(*)".into(), Type::INTEGER)];
        let only = self.each_row(column.ty, &first_and_count, |values| match values[1].int()? {
            0 | 1 => Ok(values[0].clone()),
            _ => Err(SqlError::new(
                "090150",
                "22000",
                "Single-row subquery returns more than one row.",
            )),
        });
        Ok(Typed::new(format!("(SELECT {} FROM ({}))", only.sql, relation.sql), column.ty))
    }

    fn path(&mut self, root: &Expr, path: &[JsonPathElem]) -> Result<Typed> {
        let root = self.expr(root)?;
        path.iter().try_fold(root, |value, step| {
            let key = match step {
                JsonPathElem::Dot { key, .. } => Typed::literal(key.as_str()),
                JsonPathElem::Bracket { key } | JsonPathElem::ColonBracket { key } => {
                    self.expr(key)?
                }
            };
            self.apply("GET", vec![value, key])
        })
    }

    fn subscripts(&mut self, root: &Expr, chain: &[AccessExpr]) -> Result<Typed> {
        let step = |access: &AccessExpr| match access {
            AccessExpr::Subscript(Subscript::Index { index }) => {
                Ok(JsonPathElem::Bracket { key: index.clone() })
            }
            _ => Err(SqlError::unsupported(access)),
        };
        self.path(root, &chain.iter().map(step).collect::<Result<Vec<_>>>()?)
    }
}

fn parts(row: &Expr) -> &[Expr] {
    if let Expr::Tuple(parts) = row { parts } else { std::slice::from_ref(row) }
}
