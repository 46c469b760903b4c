//! YAML as Python reads it, which is version 1.1: `no` is false, and `010` is eight.

use std::{collections::BTreeMap, sync::LazyLock};

use anyhow::{Context, Result, anyhow, bail, ensure};
use minijinja::Value;
use regex::RegexSet;
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};

/// Aliases of aliases can make a small file a huge one.
const MAX_NODES: usize = 200_000;
const MAX_DEPTH: usize = 64;

#[derive(Clone, Debug)]
pub enum Node {
    Scalar(Value),
    List(Vec<Node>),
    /// In the order of the file.
    Map(Vec<(Value, Node)>),
}

impl Default for Node {
    fn default() -> Self {
        Self::Map(Vec::new())
    }
}

impl Node {
    pub fn parse(text: &str) -> Result<Self> {
        // The parser's own message could quote a password.
        let events = Parser::new_from_str(text).map(|event| match event {
            Ok((event, span)) => Ok((event, span.start.line())),
            Err(error) => Err(anyhow!("line {} is not YAML", error.marker().line())),
        });
        let mut reader = Reader { events, anchors: BTreeMap::new(), nodes: 0 };
        let first = reader.node(0)?;
        ensure!(reader.node(0)?.is_none(), "it has several YAML documents; keep one");
        Ok(first.filter(|node| !node.is_null()).unwrap_or_default())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Scalar(value) if value.is_none())
    }

    /// The entries of a map, and nothing for anything else.
    pub fn entries(&self) -> &[(Value, Self)] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|(it, _)| it.as_str() == Some(key)).map(|(_, node)| node)
    }

    /// The entry of a key, which is added if it is missing. Anything but a map becomes one.
    pub fn entry(&mut self, key: Value) -> &mut Self {
        if !matches!(self, Self::Map(_)) {
            *self = Self::default();
        }
        let Self::Map(entries) = self else { unreachable!("it was made a map") };
        let at = entries.iter().position(|(it, _)| *it == key).unwrap_or(entries.len());
        if at == entries.len() {
            entries.push((key, Self::default()));
        }
        &mut entries[at].1
    }

    /// Calls `visit` with each scalar, and the keys that lead to it.
    pub fn visit(&mut self, path: &mut Vec<String>, visit: &mut impl FnMut(&[String], &mut Value)) {
        match self {
            Self::Scalar(value) => visit(path, value),
            Self::List(items) => items.iter_mut().enumerate().for_each(|(index, item)| {
                item.visit_under(index.to_string(), path, visit);
            }),
            Self::Map(entries) => entries.iter_mut().for_each(|(key, node)| {
                node.visit_under(key.to_string(), path, visit);
            }),
        }
    }

    fn visit_under(
        &mut self,
        key: String,
        path: &mut Vec<String>,
        visit: &mut impl FnMut(&[String], &mut Value),
    ) {
        path.push(key);
        self.visit(path, visit);
        path.pop();
    }

    /// For a template, with each string passed through `show`.
    pub fn to_value(&self, show: &impl Fn(&str) -> String) -> Value {
        match self {
            Self::Scalar(value) => {
                value.as_str().map_or_else(|| value.clone(), |it| show(it).into())
            }
            Self::List(items) => items.iter().map(|item| item.to_value(show)).collect(),
            Self::Map(entries) => {
                Value::from_pairs(entries.iter().map(|(key, it)| (key.clone(), it.to_value(show))))
            }
        }
    }
}

struct Reader<I> {
    events: I,
    /// Each with its number of nodes.
    anchors: BTreeMap<usize, (Node, usize)>,
    nodes: usize,
}

impl<'a, I: Iterator<Item = Result<(Event<'a>, usize)>>> Reader<I> {
    /// `None` at the end of a list, a map or the text.
    fn node(&mut self, depth: usize) -> Result<Option<Node>> {
        ensure!(depth < MAX_DEPTH && self.nodes < MAX_NODES, "it is too deep or too large");
        let before = self.nodes;
        while let Some((event, line)) = self.events.next().transpose()? {
            let (node, anchor) = match event {
                Event::Scalar(text, style, anchor, tag) => {
                    let is_text = style != ScalarStyle::Plain
                        || tag.is_some_and(|tag| tag.to_string().ends_with("str"));
                    let value = if is_text { Some(Value::from(&*text)) } else { resolve(&text) };
                    let why =
                        || format!("line {line} has a time or a huge number; put it in quotes");
                    (Node::Scalar(value.with_context(why)?), anchor)
                }
                Event::SequenceStart(_, anchor, _) => {
                    let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                    (Node::List(items.collect::<Result<_>>()?), anchor)
                }
                Event::MappingStart(_, anchor, _) => (self.map(depth + 1, line)?, anchor),
                Event::Alias(anchor) => {
                    let found = self.anchors.get(&anchor).cloned();
                    let (node, size) =
                        found.with_context(|| format!("the alias on line {line} holds itself"))?;
                    self.nodes += size;
                    (node, 0)
                }
                Event::SequenceEnd | Event::MappingEnd => break,
                _ => continue,
            };
            self.nodes += 1;
            if anchor != 0 {
                self.anchors.insert(anchor, (node.clone(), self.nodes - before));
            }
            return Ok(Some(node));
        }
        Ok(None)
    }

