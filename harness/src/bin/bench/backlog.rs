//! A backlog of quick statements, against what the API server can do at all.

use std::time::Instant;

use anyhow::{Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use harness::{ApiCall, Credential, Fixture, Namespace, Value, json};
use http::{Request, header::CONTENT_TYPE};
use kube::config::{KubeConfigOptions, Kubeconfig};

use crate::{
    report::{Report, float, median},
    rig::{Rig, Running},
    statements::{CONCURRENCY, ReadyTimer, create, quick},
};

/// The limit is measured on at most so many objects, beside the backlog's.
const LIMIT_OBJECTS: usize = 10_000;
const LIMIT_PATH: &str = "/apis/remotesql.dev/v1alpha1/namespaces/limit/remotestatements";
/// How many new statements are timed during a backlog.
const NEWCOMERS: usize = 5;

/// Leaves the rig with its statements settled, and its operator stopped.
pub async fn run(report: &mut Report, count: usize) -> Result<Rig> {
    let rig = Rig::new(Fixture::setup()).await?;
    let other = Namespace::named(&rig.cluster, "other").await;
    other.account_at(&rig.sandbox, "prod", Credential::KeyPair, json!({})).await;
    create(&rig, count, quick).await?;

    let running = rig.start().await?;
    let start = Instant::now();
    let waits = newcomers(&running, &other, count).await?;
    running.successes(count + NEWCOMERS).await?;
    let speed = float(count + NEWCOMERS) / start.elapsed().as_secs_f64();
    let (peak, cpu) = (rig.peak_memory()?, rig.cpu_time()?);
    rig.operator.kill();
    let calls = statement_calls(&rig);
    let writes = calls.iter().filter(|call| call.is_write()).count();

    let settled = rig.get("s0").await;
    let mut add = |what, value| report.add(format!("Backlog of {count}: {what}"), value);
    add("statements a second", speed);
    add("ms of CPU each", cpu / float(count));
    add("writes each", float(writes) / float(count));
    add("reads each", float(calls.len() - writes) / float(count));
    add("peak MiB", peak);
    add("bytes of JSON each", float(settled.0.to_string().len()));
    add("a new statement on another account, at the start, ms", waits[0]);
    add("a new statement on another account, median ms", median(&waits));
    add("a new statement on another account, longest ms", waits.into_iter().fold(0.0, f64::max));
    let limit = limit(&rig, count.min(LIMIT_OBJECTS), settled.status()).await?;
    add("the limit, a second", limit);
    add("% of the limit", 100.0 * speed / limit);
    Ok(rig)
}

/// The milliseconds to Ready of statements that are created at even steps through the backlog. The
/// first comes at its very start, when the operator has yet to look at most of it.
async fn newcomers(running: &Running<'_>, other: &Namespace, count: usize) -> Result<Vec<f64>> {
    let mut waits = Vec::new();
    for number in 0..NEWCOMERS {
        running.successes(count * number / NEWCOMERS).await?;
        waits.push(ReadyTimer::new(other).await?.millis_to_ready(number).await?);
    }
    Ok(waits)
}

/// How many objects a second get two status writes like the operator's, from a client with the
/// same rights that watches nothing and runs no SQL.
async fn limit(rig: &Rig, count: usize, outcome: &Value) -> Result<f64> {
    let mut claim = outcome.clone();
    for (parent, key) in [
        ("", "result"),
        ("", "applied"),
        ("", "lastAppliedDigest"),
        ("/run", "handle"),
        ("/run", "outcome"),
        ("/run", "finishedAt"),
        ("/run", "delivery"),
    ] {
        claim.pointer_mut(parent).and_then(Value::as_object_mut).map(|it| it.remove(key));
    }
    let mut reconciling = claim["conditions"][0].clone();
    reconciling["type"] = json!("Reconciling");
    claim["conditions"] = json!([claim["conditions"][0], reconciling]);

    let namespace = Namespace::named(&rig.cluster, "limit").await;
    let versions = create(&namespace, count, quick).await?;
    let kubeconfig = Kubeconfig::read_from(rig.cluster.operator_kubeconfig())?;
    let mut config =
        kube::Config::from_custom_kubeconfig(kubeconfig, &KubeConfigOptions::default()).await?;
    config.proxy_url = None;
    let client = kube::Client::try_from(config)?;
    let write_twice = async |(number, version): (usize, String)| {
        let mut version = Value::from(version);
        for status in [&claim, outcome] {
            let update = json!({
                "apiVersion": "remotesql.dev/v1alpha1",
                "kind": "RemoteStatement",
                "metadata": {"name": format!("s{number}"), "resourceVersion": version},
                "status": status,
            });
            let request = Request::put(format!("{LIMIT_PATH}/s{number}/status"))
                .header(CONTENT_TYPE, "application/json")
                .body(update.to_string().into_bytes())?;
            version = client.request::<Value>(request).await?["metadata"]["resourceVersion"].take();
        }
        anyhow::Ok(())
    };
    let start = Instant::now();
    let objects = stream::iter(versions).enumerate();
    objects.map(Ok).try_for_each_concurrent(CONCURRENCY, write_twice).await?;
    let took = start.elapsed();
    // One request may run out of time before it has deleted them all.
    while rig.try_kubectl(&["delete", "--raw", LIMIT_PATH]).await.is_err() {
        ensure!(start.elapsed() < took * 10, "the limit's objects cannot be deleted");
    }
    Ok(float(count) / took.as_secs_f64())
}

pub async fn restart(report: &mut Report, rig: &Rig, count: usize) -> Result<()> {
    let writes =
        || rig.api_calls().iter().filter(|it| it.is_write() && it.resource != "events").count();
    let (writes_before, sent_before) = (writes(), rig.sent().len());
    let mut add = |what, value| report.add(format!("Restart over {count}: {what}"), value);
    add("seconds to ready", rig.start().await?.took.as_secs_f64());
    rig.idle().await?;
    add("writes", float(writes() - writes_before));
    add("SQL besides the account check", float(rig.sent().len() - sent_before));
    add("ms of CPU each", rig.cpu_time()? / float(count));
    add("peak MiB", rig.peak_memory()?);
    Ok(())
}

/// The calls that concern one statement, which leaves out watches, Events and the account.
fn statement_calls(rig: &Rig) -> Vec<ApiCall> {
    let mut calls = rig.api_calls();
    calls.retain(|call| call.resource.starts_with("remotestatements") && !call.name.is_empty());
    calls
}
