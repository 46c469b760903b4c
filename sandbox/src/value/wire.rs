//! The `jsonv2` encoding of a cell.

use super::{Decimal, Moment, Type, Value, Zone, json};

impl Value {
    pub fn wire(&self, ty: Type) -> Option<String> {
        let seconds = |units| Decimal { units, scale: 9 };
        Some(match self {
            Self::Null => return None,
            Self::Number(number) => number.to_string(),
            Self::Real(real) => real.to_string(),
            Self::Text(text) => text.clone(),
            Self::Boolean(truth) => truth.to_string(),
            Self::Binary(bytes) => hex::encode_upper(bytes),
            Self::Date(days) => days.to_string(),
            Self::Time(nanos) => seconds((*nanos).into()).to_string(),
            Self::Timestamp(Moment { nanos, zone: Zone::Minutes(offset) }) => {
                format!("{} {}", seconds(*nanos), offset + 1440)
            }
            Self::Timestamp(moment) => seconds(moment.nanos).to_string(),
            Self::Json(serde_json::Value::Array(items)) if ty == Type::Vector => {
                let items =
                    items.iter().map(|item| format!("{:.6}", item.as_f64().unwrap_or(f64::NAN)));
                format!("[{}]", items.collect::<Vec<_>>().join(","))
            }
            Self::Json(value) => json::indented(value),
        })
    }
}
