//! What an account's spec and checks mean.

use crate::api::{Identity, RemoteAccountSpec, State};

/// An account as its statements see it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AccountView {
    pub spec: RemoteAccountSpec,
    /// Where requests go. Set exactly when there is a session.
    pub url: Option<String>,
    /// Learnt by this process through this very session, and kept when later checks fail.
    pub identity: Option<Identity>,
    /// Unset until this session's first check ends. New runs need `Authenticated`.
    pub state: Option<State>,
}
