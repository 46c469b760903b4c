//! The examples at the end of each command's `--help`.

use std::fmt::Write;

use clap::Command;

/// Each starts with its command's name.
const EXAMPLES: &[&str] = &[
    "operator --allow-host acme-prod.snowflakecomputing.com --namespace data",
    "crds | kubectl apply --server-side -f -",
    "schema RemoteStatement > remotestatement.json",
    "query --account prod 'SELECT CURRENT_USER()'",
    "query --account prod --file report.sql --all --output csv > report.csv",
    "results nightly-count --output json",
    "status",
    "status create-orders",
    "run nightly-load --timeout 30m",
    "cancel nightly-load",
    "approve drop-orders --dry-run",
    "approve drop-orders",
    "resolve seed-orders succeeded",
    "adopt create-orders",
    "adopt --all",
    "abandon preview-table",
    "abandon --all",
    "suspend nightly-load",
    "suspend racct/prod",
    "resume nightly-load",
    "validate -f manifests/",
    "validate -f overlays/prod --strict",
    "diff -f manifests/ --exit-code",
    "doctor prod",
    "setup-sql prod --public-key key.pub > setup.sql",
    "import migrations/ --account prod --output migrations.yaml",
    "cross-account --method key-pair --caller analytics --target sales --role READER \
     --warehouse COMPUTE_WH > cross-account.yaml",
    "completion bash > /etc/bash_completion.d/remotesql",
];

pub fn add_to(root: Command, program: &str) -> Command {
    root.mut_subcommands(|command| {
        let mut help = "Examples:".to_owned();
        for example in of(command.get_name()) {
            let _ = write!(help, "\n  {program} {example}");
        }
        if let Some(own) = command.get_after_help() {
            help = format!("{own}\n\n{help}");
        }
        command.after_help(help)
    })
}

fn of(command: &str) -> impl Iterator<Item = &'static str> {
    EXAMPLES.iter().copied().filter(move |example| example.split(' ').next() == Some(command))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    #[test]
    fn every_command_has_an_example() {
        for command in Cli::command().get_subcommands().filter(|it| !it.is_hide_set()) {
            assert!(of(command.get_name()).next().is_some(), "{} has none", command.get_name());
        }
    }

    #[test]
    fn every_example_parses() {
        for example in EXAMPLES {
            let line = format!("remotesql {}", example.split(['|', '>']).next().unwrap());
            let mut parts = line.split('\'');
            let words = parts.next().unwrap().split_whitespace().chain(parts.next());
            Cli::command().try_get_matches_from(words).unwrap_or_else(|it| panic!("{it}"));
        }
    }
}
