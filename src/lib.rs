//! A Kubernetes operator that runs SQL on Snowflake, and never twice by accident.
//!
//! [`api`] holds the two resources, for programs that create or read them. The other modules
//! are public only so that the binary and the tests can reach them, and may change in any release.

pub mod api;
#[doc(hidden)]
pub mod auth;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod controller;
#[doc(hidden)]
pub mod plan;
#[doc(hidden)]
pub mod snowflake;
#[doc(hidden)]
pub mod sql;
