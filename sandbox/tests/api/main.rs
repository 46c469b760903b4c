//! The sandbox as any HTTP client sees it.

mod admin;
mod client;
mod faults;
mod history;
mod protocol;
mod provider;
mod scripts;
mod sign_in;
mod sql;
mod values;
