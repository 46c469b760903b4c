//! The statements that the scenarios create, named `s0`, `s1` and so on.

use std::time::Instant;

use anyhow::{Context, Result};
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use harness::{Namespace, Value, json};
use kube::{
    Api,
    api::{
        ApiResource, DynamicObject, GroupVersionKind, ListParams, Patch, PatchParams, PostParams,
        WatchEvent, WatchParams,
    },
};

use crate::report::millis;

/// Requests at once: enough to keep the API server busy, and as many as the operator may make.
pub const CONCURRENCY: usize = 16;

fn api(namespace: &Namespace) -> Api<DynamicObject> {
    let kind = GroupVersionKind::gvk("remotesql.dev", "v1alpha1", "RemoteStatement");
    Api::namespaced_with(namespace.client(), namespace.name(), &ApiResource::from_gvk(&kind))
}

/// A statement on `prod`, unless its spec names another account.
fn statement(number: usize, spec: Value) -> Result<DynamicObject> {
    Ok(serde_json::from_value(harness::statement(&format!("s{number}"), spec))?)
}

pub fn quick(number: usize) -> Value {
    json!({"sql": format!("SELECT {number} AS n")})
}

/// A quick statement that depends on the one before it.
pub fn link(number: usize) -> Value {
    let mut spec = quick(number);
    if number > 0 {
        spec["dependsOn"] = json!([{"name": format!("s{}", number - 1)}]);
    }
    spec
}

/// Returns each one's `resourceVersion`, in order.
pub async fn create(
    namespace: &Namespace,
    count: usize,
    spec: impl Fn(usize) -> Value,
) -> Result<Vec<String>> {
    let api = api(namespace);
    let create = async |number| {
        let created = api.create(&PostParams::default(), &statement(number, spec(number))?).await?;
        created.metadata.resource_version.context("no resourceVersion")
    };
    stream::iter(0..count).map(create).buffered(CONCURRENCY).try_collect().await
}

/// Gives each statement other SQL, as one commit would.
pub async fn edit(namespace: &Namespace, count: usize) -> Result<()> {
    let api = api(namespace);
    let edit = async |number| {
        let patch = Patch::Merge(json!({"spec": {"sql": format!("SELECT {number} AS edited")}}));
        api.patch(&format!("s{number}"), &PatchParams::default(), &patch).await?;
        Ok(())
    };
    stream::iter(0..count).map(Ok).try_for_each_concurrent(CONCURRENCY, edit).await
}

/// Times new statements from their creation to Ready, one at a time.
pub struct ReadyTimer {
    api: Api<DynamicObject>,
    events: BoxStream<'static, kube::Result<WatchEvent<DynamicObject>>>,
}

impl ReadyTimer {
    pub async fn new(namespace: &Namespace) -> Result<Self> {
        let api = api(namespace);
        // Kubernetes 1.34 takes a watch from version 0 for a streaming list, which an old etcd refuses.
        let list = api.list_metadata(&ListParams::default().limit(1)).await?;
        let version = list.metadata.resource_version.context("no resourceVersion")?;
        let events = api.watch(&WatchParams::default(), &version).await?.boxed();
        Ok(Self { api, events })
    }

    pub async fn millis_to_ready(&mut self, number: usize) -> Result<f64> {
        let (statement, start) = (statement(number, quick(number))?, Instant::now());
        self.api.create(&PostParams::default(), &statement).await?;
        loop {
            if let WatchEvent::Modified(it) =
                self.events.try_next().await?.context("the watch ended")?
                && it.metadata.name == statement.metadata.name
                && it.data["status"]["phase"] == "Succeeded"
            {
                return Ok(millis(start.elapsed()));
            }
        }
    }
}
