//! A statement's spec and its inputs, checked and compiled into what would be sent.

mod content;
mod input;
pub mod schedule;
pub(super) mod settings;

pub use content::Content;
pub use input::{Input, Inputs, Source, dependencies, sources};
