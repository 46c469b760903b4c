//! Making rows.

use super::{
    event::{self, Event},
    snapshot::Snapshot,
};
use crate::{
    api::{ObjectKey, Outcome, Run, Trigger, keys},
    plan::{statement::draft::Draft, stored_text::StoredText},
    snowflake::ledger::Entry,
};

/// A row that says nothing but its event.
pub fn plain(log: &ObjectKey, attempt: &str, event: Event) -> Entry {
    Entry {
        namespace: log.namespace.clone(),
        name: log.name.clone(),
        run_id: attempt.to_owned(),
        event: event.name().to_owned(),
        key: event.key(attempt),
        state: "{}".to_owned(),
        ..Entry::default()
    }
}

/// A row about a run that leaves the record as it is.
pub fn about_run(log: &ObjectKey, attempt: &str, event: Event, run: &Run) -> Entry {
    let last_schedule_time = run.ledger.as_ref().and_then(|entry| entry.slot);
    let snapshot = Snapshot { run: Some(run.clone()), last_schedule_time, ..Snapshot::default() };
    with_run(with_state(plain(log, attempt, event), &snapshot), run)
}

/// The row that closes an attempt with the whole state, and then those for what else it used.
pub fn state(draft: &Draft, attempt: &str, event: Event) -> Vec<Entry> {
    let (log, snapshot) = (&draft.facts.key, Snapshot::of(draft));
    let mut row = with_state(plain(log, attempt, event), &snapshot);
    let applied = snapshot.applied.as_ref().map(|applied| &applied.digest);
    row.digest = applied.cloned().unwrap_or_default();
    let run = snapshot.run.as_ref().filter(|_| matches!(event, Event::Outcome | Event::Deleted));
    if let Some(run) = run {
        row = with_run(row, run);
    }
    let own_run = run.filter(|_| event::is_of_run(attempt) || event::is_of_release(attempt));
    let (token, token_now) = match own_run {
        Some(run) if run.trigger == Trigger::Delete => (None, None),
        Some(run) => (run.token.as_deref(), run.token_now.as_deref()),
        None => handled_tokens(draft),
    };
    row.token = token.map(str::to_owned);

    let used = plain(log, attempt, Event::Used);
    let mut others = Vec::new();
    if let Some(token) = token_now {
        others.push(Entry { token: Some(event::run_now_token(token)), ..used.clone() });
    }
    // The first row of a log stands for all that came before, which a backup may still ask for.
    if draft.status.log.as_ref().is_some_and(|log| log.head.is_none()) && own_run.is_none() {
        let runs = draft.status.run.iter().chain(&draft.status.history);
        let sent = runs.filter(|run| !run.ended(Outcome::NotSent));
        let here = sent.filter(|run| snapshot.run.as_ref().is_some_and(|it| is_beside(it, run)));
        let earlier = here.map(|run| (run.digest.clone(), run.token.clone()));
        for (digest, token) in earlier.chain(applied.map(|digest| (digest.clone(), None))) {
            let entry = Entry { digest, token, ..used.clone() };
            let is_new =
                entry.digest != row.digest || entry.token.is_some() && entry.token != row.token;
            if is_new && !others.contains(&entry) {
                others.push(entry);
            }
        }
    }
    [row].into_iter().chain(others).collect()
}

/// The same for a run that a person has resolved. Its state goes under the attempt `verdict`.
pub fn verdict(draft: &Draft, attempt: &str, verdict: &str, event: Event) -> Vec<Entry> {
    let moved = |row: Entry| Entry { key: row.key.replacen(attempt, verdict, 1), ..row };
    let closing = plain(&draft.facts.key, attempt, Event::Resolved);
    state(draft, attempt, event).into_iter().map(moved).chain([closing]).collect()
}

fn is_beside(one: &Run, other: &Run) -> bool {
    one.target.account == other.target.account
}

/// The `run` and `run-now` annotations, as far as they ask for nothing more.
fn handled_tokens<'d>(draft: &'d Draft) -> (Option<&'d str>, Option<&'d str>) {
    if draft.unsent_run().is_some_and(|run| run.trigger == Trigger::Requested) {
        return (None, None);
    }
    let handled = |key, last: &Option<String>| {
        draft.facts.annotation(key).filter(|token| Some(*token) == last.as_deref())
    };
    let status = &draft.status;
    (
        handled(keys::RUN, &status.last_handled_run),
        handled(keys::RUN_NOW, &status.last_handled_run_now),
    )
}

fn with_state(row: Entry, snapshot: &Snapshot) -> Entry {
    Entry {
        slot: snapshot.last_schedule_time.map(|slot| slot.to_string()),
        state: serde_json::to_string(snapshot).expect("plain data serialises"),
        ..row
    }
}

fn with_run(row: Entry, run: &Run) -> Entry {
    Entry {
        run_id: run.id.clone(),
        digest: run.digest.clone(),
        outcome: run.outcome.map(|outcome| outcome.stored_text().to_owned()),
        account: Some(run.target.account.clone()),
        user: Some(run.target.user.clone()),
        token: run.token.clone(),
        ..row
    }
}
