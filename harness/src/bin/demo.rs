//! `cargo xtask demo`: examples/quickstart on a real API server, with the sandbox for Snowflake.

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use harness::{Cluster, Fixture, Object, Ran};
use xtask::options::Demo;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<ExitCode> {
    let Demo { keep } = Demo::parse();

    step("Starting etcd and kube-apiserver");
    let cluster = Cluster::start_without_helm();
    step("Starting the operator, and a sandbox that stands in for Snowflake");
    let setup = Fixture::setup().own_cluster().on(cluster).named("default");
    let demo = setup.start().await;

    step("Applying examples/quickstart, pointed at the sandbox");
    let statements = apply(&demo).await;
    show(&demo, "kubectl get remoteaccounts").await;
    show(&demo, "kubectl get remotestatements").await;

    step("Using the kubectl plugin");
    show(&demo, "kubectl remotesql status").await;
    for statement in &statements {
        show(&demo, &format!("kubectl remotesql results {}", statement.name())).await;
    }
    show(
        &demo,
        r#"kubectl remotesql query --account prod "SELECT SUM(moons) AS moons FROM planets""#,
    )
    .await;
    show(&demo, "kubectl remotesql run whoami").await;
    show(&demo, "kubectl remotesql doctor prod").await;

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

/// Runs a command line in front of the viewer.
async fn show(demo: &Fixture, line: &str) {
    let output = Ran::of(demo.with_plugin("sh").args(["-c", line])).await.success();
    println!("\n$ {line}\n{}", output.trim_end());
}

async fn stay_up(demo: &Fixture) -> Result<()> {
    println!(
        "
The cluster stays up until Ctrl-C. In another terminal:

  export KUBECONFIG={kubeconfig} PATH={bin}:$PATH
  kubectl describe rsql whoami
  kubectl remotesql query --account prod 'SELECT * FROM planets'
  tail -f {log}

Your own statements can use the account `prod`.",
        kubeconfig = demo.cluster.kubeconfig().display(),
        bin = demo.cluster.bin().display(),
        log = demo.operator.log_file().display(),
    );
    Ok(tokio::signal::ctrl_c().await?)
}
