//! The sandbox as any HTTP client sees it.

mod admin;
mod client;
mod faults;
mod history;
mod open_questions;
mod privileges;
mod protocol;
mod provider;
mod scripts;
mod sessions;
mod sign_in;
mod sql;
mod usage;
mod values;
