//! Comparison and arithmetic.

use sqlparser::ast::{BinaryOperator as Op, Expr};

use super::{Compiler, Typed, joined};
use crate::{
    error::{Result, SqlError},
    value::{Decimal, Type, Value, time::Unit},
};

impl Compiler<'_> {
    pub(super) fn binary(&mut self, left: &Expr, op: &Op, right: &Expr) -> Result<Typed> {
        let truth = |sql| Ok(Typed::new(format!("({sql})"), Type::Boolean));
        let operator = match op {
            Op::And | Op::Or => {
                let mut terms = vec![self.condition(right)?];
                let mut rest = left;
                while let Expr::BinaryOp { left, op: inner, right } = rest
                    && inner == op
                {
                    terms.push(self.condition(right)?);
                    rest = left;
                }
                terms.push(self.condition(rest)?);
                terms.reverse();
                // Groups keep a long chain within SQLite's limit on depth.
                let separator = format!(" {op} ");
                return truth(joined(
                    terms.chunks(64).map(|group| format!("({})", group.join(&separator))),
                    &separator,
                ));
            }
            Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq => {
                return truth(self.comparable([left, right])?.join(&format!(" {op} ")));
            }
            Op::StringConcat => return self.call("CONCAT", [left, right]),
            Op::Plus => '+',
            Op::Minus => '-',
            Op::Multiply => '*',
            Op::Divide => '/',
            Op::Modulo => '%',
            _ => return Err(SqlError::syntax(format!("unexpected '{op}'"))),
        };
        let left = self.expr(left)?;
        if let (Expr::Interval(interval), '+' | '-') = (right, operator) {
            let text = self.evaluate(&interval.value, Some(Type::TEXT))?.text()?.to_uppercase();
            let field =
                interval.leading_field.as_ref().map_or("SECOND".into(), ToString::to_string);
            let (count, unit) = text.trim().split_once(' ').unwrap_or((&text, &field));
            let count = self.arithmetic(
                operator,
                Typed::literal(Value::integer(0)),
                Typed::literal(count),
            )?;
            return Ok(self.date_add(Unit::named(unit.trim())?, count, left));
        }
        let right = self.expr(right)?;
        self.arithmetic(operator, left, right)
    }

    pub(super) fn comparable<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Vec<String>> {
        let values = self.exprs(exprs)?;
        self.compared(values)
    }

    /// The values in a form in which SQLite's comparison agrees with Snowflake's.
    pub(super) fn compared(&mut self, values: Vec<Typed>) -> Result<Vec<String>> {
        let (ty, values) = self.unify(values)?;
        let ty = match ty {
            Type::Tz => Type::Ltz,
            Type::Decfloat => Type::Real,
            other => other,
        };
        Ok(values.into_iter().map(|value| self.cast(value, ty).sql).collect())
    }

    pub(super) fn arithmetic(
        &mut self,
        operator: char,
        left: Typed,
        right: Typed,
    ) -> Result<Typed> {
        let (left, right) = (self.numeric(left), self.numeric(right));
        let (a, b) = (left.ty.scale(), right.ty.scale());
        let scale = match (left.ty, operator, right.ty) {
            (Type::Date, '-', Type::Date)
            | (Type::Date, '+' | '-', Type::Number { scale: 0, .. }) => {
                let ty = if right.ty == Type::Date { Type::INTEGER } else { Type::Date };
                return Ok(Typed::new(format!("({} {operator} {})", left.sql, right.sql), ty));
            }
            (Type::Number { .. }, '*', Type::Number { .. }) => (a + b).min(a.max(b).max(12)),
            (Type::Number { .. }, '/', Type::Number { .. }) => a.max((a + 6).min(12)),
            (Type::Number { .. }, _, Type::Number { .. }) => a.max(b),
            (Type::Number { .. } | Type::Real, _, Type::Number { .. } | Type::Real) => {
                let operands = [self.cast(left, Type::Real), self.cast(right, Type::Real)];
                return Ok(
                    self.strict(Type::Real, &operands, move |values, _| floating(operator, values))
                );
            }
            (left, _, right) => {
                let what =
                    format!("Invalid argument types for function '{operator}': ({left}, {right})");
                return Err(SqlError::compilation("001044", "42P13", what));
            }
        };
        Ok(self.strict(Type::number(scale), &[left, right], move |values, _| match values {
            [Value::Number(left), Value::Number(right)] => {
                left.apply(operator, *right, scale).map(Value::Number)
            }
            _ => Err(values[0].mistyped("a number")),
        }))
    }

    /// Text and variants are read as numbers where a number is needed.
    pub(super) fn numeric(&mut self, value: Typed) -> Typed {
        match value.ty {
            Type::Text { .. } => self.cast(value, Type::TEXT_AS_NUMBER),
            Type::Variant | Type::Decfloat => self.cast(value, Type::Real),
            Type::Null => self.cast(value, Type::INTEGER),
            _ => value,
        }
    }

    /// Text and dates are read as timestamps where a timestamp is needed.
    pub(super) fn temporal(&mut self, value: Typed) -> Typed {
        if value.ty.is_timestamp() { value } else { self.cast(value, Type::Ntz) }
    }

    pub(super) fn date_add(&mut self, unit: Unit, count: Typed, to: Typed) -> Typed {
        let stays_date = to.ty == Type::Date && !matches!(unit, Unit::Fixed(_));
        let operands = [self.cast(count, Type::INTEGER), self.temporal(to)];
        let sum = self.strict(operands[1].ty, &operands, move |values, zone| {
            values[1].moment()?.add(unit, values[0].int()?, zone).map(Value::Timestamp)
        });
        if stays_date { self.cast(sum, Type::Date) } else { sum }
    }
}

fn floating(operator: char, values: &[Value]) -> Result<Value> {
    let [Value::Real(left), Value::Real(right)] = values else {
        return Err(values[0].mistyped("a number"));
    };
    Ok(Value::Real(match operator {
        '+' => left + right,
        '-' => left - right,
        '*' => left * right,
        _ if *right == 0.0 => return Err(Decimal::division_by_zero()),
        '/' => left / right,
        _ => left % right,
    }))
}
