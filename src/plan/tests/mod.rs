//! The planner's rules, as tables.

mod continuing;
mod fixtures;
mod order;
mod reverts;
mod run_states;
mod stored_formats;
mod triggers;
