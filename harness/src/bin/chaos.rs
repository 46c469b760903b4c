//! `cargo xtask chaos`: the kill campaign, at any size.

use std::{process::ExitCode, time::Instant};

use clap::Parser;
use harness::{Cluster, chaos::Campaign};
use xtask::options::Chaos;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Chaos { statements, kills, no_history, two_clusters, .. } = Chaos::parse();
    let campaign = Campaign {
        statements,
        kills,
        history: !no_history,
        restart_api_server: true,
        second_cluster: two_clusters.then(Cluster::start),
        ..Campaign::default()
    };

    eprintln!("Running {statements} statements under {kills} kills");
    let start = Instant::now();
    let verdict = campaign
        .run(&Cluster::start(), |so_far| {
            let state = if so_far.is_clean(campaign.history) { "clean" } else { "NOT CLEAN" };
            eprintln!("{} statements after {:.0?}: {state}", so_far.statements, start.elapsed());
        })
        .await;

    print!("\n{verdict}");
    for statement in verdict.evidence(campaign.history) {
        println!("{statement:?}");
    }
    if verdict.is_clean(campaign.history) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
