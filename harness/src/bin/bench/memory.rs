//! What large things that the operator has no use for cost it.

use anyhow::{Result, ensure};
use futures::{StreamExt, stream};
use harness::{Fixture, json};

use crate::{report::Report, rig::Rig, statements::create};

const WIDE_ROWS: usize = 4096;

pub async fn small(report: &mut Report, unrelated: usize) -> Result<()> {
    let rig = Rig::new(Fixture::setup()).await?;
    let idle = idle_peak(&rig).await?;
    report.add("Idle: peak MiB", idle);

    // `AllTrue` has every row read, and the whole reply is one partition.
    rig.sandbox.configure(|settings| settings.partition_rows = WIDE_ROWS);
    let sql = format!("SELECT REPEAT('x', 10000) FROM TABLE(GENERATOR(ROWCOUNT => {WIDE_ROWS}))");
    rig.statement("wide", json!({"sql": sql, "expect": "AllTrue"})).await;
    rig.wait_for("wide", "Succeeded").await;
    report.add("A 41 MB reply: MiB more", rig.peak_memory()? - idle);
    rig.delete("wide").await;
    rig.operator.kill();

    let filler = "x".repeat(300_000);
    let store = async |number: usize| {
        let (name, data) = (format!("other-{number}"), [("data", filler.as_str())]);
        if number.is_multiple_of(2) {
            rig.secret(&name, None, &data).await
        } else {
            rig.config_map(&name, &data).await
        };
    };
    stream::iter(0..unrelated).for_each_concurrent(4, store).await;
    let what = format!("{unrelated} unrelated Secrets and ConfigMaps of 300 kB: MiB more");
    report.add(what, idle_peak(&rig).await? - idle);
    Ok(())
}

async fn idle_peak(rig: &Rig) -> Result<f64> {
    let checks = || rig.sandbox.executions("CURRENT_REGION").len();
    let before = checks();
    rig.start().await?;
    harness::eventually("the account's check", async || checks() > before).await;
    rig.wait_for("racct/prod", "Authenticated").await;
    rig.peak_memory()
}

pub async fn rows(report: &mut Report, count: usize) -> Result<()> {
    let rig = Rig::new(Fixture::setup()).await?;
    let sql = "SELECT REPEAT('x', 1000) AS t FROM TABLE(GENERATOR(ROWCOUNT => 16))";
    create(&rig, count, |_| json!({"sql": sql})).await?;
    rig.start().await?.successes(count).await?;
    ensure!(rig.get("s0").await.rows().to_string().len() > 16_000, "status lacks the rows");
    report.add(format!("{count} statements with 16 KiB of rows: peak MiB"), rig.peak_memory()?);
    Ok(())
}
