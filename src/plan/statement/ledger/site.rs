//! Which table holds a statement's log, and whether it can be reached.

use super::event::{self, Event};
use crate::{
    api::{LogStatus, ObjectKey, Reason, RunEntry, State, Target},
    plan::{
        AccountView,
        account::spec::full_name,
        statement::{
            draft::Draft,
            flow::Flow,
            gate::{self, target},
            record,
        },
    },
    snowflake::ledger::Location,
};

/// A table and scope, and the RemoteAccount through which they are reached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Site {
    pub account: ObjectKey,
    pub location: Location,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Change {
    NoLedger,
    None,
    /// The account now names another table, and the old one has yet to be told.
    Moved(Box<LogStatus>),
}

/// Whether rows that are owed to the log in status can be written.
pub enum Reach {
    Open(Site),
    /// Not now, for this reason.
    NotReady(State),
    AccountMissing(State),
    /// The RemoteAccount has no ledger any more, or signs in to another account.
    Closed,
}

impl Site {
    pub fn of(log: &LogStatus) -> Self {
        let location = Location { table: log.table.clone(), scope: log.scope.clone() };
        Self { account: log.account_ref.clone(), location }
    }

    /// Stored as `status.ledger`.
    pub fn mark(&self, key: &str) -> String {
        format!("{} [{}] {key}", self.location.table, self.location.scope)
    }
}

/// Points status at the log that this RemoteAccount names.
pub fn follow(draft: &mut Draft, key: &ObjectKey) -> Change {
    let Some(account) = draft.facts.account(key) else { return Change::NoLedger };
    if account.spec.ledger.is_none() {
        // The log stays in status, so that it is known to be behind if the ledger comes back.
        record::note_unrecorded(&mut draft.status);
        draft.status.ledger = None;
        return Change::NoLedger;
    }
    let Some(named) = named_by(key, account) else { return Change::NoLedger };
    match &mut draft.status.log {
        Some(log) if is_same_place(log, &named) => {
            log.account_ref = named.account_ref;
            log.account = log.account.take().or(named.account);
        }
        Some(log)
            if log.account_ref == *key
                && log.scope == named.scope
                && log.reader.is_some()
                && is_same_account(log, &named) =>
        {
            return Change::Moved(Box::new(named));
        }
        _ => switch(draft, named),
    }
    Change::None
}

/// Starts afresh with another log, as if the ledger had just been turned on.
pub fn switch(draft: &mut Draft, to: LogStatus) {
    let status = &mut draft.status;
    let behind = status.log.take().and_then(|log| log.behind);
    let unrecorded = status.run.is_some() || status.applied.is_some();
    status.log = Some(LogStatus { behind, unrecorded, ..to });
    status.ledger = None;
    if let Some(run) = &mut status.run {
        run.ledger = None;
    }
    if let Some(applied) = &mut status.applied {
        applied.deletions_above.clear();
    }
}

/// Completes a status of release 0.1.0, which stands at the row that it last wrote.
pub fn note_upgrade(draft: &mut Draft) {
    let (None, Some(mark)) = (&draft.status.log, &draft.status.ledger) else { return };
    let Some((place, key)) = mark.rsplit_once(' ') else { return };
    let run = draft.status.run.as_ref().filter(|_| draft.status.adopted_at.is_none());
    let account = run.map_or_else(|| draft.facts.account_key(), |it| it.target.account_ref.clone());
    let Some(view) = draft.facts.account(&account) else { return };
    let (Some(ledger), Some(mut log)) = (&view.spec.ledger, named_by(&account, view)) else {
        return;
    };
    if place != format!("{} [{}]", ledger.table, ledger.scope) {
        return;
    }
    if let Some(run) = run {
        log.account = Some(target::account_id(&run.target.url, &run.target.account));
    }
    let last = key.rsplit_once('/').and_then(|(_, it)| Event::parse(it.get(2..)?));
    log.head = last.is_some_and(Event::has_state).then(|| key.to_owned());
    log.position = Some(key.to_owned());
    log.unrecorded = true;
    // The run's start row may be in, although the mark is still that of the row before.
    let attempt = run.map(|run| format!("{:.3}", run.started_at));
    let recorded = last.filter(|_| attempt.as_deref() == Some(event::attempt_of(key)));
    if let (Some(run), Some(key)) = (&mut draft.status.run, attempt)
        && recorded != Some(Event::Outcome)
    {
        let recorded = recorded.map(|event| event.name().to_owned());
        run.ledger = Some(Box::new(RunEntry { key, recorded, ..RunEntry::default() }));
    }
    draft.status.log = Some(log);
}

