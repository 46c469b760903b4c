//! The ledger: recording what status knows, and restoring it when status has been lost.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    draft::Draft,
    effects::Subject,
    flow::{Flow, Stop},
    gate::{self, target},
    record,
};
use crate::{
    api::{self, ObjectKey, Outcome, Reason, Run, SendRecord, Target},
    plan::{Call, Content, action::CallKind, stored_text::StoredText},
    snowflake::ledger::Entry,
    sql::digest::Digest,
};

const START: &str = "start";

/// What this process has told the ledger and read from it.
#[derive(Debug, Default)]
pub struct Ledger {
    /// The mark of the last row that the ledger took.
    appended: Option<String>,
    read: Option<Read>,
}

#[derive(Debug)]
struct Read {
    location: String,
    /// The state in the statement's latest row, if it has a row.
    state: Option<String>,
}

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

impl Ledger {
    /// Stops the statement until the ledger has a row for the latest event.
    pub fn record(&mut self, draft: &mut Draft) -> Flow {
        let Some(event) = latest_event(draft) else { return Ok(()) };
        let key = recording_account(draft);
        let Some(account) = draft.facts.account(&key) else {
            if draft.facts.is_deleting() && has_open_start_row(draft) {
                return Err(Reason::LedgerUnavailable.because(target::missing(&key)).into());
            }
            return Ok(());
        };
        let Some(ledger) = recording_ledger(draft) else {
            draft.status.ledger = None;
            return Ok(());
        };
        let mark = mark(ledger, &event);
        if self.appended.as_ref() == Some(&mark) || draft.status.ledger.as_ref() == Some(&mark) {
            draft.status.ledger = Some(mark);
            return Ok(());
        }
        if account.url.is_none() {
            let state = Reason::AccountNotReady.because(target::not_ready(&key, account));
            return Err(draft.quiet_if_settled(state));
        }
        let call = Call::AppendLedger(entry(draft, event));
        draft.effects.call(&key, Subject::LedgerRow(mark), call);
        Err(wait_for(draft, CallKind::AppendLedger, "Writing to the ledger."))
    }

    /// Before a statement's first run, takes over what the ledger knows under its name.
    pub fn restore(&mut self, draft: &mut Draft, content: &Content) -> Flow {
        let key = draft.facts.account_key();
        let (Some(ledger), None) = (draft.facts.ledger_of(&key), &draft.status.run) else {
            return Ok(());
        };
        let location = location(ledger);
        if draft.status.ledger.as_ref().is_some_and(|mark| mark.starts_with(&location)) {
            return Ok(());
        }
        let account = gate::open_account(draft, &key, content)?;
        let Some(read) = self.read.as_ref().filter(|read| read.location == location) else {
            gate::signed_in(&key, account).map_err(|state| draft.quiet_if_settled(state))?;
            draft.effects.call(&key, Subject::Ledger(location), Call::ReadLedger);
            return Err(wait_for(draft, CallKind::ReadLedger, "Reading the ledger."));
        };
        let Some(state) = &read.state else { return Ok(()) };
        let snapshot = serde_json::from_str(state).map_err(|error| {
            Reason::LedgerUnavailable.because(format!(
                "This statement's latest row in {} cannot be read ({error}). Mend the row or upgrade the operator, then restart it.",
                ledger.table
            ))
        })?;
        take_over(draft, snapshot, ledger);
        Err(Reason::Recovering.because("Restoring its state from the ledger.").into())
    }

    pub fn receive_append(&mut self, subject: &Subject) {
        if let Subject::LedgerRow(mark) = subject {
            self.appended = Some(mark.clone());
        }
    }

    pub fn receive_read(&mut self, subject: &Subject, state: Option<String>) {
        if let Subject::Ledger(location) = subject {
            self.read = Some(Read { location: location.clone(), state });
        }
    }

    pub fn forget_what_is_stored(&mut self, draft: &Draft) {
        self.appended = None;
        if draft.status.run.is_some() {
            self.read = None;
        }
    }

    pub fn is_blank(&self) -> bool {
        self.appended.is_none() && self.read.is_none()
    }
}

