//! `cargo xtask demo`: examples/quickstart on a real API server, with the sandbox for Snowflake.

use std::{fs, process::ExitCode};

use anyhow::Result;
use clap::Parser;
use harness::{Cluster, Fixture, Object, Value};
use xtask::{options::Demo, tools::KUBECTL};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<ExitCode> {
    let Demo { keep } = Demo::parse();

    step("Starting etcd and kube-apiserver");
    let cluster = Cluster::start();
    step("Starting the operator, and a sandbox that stands in for Snowflake");
    let setup = Fixture::setup().own_cluster().on(cluster).named("default");
    let demo = setup.recovery_delay("30s").start().await;

    step("Applying examples/quickstart, pointed at the sandbox");
    let statements = apply(&demo).await;
    for kind in ["remoteaccounts", "remotestatements"] {
        println!("\n$ kubectl get {kind}\n{}", demo.kubectl(&["get", kind]).await.trim_end());
    }
    for statement in &statements {
        println!("\nstatus.result of {}:\n{}", statement.name(), table(statement));
    }

    if keep {
        stay_up(&demo).await?;
    }
    step("Cleaning up");
    let succeeded = statements.iter().all(|statement| statement.reason() == "Succeeded");
    Ok(if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn step(text: &str) {
    eprintln!("==> {text}");
}

/// Returns the statements as they ended.
async fn apply(demo: &Fixture) -> Vec<Object> {
    let mut statements = Vec::new();
    for object in demo.apply_example("quickstart").await {
        if object["kind"] == "RemoteStatement" {
            statements.push(demo.wait_until(object.name(), "its end", Object::has_ended).await);
        }
    }
    statements
}

fn table(statement: &Object) -> String {
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let cell = |value: &Value| value.as_str().unwrap_or("NULL").to_owned();
    let columns = list(&statement.status()["result"]["columns"]);
    let names: Vec<_> = columns.iter().map(|column| cell(&column["name"])).collect();
    let mut lines = vec![names.clone()];
    for row in list(statement.rows()) {
        lines.push(names.iter().map(|name| cell(&row[name])).collect());
    }

    let width = |column: usize| lines.iter().map(|line| line[column].len()).max().unwrap_or(0);
    let padded = lines.iter().map(|line| {
        let cells = line.iter().enumerate().map(|(i, text)| format!("{text:0$}", width(i)));
        format!("  {}", cells.collect::<Vec<_>>().join("   ").trim_end())
    });
    padded.collect::<Vec<_>>().join("\n")
}

async fn stay_up(demo: &Fixture) -> Result<()> {
    let bin = demo.cluster.dir().join("bin");
    fs::create_dir(&bin)?;
    std::os::unix::fs::symlink(KUBECTL.path()?, bin.join("kubectl"))?;
    for name in ["remotesql", "kubectl-remotesql"] {
        std::os::unix::fs::symlink(harness::binary(), bin.join(name))?;
    }
    println!(
        "
The cluster stays up until Ctrl-C. In another terminal:

  export KUBECONFIG={kubeconfig} PATH={bin}:$PATH
  kubectl describe rsql whoami
  kubectl annotate rsql whoami --overwrite remotesql.dev/run-now=$(date +%s)
  tail -f {log}

Your own statements can use the account `prod`.",
        kubeconfig = demo.cluster.kubeconfig().display(),
        bin = bin.display(),
        log = demo.operator.log_file().display(),
    );
    Ok(tokio::signal::ctrl_c().await?)
}
