//! `cargo xtask`: the project's tasks.

mod tasks;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use tasks::{cargo, crds, dist, lint, manifests, package};
use xtask::{options, process::run, tools};

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "The project's tasks")]
enum Task {
    /// Run examples/quickstart on a local control plane and the sandbox
    Demo(options::Demo),
    /// Kill operators at random while they work, and check that nothing ran twice
    Chaos(options::Chaos),
    /// Run every test
    ///
    /// `REMOTESQL_KUBERNETES` picks the version of Kubernetes, for this task and the others: 1.30 to
    /// 1.34 from conda-forge, or 1.37 built from source.
    Test {
        /// Passed on to `cargo test`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<String>,
    },
    /// Run the real plan under simulated faults, one scenario a seed
    Simulate {
        /// How many seeds
        #[arg(long, default_value_t = 10_000)]
        seeds: u64,
        /// The first seed
        #[arg(long, default_value_t = 0)]
        from: u64,
    },
    /// Take out each guard in turn, and show that the simulation then fails
    Guards,
    /// Measure the release binary's speed and memory on a real API server
    #[command(disable_help_flag = true)]
    Bench {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<String>,
    },
    /// Check the operator and the sandbox against an OAuth server and a client that others wrote
    Interop,
    /// Ask the account in `REMOTESQL_LIVE_*`, or else the sandbox, what the operator assumes
    Live,
    /// Write the fixtures of tests/e2e/upgrade anew, by running release 0.1.0
    RecordRelease {
        /// That release's binary [default: built from its commit]
        #[arg(long)]
        binary: Option<PathBuf>,
    },
    /// Check formatting, lints and types in every language, the workflows, and the crates' licences
    Lint,
    /// Write crds/, schemas/ and docs/reference.md anew from the types, and then the manifests
    Crds,
    /// Write the chart's CRDs, deploy/operator.yaml and Argo CD's settings anew
    Manifests,
    /// Build the files of a release, into target/dist
    Dist(dist::Options),
    /// Install the binary from the packaged crate and from the last commit, and try each
    Package {
        /// Build as `cargo install` does by default, which takes minutes
        #[arg(long)]
        release: bool,
    },
}

fn main() -> Result<()> {
    let own_args = std::env::args_os().skip(2);
    match Task::parse() {
        Task::Demo(_) => tasks::demo::run(own_args),
        Task::Chaos(chaos) => cargo::drive("chaos", chaos.release, own_args),
        Task::Test { args } => test(&args),
        Task::Simulate { seeds, from } => tasks::simulate::seeds(from, seeds),
        Task::Guards => tasks::simulate::guards(),
        Task::Bench { args } => cargo::drive("bench", true, args),
        Task::Interop => tasks::outside::interop(),
        Task::Live => tasks::outside::live(),
        Task::RecordRelease { binary } => tasks::record::release(binary),
        Task::Lint => lint::all(),
        Task::Crds => crds::write().and_then(|()| manifests::write()),
        Task::Dist(options) => dist::build(&options),
        Task::Package { release } => package::check(release),
        Task::Manifests => manifests::write(),
    }
}

fn test(args: &[String]) -> Result<()> {
    // Built here, they show their progress; inside a test they would look like a hang.
    for tool in
        [tools::API_SERVER, tools::ETCD, tools::KUBECTL, tools::CONTROLLER_MANAGER, tools::HELM]
    {
        tool.path()?;
    }
    tools::gitops_judge()?;
    tools::promtool()?;
    run(cargo::command().args(["test", "--workspace", "--locked", "--no-fail-fast"]).args(args))
}
