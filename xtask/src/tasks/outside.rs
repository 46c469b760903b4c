//! The end-to-end tests that `cargo xtask test` leaves out, because they involve others' software or account.

use anyhow::Result;
use xtask::{process::run, tools};

use super::cargo;

pub fn interop() -> Result<()> {
    // Installed here, they show their progress; inside a test they would look like a hang.
    tools::API_SERVER.path()?;
    tools::ETCD.path()?;
    tools::npm(tools::NPM_LIBRARIES)?;
    tools::python(tools::PYTHON_LIBRARIES)?;
    ignored_tests("interop::")
}

pub fn live() -> Result<()> {
    ignored_tests("live::")
}

fn ignored_tests(module: &str) -> Result<()> {
    let select =
        ["test", "--workspace", "--locked", "--test", "e2e", "--", "--ignored", "--nocapture"];
    run(cargo::command().args(select).arg(module))
}
