//! A Kubernetes operator that runs SQL on Snowflake, and never twice by accident.

#[doc(hidden)]
pub mod controller;
