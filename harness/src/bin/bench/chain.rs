//! A chain of `dependsOn`: its first deployment, and a commit that edits every link.

use anyhow::{Context, Result};
use harness::{Fixture, Object};
use jiff::Timestamp;

use crate::{
    report::{Report, float, millis},
    rig::Rig,
    statements::{create, edit, link},
};

pub async fn run(report: &mut Report, links: usize) -> Result<()> {
    let rig = Rig::new(Fixture::setup()).await?;
    create(&rig, links + 1, link).await?;
    let running = rig.start().await?;
    running.successes(links + 1).await?;
    let each = millis_a_link(&rig, links).await?;
    report.add(format!("A chain of {links}, first deployment: ms a link"), each);

    edit(&rig, links + 1).await?;
    running.successes(2 * (links + 1)).await?;
    let each = millis_a_link(&rig, links).await?;
    report.add(format!("A chain of {links}, every link edited: ms a link"), each);
    Ok(())
}

/// From the first link's start to the last link's end. `s0` is no link: it depends on nothing, and so
/// does not wait for the commit's other edits.
async fn millis_a_link(rig: &Rig, links: usize) -> Result<f64> {
    let time = |link: Object, field: &str| -> Result<Timestamp> {
        Ok(link.run()[field].as_str().with_context(|| format!("no {field}"))?.parse()?)
    };
    let start = time(rig.get("s1").await, "startedAt")?;
    let end = time(rig.get(&format!("s{links}")).await, "finishedAt")?;
    Ok(millis(end.duration_since(start).try_into()?) / float(links))
}
