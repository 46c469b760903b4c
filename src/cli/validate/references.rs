//! What shows only between objects: cycles, missing targets and a missing ledger.

use std::collections::{BTreeMap, BTreeSet};

use super::{Specs, sources::Sources};
use crate::{
    api::{KeyRef, ObjectKey, RemoteAccountSpec, RemoteStatementSpec, RunPolicy, keys},
    auth,
    cli::documents::{Document, Field, Findings, Kind, Level, did_you_mean},
    plan::{self, Source},
};

pub fn check(
    statements: &Specs<RemoteStatementSpec>,
    accounts: &Specs<RemoteAccountSpec>,
    sources: &Sources,
    findings: &mut Findings,
) {
    let mut links = Links { sources, findings, outside: BTreeSet::new() };
    for (key, (document, spec)) in statements {
        let account = spec.account_ref.key(&key.namespace);
        links.object(document, &Field::parse("spec.accountRef"), Kind::Account, &account);
        if spec.run_policy == RunPolicy::Once
            && accounts.get(&account).is_some_and(|(of, _)| of.object["spec"]["ledger"].is_null())
        {
            let why = format!(
                "RemoteAccount {} has no ledger, so this runs again if it is deleted and created \
                 again, or the cluster is rebuilt; set the account's spec.ledger",
                account.name
            );
            let field = Field::parse("spec.runPolicy");
            links.findings.push(document.finding(Level::Warning, &field, why));
        }
        for name in plan::dependencies(spec) {
            links.object(document, &naming(document, name), Kind::Statement, &key.sibling(name));
        }
        for source in plan::sources(spec) {
            match &source {
                Source::ConfigMap(at) => links.key(document, Kind::ConfigMap, at, keys::USE_VALUE),
                Source::Secret(at) => links.key(document, Kind::Secret, at, keys::USE_VALUE),
                Source::Cell(_) => {}
            }
        }
    }
    for (document, spec) in accounts.values() {
        let roots = spec.ca_from.as_ref();
        let secret_roots = roots.and_then(|from| from.secret_key_ref.as_ref());
        for at in auth::secret_refs(&spec.auth).into_iter().chain(secret_roots) {
            links.key(document, Kind::Secret, at, keys::USE_CREDENTIAL);
        }
        if let Some(at) = roots.and_then(|from| from.config_map_key_ref.as_ref()) {
            links.key(document, Kind::ConfigMap, at, keys::USE_CREDENTIAL);
        }
    }

    for cycle in cycles(statements.iter().map(|(key, (_, spec))| (*key, spec))) {
        let (document, _) = statements[&cycle[0]];
        let field = naming(document, &cycle[1].name);
        findings.push(document.finding(Level::Error, &field, cycle_advice(&cycle)));
    }
}

struct Links<'a> {
    sources: &'a Sources<'a>,
    findings: &'a mut Findings,
    /// Each is remarked on once, since a thousand migrations may name one account.
    outside: BTreeSet<(Kind, ObjectKey)>,
}

impl<'a> Links<'a> {
    fn object(
        &mut self,
        from: &Document,
        field: &Field,
        kind: Kind,
        key: &ObjectKey,
    ) -> Option<&'a Document> {
        let documents = self.sources.documents;
        let found = documents.get(kind, key);
        if found.is_none() && !key.name.is_empty() && self.outside.insert((kind, key.clone())) {
            // The search is quadratic, and a long list of suggestions helps nobody.
            let names = documents.names(kind, &key.namespace);
            let others = names.filter(|name| kind != from.kind || *name != from.key.name);
            let hint = if self.outside.len() <= 100 {
                did_you_mean(&key.name, others)
            } else {
                String::new()
            };
            let why = format!("{} {} is not in these files{hint}", kind.name(), key.name);
            self.findings.push(from.finding(Level::Remark, field, why));
        }
        found
    }

    fn key(&mut self, from: &Document, kind: Kind, at: &KeyRef, usage: &str) {
        let (field, KeyRef { name, key }) = (naming(from, &at.name), at);
        let Some(Document { object, .. }) =
            self.object(from, &field, kind, &from.key.sibling(name))
        else {
            return;
        };
        let maps = ["data", "binaryData", "stringData"].map(|map| object[map].as_object());
        let present = || maps.iter().flatten().flat_map(|map| map.keys()).map(String::as_str);
        let mut doubt = |why| self.findings.push(from.finding(Level::Warning, &field, why));
        if !present().any(|it| it == key) {
            doubt(format!(
                "{} {name} has no key {key}{}",
                kind.name(),
                did_you_mean(key, present())
            ));
        }
        if kind == Kind::Secret && object["metadata"]["labels"][keys::USE] != usage {
            doubt(format!("Secret {name} needs the label {}: {usage}", keys::USE));
        }
    }
}

/// The first reference in a document's spec that has this name.
fn naming(document: &Document, name: &str) -> Field {
    fn search(value: &serde_json::Value, at: &Field, name: &str) -> Option<Field> {
        if let Some(items) = value.as_array() {
            return items.iter().enumerate().find_map(|(i, item)| search(item, &at.index(i), name));
        }
        let fields = value.as_object()?;
        // A variable has a name too, and is no reference.
        if value["name"] == name
            && fields.keys().all(|key| ["name", "key", "column"].contains(&&**key))
        {
            return Some(at.clone());
        }
        let mut inner = fields.iter().filter(|(key, _)| *key != "accountRef");
        inner.find_map(|(key, value)| search(value, &at.key(key), name))
    }
    let spec = Field::parse("spec");
    search(&document.object["spec"], &spec, name).unwrap_or(spec)
}

pub fn cycle_advice(cycle: &[ObjectKey]) -> String {
    let names: Vec<_> = cycle.iter().map(|key| key.name.as_str()).collect();
    format!("remove one link of this cycle: {}", names.join(" -> "))
}

/// Cycles that share no statement, each with its first statement again at its end.
pub fn cycles<'a>(
    statements: impl Iterator<Item = (&'a ObjectKey, &'a RemoteStatementSpec)>,
) -> Vec<Vec<ObjectKey>> {
    let mut unvisited: BTreeMap<ObjectKey, Vec<ObjectKey>> = statements
        .map(|(key, spec)| {
            (key.clone(), plan::dependencies(spec).into_iter().map(|it| key.sibling(it)).collect())
        })
        .collect();
    let mut cycles = Vec::new();
    // A search with its own stack, since a chain of migrations can be very long.
    while let Some((start, links)) = unvisited.pop_first() {
        let mut depth_of = BTreeMap::from([(start.clone(), 0)]);
        let mut path = vec![(start, links)];
        while let Some((_, links)) = path.last_mut() {
            let Some(next) = links.pop() else {
                path.pop().and_then(|(key, _)| depth_of.remove(&key));
                continue;
            };
            if let Some(&depth) = depth_of.get(&next) {
                let members = path[depth..].iter().map(|(key, _)| key.clone());
                cycles.push(members.chain([next]).collect());
                depth_of.clear();
            } else if let Some(links) = unvisited.remove(&next) {
                depth_of.insert(next.clone(), path.len());
                path.push((next, links));
            }
        }
    }
    cycles
}
