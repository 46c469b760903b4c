//! YAML as kubectl reads it: split at `---`, parsed by a port of libyaml, and with the values of
//! YAML 1.1, where `no` is false and `010` is 8.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use libyaml_safer::{EventData, Parser, ScalarStyle};
use serde_json::Value;

use super::tree::{Budget, Map, Node};

/// A line, and what is wrong there. It quotes nothing, since the text may be a Secret's.
type Fault = (usize, String);

/// Each document's text, and the line on which it starts.
pub fn split(text: &str) -> Vec<(usize, &str)> {
    let (mut documents, mut start, mut first_line, mut offset) = (Vec::new(), 0, 1, 0);
    for (index, line) in text.split_inclusive('\n').enumerate() {
        let rest = line.strip_prefix("---").map(str::trim);
        if rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('#')) {
            documents.push((first_line, &text[start..offset]));
            (start, first_line) = (offset + line.len(), index + 2);
        }
        offset += line.len();
    }
    documents.push((first_line, &text[start..]));
    documents
}

/// `None` is a document of only comments.
pub fn parse(text: &str, first_line: usize, budget: &mut Budget) -> Result<Option<Node>, Fault> {
    if let Some(index) = text.lines().position(|line| line.starts_with("---")) {
        let why = "kubectl allows nothing but a comment after `---`; start a new line";
        return Err((first_line + index, why.to_owned()));
    }
    if text.contains("\r---\r") {
        let why = "its lines end in a bare CR, so kubectl sees one document; save it with LF";
        return Err((first_line, why.to_owned()));
    }
    // Files that were joined together have a byte-order mark in the middle.
    let text = text.trim_matches('\u{feff}');
    // kubectl ends every line, the last one too.
    let text = &format!("{}\n", text.strip_suffix('\n').unwrap_or(text));
    let mut parser = Parser::new();
    parser.set_input(text.as_bytes());
    let mut reader = Reader { parser, text, first_line, budget, anchors: HashMap::new() };
    reader.document()
}

struct Reader<'a> {
    parser: Parser<&'a [u8]>,
    text: &'a str,
    first_line: usize,
    budget: &'a mut Budget,
    anchors: HashMap<String, Node>,
}

impl Reader<'_> {
    fn document(&mut self) -> Result<Option<Node>, Fault> {
        self.next()?;
        if self.next()?.1 == EventData::StreamEnd {
            return Ok(None);
        }
        let node = self.node(0)?;
        self.next()?;
        match self.next()? {
            (_, EventData::StreamEnd) => Ok(node.filter(|it| it.as_scalar() != Some(&Value::Null))),
            (line, _) => Err((line, "kubectl would ignore this; put `---` before it".to_owned())),
        }
    }

    /// `None` is the end of the list or map that is being read.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Fault> {
        let (line, event) = self.next()?;
        let here = |why: String| (line, why);
        let (anchor, node) = match event {
            EventData::Alias { anchor } => {
                let unknown = || here("this alias has no anchor above it in its document".into());
                let node = self.anchors.get(&anchor).ok_or_else(unknown)?;
                self.budget.spend_again(node, depth).map_err(here)?;
                (None, node.clone())
            }
            EventData::Scalar { anchor, tag, value, style, .. } => {
                self.budget.spend(value.len(), depth).map_err(here)?;
                let value = scalar(value, tag.as_deref(), style).map_err(|why| here(why.into()))?;
                (anchor, Node::scalar(line, value))
            }
            EventData::SequenceStart { anchor, .. } => {
                self.budget.spend(0, depth).map_err(here)?;
                let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                (anchor, Node::list(line, items.collect::<Result<_, _>>()?))
            }
            EventData::MappingStart { anchor, .. } => {
                self.budget.spend(0, depth).map_err(here)?;
                (anchor, Node::map(line, self.map(depth + 1)?))
            }
            _ => return Ok(None),
        };
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(Some(node))
    }

    fn map(&mut self, depth: usize) -> Result<Map, Fault> {
        let mut map = Map::default();
        while let Some(key) = self.node(depth)? {
            let fault = |why: &str| (key.line, why.to_owned());
            let value = self.node(depth)?.ok_or_else(|| fault("this key has no value"))?;
            match key.as_scalar() {
                Some(Value::String(name)) if name == "<<" => {
                    map.merge(&value)
                        .ok_or_else(|| fault("`<<` needs a map, or a list of maps"))?;
                }
                Some(Value::String(name)) => map.insert(name.clone(), key.line, value),
                Some(Value::Null) => return Err(fault("a key cannot be null; put it in quotes")),
                Some(other) => map.insert(other.to_string(), key.line, value),
                None => return Err(self.not_yaml(key.line, "a key must be text")),
            }
        }
        Ok(map)
    }

    fn next(&mut self) -> Result<(usize, EventData), Fault> {
        let first_line = self.first_line;
        let line = |mark: libyaml_safer::Mark| first_line + usize::try_from(mark.line).unwrap_or(0);
        // The parser panics on a few malformed tags, such as `[!a, b]`.
        match catch_unwind(AssertUnwindSafe(|| self.parser.parse())) {
            Ok(Ok(event)) => Ok((line(event.start_mark), event.data)),
            Ok(Err(error)) => {
                let is_control = |c: char| c.is_control() && !"\t\r".contains(c);
                let control = || self.text.lines().position(|text| text.contains(is_control));
                let at = error.problem_mark().map(line);
                let at = at.unwrap_or_else(|| first_line + control().unwrap_or(0));
                Err(self.not_yaml(at, error.problem()))
            }
            Err(_) => Err(self.not_yaml(first_line, "it has a malformed tag")),
        }
    }

    fn not_yaml(&self, line: usize, problem: &str) -> Fault {
        let text = self.text.lines().nth(line - self.first_line).unwrap_or_default();
        let cure = if self.text.contains("{{") {
            "; render a template first, and pipe it to `-f -`"
        } else if text.trim_start_matches(' ').starts_with('\t') {
            "; indent with spaces, not tabs"
        } else if self.text.contains('\u{a0}') {
            "; look for a no-break space in place of a plain one"
        } else {
            ""
        };
        (line, format!("this is not YAML: {problem}{cure}"))
    }
}