    /// Keys of its own beat those that `<<` merges in, and of those the first beats the rest.
    fn map(&mut self, depth: usize, line: usize) -> Result<Node> {
        let (mut merged, mut own) = (Vec::new(), Vec::new());
        while let Some(key) = self.node(depth)? {
            let Node::Scalar(key) = key else {
                bail!("the map on line {line} has a key that is no plain value; put it in quotes");
            };
            match self.node(depth)?.unwrap_or_default() {
                Node::Map(entries) if key.as_str() == Some("<<") => merged.extend(entries),
                Node::List(maps) if key.as_str() == Some("<<") => {
                    merged.extend(maps.iter().rev().flat_map(|map| map.entries().to_vec()));
                }
                node => own.push((key, node)),
            }
        }
        let mut map = Node::default();
        for (key, node) in merged.into_iter().chain(own) {
            *map.entry(key) = node;
        }
        Ok(map)
    }
}

/// The value of a scalar without quotes. `None` where Python's cannot be matched.
fn resolve(text: &str) -> Option<Value> {
    static FORMS: LazyLock<RegexSet> = LazyLock::new(|| {
        let forms = [
            "^[-+]?(0b[01_]+|0x[0-9a-fA-F_]+|0[0-7_]*|[1-9][0-9_]*(:[0-5]?[0-9])*)$",
            r"^([-+]?[0-9][0-9_]*\.[0-9_]*|\.[0-9][0-9_]*)([eE][-+][0-9]+)?$",
            r"^[0-9]{4}-[0-9]+-[0-9]+[Tt ]+[0-9]+:[0-9]{2}:[0-9]{2}|^[-+]?[0-9_]+(:[0-5]?[0-9])+\.[0-9_]*$",
        ];
        RegexSet::new(forms).expect("the patterns are valid")
    });
    let is_any = |words: &str| words.split(' ').any(|word| word == text);
    Some(match FORMS.matches(text).iter().next() {
        Some(0) => integer(&text.replace('_', ""))?.into(),
        Some(1) => text.replace('_', "").parse::<f64>().ok()?.into(),
        Some(_) => return None,
        None if is_any("true True TRUE yes Yes YES on On ON") => true.into(),
        None if is_any("false False FALSE no No NO off Off OFF") => false.into(),
        None if text.is_empty() || is_any("~ null Null NULL") => ().into(),
        None => text.into(),
    })
}

fn integer(text: &str) -> Option<i128> {
    let digits = text.trim_start_matches(['-', '+']);
    let size = match digits.as_bytes() {
        [b'0', b'b', ..] => i128::from_str_radix(&digits[2..], 2).ok()?,
        [b'0', b'x', ..] => i128::from_str_radix(&digits[2..], 16).ok()?,
        [b'0', ..] => i128::from_str_radix(digits, 8).ok()?,
        _ => digits
            .split(':')
            .try_fold(0_i128, |sum, part| sum.checked_mul(60)?.checked_add(part.parse().ok()?))?,
    };
    Some(if text.starts_with('-') { -size } else { size })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(yaml: &str) -> String {
        Node::parse(yaml).unwrap().to_value(&str::to_owned).to_string()
    }

    #[test]
    fn scalars_have_the_types_of_yaml_1_1() {
        assert_eq!(
            shown(
                "[no, 'no', y, 010, 089, 1_000, 1.10, 1e3, 12:30, -0x1F, 2024-01-31, ~, !!str 1]"
            ),
            "[False, 'no', 'y', 8, '089', 1000, 1.1, '1e3', 750, -31, '2024-01-31', None, '1']"
        );
    }

    #[test]
    fn maps_keep_their_order_and_merge_anchors() {
        let yaml = "z: &z {b: 1, a: 2}\ny: {c: 3, <<: *z, a: 4}";
        assert_eq!(shown(yaml), "{'z': {'b': 1, 'a': 2}, 'y': {'b': 1, 'a': 4, 'c': 3}}");
    }

    #[test]
    fn aliases_cannot_blow_a_file_up() {
        let levels = (1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1));
        let yaml = format!("a0: &a0 x\n{}", levels.collect::<Vec<_>>().concat());
        assert!(Node::parse(&yaml).unwrap_err().to_string().contains("too large"));
    }
}