/// Whether the log in status is the one that this RemoteAccount names.
pub fn is_current(draft: &Draft, key: &ObjectKey) -> bool {
    let named = draft.facts.account(key).and_then(|account| named_by(key, account));
    draft.status.log.as_ref().zip(named).is_some_and(|(log, named)| is_same_place(log, &named))
}

/// Whether the log in status is still in use, and could be read now.
pub fn is_usable(draft: &mut Draft) -> bool {
    let account = draft.status.log.as_ref().map(|log| log.account_ref.clone());
    account.is_some_and(|account| is_current(draft, &account)) && open(draft).is_ok()
}

/// The site of the log in status, if the statement may start something there.
pub fn open(draft: &mut Draft) -> Flow<Site> {
    let site = Site::of(draft.status.log.get_or_insert_default());
    let account = match draft.facts.world.content {
        Ok(content) if !draft.facts.is_deleting() => {
            gate::open_account(draft, &site.account, content)
        }
        Ok(_) | Err(_) => draft
            .facts
            .account(&site.account)
            .ok_or_else(|| Reason::AccountNotReady.because(target::missing(&site.account)).into()),
    };
    let account = account.map_err(|stop| draft.keep_if_settled(stop.state))?;
    gate::signed_in(&site.account, account).map_err(|state| draft.keep_if_settled(state))?;
    Ok(site)
}

/// What has been started is finished even on an account that admits nothing new.
pub fn reach(draft: &Draft) -> Reach {
    let Some(log) = &draft.status.log else { return Reach::Closed };
    let key = &log.account_ref;
    let Some(account) = draft.facts.account(key) else {
        return Reach::AccountMissing(Reason::LedgerUnavailable.because(target::missing(key)));
    };
    let signed_in = id_of(account);
    if account.spec.ledger.is_none() {
        Reach::Closed
    } else if signed_in.is_none() {
        Reach::NotReady(Reason::AccountNotReady.because(target::not_ready(key, account)))
    } else if log.account.is_some() && log.account != signed_in {
        Reach::Closed
    } else {
        Reach::Open(Site::of(log))
    }
}

/// Whether the target is on the account that holds this log.
pub fn holds(log: &LogStatus, target: &Target) -> bool {
    log.account.as_ref().is_none_or(|id| *id == target::account_id(&target.url, &target.account))
}

/// A table that is no name keeps the account from being Ready, so nothing runs on it.
fn named_by(key: &ObjectKey, account: &AccountView) -> Option<LogStatus> {
    let ledger = account.spec.ledger.as_ref()?;
    Some(LogStatus {
        account_ref: key.clone(),
        account: id_of(account),
        table: full_name(&ledger.table, &account.spec.defaults).ok()?.to_plain_sql(),
        scope: ledger.scope.clone(),
        ..LogStatus::default()
    })
}

fn id_of(account: &AccountView) -> Option<String> {
    Some(target::account_id(account.url.as_ref()?, &account.identity.as_ref()?.account))
}

fn is_same_place(log: &LogStatus, named: &LogStatus) -> bool {
    log.table == named.table && log.scope == named.scope && is_same_account(log, named)
}

/// An account that has not signed in yet is taken to be the same, since nothing goes to it.
fn is_same_account(log: &LogStatus, named: &LogStatus) -> bool {
    log.account.as_ref().zip(named.account.as_ref()).is_none_or(|(one, other)| one == other)
}
