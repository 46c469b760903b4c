//! The `remotesql` binary: the operator, and the kubectl plugin.

fn main() -> std::process::ExitCode {
    remotesql::cli::main()
}
