//! Leader election on a Lease.
//!
//! Every update is conditional on `resourceVersion`. No timestamp in the Lease is ever read: a
//! standby times, on its own monotonic clock, how long the Lease has gone unchanged. Election only
//! saves work; two leaders at once would still run no statement twice.

use std::{collections::BTreeSet, time::Duration};

use aws_lc_rs::digest::{SHA256, digest};
use jiff::Timestamp;
use k8s_openapi::{
    api::coordination::v1::{Lease as LeaseObject, LeaseSpec},
    apimachinery::pkg::apis::meta::v1::MicroTime,
};
use kube::{Api, Client, api::PostParams};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use uuid::Uuid;

/// How long a standby lets the Lease go unchanged before it takes over.
const DURATION_SECONDS: u16 = 15;
/// How long a leader works on without a renewal. Shorter, so that it stops before another starts.
const RENEW_DEADLINE: Duration = Duration::from_secs(10);
const RENEW_INTERVAL: Duration = Duration::from_secs(2);
const STANDBY_INTERVAL: Duration = Duration::from_millis(400);
const CALL_DEADLINE: Duration = Duration::from_secs(4);
const RELEASE_DEADLINE: Duration = Duration::from_secs(2);

/// Why this process no longer leads.
#[derive(Debug, thiserror::Error)]
pub enum Deposed {
    #[error("the lease was not renewed for {RENEW_DEADLINE:?}, so another operator may take over")]
    Overdue,
    #[error("the lease now belongs to {0}")]
    Replaced(String),
}

enum Holder {
    Us,
    Other(String),
}

/// One candidate's view of the Lease.
pub struct Lease {
    api: Api<LeaseObject>,
    name: String,
    identity: String,
    /// The version last read, and when it was first seen.
    seen: (Option<String>, Instant),
    /// When the last update that succeeded was begun.
    renewed: Instant,
}

impl Lease {
    /// The Lease, in the client's namespace, of the operators that watch exactly `namespaces`.
    pub fn new(client: Client, namespaces: &[String]) -> Self {
        let host = std::env::var("HOSTNAME").unwrap_or_else(|_| "remotesql".to_owned());
        Self {
            api: Api::default_namespaced(client),
            name: name_for(namespaces),
            identity: format!("{host}_{}", Uuid::new_v4()),
            seen: (None, Instant::now()),
            renewed: Instant::now(),
        }
    }

    /// Returns once this process leads.
    pub async fn acquire(&mut self) {
        let mut reported = String::new();
        loop {
            let (state, pause) = match self.take_or_renew().await {
                Ok(Holder::Us) => break,
                Ok(Holder::Other(holder)) => (format!("{holder} leads"), STANDBY_INTERVAL),
                Err(error) => (format!("{error:#}"), RENEW_INTERVAL),
            };
            if state != reported {
                tracing::info!(lease = self.name, state, "standing by");
                reported = state;
            }
            sleep(pause).await;
        }
        tracing::info!(lease = self.name, identity = self.identity, "leading");
    }

    /// Renews the Lease, and returns only when work must stop. Safe to cancel.
    pub async fn keep(&mut self) -> Deposed {
        loop {
            let deadline = self.renewed + RENEW_DEADLINE;
            let renewal = async {
                sleep(RENEW_INTERVAL).await;
                self.take_or_renew().await
            };
            tokio::select! {
                biased;
                () = sleep_until(deadline) => return Deposed::Overdue,
                holder = renewal => match holder {
                    Ok(Holder::Us) => {}
                    Ok(Holder::Other(holder)) => return Deposed::Replaced(holder),
                    Err(error) => tracing::warn!(lease = self.name, %error, "cannot renew the lease"),
                },
            }
        }
    }

    /// Gives the Lease up, if this process holds it, so that a standby need not wait it out.
    pub async fn release(&self) {
        if let Err(error) = async { timeout(RELEASE_DEADLINE, self.vacate()).await? }.await {
            tracing::warn!(lease = self.name, %error, "cannot release the lease; it will expire");
        }
    }

    async fn vacate(&self) -> anyhow::Result<()> {
        while let Some(mut lease) = self.api.get_opt(&self.name).await? {
            let spec = lease.spec.get_or_insert_default();
            if spec.holder_identity.take().as_ref() != Some(&self.identity) {
                break;
            }
            // A conflict may be a renewal of ours that was cancelled in flight.
            if self.write(&lease).await? {
                tracing::info!(lease = self.name, "released the lease");
                break;
            }
        }
        Ok(())
    }

