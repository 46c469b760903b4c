//! Gets what the demo needs, and no more, and then becomes it.

use std::{ffi::OsString, thread, time::Instant};

use anyhow::Result;
use xtask::{process, tools};

use super::cargo;

pub fn run(args: impl IntoIterator<Item = OsString>) -> Result<()> {
    let start = Instant::now();
    eprintln!("==> Building the operator and the sandbox, and getting Kubernetes meanwhile");
    let tools = thread::spawn(|| {
        let needed = [tools::API_SERVER, tools::ETCD, tools::KUBECTL];
        needed.into_iter().try_for_each(|tool| tool.path().map(drop))
    });
    // In one build, the two share the cores to the end.
    let built = process::run(cargo::command().args([
        "build",
        "--workspace",
        "--bin=remotesql",
        "--bin=demo",
    ]));
    tools.join().expect("installing a tool does not panic").and(built)?;
    eprintln!("==> That took {} seconds", start.elapsed().as_secs());
    cargo::drive("demo", false, args)
}
