//! The commands, one module each.

mod abandon;
mod access;
mod adopt;
mod approve;
mod cancel;
mod completion;
mod crds;
mod cross_account;
mod diff;
mod doctor;
mod documents;
mod examples;
mod import;
mod operator;
mod plugin;
mod query;
mod reference;
mod resolve;
mod results;
mod run;
mod schema;
mod setup_sql;
mod shared;
mod status;
mod suspend;
mod validate;

use std::{env, path::PathBuf, process::ExitCode};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::shared::{cluster::Flags, terminal};

/// Under this name kubectl finds the binary as its plugin.
const PLUGIN: &str = "kubectl-remotesql";

#[derive(Parser)]
#[command(version, about, long_about = None)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Run the operator, on the cluster that kubectl would use
    Operator(operator::Args),
    /// Print the custom resource definitions as YAML
    Crds,
    /// Print the JSON schema of a kind, for editors and kubeconform
    Schema(schema::Args),
    /// Print every field, annotation and reason as Markdown
    #[command(hide = true)]
    Reference,
    #[command(flatten)]
    Plugin(Box<plugin::Command>),
    /// Print a shell's completion script
    Completion(completion::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    // This fails only where a provider is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    block_on(dispatch()).unwrap_or_else(|error| {
        if is_closed_pipe(&error) {
            return ExitCode::SUCCESS;
        }
        terminal::note(&format!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

async fn dispatch() -> anyhow::Result<ExitCode> {
    let path = PathBuf::from(env::args_os().next().unwrap_or_default());
    let program = path.file_name().unwrap_or_default().to_string_lossy();
    let done = |()| ExitCode::SUCCESS;
    if program == completion::COMPLETER {
        let words: Vec<_> = env::args_os().skip(1).map(|word| word.display().to_string()).collect();
        return completion::answer(Cli::command(), &words).await.map(done);
    }
    let usage = if program == PLUGIN { "kubectl remotesql" } else { "remotesql" };
    let cli = examples::add_to(Cli::command().bin_name(usage), usage);
    let Cli { command, flags } = Cli::from_arg_matches(&cli.get_matches())?;
    match command {
        Command::Operator(args) => Ok(Box::pin(operator::run(args, &flags)).await),
        Command::Crds => crds::print().map(done),
        Command::Schema(args) => schema::print(&args).map(done),
        Command::Reference => Ok(reference::print().map(done)?),
        Command::Plugin(command) => Box::pin(command.run(&flags)).await,
        Command::Completion(args) => completion::script(&args, Cli::command(), &program).map(done),
    }
}

/// One thread is enough for work that mostly waits, and each further one costs memory.
fn block_on(work: impl Future<Output = anyhow::Result<ExitCode>>) -> anyhow::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work);
    // A name look-up that hangs on its blocking thread must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

/// As in `remotesql crds | head`, which is no failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|io| io.kind() == std::io::ErrorKind::BrokenPipe)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_arguments_clash() {
        Cli::command().debug_assert();
    }
}