fn scalar(text: String, tag: Option<&str>, style: ScalarStyle) -> Result<Value, &'static str> {
    match tag.map(|tag| tag.trim_start_matches("tag:yaml.org,2002:")) {
        None if style == ScalarStyle::Plain => plain(text),
        Some("null" | "bool" | "int" | "float") => match plain(text)? {
            Value::String(_) => Err("this value does not suit its tag"),
            value => Ok(value),
        },
        Some("binary") => {
            let bytes = STANDARD.decode(text.split_whitespace().collect::<String>());
            Ok(String::from_utf8_lossy(&bytes.map_err(|_| "this value is not base64")?).into())
        }
        _ => Ok(text.into()),
    }
}

fn plain(text: String) -> Result<Value, &'static str> {
    Ok(match text.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "y" | "Y" | "yes" | "Yes" | "YES" | "true" | "True" | "TRUE" | "on" | "On" | "ON" => {
            true.into()
        }
        "n" | "N" | "no" | "No" | "NO" | "false" | "False" | "FALSE" | "off" | "Off" | "OFF" => {
            false.into()
        }
        ".nan" | ".NaN" | ".NAN" | ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF"
        | "-.inf" | "-.Inf" | "-.INF" => return Err("JSON has no such number; put it in quotes"),
        _ if text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            let digits = text.replace('_', "");
            let float = || digits.parse::<f64>().ok().filter(|it| it.is_finite()).map(number);
            integer(&digits).or_else(float).unwrap_or(text.into())
        }
        _ => text.into(),
    })
}

/// Spelled as in Go: `0x1f`, `0o17`, `017` or `0b11`.
fn integer(text: &str) -> Option<Value> {
    let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (radix, digits) = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &digits[2..]),
        [b'0', b'o' | b'O', ..] => (8, &digits[2..]),
        [b'0', b'b' | b'B', ..] => (2, &digits[2..]),
        [b'0', ..] => (8, digits),
        _ => (10, digits),
    };
    if digits.starts_with(['+', '-']) {
        return None;
    }
    i64::from_str_radix(&format!("{sign}{digits}"), radix).ok().map(Value::from)
}

/// kubectl sends `3.0` as `3`, which an integer field then takes.
pub fn number(value: f64) -> Value {
    value.to_string().parse::<i64>().map_or_else(|_| value.into(), Value::from)
}
