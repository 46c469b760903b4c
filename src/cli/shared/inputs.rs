//! A statement's inputs, read as the operator would read them.

use std::collections::BTreeMap;

use anyhow::Result;
use k8s_openapi::api::core::v1::{ConfigMap, Secret};

use super::cluster::{Cluster, Fault, Kind};
use crate::{
    api::{KeyRef, ObjectKey, Reason, RemoteStatement, RemoteStatementSpec, State, keys},
    controller::sources::SourceMeta,
    plan::{self, Input, Inputs, Source},
};

/// Objects of one kind. Each is fetched at most once, and not at all if it was put here.
pub struct Shelf<K>(BTreeMap<ObjectKey, Option<K>>);

impl<K> Default for Shelf<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Kind> Shelf<K> {
    pub fn put(&mut self, object: K) {
        self.0.insert(ObjectKey::of(&object), Some(object));
    }

    pub async fn get(&mut self, cluster: &Cluster, key: &ObjectKey) -> Result<Option<&K>, Fault> {
        if !self.0.contains_key(key) {
            self.0.insert(key.clone(), cluster.within(&key.namespace).find(&key.name).await?);
        }
        Ok(self.0[key].as_ref())
    }
}

#[derive(Default)]
pub struct Reader {
    pub config_maps: Shelf<ConfigMap>,
    pub secrets: Shelf<Secret>,
    pub statements: Shelf<RemoteStatement>,
}

impl Reader {
    pub async fn inputs(
        &mut self,
        cluster: &Cluster,
        statement: &ObjectKey,
        spec: &RemoteStatementSpec,
    ) -> Result<Inputs, Fault> {
        let mut inputs = Inputs::new();
        for source in plan::sources(spec) {
            let input = match &source {
                Source::ConfigMap(at) => {
                    let map = self.config_maps.get(cluster, &statement.sibling(&at.name)).await?;
                    let value = map.and_then(|map| config_map_value(map, &at.key));
                    value.ok_or_else(|| missing("ConfigMap", at)).and_then(Input::from_config_map)
                }
                Source::Secret(at) => {
                    let secret = self.secrets.get(cluster, &statement.sibling(&at.name)).await?;
                    secret_value(secret, at).and_then(|value| Input::from_secret(value, statement))
                }
                Source::Cell(cell) => {
                    let other =
                        self.statements.get(cluster, &statement.sibling(&cell.name)).await?;
                    let waiting = format!("statement {} has not run", cell.name);
                    other
                        .and_then(|other| other.status.as_ref())
                        .ok_or_else(|| Reason::DependencyNotReady.because(waiting))
                        .and_then(|status| Input::from_cell(status, cell))
                }
            };
            inputs.insert(source, input);
        }
        Ok(inputs)
    }
}

pub fn config_map_value<'a>(map: &'a ConfigMap, key: &str) -> Option<&'a [u8]> {
    let text = map.data.as_ref().and_then(|data| data.get(key)).map(String::as_bytes);
    text.or_else(|| Some(&map.binary_data.as_ref()?.get(key)?.0))
}

fn secret_value<'a>(secret: Option<&'a Secret>, at: &KeyRef) -> Result<&'a [u8], State> {
    let secret = secret.ok_or_else(|| missing("Secret", at))?;
    SourceMeta::from(&secret.metadata)
        .require_usage("Secret", &at.name, keys::USE_VALUE)
        .map_err(|lack| Reason::SecretNotAllowed.because(lack.to_string()))?;
    // Only a manifest has `stringData`, and there it wins.
    let text = secret.string_data.as_ref().and_then(|data| data.get(&at.key)).map(String::as_bytes);
    text.or_else(|| Some(&secret.data.as_ref()?.get(&at.key)?.0))
        .ok_or_else(|| missing("Secret", at))
}

fn missing(kind: &str, KeyRef { name, key }: &KeyRef) -> State {
    Reason::InputNotFound.because(format!("there is no {kind} {name} with the key {key}"))
}
