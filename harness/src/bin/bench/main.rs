//! `cargo xtask bench`: the operator's speed and memory on a real API server, beside the targets.

mod backlog;
mod chart;
mod memory;
mod pace;
mod report;
mod rig;

use clap::{Parser, ValueEnum};
use report::Report;

#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Args {
    /// What to measure [default: everything]
    scenarios: Vec<Scenario>,
    /// How often, for the spread
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// Divides every size by this, for a quick look. The chart is then left alone
    #[arg(long, default_value_t = 1)]
    shrink: usize,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Scenario {
    /// 1,000 quick statements, and the API server's limit
    Backlog,
    /// The same with 10,000, and a restart over them
    Large,
    /// Memory when idle, beside unrelated objects, and for a 41 MB reply
    Memory,
    /// Memory for 10,000 statements with 16 KiB of rows each
    Rows,
    /// From apply to Ready
    Latency,
    /// How soon a standby takes over, and a changed Secret counts
    Reactions,
    /// Chains of dependencies
    Chain,
    /// Slow statements on 50 accounts, one of which hangs
    Slow,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let Args { scenarios, runs, shrink } = Args::parse();
    let chosen = Scenario::value_variants()
        .iter()
        .filter(|it| scenarios.is_empty() || scenarios.contains(it));
    let (report, size) = (&mut Report::default(), |full: usize| (full / shrink).max(1));
    for scenario in chosen {
        for _ in 0..runs {
            match scenario {
                Scenario::Backlog => drop(backlog::run(report, size(1000)).await?),
                Scenario::Large => {
                    let rig = backlog::run(report, size(10_000)).await?;
                    backlog::restart(report, &rig).await?;
                }
                Scenario::Memory => memory::small(report, size(1000)).await?,
                Scenario::Rows => memory::rows(report, size(10_000)).await?,
                Scenario::Latency => pace::latency(report, size(200)).await?,
                Scenario::Reactions => pace::reactions(report).await?,
                Scenario::Chain => {
                    pace::chain(report, size(100)).await?;
                    pace::chain(report, size(1000)).await?;
                }
                Scenario::Slow => pace::slow(report, size(40)).await?,
            }
        }
    }
    println!("{report}");
    if let Some(svg) = chart::draw(report).filter(|_| shrink == 1) {
        std::fs::write(harness::root().join("docs/performance.svg"), svg)?;
    }
    Ok(())
}
