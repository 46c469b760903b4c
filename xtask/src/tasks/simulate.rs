//! `cargo xtask simulate` and `cargo xtask guards`.

use anyhow::Result;
use xtask::process::run;

use super::cargo;

/// From here on, optimising takes less time than it saves.
const WORTH_OPTIMISING: u64 = 50_000;

pub fn seeds(from: u64, count: u64) -> Result<()> {
    run(cargo::command()
        .args(["test", "--workspace", "--locked", "--test", "simulation"])
        .args((count >= WORTH_OPTIMISING).then_some("--profile=optimized"))
        .args(["--", "--nocapture", "no_seed"])
        .env("SEEDS", format!("{from}..{}", from.saturating_add(count))))
}

pub fn guards() -> Result<()> {
    run(cargo::command()
        .args(["test", "--workspace", "--locked", "--test", "simulation", "--profile=optimized"])
        .args(["--features", "remotesql/take-out-guards"])
        .args(["--", "--nocapture", "guards::"]))
}
