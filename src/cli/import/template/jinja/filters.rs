//! The filters and tests that minijinja lacks, or that would give other text than Python's Jinja.

#![expect(clippy::needless_pass_by_value, reason = "minijinja passes arguments so")]

use std::{fmt::Write, sync::Arc};

use minijinja::{
    Environment, Error, ErrorKind, State, Value, filters as stock,
    value::{ArgType, Enumerator, Kwargs, Object, ObjectRepr, Rest, ValueKind, ValueOrKwargs},
};

use super::limits::{charge, measure};

pub fn add_to(environment: &mut Environment) {
    minijinja_contrib::add_to_environment(environment);
    environment.add_filter("default", default);
    environment.add_filter("d", default);
    environment.add_filter("int", int);
    environment.add_filter("float", float);
    environment.add_filter("indent", indent);
    environment.add_filter("truncate", truncate);
    environment.add_filter("tojson", tojson);
    environment.add_filter("center", center);
    environment.add_filter("sort", sort);
    for name in ["e", "escape"] {
        environment.add_filter(name, |state: &State, value: Value| {
            if value.is_safe() { Ok(value) } else { escape(state, &value) }
        });
    }
    environment.add_filter("forceescape", escape);
    add_generators(environment);
    environment.add_test("iterable", |value: &Value| !value.is_none() && value.try_iter().is_ok());
    environment.add_test("sequence", |value: &Value| {
        matches!(value.kind(), ValueKind::String | ValueKind::Seq | ValueKind::Map)
    });
    environment
        .add_function("cycler", |items: Rest<Value>| minijinja_contrib::globals::cycler(items.0));
    // Better refused than laid out otherwise.
    environment.remove_filter("pprint");
    environment.remove_filter("attr");
    environment.set_formatter(|out, state, value| match f64::try_from(value.clone()) {
        Ok(number) if value.is_number() && !value.is_integer() => {
            Ok(out.write_str(&float_text(number))?)
        }
        _ if !matches!(state.auto_escape(), minijinja::AutoEscape::None) => {
            Err(invalid("autoescape is for HTML; take it out, or use the filter `e`"))
        }
        _ => {
            measure(state, value, &|_| false)?;
            minijinja::escape_formatter(out, state, value)
        }
    });
}

/// In Python these give a generator, which is true even when it is empty.
fn add_generators(environment: &mut Environment) {
    for (name, filter) in [
        ("select", Value::from_function(stock::select)),
        ("reject", Value::from_function(stock::reject)),
        ("selectattr", Value::from_function(stock::selectattr)),
        ("rejectattr", Value::from_function(stock::rejectattr)),
        ("map", Value::from_function(stock::map)),
        ("unique", Value::from_function(stock::unique)),
    ] {
        environment.add_filter(name, move |state: &mut State, args: Rest<ValueOrKwargs>| {
            let items = filter.call(state, &args.into_values())?.try_iter()?.collect();
            Ok::<_, Error>(Value::from_object(Generator(items)))
        });
    }
}

#[derive(Debug)]
struct Generator(Vec<Value>);

impl Object for Generator {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Iterable
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(self.0.clone())
    }

    fn is_true(self: &Arc<Self>) -> bool {
        true
    }
}

pub fn invalid(why: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, why.into())
}

/// An argument that Python takes by place or by name.
fn either<'a, T>(placed: Option<T>, named: &'a Kwargs, name: &'a str) -> Result<Option<T>, Error>
where
    Option<T>: ArgType<'a, Output = Option<T>>,
{
    Ok(placed.or(named.get(name)?))
}

/// As Python prints it, with a signed exponent of two digits or more.
fn float_text(number: f64) -> String {
    let text = format!("{number:?}");
    match text.split_once('e').and_then(|(digits, it)| Some((digits, it.parse::<i32>().ok()?))) {
        Some((digits, exponent)) => format!("{digits}e{exponent:+03}"),
        None => text,
    }
}

fn default(
    value: &Value,
    other: Option<&Value>,
    if_false: Option<bool>,
    named: Kwargs,
) -> Result<Value, Error> {
    let if_false = either(if_false, &named, "boolean")?.unwrap_or_default();
    let other = either(other, &named, "default_value")?;
    named.assert_all_used()?;
    let is_missing = value.is_undefined() || if_false && !value.is_true();
    Ok(if is_missing { other.cloned().unwrap_or_else(|| "".into()) } else { value.clone() })
}

/// What is no number counts as 0, unless another fallback is given.
fn int(
    state: &State,
    value: &Value,
    fallback: Option<Value>,
    base: Option<u32>,
    named: Kwargs,
) -> Result<Value, Error> {
    let fallback = fallback.or((!named.has("default")).then(|| 0.into()));
    stock::int(state, &trimmed(value), fallback, base, named)
}

fn float(
    state: &State,
    value: &Value,
    fallback: Option<Value>,
    named: Kwargs,
) -> Result<Value, Error> {
    let fallback = fallback.or((!named.has("default")).then(|| 0.0.into()));
    stock::float(state, &trimmed(value), fallback, named)
}

fn trimmed(value: &Value) -> Value {
    match value.as_str() {
        Some(text) => without_separators(text.trim()).into(),
        None if value.is_none() => "".into(),
        None => value.clone(),
    }
}

/// Python allows one underscore between two digits.
fn without_separators(text: &str) -> String {
    let is_digit = |c: char| c.is_ascii_digit();
    let is_between =
        |(at, _)| text[..at].ends_with(is_digit) && text[at + 1..].starts_with(is_digit);
    if text.match_indices('_').all(is_between) { text.replace('_', "") } else { text.to_owned() }
}

