//! Decisions. Nothing here reads a clock or does I/O.

pub mod account;

pub use account::AccountView;
