//! Decisions. Nothing here reads a clock or does I/O.

pub mod account;
pub mod schedule;

pub use account::AccountView;
