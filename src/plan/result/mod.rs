//! A run's result, read once for everything that wants it: status, `expect` and the output.

mod collect;
pub mod encode;
pub mod nulls;
mod request;

pub use collect::{CollectedResult, ResultCollector, is_true};
pub use request::{Destination, ResultRequest};
