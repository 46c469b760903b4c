//! An object against its CRD's schema, as the API server checks it.

use std::collections::HashSet;

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::{Fault, rules::Rules};
use crate::cli::{
    documents::{Field, Kind, did_you_mean, nearest},
    schema,
};

pub struct Schemas {
    statement: Value,
    account: Value,
    /// Of a ConfigMap or Secret, only what the operator reads.
    source: Value,
    rules: Rules,
}

impl Schemas {
    pub fn new() -> Result<Self> {
        let texts = json!({"type": "object", "additionalProperties": {"type": "string"}});
        let source = json!({
            "type": "object",
            "properties": {"data": texts, "binaryData": texts, "stringData": texts},
            "additionalProperties": {},
        });
        Ok(Self {
            statement: schema::of_manifest(Kind::Statement.name())?,
            account: schema::of_manifest(Kind::Account.name())?,
            source,
            rules: Rules::new()?,
        })
    }

    /// Also drops the fields without a value, as the API server does.
    pub fn check(&self, kind: Kind, object: &mut Value) -> Vec<Fault> {
        let schema = match kind {
            Kind::Statement => &self.statement,
            Kind::Account => &self.account,
            Kind::ConfigMap | Kind::Secret => &self.source,
        };
        let mut walk = Walk { rules: &self.rules, root: schema, faults: Vec::new() };
        walk.value(schema, object, &Field::default());
        walk.faults
    }
}

struct Walk<'a> {
    rules: &'a Rules,
    root: &'a Value,
    faults: Vec<Fault>,
}

