//! The ledger: recording what status knows, and restoring it when status has been lost.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    Call, Content,
    access::{missing, not_ready, ready},
    action::CallKind,
    planner::{Flow, Planner, Stop},
};
use crate::{
    api::{Ledger, ObjectKey, Outcome, Reason, Run, SendRecord, Target},
    snowflake::ledger::Entry,
    sql::digest::Digest,
};

const START: &str = "start";

/// What a row restores. A stored format: fields may be added, never renamed or removed.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Snapshot {
    #[serde(skip_serializing_if = "Option::is_none")]
    run: Option<Run>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_applied_digest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_attempted_digest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_applied_target: Option<Target>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_schedule_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    adopted_at: Option<Timestamp>,
}

/// The latest thing that happened to a statement.
struct Event {
    name: &'static str,
    /// Sorts as text, in the order in which things happened, however late a row is written.
    position: String,
}

impl<'a> Planner<'a> {
    pub fn has_ledger(&self, account: &ObjectKey) -> bool {
        self.ledger_of(account).is_some()
    }

    /// Blocks until the ledger has a row for the latest event.
    pub fn record(&mut self) -> Flow {
        let (Some(event), key) = (self.latest_event(), self.recording_account()) else {
            return Ok(());
        };
        let Some(account) = self.account(&key) else {
            let owed = self.is_deleting() && self.has_open_start_row();
            return if owed {
                Err(Reason::LedgerUnavailable.because(missing(&key)).into())
            } else {
                Ok(())
            };
        };
        let Some(ledger) = self.recording_ledger() else {
            self.status.ledger = None;
            return Ok(());
        };
        let mark = mark(ledger, &event);
        if self.memory.recorded.as_ref() == Some(&mark)
            || self.status.ledger.as_ref() == Some(&mark)
        {
            self.status.ledger = Some(mark);
            return Ok(());
        }
        if account.url.is_none() {
            return Err(self.routine(Reason::AccountNotReady.because(not_ready(&key, account))));
        }
        self.call(&key, &mark, Call::Record(self.entry(event)));
        Err(self.wait_for(CallKind::Record, "Writing to the ledger."))
    }

    /// Before a statement's first run, takes over what the ledger knows under its name.
    pub fn restore(&mut self, content: &Content) -> Flow {
        let key = self.account_key();
        let Some(ledger) = self.ledger_of(&key).filter(|_| self.status.run.is_none()) else {
            return Ok(());
        };
        let location = location(ledger);
        if self.status.ledger.as_ref().is_some_and(|mark| mark.starts_with(&location)) {
            return Ok(());
        }
        let account = self.usable_account(&key, content)?;
        let consulted = self.memory.consulted.as_ref().filter(|(asked, _)| *asked == location);
        match consulted.map(|(_, state)| state.as_deref().map(serde_json::from_str)) {
            Some(None) => Ok(()),
            Some(Some(Ok(snapshot))) => {
                self.apply(snapshot, ledger);
                Err(Reason::Recovering.because("Restoring its state from the ledger.").into())
            }
            Some(Some(Err(error))) => Err(Reason::LedgerUnavailable
                .because(format!(
                    "This statement's latest row in {} cannot be read ({error}). Mend the row or upgrade the operator, then restart it.",
                    ledger.table
                ))
                .into()),
            None => {
                ready(&key, account).map_err(|state| self.routine(state))?;
                self.call(&key, &location, Call::Restore);
                Err(self.wait_for(CallKind::Restore, "Reading the ledger."))
            }
        }
    }

    fn apply(&mut self, snapshot: Snapshot, ledger: &Ledger) {
        let status = &mut self.status;
        status.run = snapshot.run;
        status.last_applied_digest = snapshot.last_applied_digest;
        status.last_attempted_digest = snapshot.last_attempted_digest;
        status.last_applied_target = snapshot.last_applied_target;
        status.last_schedule_time = snapshot.last_schedule_time;
        status.adopted_at = snapshot.adopted_at;
        status.restored = true;
        if let Some(run) = &mut status.run {
            run.generation = 0;
            // The start row precedes the send, so one may have followed under a nonce that is lost.
            if run.is_under_way() {
                let count = run.send.as_ref().map_or(1, |send| send.count);
                run.send =
                    Some(SendRecord { count, nonce: "restored".to_owned(), at: run.started_at });
            }
        }
        self.status.ledger = self.latest_event().map(|event| mark(ledger, &event));
    }