    /// Takes or renews the Lease, unless another holds it.
    async fn take_or_renew(&mut self) -> anyhow::Result<Holder> {
        let attempts = async {
            loop {
                let begun = Instant::now();
                let mut lease = self.api.get_opt(&self.name).await?.unwrap_or_default();
                if self.seen.0 != lease.metadata.resource_version {
                    self.seen = (lease.metadata.resource_version.clone(), Instant::now());
                }
                let spec = lease.spec.get_or_insert_default();
                if let Some(rival) = rival(spec, &self.identity, self.seen.1.elapsed()) {
                    return Ok(Holder::Other(rival.to_owned()));
                }
                set_holder(spec, &self.identity);
                lease.metadata.name = Some(self.name.clone());
                if self.write(&lease).await? {
                    self.renewed = begun;
                    return Ok(Holder::Us);
                }
            }
        };
        timeout(CALL_DEADLINE, attempts).await?
    }

    /// False when someone else wrote first.
    async fn write(&self, lease: &LeaseObject) -> kube::Result<bool> {
        let params = PostParams::default();
        let written = match lease.metadata.resource_version {
            Some(_) => self.api.replace(&self.name, &params, lease).await,
            None => self.api.create(&params, lease).await,
        };
        match written {
            Ok(_) => Ok(true),
            Err(kube::Error::Api(status)) if status.code == 409 => Ok(false),
            Err(error) => Err(error),
        }
    }
}

/// Another holder, whose time has not run out.
fn rival<'a>(spec: &'a LeaseSpec, identity: &str, unchanged_for: Duration) -> Option<&'a str> {
    let seconds = spec.lease_duration_seconds.unwrap_or(DURATION_SECONDS.into());
    let expired = unchanged_for >= Duration::from_secs(seconds.unsigned_abs().into());
    let holder = spec.holder_identity.as_deref()?;
    (!holder.is_empty() && holder != identity && !expired).then_some(holder)
}

fn set_holder(spec: &mut LeaseSpec, identity: &str) {
    let now = Some(MicroTime(Timestamp::now()));
    if spec.holder_identity.as_deref() != Some(identity) {
        spec.holder_identity = Some(identity.to_owned());
        spec.acquire_time.clone_from(&now);
        spec.lease_transitions = Some(spec.lease_transitions.map_or(0, |n| n.saturating_add(1)));
    }
    spec.lease_duration_seconds = Some(DURATION_SECONDS.into());
    spec.renew_time = now;
}

fn name_for(namespaces: &[String]) -> String {
    if namespaces.is_empty() {
        return "remotesql".to_owned();
    }
    let set: BTreeSet<&str> = namespaces.iter().map(String::as_str).collect();
    let hash = digest(&SHA256, Vec::from_iter(set).join(",").as_bytes());
    format!("remotesql-{}", hex::encode(&hash.as_ref()[..5]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_set_of_namespaces_has_its_own_lease() {
        let name = |list: &[&str]| name_for(&list.iter().map(|&n| n.into()).collect::<Vec<_>>());
        assert_eq!(name(&[]), "remotesql");
        assert_eq!(name(&["a", "b"]), name(&["b", "a", "b"]));
        assert_ne!(name(&["a", "b"]), name(&["ab"]));
        assert_ne!(name(&["a", "b"]), name(&["a"]));
    }

    #[test]
    fn a_holder_keeps_the_lease_for_its_duration_whatever_its_clock_says() {
        let mut spec = LeaseSpec::default();
        assert_eq!(rival(&spec, "b", Duration::ZERO), None);

        set_holder(&mut spec, "a");
        spec.renew_time = Some(MicroTime(Timestamp::UNIX_EPOCH));
        assert_eq!(rival(&spec, "a", Duration::ZERO), None);
        assert_eq!(rival(&spec, "b", RENEW_DEADLINE), Some("a"));
        assert_eq!(rival(&spec, "b", Duration::from_secs(15)), None);
    }

    #[test]
    fn only_a_change_of_holder_is_a_transition() {
        let mut spec = LeaseSpec::default();
        for holder in ["a", "a", "b", "b"] {
            set_holder(&mut spec, holder);
        }
        assert_eq!(spec.lease_transitions, Some(1));
    }
}
