//! One file a task.

pub mod cargo;
pub mod crds;
pub mod demo;
pub mod dependencies;
pub mod dist;
pub mod lint;
pub mod manifests;
pub mod outside;
pub mod package;
pub mod record;
pub mod simulate;
