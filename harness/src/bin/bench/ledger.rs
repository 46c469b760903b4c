//! What the ledger costs in Snowflake: how many queries, and how many rows they return.

use anyhow::{Context, Result};
use harness::{Credential, Fixture, json};
use sandbox::Execution;

use crate::{
    report::{Report, float},
    rig::Rig,
    statements::{create, edit, link, quick},
};

const TABLE: &str = "OPS.PUBLIC.REMOTESQL_LEDGER";

/// With the ledger on, its table made, and the operator stopped.
async fn rig() -> Result<Rig> {
    let rig = Rig::new(Fixture::setup()).await?;
    rig.account("prod", Credential::KeyPair, json!({"ledger": {"table": TABLE}})).await;
    rig.start().await?;
    rig.run("first", "SELECT 1").await;
    rig.idle().await?;
    rig.operator.kill();
    Ok(rig)
}

/// The ledger queries that `action` causes, until the operator is idle.
async fn queries_of(rig: &Rig, action: impl AsyncFnOnce() -> Result<()>) -> Result<Vec<Execution>> {
    let before = rig.sandbox.executions(TABLE).len();
    action().await?;
    rig.idle().await?;
    Ok(rig.sandbox.executions(TABLE).split_off(before))
}

/// Counts the queries for `count` statements: when they are new, edited, and settled.
pub async fn queries(report: &mut Report, shape: Shape, count: usize) -> Result<()> {
    let (what, spec): (_, fn(usize) -> _) = match shape {
        Shape::Alone => ("a run by itself".to_owned(), quick),
        Shape::Chain => (format!("a chain of {count}"), link),
        Shape::Backlog => (format!("a backlog of {count}"), quick),
    };
    let rig = rig().await?;
    create(&rig, count, spec).await?;
    let mut running = None;
    let new = queries_of(&rig, async || {
        running.insert(rig.start().await?).successes(count).await.map(drop)
    });
    report.add(format!("Ledger queries for {what}: new"), float(new.await?.len()));

    let running = running.context("the operator did not start")?;
    let edited = queries_of(&rig, async || {
        edit(&rig, count).await?;
        running.successes(2 * count).await.map(drop)
    });
    report.add(format!("Ledger queries for {what}: edited"), float(edited.await?.len()));

    rig.operator.kill();
    let settled = queries_of(&rig, async || rig.start().await.map(drop)).await?;
    report.add(format!("Ledger queries for {what}: settled, over a restart"), float(settled.len()));
    Ok(())
}

#[derive(Clone, Copy)]
pub enum Shape {
    Alone,
    Chain,
    Backlog,
}

/// The most rows that a read returns for a statement with a long past, in a table with others'.
pub async fn rows(report: &mut Report, old_rows: usize) -> Result<()> {
    let rig = rig().await?;
    add_old_rows(&rig, "'first'", old_rows.div_ceil(2)).await?;
    add_old_rows(&rig, "'other-' || n", old_rows / 2).await?;
    let queries = queries_of(&rig, async || {
        let running = rig.start().await?;
        rig.patch("first", json!({"spec": {"sql": "SELECT 2"}})).await;
        running.successes(1).await?;
        // As after a rebuild of the cluster.
        rig.idle().await?;
        rig.remove("first").await;
        rig.settle("first", json!({"sql": "SELECT 2"}), "Adopted").await;
        Ok(())
    });
    let reads = queries.await?.into_iter().filter(|it| !it.sql.starts_with("INSERT"));
    let most = float(reads.map(|read| read.rows).max().context("the ledger was not read")?);
    report.add(format!("With {old_rows} old rows in the ledger: most rows from a read"), most);
    Ok(())
}

/// Adds outcomes as version 0.1.0 wrote them, each of other content. `name` is SQL over a number `n`.
async fn add_old_rows(rig: &Rig, name: &str, count: usize) -> Result<()> {
    let sql = format!(
        "INSERT INTO {TABLE} (scope, namespace, name, run_id, event, sort_key, digest, outcome, state) \
         SELECT scope, namespace, {name}, 'old-' || n, 'outcome', \
           (1000000 + n) || '/3-outcome', 'v1:' || n, 'Succeeded', '{{}}' \
         FROM (SELECT DISTINCT scope, namespace FROM {TABLE}) t, \
           (SELECT SEQ4() AS n FROM TABLE(GENERATOR(ROWCOUNT => {count}))) g"
    );
    rig.sandbox.sql(&sql).await?;
    Ok(())
}
