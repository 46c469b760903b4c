//! Every decision, as a pure function: no clock, no I/O, no randomness.
//!
//! [`plan`] looks at a statement, at the [`World`] around it and at this process's [`Memory`] of
//! it, and returns at most one [`Action`]. The driver carries that out and asks again.
//!
//! A statement passes these stages in order, and the first that has to wait or act says why:
//!
//! | Stage | Files |
//! |---|---|
//! | See the run under way to its end | `follow`, `send`, `recover`, `reach`, `outcome` |
//! | Bring the ledger and status into step | `ledger` |
//! | Find what asks for a run | `trigger`, `token`, `timetable`, `unless` |
//! | Check that it may start, and claim it | `access`, `approval`, `order`, `claim` |
//! | Otherwise, report how things stand | `deliver`, `verdict` |
//! | On deletion, in place of the last three | `delete` |

mod access;
pub mod account;
pub mod account_spec;
mod action;
mod approval;
mod claim;
mod content;
mod delete;
mod deliver;
#[cfg(test)]
mod fixtures;
mod follow;
mod harvest;
mod input;
mod ledger;
mod memory;
mod order;
mod outcome;
mod planner;
mod preview;
mod reach;
mod recover;
pub mod schedule;
mod send;
mod settings;
#[cfg(test)]
mod stored_formats;
pub mod table;
mod timetable;
mod token;
mod trigger;
mod unless;
mod verdict;
mod world;

pub use account::AccountView;
pub use action::{Action, Call, Release, Reply, Seen, Skipped, Step};
pub use content::Content;
pub use delete::plan_unreadable;
pub use harvest::{Destination, Harvest, Harvester, Reading, is_true};
pub use input::{Input, Inputs, Source, dependencies, sources};
pub use memory::Memory;
pub use preview::{Preview, preview};
pub use verdict::is_met;
pub use world::{Dependencies, Namespace, Now, OutputState, World, accounts};

use crate::api::RemoteStatement;

/// Decides the next step for one statement.
///
/// A returned [`Action::Call`] is noted in `memory` as under way, so it must be carried out, and
/// its reply passed to [`Memory::record`]. The reply to any earlier call must be dropped.
pub fn plan(statement: &RemoteStatement, world: &World, memory: &mut Memory) -> Step {
    planner::Planner::new(statement, world, memory).plan()
}
