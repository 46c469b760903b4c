//! The options of tasks that a program of the harness carries out. xtask reads them first, so
//! that `--help` and mistakes are answered before anything is built.

use clap::Parser;

#[derive(Parser)]
pub struct Demo {
    /// Stay up afterwards, until Ctrl-C
    #[arg(long)]
    pub keep: bool,
}

#[derive(Parser)]
pub struct Chaos {
    /// How many statements to run
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u32).range(1..))]
    pub statements: u32,
    /// How often to kill an operator
    #[arg(long, default_value_t = 30)]
    pub kills: u32,
    /// Switch the query history off, so that runs in doubt must end as Unknown
    #[arg(long)]
    pub no_history: bool,
    /// Run on two API servers that share a ledger, and restore them from backups between the kills
    #[arg(long)]
    pub two_clusters: bool,
    /// Use optimized builds, as a large campaign should
    #[arg(long)]
    pub release: bool,
}
