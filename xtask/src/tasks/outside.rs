//! The end-to-end tests that `cargo xtask test` leaves out, because they involve others' software or account.

use std::process::Command;

use anyhow::Result;
use xtask::{process::run, tools};

use super::cargo;

pub fn interop() -> Result<()> {
    // Installed here, they show their progress; inside a test they would look like a hang.
    tools::API_SERVER.path()?;
    tools::ETCD.path()?;
    tools::npm(tools::NPM_LIBRARIES)?;
    tools::python(tools::PYTHON_LIBRARIES)?;
    tools::python(tools::MIGRATION_TOOLS)?;
    tools::maven(tools::FLYWAY)?;
    run(&mut ignored_tests("interop::"))
}

pub fn live() -> Result<()> {
    run(&mut ignored_tests("live::"))
}

pub fn ignored_tests(module: &str) -> Command {
    let select =
        ["test", "--workspace", "--locked", "--test", "e2e", "--", "--ignored", "--nocapture"];
    let mut cargo = cargo::command();
    cargo.args(select).arg(module);
    cargo
}
