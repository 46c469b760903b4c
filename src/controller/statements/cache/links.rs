//! Which statements a change to an account, a Secret or a ConfigMap concerns.

use std::collections::{HashMap, HashSet};

use crate::{
    api::{ObjectKey, RemoteStatement},
    controller::{sources::SourceKind, statements::Key},
    plan::{self, Source},
};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Link {
    Account(ObjectKey),
    Input(SourceKind, ObjectKey),
    Output(SourceKind, ObjectKey),
}

impl Link {
    pub fn all_of(statement: &RemoteStatement) -> Box<[Self]> {
        let (key, spec) = (ObjectKey::of(statement), &statement.spec);
        let inputs = plan::sources(spec).into_iter().filter_map(|source| match source {
            Source::Secret(it) => Some(Self::Input(SourceKind::Secret, key.sibling(&it.name))),
            Source::ConfigMap(it) => {
                Some(Self::Input(SourceKind::ConfigMap, key.sibling(&it.name)))
            }
            Source::Cell(_) => None,
        });
        let outputs = [
            (SourceKind::Secret, &spec.results.to_secret),
            (SourceKind::ConfigMap, &spec.results.to_config_map),
        ];
        let outputs = outputs
            .into_iter()
            .filter_map(|(kind, it)| Some(Self::Output(kind, key.sibling(&it.as_ref()?.name))));
        plan::accounts(statement)
            .into_iter()
            .map(Self::Account)
            .chain(inputs)
            .chain(outputs)
            .collect()
    }
}

#[derive(Default)]
pub struct Links(HashMap<Link, HashSet<Key>>);

impl Links {
    pub fn replace(&mut self, statement: &Key, old: &[Link], new: &[Link]) {
        if old == new {
            return;
        }
        for link in old {
            if self
                .0
                .get_mut(link)
                .is_some_and(|linked| linked.remove(statement) && linked.is_empty())
            {
                self.0.remove(link);
            }
        }
        for link in new {
            self.0.entry(link.clone()).or_default().insert(statement.clone());
        }
    }

    pub fn to(&self, link: &Link) -> impl Iterator<Item = &Key> + use<'_> {
        self.0.get(link).into_iter().flatten()
    }
}
