//! Semi-structured values.

use serde_json::Value as Json;

use super::{Decimal, Value};
use crate::error::{Result, SqlError};

/// Stands for a SQL NULL inside an array, which JSON cannot tell from its own null.
const UNDEFINED: &str = "\0undefined";

pub fn undefined() -> Json {
    UNDEFINED.into()
}

/// An element as a SQL value: a missing or undefined one is NULL.
pub fn element(json: Option<&Json>) -> Value {
    json.filter(|json| **json != UNDEFINED).map_or(Value::Null, |json| Value::Json(json.clone()))
}

/// The SQL scalar inside a variant. Arrays and objects give their text.
pub fn unwrap(json: &Json) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(truth) => Value::Boolean(*truth),
        Json::Number(number) => Decimal::parse(&number.to_string())
            .map_or_else(|| Value::Real(number.as_f64().unwrap_or(f64::NAN)), Value::Number),
        Json::String(text) => Value::Text(text.clone()),
        _ => Value::Text(compact(json)),
    }
}

pub fn compact(json: &Json) -> String {
    reveal_undefined(&json.to_string())
}

pub fn indented(json: &Json) -> String {
    reveal_undefined(&format!("{json:#}"))
}

fn reveal_undefined(text: &str) -> String {
    text.replace(r#""\u0000undefined""#, "undefined")
}

pub fn parse(text: &str) -> Result<Json> {
    serde_json::from_str(text)
        .map_err(|error| SqlError::new("100069", "22P02", format!("Error parsing JSON: {error}")))
}
