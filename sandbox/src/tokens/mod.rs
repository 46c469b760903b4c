//! Signed tokens and their issuers' keys, which the account and the provider both check.

mod issuers;
mod jwt;

pub use issuers::Issuers;
pub use jwt::{Jwt, Seen};
