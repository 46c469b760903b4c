//! Every decision, as a pure function: no clock, no I/O, no randomness.
//!
//! [`plan`] looks at a statement, at the [`World`] around it and at this process's [`Memory`] of
//! it, and returns at most one [`Action`]. The driver carries that out and asks again.
//!
//! | Question | Answered in |
//! |---|---|
//! | In which order are things decided? | `statement/mod.rs` |
//! | When does a statement run? | `statement/trigger/mod.rs` |
//! | What happens after a lost reply? | `statement/run/mod.rs` |
//! | Who waits for whom? | `order/mod.rs` |
//! | What makes a dependency met? | `order/met.rs` |
//! | When is `onDelete` skipped? | `statement/delete.rs` |
//! | What counts as applied? | `statement/record.rs` |
//! | What counts as a change? | `spec/content.rs` |
//! | What becomes of a result? | `result/` |
//! | When is an account Ready? | `account/mod.rs` |

pub mod account;
mod action;
mod applied;
mod guard;
mod object;
mod order;
pub mod result;
pub mod spec;
mod statement;
mod stored_text;
#[cfg(test)]
mod tests;
mod time;
mod world;

pub use account::AccountView;
pub use action::{Action, Call, LeftUndone, PollResult, Reply, Skipped, Step};
pub use guard::Guard;
pub use object::has_finalizer;
pub use order::{Order, Outlook, Place, Revision, lacks_output, result_stamp};
pub use result::{CollectedResult, Destination, ResultCollector, ResultRequest, is_true};
pub use spec::{Content, Input, Inputs, Source, dependencies, sources};
pub use statement::{Memory, Preview, plan, plan_unreadable, preview};
pub use time::{Now, Uptime};
pub use world::{Crd, Namespace, OutputState, Seat, World, accounts};