fn sort(state: &State, value: Value, reverse: Option<bool>, named: Kwargs) -> Result<Value, Error> {
    let named = match reverse {
        Some(reverse) => {
            let others = named.args().map(|name| Ok((name, named.get(name)?)));
            others.chain([Ok(("reverse", reverse.into()))]).collect::<Result<Kwargs, Error>>()?
        }
        None => named,
    };
    stock::sort(state, value, named)
}

fn center(state: &State, text: String, width: Option<usize>) -> Result<String, Error> {
    let width = width.unwrap_or(80);
    charge(state, width)?;
    let room = width.saturating_sub(text.chars().count());
    let left = room / 2 + (room & width & 1);
    Ok([" ".repeat(left), text, " ".repeat(room - left)].concat())
}

fn indent(
    state: &State,
    text: &str,
    width: Option<usize>,
    first: Option<bool>,
    named: Kwargs,
) -> Result<String, Error> {
    let width = either(width, &named, "width")?.unwrap_or(4);
    let first = either(first, &named, "first")?.unwrap_or_default();
    let blank = named.get::<Option<bool>>("blank")?.unwrap_or_default();
    named.assert_all_used()?;
    charge(state, width.saturating_mul(text.split('\n').count()))?;
    let lines = text.split('\n').enumerate().map(|(index, line)| {
        let is_indented = if index == 0 { first } else { blank || !line.is_empty() };
        " ".repeat(if is_indented { width } else { 0 }) + line
    });
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

fn truncate(
    text: &str,
    length: Option<usize>,
    cuts_words: Option<bool>,
    end: Option<&str>,
    named: Kwargs,
) -> Result<String, Error> {
    let length = either(length, &named, "length")?.unwrap_or(255);
    let cuts_words = either(cuts_words, &named, "killwords")?.unwrap_or_default();
    let end = either(end, &named, "end")?.unwrap_or("...");
    let leeway = named.get::<Option<usize>>("leeway")?.unwrap_or(5);
    named.assert_all_used()?;
    if text.chars().count() <= length.saturating_add(leeway) {
        return Ok(text.to_owned());
    }
    let kept: String = text.chars().take(length.saturating_sub(end.chars().count())).collect();
    let words = kept.rsplit_once(' ').map_or(kept.as_str(), |(words, _)| words);
    Ok(format!("{}{end}", if cuts_words { &kept } else { words }))
}

fn escape(state: &State, value: &Value) -> Result<Value, Error> {
    if value.is_undefined() {
        return Err(ErrorKind::UndefinedError.into());
    }
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("'", "&#39;"), ("\"", "&#34;")];
    let text = entities.iter().fold(value.to_string(), |text, (from, to)| text.replace(from, to));
    charge(state, 4 * text.len())?;
    Ok(Value::from_safe_string(text))
}

fn tojson(
    state: &State,
    value: &Value,
    indent: Option<u8>,
    named: Kwargs,
) -> Result<String, Error> {
    let indent = either(indent, &named, "indent")?.map(usize::from);
    named.assert_all_used()?;
    json(state, value, indent, 0)
}

/// With sorted keys, and in ASCII that is safe in HTML.
fn json(
    state: &State,
    value: &Value,
    indent: Option<usize>,
    depth: usize,
) -> Result<String, Error> {
    if depth > 64 {
        return Err(invalid("the value is nested too deeply"));
    }
    // Each character is looked at, which is slower than copying it.
    charge(state, 16 * value.as_str().map_or(0, str::len))?;
    let inner = |value: &Value| json(state, value, indent, depth + 1);
    let (open, items, close): (_, Result<Vec<_>, _>, _) = match value.kind() {
        ValueKind::None => return Ok("null".to_owned()),
        ValueKind::Bool => return Ok(value.is_true().to_string()),
        ValueKind::Number if value.is_integer() => return Ok(value.to_string()),
        ValueKind::Number => return Ok(float_text(value.clone().try_into()?)),
        ValueKind::String => return Ok(json_string(&value.to_string())),
        ValueKind::Seq => ('[', value.try_iter()?.map(|item| inner(&item)).collect(), ']'),
        ValueKind::Map => {
            let mut keys: Vec<_> = value.try_iter()?.collect();
            keys.sort();
            let entry = |key: &Value| {
                Ok(format!("{}: {}", json_string(&key.to_string()), inner(&value.get_item(key)?)?))
            };
            ('{', keys.iter().map(entry).collect(), '}')
        }
        other => return Err(invalid(format!("a value that is {other} has no JSON"))),
    };
    let items = items?;
    charge(state, 64 + items.iter().map(String::len).sum::<usize>())?;
    let Some(indent) = indent.filter(|_| !items.is_empty()) else {
        return Ok(format!("{open}{}{close}", items.join(", ")));
    };
    let [outer, inner] =
        [depth, depth + 1].map(|level| format!("\n{}", " ".repeat(indent * level)));
    Ok(format!("{open}{inner}{}{outer}{close}", items.join(&format!(",{inner}"))))
}

fn json_string(text: &str) -> String {
    let mut ascii = String::new();
    for unit in serde_json::Value::from(text).to_string().encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() && !b"<>&'".contains(&byte) => ascii.push(byte.into()),
            _ => _ = write!(ascii, "\\u{unit:04x}"),
        }
    }
    ascii
}
