//! The ledger's table, at its harshest: no key is unique, rows come back in any order, and a read
//! is sure to see only what was committed before the operator decided on it.

use std::collections::BTreeMap;

use fastrand::Rng;
use remotesql::{
    api::ObjectKey,
    snowflake::ledger::{Entry, Location, Query, Row},
};

/// So many characters of a key name its attempt. The rank follows, after a slash.
const ATTEMPT: usize = 32;

#[derive(Default)]
pub struct Ledger {
    inserts: Vec<Insert>,
}

struct Insert {
    account: u8,
    location: Location,
    at: u64,
    entries: Vec<Entry>,
}

impl Ledger {
    pub fn append(&mut self, account: u8, location: &Location, entries: &[Entry], at: u64) {
        let (location, entries) = (location.clone(), entries.to_vec());
        self.inserts.push(Insert { account, location, at, entries });
    }

    pub fn read(
        &self,
        place: (u8, &Location),
        query: &Query,
        began: u64,
        rng: &mut Rng,
    ) -> Vec<Row> {
        let here = self.inserts.iter().filter(|it| (it.account, &it.location) == place);
        let seen: Vec<_> = here.filter(|it| it.at <= began || rng.bool()).collect();
        let mut found = Vec::new();
        for log in query.other_logs.iter().chain([&query.log]) {
            let entries = seen.iter().flat_map(|it| &it.entries);
            let entries: Vec<_> =
                entries.filter(|it| it.name == log.name && it.namespace == log.namespace).collect();
            let asked = Some(query).filter(|it| it.log == *log);
            let keys =
                [(false, last_of_each_class(&entries, asked)), (true, ends(&entries, asked))];
            for (ends_attempt, keys) in keys {
                let rows = entries.iter().filter(|it| keys.contains(&it.key.as_str()));
                found.extend(rows.map(|it| row(log, it, ends_attempt)));
            }
        }
        rng.shuffle(&mut found);
        found
    }
}

/// Rows are of one class if they agree in their event, and in what of theirs was asked about.
fn last_of_each_class<'e>(entries: &[&'e Entry], query: Option<&Query>) -> Vec<&'e str> {
    let class = |entry: &'e Entry| {
        let has_digest = query.is_some_and(|it| it.digest.as_ref() == Some(&entry.digest));
        let token = entry.token.as_ref().filter(|it| query.is_some_and(|q| q.tokens.contains(it)));
        (&entry.event, has_digest, token)
    };
    greatest_keys(entries, class).into_values().collect()
}

/// The last row of each attempt that is open, or was asked about.
fn ends<'e>(entries: &[&'e Entry], query: Option<&Query>) -> Vec<&'e str> {
    let asked = query.and_then(|it| it.attempt.as_deref());
    let last = greatest_keys(entries, |entry| &entry.key[..ATTEMPT]);
    let wanted = last.into_iter().filter(|(it, key)| &key[ATTEMPT..] < "/2" || Some(*it) == asked);
    wanted.map(|(_, key)| key).collect()
}

fn greatest_keys<'e, G: Ord>(
    entries: &[&'e Entry],
    group: impl Fn(&'e Entry) -> G,
) -> BTreeMap<G, &'e str> {
    let mut greatest = BTreeMap::new();
    for entry in entries {
        let key: &mut &str = greatest.entry(group(entry)).or_default();
        *key = (*key).max(entry.key.as_str());
    }
    greatest
}

fn row(log: &ObjectKey, entry: &Entry, ends_attempt: bool) -> Row {
    let Entry { key, event, run_id, digest, token, state, .. } = entry.clone();
    Row { log: log.clone(), key, event, run_id, digest, token, state, ends_attempt }
}
