//! Scalar functions.

use aws_lc_rs::digest;
use serde_json::Value as Json;
use sqlparser::ast::Expr;

use super::{Compiler, Typed, list};
use crate::{
    error::{Result, SqlError},
    text::like,
    value::{Moment, Type, Value, Zone, formats, json, time::Unit},
};

impl Compiler<'_> {
    pub(super) fn call<'e>(
        &mut self,
        name: &str,
        arguments: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Typed> {
        let mut arguments = arguments.into_iter();
        if matches!(name, "DATEADD" | "TIMESTAMPADD" | "DATEDIFF" | "TIMESTAMPDIFF" | "DATE_PART") {
            // The part may be a bare word, which is no column.
            let part = arguments
                .next()
                .map(ToString::to_string)
                .unwrap_or_default()
                .trim_matches('\'')
                .to_uppercase();
            let arguments = self.exprs(arguments)?;
            return self.calendar(name, part, arguments);
        }
        let arguments = self.exprs(arguments)?;
        self.apply(name, arguments)
    }

    pub(super) fn apply(&mut self, name: &str, arguments: Vec<Typed>) -> Result<Typed> {
        let families = [
            Self::context,
            Self::conversion,
            Self::choice,
            Self::textual,
            Self::mathematical,
            Self::semi_structured,
        ];
        for family in families {
            if let Some(typed) = family(self, name, &arguments)? {
                return Ok(typed);
            }
        }
        let types = list(arguments.into_iter().map(|argument| argument.ty.to_string()));
        Err(SqlError::compilation("002140", "42601", format!("Unknown function {name}({types})")))
    }

    fn calendar(&mut self, name: &str, part: String, arguments: Vec<Typed>) -> Result<Typed> {
        if let ("DATEADD" | "TIMESTAMPADD", [count, to]) = (name, arguments.as_slice()) {
            return Ok(self.date_add(Unit::named(&part)?, count.clone(), to.clone()));
        }
        let moments: Vec<_> =
            arguments.into_iter().map(|argument| self.temporal(argument)).collect();
        match (name, moments.len()) {
            ("DATE_PART", 1) => Ok(self.strict(Type::INTEGER, &moments, move |values, zone| {
                values[0].moment()?.part(&part, zone).map(Value::integer)
            })),
            ("DATEDIFF" | "TIMESTAMPDIFF", 2) => {
                let (unit, (_, moments)) = (Unit::named(&part)?, self.unify(moments)?);
                Ok(self.strict(Type::INTEGER, &moments, move |values, zone| {
                    let count = |value: &Value| value.moment()?.boundaries(unit, zone);
                    Ok(Value::integer(count(&values[1])? - count(&values[0])?))
                }))
            }
            _ => Err(SqlError::invalid(format!("wrong number of arguments for function {name}"))),
        }
    }

    /// `TO_DATE`, `TRY_TO_NUMBER` and their like.
    fn conversion(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        let Some(target) = name.trim_start_matches("TRY_").strip_prefix("TO_") else {
            return Ok(None);
        };
        let Some(to) = Type::named(if target == "CHAR" { "TEXT" } else { target }) else {
            return Ok(None);
        };
        let value = match arguments {
            [value] => value.clone(),
            [_, format] if to == Type::TEXT => {
                let format = self.value_of(format.clone())?;
                let Some(pattern) = formats::pattern(format.text()?) else { return Ok(None) };
                self.strict(to, &arguments[..1], move |values, zone| {
                    values[0].strftime(&pattern, zone).map(Value::Text)
                })
            }
            [Typed { ty: Type::Number { scale: 0, .. }, .. }, scale] if to.is_timestamp() => {
                let factor = 10_i128.pow(
                    9 - u32::try_from(self.value_of(scale.clone())?.int()?)
                        .map_err(SqlError::invalid)?
                        .min(9),
                );
                let (ty, zone) =
                    if to == Type::Ntz { (to, Zone::None) } else { (Type::Ltz, Zone::Session) };
                self.strict(ty, &arguments[..1], move |values, _| {
                    Ok(Value::Timestamp(Moment {
                        nanos: i128::from(values[0].int()?) * factor,
                        zone,
                    }))
                })
            }
            _ => return Ok(None),
        };
        Ok(Some(if name.starts_with("TRY_") {
            self.try_cast(value, to)
        } else {
            self.cast(value, to)
        }))
    }

    /// Functions that pick one of their arguments.
    fn choice(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        let (function, condition, choices) = match (name, arguments) {
            ("COALESCE", [_, _, ..]) | ("NVL" | "IFNULL", [_, _]) => ("coalesce", None, arguments),
            ("NULLIF", [_, _]) => ("nullif", None, arguments),
            ("GREATEST", [_, _, ..]) => ("max", None, arguments),
            ("LEAST", [_, _, ..]) => ("min", None, arguments),
            ("IFF", [condition, _, _]) => {
                ("iif", Some(self.cast(condition.clone(), Type::Boolean)), &arguments[1..])
            }
            _ => return Ok(None),
        };
        let (ty, choices) = self.unify(choices.to_vec())?;
        let operands = list(condition.into_iter().chain(choices).map(|operand| operand.sql));
        Ok(Some(Typed::new(format!("{function}({operands})"), ty)))
    }

    #[expect(clippy::unnecessary_wraps, reason = "every family of functions has this signature")]
    fn textual(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        let (ty, body): (Type, fn(&[&str]) -> Value) = match (name, arguments.len()) {
            ("CONCAT", 1..) => (Type::TEXT, |texts| texts.concat().into()),
            ("CONCAT_WS", 2..) => (Type::TEXT, |texts| texts[1..].join(texts[0]).into()),
            ("UPPER", 1) => (Type::TEXT, |texts| texts[0].to_uppercase().into()),
            ("LOWER", 1) => (Type::TEXT, |texts| texts[0].to_lowercase().into()),
            ("TRIM", 1) => (Type::TEXT, |texts| texts[0].trim_matches(' ').into()),
            ("REPLACE", 3) => (Type::TEXT, |texts| texts[0].replace(texts[1], texts[2]).into()),
            ("SHA2", 1) => (Type::TEXT, |texts| {
                hex::encode(digest::digest(&digest::SHA256, texts[0].as_bytes())).into()
            }),
            ("LENGTH" | "LEN", 1) => {
                (Type::INTEGER, |texts| Value::count(texts[0].chars().count()))
            }
            ("STARTSWITH", 2) => {
                (Type::Boolean, |texts| Value::Boolean(texts[0].starts_with(texts[1])))
            }
            ("ENDSWITH", 2) => {
                (Type::Boolean, |texts| Value::Boolean(texts[0].ends_with(texts[1])))
            }
            ("CONTAINS", 2) => (Type::Boolean, |texts| Value::Boolean(texts[0].contains(texts[1]))),
            ("LIKE", 2 | 3) => (Type::Boolean, |texts| matches_pattern(texts, str::to_owned)),
            ("ILIKE", 2 | 3) => (Type::Boolean, |texts| matches_pattern(texts, str::to_lowercase)),
            _ => return Ok(self.counted_text(name, arguments)),
        };
        let texts: Vec<_> =
            arguments.iter().map(|argument| self.cast(argument.clone(), Type::TEXT)).collect();
        Ok(Some(self.strict(ty, &texts, move |values, _| {
            Ok(body(&values.iter().map(Value::text).collect::<Result<Vec<_>>>()?))
        })))
    }

    /// Functions of a text and one or two counts.
    fn counted_text(&mut self, name: &str, arguments: &[Typed]) -> Option<Typed> {
        let body: fn(&str, usize, usize) -> String = match (name, arguments.len()) {
            ("REPEAT", 2) => |text, count, _| text.repeat(count),
            ("LEFT", 2) => |text, count, _| text.chars().take(count).collect(),
            ("RIGHT", 2) => |text, count, _| {
                text.chars().skip(text.chars().count().saturating_sub(count)).collect()
            },
            ("SUBSTR", 2 | 3) => |text, start, count| {
                text.chars().skip(start.saturating_sub(1)).take(count).collect()
            },
            _ => return None,
        };
        let types = [Type::TEXT, Type::INTEGER, Type::INTEGER];
        let arguments: Vec<_> = arguments
            .iter()
            .zip(types)
            .map(|(argument, ty)| self.cast(argument.clone(), ty))
            .collect();
        Some(self.strict(Type::TEXT, &arguments, move |values, _| {
            let count = |value: &Value| {
                let count = usize::try_from(value.int()?)
                    .ok()
                    .filter(|count| *count <= Type::MAX_LENGTH as usize);
                count.ok_or_else(|| SqlError::unsupported("a negative or huge count of characters"))
            };
            Ok(body(
                values[0].text()?,
                count(&values[1])?,
                values.get(2).map_or(Ok(usize::MAX), count)?,
            )
            .into())
        }))
    }

    fn mathematical(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        Ok(Some(match (name, arguments) {
            ("MOD", [left, right]) => self.arithmetic('%', left.clone(), right.clone())?,
            ("ABS", [value]) => {
                let value = self.numeric(value.clone());
                Typed::new(format!("abs({})", value.sql), value.ty)
            }
            ("ROUND", [value]) => self.cast(value.clone(), Type::INTEGER),
            ("ROUND", [value, scale]) => {
                let scale = self
                    .value_of(scale.clone())?
                    .int()?
                    .try_into()
                    .map_err(SqlError::unsupported)?;
                self.cast(value.clone(), Type::number(scale))
            }
            ("RANDOM", []) => Typed::new("random()".into(), Type::INTEGER),
            ("UUID_STRING", []) => {
                self.each_row(Type::TEXT, &[], |_| Ok(uuid::Uuid::new_v4().to_string().into()))
            }
            ("RANDSTR", [length, _]) => {
                let length = [self.cast(length.clone(), Type::Number { precision: 7, scale: 0 })];
                self.each_row(Type::TEXT, &length, |values| {
                    Ok((0..values[0].int()?)
                        .map(|_| fastrand::alphanumeric())
                        .collect::<String>()
                        .into())
                })
            }
            _ => return Ok(None),
        }))
    }

    fn semi_structured(&mut self, name: &str, arguments: &[Typed]) -> Result<Option<Typed>> {
        Ok(Some(match (name, arguments.len()) {
            ("ARRAY_CONSTRUCT", _) => self.pure(Type::Array, arguments, |values, zone| {
                values
                    .iter()
                    .map(|value| value.to_json(zone))
                    .collect::<Result<_>>()
                    .map(Value::Json)
            }),
            ("OBJECT_CONSTRUCT", count) if count % 2 == 0 => {
                self.pure(Type::Object, arguments, |values, zone| {
                    let pairs = values.chunks(2).filter(|pair| !pair.contains(&Value::Null));
                    pairs
                        .map(|pair| Ok((pair[0].text()?, pair[1].to_json(zone)?)))
                        .collect::<Result<_>>()
                        .map(Value::Json)
                })
            }
            ("PARSE_JSON", 1) => self.strict(Type::Variant, arguments, |values, _| {
                json::parse(values[0].text()?).map(Value::Json)
            }),
            ("TRY_PARSE_JSON", 1) => self.strict(Type::Variant, arguments, |values, _| {
                Ok(json::parse(values[0].text()?).map_or(Value::Null, Value::Json))
            }),
            ("TO_JSON", 1) => self.strict(Type::TEXT, arguments, |values, _| {
                Ok(json::compact(variant(&values[0])?).into())
            }),
            ("ARRAY_SIZE", 1) => self.strict(Type::INTEGER, arguments, |values, _| {
                Ok(variant(&values[0])?.as_array().map(|items| Value::count(items.len())).into())
            }),
            ("GET", 2) => self.strict(Type::Variant, arguments, |values, _| {
                let container = variant(&values[0])?;
                Ok(json::element(match &values[1] {
                    Value::Text(key) => container.get(key),
                    index => {
                        usize::try_from(index.int()?).ok().and_then(|index| container.get(index))
                    }
                }))
            }),
            _ => return Ok(None),
        }))
    }
}

fn matches_pattern(texts: &[&str], fold: fn(&str) -> String) -> Value {
    Value::Boolean(like(
        &fold(texts[0]),
        &fold(texts[1]),
        texts.get(2).and_then(|escape| escape.chars().next()),
    ))
}

fn variant(value: &Value) -> Result<&Json> {
    if let Value::Json(json) = value { Ok(json) } else { Err(value.mistyped("a variant")) }
}
