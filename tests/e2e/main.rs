//! The operator's binary, on a real API server, against the sandbox. One file a behaviour.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails, in its helpers too")]

mod chaos;
mod crds;
mod leadership;
mod observability;
mod quickstart;
mod start_up;
