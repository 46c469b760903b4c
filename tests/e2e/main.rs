//! The operator's binary, on a real API server, against the sandbox. One file a behaviour.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails, in its helpers too")]

mod account_fields;
mod account_refusals;
mod account_states;
mod addresses;
mod approval;
mod bad_input;
mod cancel;
mod chaos;
mod crds;
mod cross_account;
mod deleting;
mod expect;
mod foreign_parser;
mod gitops;
mod guarded_accounts;
mod guarded_hosts;
mod guarded_secrets;
mod image;
mod inputs;
mod install;
mod interop;
mod leadership;
mod ledger;
mod limits;
mod live;
mod monitoring;
mod observability;
mod order;
mod outputs;
mod permissions;
mod plugin;
mod polling;
mod quickstart;
mod recovery;
mod results;
mod schedules;
mod scripts;
mod sign_in;
mod start_up;
mod statement_fields;
mod statements;
mod triggers;
mod unless;
mod use_cases;
