//! Decisions. Nothing here reads a clock or does I/O.

pub mod account;
pub mod account_spec;
pub mod schedule;

pub use account::AccountView;
