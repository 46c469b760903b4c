//! A client for Snowflake's SQL API. It knows nothing of Kubernetes.
//!
//! Start with [`Client`]. Its `submit` makes one POST and says whether the SQL can have run;
//! [`history`] settles the cases where that is in doubt.

mod address;
mod advice;
mod batch;
mod binding;
mod body;
mod cancel_on_drop;
mod client;
mod fault;
pub mod history;
mod http;
mod inherited;
pub mod ledger;
mod matching;
mod query;
mod reply;
mod request;
mod results;
mod script_error;
mod splitter;
#[cfg(test)]
mod tests;
mod tokens;
mod value;

pub use address::{Address, AddressError};
pub use advice::advice;
pub use binding::{Binding, BindingError};
pub use client::{Client, Polled, Submitted};
pub use fault::{Failure, Fault, FaultKind, NO_SUCH_OBJECT, ROLE_REFUSALS};
pub use http::{RootsError, http_client};
pub use inherited::InheritedSettings;
pub use query::{Rows, poll_delay};
pub use request::{Context, Request, Tag};
pub use results::{RowSink, Summary};
pub use script_error::ScriptError;
pub use tokens::{Bearer, Refusal, Tokens};