impl Walk<'_> {
    fn fault(&mut self, at: &Field, why: impl Into<String>) {
        self.faults.push((at.clone(), why.into()));
    }

    fn value(&mut self, schema: &Value, value: &mut Value, at: &Field) {
        let Some(wanted) = schema["type"].as_str() else { return };
        let before = self.faults.len();
        match (wanted, &mut *value) {
            ("object", Value::Object(fields)) => {
                if self.has_misspelt_field(schema, fields, at) {
                    // Its rules would only report the same slip again.
                    return;
                }
            }
            ("array", Value::Array(items)) => self.list(schema, items, at),
            ("string", Value::String(text)) => self.text(schema, text, at),
            ("integer", Value::Number(number)) if number.is_i64() => self.range(schema, value, at),
            ("number", Value::Number(_)) => self.range(schema, value, at),
            ("boolean", Value::Bool(_)) => {}
            _ => return self.fault(at, wrong_type(wanted, value)),
        }
        for rule in list(&schema["x-kubernetes-validations"]) {
            let text = rule["rule"].as_str().unwrap_or_default();
            match self.rules.holds(text, value) {
                Some(false) => self.fault(at, rule["message"].as_str().unwrap_or(text)),
                None if self.faults.len() == before => self.fault(at, format!("must meet {text}")),
                Some(true) | None => {}
            }
        }
    }

    fn has_misspelt_field(
        &mut self,
        schema: &Value,
        fields: &mut Map<String, Value>,
        at: &Field,
    ) -> bool {
        let known = || schema["properties"].as_object().into_iter().flat_map(Map::keys);
        let mut meant = Vec::new();
        fields.retain(|name, value| {
            let Some(inner) = schema["properties"].get(name).or(schema.get("additionalProperties"))
            else {
                meant.extend(nearest(name, known().map(String::as_str)));
                let hint = self.hint(name, known().map(String::as_str));
                self.fault(&at.key(name), format!("unknown field{hint}"));
                return false;
            };
            if !value.is_null() {
                self.value(inner, value, &at.key(name));
            }
            !value.is_null()
        });
        for name in list(&schema["required"]).filter_map(Value::as_str) {
            if !fields.contains_key(name) && !meant.contains(&name) {
                self.fault(&at.key(name), "is required");
            }
        }
        self.count(schema, "Properties", fields.len(), "keys", at);
        !meant.is_empty()
    }

    /// The nearest name, or else the place where this one belongs.
    fn hint<'a>(&self, name: &str, known: impl Iterator<Item = &'a str>) -> String {
        let suggestion = did_you_mean(name, known);
        let mut places = vec![(Field::default(), self.root)];
        while suggestion.is_empty() && !places.is_empty() {
            let (at, schema) = places.remove(0);
            for (key, inner) in schema["properties"].as_object().into_iter().flatten() {
                if key == name {
                    return format!("; did you mean {}?", at.key(key));
                }
                places.push((at.key(key), inner));
            }
        }
        suggestion
    }

    fn list(&mut self, schema: &Value, items: &mut [Value], at: &Field) {
        self.count(schema, "Items", items.len(), "items", at);
        let mut seen = HashSet::new();
        for (index, item) in items.iter_mut().enumerate() {
            self.value(&schema["items"], item, &at.index(index));
            let keys = list(&schema["x-kubernetes-list-map-keys"]).filter_map(Value::as_str);
            let id: Vec<_> = match schema["x-kubernetes-list-type"].as_str() {
                Some("map") => keys.filter_map(|key| item.get(key)).map(Value::to_string).collect(),
                Some("set") => vec![item.to_string()],
                _ => Vec::new(),
            };
            if !id.is_empty() && !seen.insert(id.clone()) {
                let id = id.join(", ");
                self.fault(&at.index(index), format!("is a duplicate of {id:.140}; remove one"));
            }
        }
    }

    fn text(&mut self, schema: &Value, text: &str, at: &Field) {
        if text.is_empty() && schema["minLength"] == 1 {
            return self.fault(at, "must not be empty");
        }
        self.count(schema, "Length", text.chars().count(), "characters", at);
        if let Some(pattern) = schema["pattern"].as_str()
            && !self.rules.patterns.matches(pattern, text)
        {
            self.fault(at, format!("{text:.80} must match {pattern}"));
        }
        let allowed: Vec<_> = list(&schema["enum"]).filter_map(Value::as_str).collect();
        if !allowed.is_empty() && !allowed.contains(&text) {
            let hint = did_you_mean(text, allowed.iter().copied());
            self.fault(at, format!("{text:.80} is not one of {}{hint}", allowed.join(", ")));
        }
    }

    fn range(&mut self, schema: &Value, number: &Value, at: &Field) {
        if let Some(least) = schema["minimum"].as_f64()
            && number.as_f64() < Some(least)
        {
            self.fault(at, format!("must be at least {least}"));
        }
        if let Some(most) = schema["maximum"].as_f64()
            && number.as_f64() > Some(most)
        {
            self.fault(at, format!("must be at most {most}"));
        }
    }

    /// Checks a pair of keywords such as `minItems` and `maxItems`.
    fn count(&mut self, schema: &Value, keyword: &str, count: usize, noun: &str, at: &Field) {
        if let Some(least) = schema[format!("min{keyword}")].as_u64()
            && (count as u64) < least
        {
            self.fault(at, format!("has {count} {noun}, and needs at least {least}"));
        }
        if let Some(most) = schema[format!("max{keyword}")].as_u64()
            && count as u64 > most
        {
            self.fault(at, format!("has {count} {noun}, and may have at most {most}"));
        }
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// It never quotes the value, which may be a Secret's.
fn wrong_type(wanted: &str, value: &Value) -> String {
    let found = match value {
        Value::Null => "empty",
        Value::Bool(_) => "true or false",
        Value::Number(_) => "a number",
        Value::String(_) => "text",
        Value::Array(_) => "a list",
        Value::Object(_) => "a map",
    };
    match (wanted, value) {
        ("string", Value::Bool(_) | Value::Number(_)) => {
            format!("must be text, but YAML reads it as {found}; put it in quotes")
        }
        ("string", _) => format!("must be text, but is {found}"),
        ("object", _) => format!("must be a map, but is {found}"),
        ("array", _) => format!("must be a list, but is {found}"),
        ("boolean", _) => format!("must be true or false, without quotes, but is {found}"),
        _ => "must be a whole number, without quotes".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each schema within this one.
    fn within(schema: &Value) -> Vec<&Value> {
        let fields = schema["properties"].as_object().into_iter().flat_map(Map::values);
        let inner = ["items", "additionalProperties"].into_iter().filter_map(|key| schema.get(key));
        fields.chain(inner).flat_map(within).chain([schema]).collect()
    }

    #[test]
    fn the_crds_use_no_keyword_and_no_function_that_is_not_checked() {
        let checked = "type properties additionalProperties items required enum pattern minimum \
            maximum minLength maxLength minItems maxItems minProperties maxProperties \
            x-kubernetes-validations x-kubernetes-list-type x-kubernetes-list-map-keys";
        let harmless = "description title nullable format x-kubernetes-map-type";
        let schemas = Schemas::new().unwrap();
        for schema in [&schemas.statement, &schemas.account].into_iter().flat_map(within) {
            for keyword in schema.as_object().unwrap().keys() {
                let mut known = checked.split(' ').chain(harmless.split(' '));
                assert!(known.any(|it| it == keyword), "validate ignores {keyword}");
            }
            let sample = match schema["type"].as_str() {
                Some("string") => json!("1s"),
                Some("array") => json!([]),
                _ => json!({}),
            };
            for rule in list(&schema["x-kubernetes-validations"]) {
                let rule = rule["rule"].as_str().unwrap();
                assert!(schemas.rules.holds(rule, &sample).is_some(), "cannot evaluate {rule}");
            }
        }
    }
}