fn take_over(draft: &mut Draft, snapshot: Snapshot, ledger: &api::Ledger) {
    let status = &mut draft.status;
    status.run = snapshot.run;
    status.last_applied_digest = snapshot.last_applied_digest;
    status.last_attempted_digest = snapshot.last_attempted_digest;
    status.last_applied_target = snapshot.last_applied_target;
    status.last_schedule_time = snapshot.last_schedule_time;
    status.adopted_at = snapshot.adopted_at;
    status.restored = true;
    status.applied = None;
    if let Some(run) = &mut status.run {
        run.generation = 0;
        // The start row precedes the send, so one may have followed under a nonce that is lost.
        if run.is_under_way() {
            let count = run.send.as_ref().map_or(1, |send| send.count);
            run.send = Some(SendRecord { count, nonce: "restored".to_owned(), at: run.started_at });
        }
    }
    record::note_spec(draft);
    draft.status.ledger = latest_event(draft).map(|event| mark(ledger, &event));
}

/// Whether deleting the object now could leave the ledger without the latest outcome.
pub fn is_owed_a_row(draft: &Draft) -> bool {
    let (Some(ledger), Some(event)) = (recording_ledger(draft), latest_event(draft)) else {
        return has_open_start_row(draft);
    };
    event.name == START || draft.status.ledger != Some(mark(ledger, &event))
}

fn has_open_start_row(draft: &Draft) -> bool {
    draft.status.ledger.as_ref().is_some_and(|mark| mark.ends_with(START))
}

/// A run is recorded where it ran, even if `accountRef` has been edited since.
fn recording_account(draft: &Draft) -> ObjectKey {
    match &draft.status.run {
        Some(run) if draft.status.adopted_at.is_none() => run.target.account_ref.clone(),
        _ => draft.facts.account_key(),
    }
}

fn recording_ledger<'a>(draft: &Draft<'a>) -> Option<&'a api::Ledger> {
    let (facts, key) = (&draft.facts, recording_account(draft));
    // Unlike a run, an adoption has passed no gate of the account's.
    if draft.status.adopted_at.is_some() {
        let content = facts.world.content.as_ref().ok()?;
        gate::check_access(facts, &key, facts.account(&key)?, content).ok()?;
    }
    facts.ledger_of(&key)
}

fn latest_event(draft: &Draft) -> Option<Event> {
    // An outcome can replace Unknown, and even NotSent if a reply comes very late.
    let (at, rank, name) = match (draft.status.adopted_at, &draft.status.run) {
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

fn entry(draft: &Draft, event: Event) -> Entry {
    let (facts, status) = (&draft.facts, &draft.status);
    let snapshot = Snapshot {
        run: status.run.clone(),
        last_applied_digest: status.last_applied_digest.clone(),
        last_attempted_digest: status.last_attempted_digest.clone(),
        last_applied_target: status.last_applied_target.clone(),
        last_schedule_time: status.last_schedule_time,
        adopted_at: status.adopted_at,
    };
    let run = if status.adopted_at.is_some() { None } else { status.run.as_ref() };
    let adoption_id =
        || Digest::new("adoption").text(facts.uid()).text(&event.position).finish_as_uuid();
    let digest = run.map(|run| &run.digest).or(status.last_applied_digest.as_ref());
    Entry {
        namespace: facts.key.namespace.clone(),
        name: facts.key.name.clone(),
        run_id: run.map_or_else(adoption_id, |run| run.id.clone()),
        event: event.name.to_owned(),
        digest: digest.cloned().unwrap_or_default(),
        outcome: run.and_then(|run| run.outcome).map(|it| it.stored_text().to_owned()),
        account: run.map(|run| run.target.account.clone()),
        user: run.map(|run| run.target.user.clone()),
        token: run.and_then(|run| run.token.clone()),
        slot: status.last_schedule_time.map(|slot| slot.to_string()),
        state: serde_json::to_string(&snapshot).expect("plain data serialises"),
        position: event.position,
    }
}

fn wait_for(draft: &Draft, kind: CallKind, activity: &str) -> Stop {
    match draft.effects.calls.fault_of(kind) {
        Some(fault) => Reason::LedgerUnavailable
            .because(format!("Nothing is sent until the account's ledger works: {fault}"))
            .into(),
        None => draft.quiet_if_settled(Reason::Running.because(activity)),
    }
}

fn location(ledger: &api::Ledger) -> String {
    format!("{} [{}] ", ledger.table, ledger.scope)
}

/// Stored as `status.ledger`.
fn mark(ledger: &api::Ledger, event: &Event) -> String {
    location(ledger) + &event.position
}
