//! The two resources: their types, schema and validation rules.
//!
//! Doc comments on fields are what `kubectl explain` and the field reference show.

#![warn(missing_docs)]

mod account;
mod applied;
mod auth;
mod condition;
mod duration;
pub mod keys;
mod ledger;
mod reference;
mod run;
mod schema;
mod statement;
mod status;
mod value;

pub use account::*;
pub use applied::*;
pub use auth::*;
pub use condition::*;
pub use duration::*;
pub use ledger::*;
pub use reference::*;
pub use run::*;
pub use schema::crds;
pub use statement::*;
pub use status::*;
pub use value::*;

/// The most SQL that one request carries, in bytes. Snowflake cannot recognise a longer one again.
pub const MAX_SQL_BYTES: usize = 1_000_000;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Differs from every generation, so that kstatus does not take a new object for a finished one.
const fn unobserved() -> i64 {
    -1
}
