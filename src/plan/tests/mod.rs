//! The planner's rules, as tables.

mod fixtures;
mod reverts;
mod run_states;
mod stored_formats;
mod triggers;
