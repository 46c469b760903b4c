//! How soon things happen: one statement, a hand-over, and many slow ones.

use std::time::Instant;

use anyhow::Result;
use harness::{Credential, Fixture, json};
use sandbox::{Call, Effect, Fault, Sandbox};

use crate::{
    report::{Report, float, median, millis},
    rig::Rig,
    statements::{ReadyTimer, create},
};

const ACCOUNTS: usize = 50;
const SLOW_SECONDS: usize = 5;

pub async fn latency(report: &mut Report, count: usize) -> Result<()> {
    let rig = Rig::new(Fixture::setup()).await?;
    rig.start().await?;
    rig.wait_for("racct/prod", "Authenticated").await;
    let mut samples = Vec::new();
    let mut timer = ReadyTimer::new(&rig).await?;
    for number in 0..count {
        samples.push(timer.millis_to_ready(number).await?);
    }
    report.add("From apply to Ready: median ms", median(&samples));
    Ok(())
}

pub async fn reactions(report: &mut Report) -> Result<()> {
    let rig = Rig::new(Fixture::setup().flag("--leader-elect")).await?;
    rig.start().await?;
    rig.wait_for("racct/prod", "Authenticated").await;
    rig.secret("prod", Some("credential"), &[("key", "no key")]).await;
    rig.wait_for("racct/prod", "InvalidCredential").await;
    let start = Instant::now();
    rig.secret("prod", Some("credential"), &[("key", &rig.sandbox.credentials().private_key)])
        .await;
    rig.wait_for("racct/prod", "Authenticated").await;
    report.add("From a corrected Secret to a Ready account: ms", millis(start.elapsed()));

    let standby = rig.operator.twin();
    standby.start().await;
    standby.wait_for_log("standing by").await;
    let start = Instant::now();
    rig.operator.signal("TERM");
    standby.wait_for_log("the operator is at work").await;
    report.add("From SIGTERM to a standby at work: ms", millis(start.elapsed()));
    Ok(())
}

pub async fn slow(report: &mut Report, each: usize) -> Result<()> {
    let (mut polls, healthy) = (0, (ACCOUNTS - 1) * each);
    for (hangs, name) in [(false, "none hangs"), (true, "one hangs")] {
        let odd = Sandbox::start().await?;
        if hangs {
            odd.inject(Fault::new(Call::Submit, Effect::Hang).containing("WAIT"));
        }
        let rig = Rig::new(Fixture::setup().allow(&odd)).await?;
        for number in 0..ACCOUNTS {
            let sandbox = if number == 0 { &odd } else { &rig.sandbox };
            rig.account_at(sandbox, &format!("a{number}"), Credential::KeyPair, json!({})).await;
        }
        // The odd account's statements outlast the measurement either way, so successes are the others'.
        let spec = |number: usize| {
            let seconds = if number.is_multiple_of(ACCOUNTS) { 3600 } else { SLOW_SECONDS };
            json!({"accountRef": {"name": format!("a{}", number % ACCOUNTS)}, "sql": format!("SELECT SYSTEM$WAIT({seconds})")})
        };
        create(&rig, ACCOUNTS * each, spec).await?;
        let took = rig.start().await?.successes(healthy).await?;

        report.add(
            format!("{} slow statements, {name}: seconds for 49 accounts", ACCOUNTS * each),
            took.as_secs_f64(),
        );
        polls = rig.sandbox.requests().iter().filter(|request| request.call == Call::Poll).count();
    }
    report.add("Polls for a 5-second statement", float(polls) / float(healthy));
    Ok(())
}
