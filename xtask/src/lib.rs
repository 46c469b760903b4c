//! What the project's tasks and tests share: a real Kubernetes control plane, the tools that it and
//! the linters are made of, and child processes that never outlive their parent.

pub mod control_plane;
pub mod options;
pub mod process;
pub mod tools;

use std::path::Path;

/// The root of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the checkout")
}