    /// Whether deleting the object now could leave the ledger without the latest outcome.
    pub fn ledger_needs_finalizer(&self) -> bool {
        let Some((ledger, event)) =
            self.recording_ledger().and_then(|it| Some((it, self.latest_event()?)))
        else {
            return self.has_open_start_row();
        };
        event.name == START || self.status.ledger != Some(mark(ledger, &event))
    }

    fn has_open_start_row(&self) -> bool {
        self.status.ledger.as_ref().is_some_and(|mark| mark.ends_with(START))
    }

    fn ledger_of(&self, account: &ObjectKey) -> Option<&'a Ledger> {
        self.account(account)?.spec.ledger.as_ref()
    }

    /// A run is recorded where it ran, even if `accountRef` has been edited since.
    fn recording_account(&self) -> ObjectKey {
        let run = self.status.run.as_ref().filter(|_| self.status.adopted_at.is_none());
        run.map_or_else(|| self.account_key(), |run| run.target.account_ref.clone())
    }

    fn recording_ledger(&self) -> Option<&'a Ledger> {
        let key = self.recording_account();
        // Unlike a run, an adoption has passed no gate of the account's.
        let may_write = self.status.adopted_at.is_none()
            || (self.account(&key).zip(self.world.content.as_ref().ok()))
                .is_some_and(|(account, content)| self.permitted(&key, account, content).is_ok());
        self.ledger_of(&key).filter(|_| may_write)
    }

    fn latest_event(&self) -> Option<Event> {
        let run = self.status.run.as_ref();
        // An outcome can replace Unknown, and even NotSent if a reply comes very late.
        let (at, rank, name) = match (self.status.adopted_at, run) {
            (Some(at), _) => (at, 4, "adopted"),
            (None, Some(run)) => match run.outcome {
                None => (run.started_at, 0, START),
                Some(Outcome::Unknown) => (run.started_at, 1, "unknown"),
                Some(Outcome::NotSent) => (run.started_at, 2, "not-sent"),
                Some(_) => (run.started_at, 3, "outcome"),
            },
            (None, None) => return None,
        };
        Some(Event { name, position: format!("{at:.3}/{rank}-{name}") })
    }

    fn entry(&self, event: Event) -> Entry {
        let status = &self.status;
        let snapshot = Snapshot {
            run: status.run.clone(),
            last_applied_digest: status.last_applied_digest.clone(),
            last_attempted_digest: status.last_attempted_digest.clone(),
            last_applied_target: status.last_applied_target.clone(),
            last_schedule_time: status.last_schedule_time,
            adopted_at: status.adopted_at,
        };
        let run = status.run.as_ref().filter(|_| status.adopted_at.is_none());
        let adoption_id =
            || Digest::new("adoption").text(self.uid()).text(&event.position).finish_as_uuid();
        Entry {
            namespace: self.key.namespace.clone(),
            name: self.key.name.clone(),
            run_id: run.map_or_else(adoption_id, |run| run.id.clone()),
            event: event.name.to_owned(),
            digest: run
                .map(|run| &run.digest)
                .or(status.last_applied_digest.as_ref())
                .cloned()
                .unwrap_or_default(),
            outcome: run.and_then(|run| run.outcome).map(|outcome| format!("{outcome:?}")),
            account: run.map(|run| run.target.account.clone()),
            user: run.map(|run| run.target.user.clone()),
            token: run.and_then(|run| run.token.clone()),
            slot: status.last_schedule_time.map(|slot| slot.to_string()),
            state: serde_json::to_string(&snapshot).expect("plain data serialises"),
            position: event.position,
        }
    }

    fn wait_for(&self, kind: CallKind, activity: &str) -> Stop {
        match self.memory.fault_of(kind) {
            Some(fault) => Reason::LedgerUnavailable
                .because(format!("Nothing is sent until the account's ledger works: {fault}"))
                .into(),
            None => self.routine(Reason::Running.because(activity)),
        }
    }
}

fn location(ledger: &Ledger) -> String {
    format!("{} [{}] ", ledger.table, ledger.scope)
}

/// Stored as `status.ledger`.
fn mark(ledger: &Ledger, event: &Event) -> String {
    location(ledger) + &event.position
}
