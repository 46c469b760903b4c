//! Keeps a method's tokens: one fetch in flight, renewed early, still used while renewal fails.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use secrecy::{ExposeSecret, SecretString};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::{
    claims::Claims,
    gate::{Trouble, harmless_wait},
    method::Method,
    token::{NoToken, Token},
};

/// How long a request that has a usable token waits for the new one.
const RENEWAL_WAIT: Duration = Duration::from_secs(1);
const MIN_WAIT_IF_REJECTED: Duration = Duration::from_secs(5);
const MAX_WAIT_IF_REJECTED: Duration = Duration::from_mins(5);
/// Quotas are daily at the longest.
const MAX_RETRY_AFTER: Duration = Duration::from_hours(24);

/// The role that a token is for, where the method has one token a role.
type Scope = Option<String>;

pub struct Cache {
    method: Arc<dyn Method>,
    store: Arc<Mutex<Store>>,
}

#[derive(Default)]
struct Store {
    tokens: HashMap<Scope, Kept>,
    /// Cancelled when the latest fetch has ended.
    fetch: Option<CancellationToken>,
    failure: Option<Failure>,
    /// Of the latest token. They outlive it, since they explain its refusal.
    claims: Claims,
}

struct Kept {
    secret: SecretString,
    fetched_at: Instant,
    renew_at: Instant,
    usable_until: Instant,
}

struct Failure {
    since: Instant,
    code: Option<String>,
    trouble: Trouble,
}

impl Cache {
    pub fn new(method: Arc<dyn Method>) -> Self {
        Self { method, store: Arc::default() }
    }

    pub async fn token(&self, role: Option<&str>) -> Result<SecretString, Trouble> {
        let scope = self.scope(role);
        let patience = Instant::now() + RENEWAL_WAIT;
        loop {
            let (fetch, usable_until) = {
                let now = Instant::now();
                let mut store = self.store.lock();
                let kept = store.tokens.get(&scope).filter(|kept| now < kept.usable_until);
                let held_back = store.failure.as_ref().filter(|last| now < last.trouble.retry_at);
                match (kept, held_back) {
                    (Some(kept), _) if now < kept.renew_at || patience <= now => {
                        return Ok(kept.secret.clone());
                    }
                    (Some(kept), Some(_)) => return Ok(kept.secret.clone()),
                    (None, Some(failure)) => return Err(failure.trouble.clone()),
                    _ => {}
                }
                let usable_until = kept.map(|kept| kept.usable_until);
                (self.fetch(&mut store, &scope), usable_until)
            };
            match usable_until {
                Some(end) => timeout_at(patience.min(end), fetch.cancelled()).await.unwrap_or(()),
                None => fetch.cancelled().await,
            }
            // A runtime that is shutting down drops each fetch at once, and this would spin.
            tokio::task::yield_now().await;
        }
    }

    pub fn claims(&self) -> Claims {
        self.store.lock().claims.clone()
    }

    /// Forgets a token that Snowflake refused, unless a newer one has taken its place.
    pub fn discard(&self, refused: &SecretString) {
        let refused = refused.expose_secret();
        self.store.lock().tokens.retain(|_, kept| kept.secret.expose_secret() != refused);
    }

    /// Has the role's token renewed at its next use, if it is at least this old.
    pub fn renew_if_older(&self, role: Option<&str>, age: Duration) {
        let now = Instant::now();
        let mut store = self.store.lock();
        let kept = store.tokens.get_mut(&self.scope(role));
        if let Some(kept) = kept.filter(|kept| now - kept.fetched_at >= age) {
            kept.renew_at = now;
        }
    }

    fn scope(&self, role: Option<&str>) -> Scope {
        role.filter(|_| self.method.has_token_per_role()).map(str::to_owned)
    }

    /// Joins the fetch in flight, or starts one. It is a task, so it outlasts whoever asked.
    fn fetch(&self, store: &mut Store, scope: &Scope) -> CancellationToken {
        if let Some(running) = store.fetch.as_ref().filter(|ended| !ended.is_cancelled()) {
            return running.clone();
        }
        let ended = store.fetch.insert(CancellationToken::new()).clone();
        let guard = ended.clone().drop_guard();
        let (method, store, scope) = (self.method.clone(), self.store.clone(), scope.clone());
        tokio::spawn(async move {
            let asked_at = Instant::now();
            match method.issue(scope.as_deref()).await {
                Ok(token) => store.lock().keep(scope, token, asked_at),
                Err(failure) => store.lock().back_off(failure),
            }
            drop(guard);
        });
        ended
    }
}

impl Store {
    fn keep(&mut self, scope: Scope, token: Token, asked_at: Instant) {
        let now = Instant::now();
        // A token's life may have begun when it was asked for. But however slow the answer was,
        // those who waited for it get to use it, or they would ask for ever.
        let soonest = now + token.renew_after / 4;
        let kept = Kept {
            secret: token.secret,
            fetched_at: now,
            renew_at: soonest.max(asked_at + token.renew_after),
            usable_until: soonest.max(asked_at + token.usable_for),
        };
        self.tokens.retain(|_, kept| now < kept.usable_until);
        self.tokens.insert(scope, kept);
        self.claims = token.claims;
        self.failure = None;
    }

    fn back_off(&mut self, NoToken { state, code, rejected, retry_after }: NoToken) {
        let now = Instant::now();
        let last = self.failure.take();
        let since = last.as_ref().map_or(now, |last| last.since);
        let wait = if rejected {
            ((now - since) * 2).clamp(MIN_WAIT_IF_REJECTED, MAX_WAIT_IF_REJECTED)
        } else {
            harmless_wait(now - since)
        };
        let wait = wait.max(retry_after.unwrap_or_default().min(MAX_RETRY_AFTER));
        // Providers put times and request ids into their descriptions.
        let same = last.filter(|last| code.is_some() && last.code == code);
        let state = same.map_or(state, |last| last.trouble.state);
        tracing::debug!(reason = %state.reason, ?wait, "got no token: {}", state.message);
        self.failure =
            Some(Failure { since, code, trouble: Trouble { state, retry_at: now + wait } });
    }
}
