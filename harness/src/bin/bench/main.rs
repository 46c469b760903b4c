//! `cargo xtask bench`: the operator's speed and memory on a real API server.

mod backlog;
mod chain;
mod chart;
mod import;
mod ledger;
mod memory;
mod pace;
mod report;
mod rig;
mod statements;

use clap::{Parser, ValueEnum};
use ledger::Shape;
use report::Report;

#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Args {
    /// What to measure [default: everything but `huge`]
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
    /// The same with 100,000
    Huge,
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
    /// The ledger's queries
    Ledger,
    /// The rows that a read of the ledger returns, as its table grows
    OldRows,
    /// Slow statements on 50 accounts, one of which hangs
    Slow,
    /// `import` of 5,000 and of 20,000 templates
    Import,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let Args { scenarios, runs, shrink } = Args::parse();
    let chosen = Scenario::value_variants()
        .iter()
        .filter(|it| scenarios.contains(it) || scenarios.is_empty() && **it != Scenario::Huge);
    let (report, size) = (&mut Report::default(), |full: usize| (full / shrink).max(1));
    for scenario in chosen {
        for _ in 0..runs {
            match scenario {
                Scenario::Backlog => drop(backlog::run(report, size(1000)).await?),
                Scenario::Large | Scenario::Huge => {
                    let count = size(if *scenario == Scenario::Huge { 100_000 } else { 10_000 });
                    let rig = backlog::run(report, count).await?;
                    backlog::restart(report, &rig, count).await?;
                }
                Scenario::Memory => memory::small(report, size(1000)).await?,
                Scenario::Rows => memory::rows(report, size(10_000)).await?,
                Scenario::Latency => pace::latency(report, size(200)).await?,
                Scenario::Reactions => pace::reactions(report).await?,
                Scenario::Chain => {
                    chain::run(report, size(100)).await?;
                    chain::run(report, size(1000)).await?;
                }
                Scenario::Ledger => {
                    ledger::queries(report, Shape::Alone, 1).await?;
                    ledger::queries(report, Shape::Chain, size(100)).await?;
                    ledger::queries(report, Shape::Backlog, size(1000)).await?;
                }
                Scenario::OldRows => {
                    ledger::rows(report, 10).await?;
                    ledger::rows(report, size(100_000)).await?;
                }
                Scenario::Slow => pace::slow(report, size(40)).await?,
                Scenario::Import => {
                    import::run(report, size(5000))?;
                    import::run(report, size(20_000))?;
                }
            }
        }
    }
    println!("{report}");
    if shrink == 1
        && let Some(svg) = chart::draw(report)
    {
        std::fs::write(harness::root().join("docs/performance.svg"), svg)?;
    }
    Ok(())
}
