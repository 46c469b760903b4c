//! The values that a request sends beside its SQL.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::{Decimal, Moment, Type, Value, Zone};
use crate::error::{Result, SqlError};

#[derive(Clone, Debug, Default)]
pub struct Bindings {
    /// By position or name. Each has one value, or one for every row of a batch.
    values: HashMap<String, (Type, Vec<Value>)>,
    pub rows: usize,
}

impl Bindings {
    pub fn parse(bindings: &Json) -> Result<Self> {
        let mut values = HashMap::new();
        for (key, binding) in bindings.as_object().into_iter().flatten() {
            let name = binding["type"].as_str().unwrap_or_default().to_uppercase();
            let ty = bound_type(&name)?;
            let cells = binding["value"]
                .as_array()
                .map_or(std::slice::from_ref(&binding["value"]), Vec::as_slice);
            let cells: Result<Vec<_>> = cells.iter().map(|cell| read(cell, ty, &name)).collect();
            values.insert(key.clone(), (ty, cells?));
        }
        let rows = values.values().next().map_or(1, |(_, cells)| cells.len());
        if rows == 0 || values.values().any(|(_, cells)| cells.len() != rows) {
            return Err(SqlError::compilation(
                "002099",
                "42601",
                "Batch size of the bind variables differs.",
            ));
        }
        Ok(Self { values, rows })
    }

    pub fn get(&self, key: &str, row: usize) -> Result<(Type, Value)> {
        let (ty, cells) = self.values.get(key).ok_or_else(|| {
            SqlError::compilation("002049", "42601", format!("Bind variable :{key} not set."))
        })?;
        let value = cells[row].clone();
        Ok((
            if let Value::Number(number) = &value { Type::number(number.scale) } else { *ty },
            value,
        ))
    }
}

fn bound_type(name: &str) -> Result<Type> {
    Ok(match name {
        "FIXED" => Type::INTEGER,
        "REAL" => Type::Real,
        "DECFLOAT" => Type::Decfloat,
        "TEXT" => Type::TEXT,
        "BOOLEAN" => Type::Boolean,
        "BINARY" => Type::Binary,
        "DATE" => Type::Date,
        "TIME" => Type::Time,
        "TIMESTAMP_NTZ" => Type::Ntz,
        "TIMESTAMP_LTZ" => Type::Ltz,
        "TIMESTAMP_TZ" => Type::Tz,
        _ => return Err(SqlError::unknown_type(name)),
    })
}

fn read(cell: &Json, ty: Type, name: &str) -> Result<Value> {
    if cell.is_null() {
        return Ok(Value::Null);
    }
    cell.as_str().and_then(|text| decode(text, ty)).ok_or_else(|| {
        SqlError::compilation(
            "002086",
            "42601",
            format!("Invalid bind value ({cell}) for type ({name})."),
        )
    })
}

fn decode(text: &str, ty: Type) -> Option<Value> {
    let moment = |nanos: &str, zone| {
        Some(Value::Timestamp(Moment {
            nanos: Decimal::parse(nanos).filter(|n| n.scale == 0 && n.precision() < 22)?.units,
            zone,
        }))
    };
    match ty {
        // The documentation shows only integers, but Snowflake's own Python driver sends decimals so.
        Type::Number { .. } => Decimal::parse(text).map(Value::Number),
        Type::Real => {
            let spelled_out = matches!(text, "NaN" | "Infinity" | "-Infinity");
            text.parse().ok().filter(|real: &f64| real.is_finite() || spelled_out).map(Value::Real)
        }
        Type::Decfloat => text.parse::<f64>().ok().map(|_| text.into()),
        Type::Boolean => text.parse().ok().map(Value::Boolean),
        Type::Binary => hex::decode(text).ok().map(Value::Binary),
        Type::Date => {
            text.parse().ok().map(|millis: i64| Value::Date(millis.div_euclid(86_400_000)))
        }
        Type::Time => text.parse().ok().map(Value::Time),
        Type::Ntz => moment(text, Zone::None),
        Type::Ltz => moment(text, Zone::Session),
        Type::Tz => {
            let (nanos, offset) = text.split_once(' ')?;
            moment(
                nanos,
                Zone::Minutes(
                    i32::from(offset.parse::<u16>().ok().filter(|minutes| *minutes <= 2880)?)
                        - 1440,
                ),
            )
        }
        _ => Some(text.into()),
    }
}
