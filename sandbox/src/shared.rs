//! Everything that one sandbox's tasks, and the test that owns it, have in common.

use std::collections::HashSet;

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::{
    account::Account,
    faults::Faults,
    holds::Holds,
    keys::Keys,
    log::{Request, TokenRequest},
    names::{GOOGLE_KEYS_PATH, KEYS_PATH},
    settings::Options,
    tokens::{Issuers, Seen},
};

pub struct Shared {
    pub url: String,
    pub keys: &'static Keys,
    pub account: Mutex<Account>,
    pub issuers: Issuers,
    pub seen: Seen,
    pub provider: ProviderState,
    pub faults: Faults,
    pub holds: Holds,
    pub requests: Mutex<Vec<Request>>,
    pub refusals: Mutex<Vec<String>>,
}

#[derive(Default)]
pub struct ProviderState {
    pub requests: Mutex<Vec<TokenRequest>>,
    /// The issuers and subjects whose tokens stand in for the client's secret.
    pub federated: Mutex<Vec<(String, String)>>,
    pub used_assertions: Mutex<HashSet<String>>,
}

impl Shared {
    pub fn new(url: String, options: Options) -> anyhow::Result<Self> {
        let keys = Keys::get()?;
        let issuers = Issuers::default();
        issuers.trust_ca(&keys.ca_pem)?;
        issuers.remember(format!("{url}{KEYS_PATH}"), &keys.provider.public);
        issuers.remember(format!("{url}{GOOGLE_KEYS_PATH}"), &keys.google.public);
        let (seen, provider, faults, holds, requests, refusals) = Default::default();
        Ok(Self {
            url,
            keys,
            account: Mutex::new(Account::new(options)?),
            issuers,
            seen,
            provider,
            faults,
            holds,
            requests,
            refusals,
        })
    }

    /// By the account's clock.
    pub fn now(&self) -> Timestamp {
        self.account.lock().now()
    }
}
