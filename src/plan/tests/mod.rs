//! The planner's rules, as tables.

mod fixtures;
mod run_states;
mod stored_formats;
mod triggers;
