//! JSON, which YAML 1.1 does not quite include: it lacks streams of objects, and `\ud83e\udd80`.

use std::{cell::Cell, fmt, io};

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::tree::{Budget, Map, Node};

/// The objects of a text that is all JSON, and within the limits.
pub fn stream(text: &str) -> Option<Vec<Node>> {
    if !text.trim_start().starts_with('{') {
        return None;
    }
    let (line, mut budget, mut nodes) = (Cell::new(1), Budget::default(), Vec::new());
    let mut input = serde_json::Deserializer::from_reader(CountLines(text.as_bytes(), &line));
    while input.end().is_err() {
        let builder = Builder { line: &line, budget: &mut budget, depth: 0 };
        nodes.push(builder.deserialize(&mut input).ok()?);
    }
    Some(nodes)
}

/// `serde_json` takes one byte at a time, so this always knows the line that it is on.
struct CountLines<'a>(&'a [u8], &'a Cell<usize>);

impl io::Read for CountLines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.update(|line| line + buffer[..read].split(|byte| *byte == b'\n').count() - 1);
        Ok(read)
    }
}

struct Builder<'a> {
    line: &'a Cell<usize>,
    budget: &'a mut Budget,
    depth: usize,
}

impl Builder<'_> {
    fn child(&mut self) -> Builder<'_> {
        Builder { line: self.line, budget: self.budget, depth: self.depth + 1 }
    }

    fn scalar(&self, value: impl Into<Value>) -> Node {
        Node::scalar(self.line.get(), value.into())
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Node, D::Error> {
        self.budget.spend(0, self.depth).map_err(Error::custom)?;
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(self.scalar(Value::Null))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        Ok(self.scalar(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(self.scalar(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(self.scalar(value))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(self.scalar(super::yaml::number(value)))
    }

    fn visit_str<E>(self, value: &str) -> Result<Node, E> {
        Ok(self.scalar(value))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut input: A) -> Result<Node, A::Error> {
        let (line, mut items) = (self.line.get(), Vec::new());
        while let Some(item) = input.next_element_seed(self.child())? {
            items.push(item);
        }
        Ok(Node::list(line, items))
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut input: A) -> Result<Node, A::Error> {
        let (line, mut map) = (self.line.get(), Map::default());
        while let Some(key) = input.next_key()? {
            map.insert(key, self.line.get(), input.next_value_seed(self.child())?);
        }
        Ok(Node::map(line, map))
    }
}
