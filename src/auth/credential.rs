//! One account's credential, as the SQL API client and the account controller see it.

use std::{collections::HashMap, fmt, sync::Arc, time::Duration};

use futures::future::BoxFuture;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::{sync::watch, time::Instant};

use super::{
    Setup,
    cache::Cache,
    gate::{Admission, Gate, TRIAL_TIME, Trouble, harmless_wait},
    method::{self, Method},
    refusal::{self, Blame, Sent},
};
use crate::{
    api::{CredentialStatus, Reason, State},
    snowflake::{Bearer, Refusal, Tokens},
};

/// A role that has not been refused for this long starts afresh.
const ROLE_MEMORY: Duration = Duration::from_mins(5);
/// The youngest token that is replaced in the hope that the next one has a missing role.
const MIN_AGE_TO_REPLACE: Duration = Duration::from_secs(15);

/// Hands out tokens, and learns from what Snowflake says to them.
pub struct Credential {
    method: Arc<dyn Method>,
    cache: Cache,
    gate: Mutex<Gate>,
    /// Only paces the account's check. To hold a role back would also stop its polls.
    refused_roles: Mutex<HashMap<Option<String>, Streak>>,
    trouble: watch::Sender<Option<Trouble>>,
}

struct Streak {
    since: Instant,
    retry_at: Instant,
}

impl Credential {
    /// Reads the stored credential. Nothing is sent until a token is asked for.
    pub async fn load(setup: Setup<'_>) -> Result<Arc<Self>, State> {
        Ok(Arc::new(Self::new(method::load(&setup).await?)))
    }

    pub(super) fn new(method: Arc<dyn Method>) -> Self {
        Self {
            cache: Cache::new(method.clone()),
            method,
            gate: Mutex::default(),
            refused_roles: Mutex::default(),
            trouble: watch::Sender::default(),
        }
    }

    /// What is presented. A provider's claims are known from its first token on.
    pub fn status(&self) -> CredentialStatus {
        self.cache.claims().complete(self.method.status())
    }

    /// Follows why the credential as a whole fails, until Snowflake accepts it again.
    pub fn watch(&self) -> watch::Receiver<Option<Trouble>> {
        self.trouble.subscribe()
    }

    /// When a request under this role is next worth making; `None` for now.
    pub fn retry_at(&self, role: Option<&str>) -> Option<Instant> {
        let whole = self.trouble.borrow().as_ref().map(|trouble| trouble.retry_at);
        let role = self.refused_roles.lock().get(&role.map(str::to_owned)).map(|s| s.retry_at);
        whole.max(role).filter(|at| Instant::now() < *at)
    }

    async fn next_bearer(&self, role: Option<&str>) -> Result<Bearer, State> {
        let give_up_at = Instant::now() + TRIAL_TIME * 2;
        loop {
            let round = open_round(&self.gate.lock())?;
            let token = self.cache.token(role).await.map_err(|trouble| {
                self.update(|gate| gate.hold_back(trouble.clone()));
                trouble.state
            })?;
            let admission = {
                let mut gate = self.gate.lock();
                if open_round(&gate)? != round {
                    // This may be the very token that was refused meanwhile.
                    continue;
                }
                gate.admit(Instant::now())
            };
            match admission {
                Admission::Go(trial) => {
                    return Ok(Bearer { kind: self.method.token_type(), token, round, trial });
                }
                Admission::After(trial) if Instant::now() < give_up_at => trial.over().await,
                Admission::After(_) => {
                    return Err(Reason::Unreachable.because(
                        "the account does not answer the sign-in; check `account`, `url` and the network",
                    ));
                }
            }
        }
    }

    /// Passes Snowflake's verdict on to the gate, unless a later one has overtaken it.
    fn judge(&self, bearer: &Bearer, verdict: impl FnOnce(&mut Gate)) {
        self.update(|gate| {
            if bearer.trial.is_some() || bearer.round == gate.round() {
                verdict(gate);
            }
        });
    }

    fn update(&self, change: impl FnOnce(&mut Gate)) {
        let mut gate = self.gate.lock();
        change(&mut gate);
        if self.trouble.borrow().as_ref() != gate.trouble() {
            self.trouble.send_replace(gate.trouble().cloned());
        }
    }

    /// Notes a refusal of one role, and returns for how long that has gone on.
    fn refuse_role(&self, role: Option<&str>, now: Instant) -> Duration {
        let mut roles = self.refused_roles.lock();
        roles.retain(|_, streak| now < streak.retry_at + ROLE_MEMORY);
        let first = Streak { since: now, retry_at: now };
        let streak = roles.entry(role.map(str::to_owned)).or_insert(first);
        streak.retry_at = now + harmless_wait(now - streak.since);
        now - streak.since
    }
}

/// The gate's round, unless it holds requests back.
fn open_round(gate: &Gate) -> Result<u64, State> {
    gate.hold(Instant::now()).map_or(Ok(gate.round()), |trouble| Err(trouble.state.clone()))
}

impl Tokens for Credential {
    fn bearer<'a>(&'a self, role: Option<&'a str>) -> BoxFuture<'a, Result<Bearer, State>> {
        Box::pin(self.next_bearer(role))
    }

    fn refused(&self, bearer: &Bearer, role: Option<&str>, refusal: &Refusal) -> State {
        let claims = self.cache.claims();
        let sent = Sent { role, status: &self.status(), cure: &self.method.cure(&claims) };
        let (blame, state) = refusal::explain(refusal, &sent, Timestamp::now());
        let now = Instant::now();
        match blame {
            Blame::Token => self.judge(bearer, |gate| {
                let failure_id = refusal::failure_id(refusal).map(tracing::field::display);
                tracing::warn!(code = refusal.code, failure_id, "Snowflake refused a token");
                self.cache.discard(&bearer.token);
                gate.refused(state.clone(), now);
            }),
            Blame::Policy => self.judge(bearer, |gate| gate.barred(state.clone(), now)),
            Blame::Role | Blame::Scope => {
                self.accepted(bearer);
                let failing_for = self.refuse_role(role, now);
                if blame == Blame::Scope {
                    // The provider may have been given the role by now. Ask it ever more rarely.
                    self.cache.renew_if_older(role, MIN_AGE_TO_REPLACE.max(failing_for / 2));
                }
            }
            Blame::Request => _ = self.refuse_role(role, now),
        }
        state
    }

    fn accepted(&self, bearer: &Bearer) {
        self.judge(bearer, Gate::accepted);
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Credential").field(&self.status()).finish()
    }
}
