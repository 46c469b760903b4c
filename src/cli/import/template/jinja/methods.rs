//! Python's methods, beyond those that minijinja has, and the lists and maps that they change.

use std::sync::Arc;

use minijinja::{
    Environment, Error, State, Value,
    value::{DynObject, Enumerator, Object, ObjectRepr, Tuple, ValueKind, from_args},
};
use minijinja_contrib::pycompat;
use parking_lot::Mutex;

use super::{
    filters::invalid,
    limits::{charge, measure},
};

/// The filter that makes a list or map one that methods can change.
pub const CHANGEABLE: &str = "_changeable";

pub fn add_to(environment: &mut Environment) {
    environment.set_unknown_method_callback(call);
    environment.add_filter(CHANGEABLE, |value: Value| match value.kind() {
        ValueKind::Seq | ValueKind::Map => Value::from_object(Changeable(Mutex::new(value))),
        _ => value,
    });
}

fn call(state: &mut State, value: &Value, method: &str, args: &[Value]) -> Result<Value, Error> {
    charge(state, 8 * value.as_str().map_or_else(|| value.len().unwrap_or_default(), str::len))?;
    Ok(match (value.as_str(), method) {
        (Some(text), "format") => {
            // Any number in a field may be a width.
            let fields = text.split('{').skip(1).filter_map(|field| field.split('}').next());
            for width in fields.flat_map(|field| field.split(|c: char| !c.is_ascii_digit())) {
                charge(state, width.parse().unwrap_or_default())?;
            }
            return pycompat::unknown_method_callback(state, value, method, args);
        }
        (Some(text), "index") => {
            let at = text.find(from_args::<(&str,)>(args)?.0);
            text[..at.ok_or_else(|| invalid("the text is not found"))?].chars().count().into()
        }
        (Some(text), "rpartition") => {
            let (separator,): (&str,) = from_args(args)?;
            let parts =
                text.rsplit_once(separator).map_or(["", "", text], |(a, b)| [a, separator, b]);
            Tuple::from(parts.map(Value::from).to_vec()).into()
        }
        (Some(text), "title") => title(text).into(),
        (Some(text), "removeprefix") => {
            text.strip_prefix(from_args::<(&str,)>(args)?.0).unwrap_or(text).into()
        }
        (Some(text), "removesuffix") => {
            text.strip_suffix(from_args::<(&str,)>(args)?.0).unwrap_or(text).into()
        }
        (Some(text), "rsplit") => {
            let (separator, most): (&str, Option<usize>) = from_args(args)?;
            let parts = text.rsplitn(most.map_or(usize::MAX, |it| it.saturating_add(1)), separator);
            parts.collect::<Vec<_>>().into_iter().rev().collect()
        }
        (Some(text), "partition") => {
            let (separator,): (&str,) = from_args(args)?;
            let parts =
                text.split_once(separator).map_or([text, "", ""], |(a, b)| [a, separator, b]);
            Tuple::from(parts.map(Value::from).to_vec()).into()
        }
        (Some(text), "zfill" | "ljust" | "rjust") => {
            let (width, filler): (usize, Option<char>) = from_args(args)?;
            charge(state, width)?;
            let filler = filler.unwrap_or(if method == "zfill" { '0' } else { ' ' });
            let padding = filler.to_string().repeat(width.saturating_sub(text.chars().count()));
            let at = match method {
                "ljust" => text.len(),
                "zfill" => usize::from(text.starts_with(['+', '-'])),
                _ => 0,
            };
            [&text[..at], &padding, &text[at..]].concat().into()
        }
        (None, "index") if value.kind() == ValueKind::Seq => {
            let (wanted,): (Value,) = from_args(args)?;
            let found = value.try_iter()?.position(|item| item == wanted);
            found.ok_or_else(|| invalid("the value is not in the list"))?.into()
        }
        _ => return pycompat::unknown_method_callback(state, value, method, args),
    })
}

/// Every letter that follows none starts a word.
fn title(text: &str) -> String {
    let (mut titled, mut in_word) = (String::new(), false);
    for c in text.chars() {
        if in_word {
            titled.extend(c.to_lowercase());
        } else {
            titled.extend(c.to_uppercase());
        }
        in_word = c.is_lowercase() || c.is_uppercase();
    }
    titled
}

/// Each change replaces the list or map within.
#[derive(Debug)]
struct Changeable(Mutex<Value>);

impl Changeable {
    fn now(&self) -> Value {
        self.0.lock().clone()
    }
}

impl Object for Changeable {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        if self.now().kind() == ValueKind::Seq { ObjectRepr::Seq } else { ObjectRepr::Map }
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        self.now().as_object()?.get_value(key)
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(self.now().try_iter().into_iter().flatten().collect())
    }

    fn call_method(
        self: &Arc<Self>,
        state: &mut State,
        method: &str,
        args: &[Value],
    ) -> Result<Value, Error> {
        let now = self.now();
        let pairs =
            |map: &Value| map.as_object().and_then(DynObject::try_iter_pairs).into_iter().flatten();
        let changed: Value = match (now.kind(), method, args) {
            (ValueKind::Seq, "append", [item]) => {
                now.try_iter()?.chain([checked(state, item)?]).collect()
            }
            (ValueKind::Seq, "extend", [items]) => {
                now.try_iter()?.chain(checked(state, items)?.try_iter()?).collect()
            }
            (ValueKind::Map, "update", [other]) if other.kind() == ValueKind::Map => {
                Value::from_pairs(pairs(&now).chain(pairs(&checked(state, other)?)))
            }
            _ => return call(state, &now, method, args),
        };
        charge(state, 8 * changed.len().unwrap_or_default())?;
        *self.0.lock() = changed;
        Ok(().into())
    }
}

/// Refuses to put one changeable value into another, where it could come to hold itself.
fn checked(state: &State, value: &Value) -> Result<Value, Error> {
    measure(state, value, &|it| it.downcast_object_ref::<Changeable>().is_some())?;
    Ok(value.clone())
}
