//! Watches, and the driver that carries out the plan's effects. All cluster I/O is here.

pub mod accounts;
pub mod endpoints;
pub mod events;
pub mod lease;
pub mod metrics;
pub mod preflight;
pub mod sources;
pub mod watch;
