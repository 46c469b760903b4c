//! A credential in, a token out. Knows nothing of Kubernetes.
//!
//! A `method` issues tokens, the `cache` keeps them, and the `gate` says when one may be
//! presented. [`Credential`] joins the three, and has each `refusal` explained.

mod cache;
mod claims;
mod credential;
mod gate;
pub mod hosts;
mod key;
mod method;
mod provider;
mod refusal;
mod saved;
mod setup;
mod token;

#[cfg(test)]
mod tests;

pub use self::{
    credential::Credential,
    gate::Trouble,
    key::{KeyError, PrivateKey, read_roots},
    method::{client_credentials::token_form, method_name, self_signed::SelfSignedClaims},
    refusal::{BLOCKED_ROLES, UNBLOCK_ROLES},
    setup::{Secrets, ServiceAccounts, Setup, secret_refs, service_account, token_url},
};
