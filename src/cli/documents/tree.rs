//! A document with the line of each value. An alias shares its anchor's nodes, so a document that
//! would explode is measured and refused before anything is copied.

use std::{collections::BTreeMap, rc::Rc};

use serde_json::Value;

use super::{Field, Step};

/// The limits of one file, with its aliases expanded.
pub const MAX_BYTES: usize = 64 << 20;
const MAX_VALUES: usize = 2_000_000;
const MAX_DEPTH: usize = 100;

#[derive(Clone)]
pub struct Node {
    /// For the value of a key, the key's line.
    pub line: usize,
    size: Size,
    shape: Rc<Shape>,
}

enum Shape {
    Scalar(Value),
    List(Vec<Node>),
    Map(Map),
}

#[derive(Default)]
pub struct Map {
    entries: BTreeMap<String, Node>,
    /// The line on which each key was first written out, and not merged in.
    written: BTreeMap<String, usize>,
    repeated: Vec<String>,
}

#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    bytes: usize,
    depth: usize,
}

/// How much of a file's limits is used.
#[derive(Default)]
pub struct Budget(Size);

impl Budget {
    /// Counts one new value.
    pub fn spend(&mut self, bytes: usize, depth: usize) -> Result<(), String> {
        self.add(Size { values: 1, bytes, depth })
    }

    /// Counts a copy of `node`.
    pub fn spend_again(&mut self, node: &Node, depth: usize) -> Result<(), String> {
        self.add(Size { depth: depth + node.size.depth, ..node.size })
    }

    pub fn is_spent(&self) -> bool {
        self.0.values > MAX_VALUES || self.0.bytes > MAX_BYTES
    }

    fn add(&mut self, size: Size) -> Result<(), String> {
        self.0.values += size.values;
        self.0.bytes += size.bytes;
        if size.depth > MAX_DEPTH {
            return Err(format!("is nested deeper than the limit of {MAX_DEPTH} levels"));
        }
        if self.is_spent() {
            return Err(format!(
                "with its aliases expanded, the file is over the limit of {} MiB or {MAX_VALUES} \
                 values; split it",
                MAX_BYTES >> 20
            ));
        }
        Ok(())
    }
}

impl Map {
    pub fn insert(&mut self, key: String, line: usize, value: Node) {
        if self.written.contains_key(&key) {
            self.repeated.push(key.clone());
        } else {
            self.written.insert(key.clone(), line);
        }
        self.entries.insert(key, Node { line, ..value });
    }

    /// YAML's `<<`. As in kubectl, it overrides the keys above it, and the first of a list wins.
    pub fn merge(&mut self, from: &Node) -> Option<()> {
        let maps = match &*from.shape {
            Shape::List(items) => items.as_slice(),
            _ => std::slice::from_ref(from),
        };
        for node in maps.iter().rev() {
            let Shape::Map(map) = &*node.shape else { return None };
            self.entries.extend(map.entries.clone());
        }
        Some(())
    }
}

impl Node {
    pub fn scalar(line: usize, value: Value) -> Self {
        let size = Size { values: 1, bytes: value.as_str().map_or(0, str::len), depth: 0 };
        Self { line, size, shape: Rc::new(Shape::Scalar(value)) }
    }

    pub fn list(line: usize, items: Vec<Self>) -> Self {
        Self { line, size: size_of_all(items.iter()), shape: Rc::new(Shape::List(items)) }
    }

    pub fn map(line: usize, map: Map) -> Self {
        let mut size = size_of_all(map.entries.values());
        size.bytes += map.entries.keys().map(String::len).sum::<usize>();
        Self { line, size, shape: Rc::new(Shape::Map(map)) }
    }

    pub fn as_scalar(&self) -> Option<&Value> {
        if let Shape::Scalar(value) = &*self.shape { Some(value) } else { None }
    }

    fn as_list(&self) -> Option<&[Self]> {
        if let Shape::List(items) = &*self.shape { Some(items) } else { None }
    }

    pub fn is_map(&self) -> bool {
        matches!(*self.shape, Shape::Map(_))
    }

    pub fn is_list_of_objects(&self) -> bool {
        self.as_list()
            .is_some_and(|items| items.iter().any(|item| item.text("apiVersion").is_some()))
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        if let Shape::Map(map) = &*self.shape { map.entries.get(key) } else { None }
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_scalar()?.as_str()
    }

    /// The objects in it, if it is a `List`.
    pub fn items(&self) -> Option<&[Self]> {
        let (kind, items) = (self.text("kind")?, self.get("items")?);
        match items.as_list() {
            None if kind.ends_with("List") && items.as_scalar() == Some(&Value::Null) => Some(&[]),
            list => list,
        }
    }

    /// The line of a field, or else of the nearest one above it that is there.
    pub fn line_of(&self, field: &Field) -> usize {
        let mut node = self;
        for step in field.steps() {
            let next = match step {
                Step::Key(key) => node.get(key),
                Step::Index(index) => node.as_list().and_then(|items| items.get(*index)),
            };
            let Some(next) = next else { break };
            node = next;
        }
        node.line
    }

    /// Each key that a map has twice, and the line of the first.
    pub fn repeated_keys(&self) -> Vec<(Field, usize)> {
        let mut found = Vec::new();
        self.find_repeated(&Field::default(), &mut found);
        found
    }

    fn find_repeated(&self, at: &Field, found: &mut Vec<(Field, usize)>) {
        match &*self.shape {
            Shape::Scalar(_) => {}
            Shape::List(items) => {
                for (index, item) in items.iter().enumerate().filter(|(_, it)| it.size.depth > 0) {
                    item.find_repeated(&at.index(index), found);
                }
            }
            Shape::Map(map) => {
                found.extend(map.repeated.iter().map(|key| (at.key(key), map.written[key])));
                for (key, value) in map.entries.iter().filter(|(_, it)| it.size.depth > 0) {
                    value.find_repeated(&at.key(key), found);
                }
            }
        }
    }

    pub fn to_value(&self) -> Value {
        match &*self.shape {
            Shape::Scalar(value) => value.clone(),
            Shape::List(items) => items.iter().map(Self::to_value).collect(),
            Shape::Map(map) => map.entries.iter().map(|(key, it)| (key, it.to_value())).collect(),
        }
    }
}

fn size_of_all<'a>(children: impl Iterator<Item = &'a Node>) -> Size {
    children.fold(Size { values: 1, bytes: 0, depth: 1 }, |sum, Node { size, .. }| Size {
        values: sum.values + size.values,
        bytes: sum.bytes + size.bytes,
        depth: sum.depth.max(size.depth + 1),
    })
}
