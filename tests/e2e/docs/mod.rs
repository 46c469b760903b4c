//! The manual is true: its commands run, its manifests are valid and its links lead somewhere.

mod links;
mod manifests;
mod page;
mod reader;
mod status;
mod tutorial;
