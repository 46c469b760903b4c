//! Laying out dependencies as a tree.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// From this depth an only child is not indented further, or 500 migrations would be 500 deep.
const MAX_CHAIN_DEPTH: usize = 4;

pub struct Line<K> {
    pub key: K,
    /// What is drawn before the name.
    pub branch: String,
    /// What it needs besides the line that it hangs from.
    pub also_after: Vec<K>,
}

/// Every key once, whatever cycles or missing keys `needs` has.
pub fn draw<K: Ord + Clone>(needs: &BTreeMap<K, Vec<K>>) -> Vec<Line<K>> {
    let mut children = children(needs);
    let mut lines = Vec::new();
    let roots = children.remove(&None).unwrap_or_default().into_iter().rev();
    let mut stack: Vec<_> = roots.map(|key| (key, None, String::new(), String::new(), 0)).collect();
    while let Some((key, parent, branch, indent, depth)) = stack.pop() {
        let below = children.remove(&Some(key)).unwrap_or_default();
        for (from_end, child) in below.iter().rev().enumerate() {
            let (fork, rest, step) = match from_end {
                0 if below.len() == 1 && depth >= MAX_CHAIN_DEPTH => ("↓ ", "", 0),
                0 => ("└─ ", "   ", 1),
                _ => ("├─ ", "│  ", 1),
            };
            let (branch, indent) = (format!("{indent}{fork}"), format!("{indent}{rest}"));
            stack.push((child, Some(key), branch, indent, depth + step));
        }
        let also_after = needs[key].iter().filter(|&need| Some(need) != parent).cloned().collect();
        lines.push(Line { key: key.clone(), branch, also_after });
    }
    lines
}

/// Each key hangs from the last of its needs to be met, and a root from `None`.
fn children<K: Ord>(needs: &BTreeMap<K, Vec<K>>) -> BTreeMap<Option<&K>, BTreeSet<&K>> {
    let mut dependants: BTreeMap<&K, Vec<&K>> = BTreeMap::new();
    let mut unmet = BTreeMap::new();
    for (key, own) in needs {
        let known: Vec<_> = own.iter().filter(|need| needs.contains_key(need)).collect();
        unmet.insert(key, known.len());
        for need in known {
            dependants.entry(need).or_default().push(key);
        }
    }
    let mut ready: VecDeque<_> =
        unmet.extract_if(.., |_, count| *count == 0).map(|(key, _)| (key, None)).collect();
    let mut children: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    // What is never ready is in a cycle, or behind one, and any of it will do for a root.
    while let Some((key, parent)) = ready.pop_front().or_else(|| Some((unmet.pop_first()?.0, None)))
    {
        children.entry(parent).or_default().insert(key);
        for dependant in dependants.remove(key).unwrap_or_default() {
            let Some(count) = unmet.get_mut(dependant) else { continue };
            *count -= 1;
            if *count == 0 {
                unmet.remove(dependant);
                ready.push_back((dependant, Some(key)));
            }
        }
    }
    children
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(needs: &[(char, &str)]) -> Vec<String> {
        let needs = needs.iter().map(|(key, own)| (*key, own.chars().collect())).collect();
        let text = |line: Line<char>| {
            format!("{}{} {}", line.branch, line.key, String::from_iter(line.also_after))
        };
        draw(&needs).into_iter().map(|line| text(line).trim_end().to_owned()).collect()
    }

    #[test]
    fn a_statement_with_two_dependencies_is_drawn_once() {
        let diamond = drawn(&[('a', ""), ('b', "a"), ('c', "a"), ('d', "bc"), ('e', "b")]);
        assert_eq!(diamond, ["a", "├─ b", "│  └─ e", "└─ c", "   └─ d b"]);
    }

    #[test]
    fn cycles_and_missing_dependencies_hide_nothing() {
        let tangle = drawn(&[('a', "b"), ('b', "a"), ('c', "c"), ('d', "x")]);
        assert_eq!(tangle, ["a b", "└─ b", "c c", "d x"]);
    }

    #[test]
    fn a_long_chain_stays_narrow() {
        let chain = (0..5000_u32).map(|n| (n, n.checked_sub(1).into_iter().collect())).collect();
        let lines = draw(&chain);
        assert!(lines.iter().map(|line| line.key).eq(0..5000));
        assert!(lines.iter().all(|line| line.branch.chars().count() < 20));
    }
}
