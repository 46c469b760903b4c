//! What several of the plugin's commands need.

pub mod args;
pub mod cluster;
mod connect;
pub mod disk;
pub mod inputs;
pub mod manifest;
pub mod rows;
pub mod table;
pub mod terminal;
pub mod tree;
pub mod wait;
