//! Runs the operator's binary on a real API server, against the sandbox.
//!
//! It sees the operator as a user does, through manifests, status, logs and metrics, and shares no
//! code with it. Start at [`Fixture`]. Methods panic where they fail, as assertions do.

mod accounts;
pub mod chaos;
mod cluster;
mod commands;
mod examples;
mod fixture;
mod namespace;
mod object;
mod operator;
mod plugin;
mod relay;
mod release;
mod rights;
mod steps;
mod waiting;
mod well_formed;

pub use accounts::Credential;
pub use cluster::{ApiCall, Cluster, HOME};
pub use commands::{binary, finish};
pub use fixture::{Fixture, Setup};
pub use namespace::{Manifest, Namespace, statement};
pub use object::Object;
pub use operator::Operator;
pub use plugin::{Ran, python};
pub use relay::Relay;
pub use release::{Pod, Release, chart};
pub use rights::first_release_rules;
pub use serde_json::{Value, json};
pub use waiting::{eventually, eventually_some};
pub use xtask::root;

/// `Result::unwrap` for the harness itself, which says what it was doing and shows every cause.
trait OrFail<T> {
    fn or_fail(self, doing: impl std::fmt::Display) -> T;
}

impl<T, E: std::fmt::Display> OrFail<T> for Result<T, E> {
    #[track_caller]
    fn or_fail(self, doing: impl std::fmt::Display) -> T {
        match self {
            Ok(value) => value,
            Err(error) => panic!("cannot {doing}: {error:#}"),
        }
    }
}

/// A name that no other test uses.
fn unique(prefix: &str) -> String {
    format!("{prefix}-{:08x}", fastrand::u32(..))
}
