//! A backlog of quick statements, against what the API server can do at all.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::{StreamExt, TryStreamExt, stream};
use harness::{ApiCall, Fixture, Namespace, Value, json};
use kube::{
    api::{DynamicObject, ObjectMeta, PostParams},
    config::{KubeConfigOptions, Kubeconfig},
};

use crate::{
    report::{Report, float},
    rig::{CONCURRENCY, Rig, create, quick, statements},
};

/// Leaves the rig with its statements settled, and its operator stopped.
pub async fn run(report: &mut Report, count: usize) -> Result<Rig> {
    let rig = Rig::new(Fixture::setup()).await?;
    create(&rig, count, quick).await?;
    let took = rig.start().await?.successes(count).await?;
    let (peak, cpu) = (rig.peak_memory()?, rig.cpu_time()?);
    rig.operator.kill();
    let calls = statement_calls(&rig);
    let writes = calls.iter().filter(|call| call.is_write()).count();

    let settled = rig.get("s0").await;
    let speed = float(count) / took.as_secs_f64();
    let limit = limit(&rig, count, settled.status()).await?;
    let mut add =
        |what, target, value| report.add(format!("Backlog of {count}: {what}"), target, value);
    add("statements a second", "", speed);
    add("the limit, a second", "", limit);
    add("% of the limit", "90", 100.0 * speed / limit);
    add("ms of CPU each", "2", cpu / float(count));
    add("writes each", "2", float(writes) / float(count));
    add("reads each", "0", float(calls.len() - writes) / float(count));
    add("peak MiB", if count > 1000 { "45" } else { "25" }, peak);
    add("bytes of JSON each", "", float(settled.0.to_string().len()));
    Ok(rig)
}

/// How many objects a second get two status writes like the operator's, from a client with the
/// same rights that watches nothing and runs no SQL.
async fn limit(rig: &Rig, count: usize, outcome: &Value) -> Result<f64> {
    let mut claim = outcome.clone();
    for (parent, key) in [
        ("", "result"),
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
    let objects = create(&namespace, count, quick).await?;
    let kubeconfig = Kubeconfig::read_from(rig.cluster.operator_kubeconfig())?;
    let mut config =
        kube::Config::from_custom_kubeconfig(kubeconfig, &KubeConfigOptions::default()).await?;
    config.proxy_url = None;
    let api = statements(config.try_into()?, namespace.name());
    let write_twice = async |mut object: DynamicObject| {
        for status in [&claim, outcome] {
            let ObjectMeta { name, resource_version, .. } = object.metadata;
            object.metadata =
                ObjectMeta { name: name.clone(), resource_version, ..ObjectMeta::default() };
            object.data = json!({"status": status});
            object = api
                .replace_status(&name.unwrap_or_default(), &PostParams::default(), &object)
                .await?;
        }
        anyhow::Ok(())
    };
    let start = Instant::now();
    stream::iter(objects).map(Ok).try_for_each_concurrent(CONCURRENCY, write_twice).await?;
    let took = start.elapsed();
    rig.kubectl(&[
        "delete",
        "--raw",
        "/apis/remotesql.dev/v1alpha1/namespaces/limit/remotestatements",
    ])
    .await;
    Ok(float(count) / took.as_secs_f64())
}

pub async fn restart(report: &mut Report, rig: &Rig) -> Result<()> {
    let writes =
        || rig.api_calls().iter().filter(|it| it.is_write() && it.resource != "events").count();
    let (writes_before, sent_before, start) = (writes(), rig.sent().len(), Instant::now());
    rig.start().await?;
    report.add("Restart over them: seconds to ready", "5", start.elapsed().as_secs_f64());
    // Long enough for every statement to be planned, and for any wait to be written down.
    tokio::time::sleep(Duration::from_secs(5)).await;
    report.add("Restart over them: writes", "0", float(writes() - writes_before));
    report.add(
        "Restart over them: SQL besides the account check",
        "0",
        float(rig.sent().len() - sent_before),
    );
    report.add("Restart over them: peak MiB", "45", rig.peak_memory()?);
    Ok(())
}

/// The calls that concern one statement, which leaves out watches, Events and the account.
fn statement_calls(rig: &Rig) -> Vec<ApiCall> {
    let mut calls = rig.api_calls();
    calls.retain(|call| call.resource.starts_with("remotestatements") && !call.name.is_empty());
    calls
}
