//! Whose `onDelete` it is: that of the object which joined the log last and has not left.
//!
//! So a prune in Git runs it once, and retiring an old cluster drops nothing that a new one has
//! taken over. An object joins once there is something to delete.

use super::{
    Ledger,
    event::{self, Event},
    log::Log,
    position, rows,
    site::{self, Reach},
};
use crate::{
    api::{Member, Outcome, RemoteStatementStatus, Trigger, keys},
    plan::{
        action::CallKind,
        statement::{draft::Draft, flow::Flow},
    },
    snowflake::ledger::Entry,
};

/// What an object has yet to tell the log. Both together join again.
#[derive(Default)]
pub struct Membership {
    leave: Option<String>,
    join: Option<Member>,
}

impl Ledger {
    /// Stops the statement until it has joined or left, unless an attempt's last row will do that.
    pub(super) fn update_membership(&mut self, draft: &mut Draft) -> Flow {
        let membership = change(draft);
        let is_stale = membership.join.is_some() && !position::is_checked(draft);
        let is_none = membership.join.is_none() && membership.leave.is_none();
        if is_none || is_stale || self.attempts.is_under_way() {
            return Ok(());
        }
        // Ready on another's work tells people that its cluster may be retired, so that waits for the row.
        let must_join = membership.join.is_some()
            && draft.status.restored
            && site::is_current(draft, &draft.facts.account_key());
        if !must_join && !site::is_usable(draft) {
            return Ok(());
        }
        let site = site::open(draft)?;
        self.append(draft, &site, membership.rows(draft))?;
        membership.note(draft);
        Ok(())
    }

    /// An object that is going hands `onDelete` back. If it cannot, the others merely skip theirs,
    /// so a deletion does not wait for a ledger that fails.
    pub fn leave(&mut self, draft: &mut Draft) -> Flow {
        let member = draft.status.log.as_ref().and_then(|log| log.member.as_ref());
        let is_own = !position::is_first_read(draft);
        let has_failed = draft.effects.calls.fault_of(CallKind::AppendLedger).is_some();
        let (Some(member), Reach::Open(site), true, false) =
            (member, site::reach(draft), is_own, has_failed)
        else {
            return Ok(());
        };
        let row = rows::plain(&draft.facts.key, &member.key, Event::Leave);
        self.append(draft, &site, vec![row])
    }
}

/// Notes who has joined. A restored status shows the membership of the object that it was copied from.
pub fn note(draft: &mut Draft, log: &Log) {
    let is_copy = position::is_first_read(draft);
    let Some(own) = &mut draft.status.log else { return };
    own.member.take_if(|_| is_copy);
    own.joins = own.joins.max(log.joins);
    own.superseded = log.owner.as_ref() > own.member.as_ref().map(|member| &member.key);
}

pub fn is_superseded(status: &RemoteStatementStatus) -> bool {
    status.log.as_ref().is_some_and(|log| log.superseded)
}

pub fn change(draft: &Draft) -> Membership {
    let (facts, status) = (&draft.facts, &draft.status);
    let Some(log) = status.log.as_ref().filter(|_| !position::is_first_read(draft)) else {
        return Membership::default();
    };
    let leave = log.member.as_ref().map(|member| member.key.clone());
    let has_cleaned_up = facts.is_deleting()
        && status
            .run
            .as_ref()
            .is_some_and(|it| it.trigger == Trigger::Delete && it.ended(Outcome::Succeeded));
    if facts.spec.on_delete.is_none() || facts.is_abandoned() || has_cleaned_up {
        return Membership { leave, join: None };
    }
    let adopt = facts.annotation(keys::ADOPT).filter(|it| Some(*it) == status.digest.as_deref());
    let has_joined =
        log.member.as_ref().is_some_and(|it| adopt.is_none() || it.adopt.as_deref() == adopt);
    // A scheduled statement may be Ready for long before it hears of another cluster's first run.
    let has_nothing_to_delete = status.applied.is_none() && facts.spec.schedule.is_none();
    if has_joined || facts.spec.suspend || facts.is_deleting() || has_nothing_to_delete {
        return Membership::default();
    }
    let key = event::membership(log.joins + 1, facts.uid());
    Membership { leave, join: Some(Member { key, adopt: adopt.map(str::to_owned) }) }
}

/// Lets the same `adopt` join again once it has been taken away.
pub fn note_annotations(draft: &mut Draft) {
    let adopt = draft.facts.annotation(keys::ADOPT);
    if let Some(member) = draft.status.log.as_mut().and_then(|log| log.member.as_mut()) {
        member.adopt.take_if(|joined_for| Some(joined_for.as_str()) != adopt);
    }
}

impl Membership {
    pub fn rows(&self, draft: &Draft) -> Vec<Entry> {
        let row = |key: &str, event| rows::plain(&draft.facts.key, key, event);
        let leave = self.leave.iter().map(|key| row(key, Event::Leave));
        leave.chain(self.join.iter().map(|member| row(&member.key, Event::Join))).collect()
    }

    /// The ledger has taken its rows.
    pub fn note(self, draft: &mut Draft) {
        let Some(log) = &mut draft.status.log else { return };
        if self.join.is_some() {
            (log.joins, log.superseded) = (log.joins + 1, false);
        }
        if self.join.is_some() || self.leave.is_some() {
            log.member = self.join;
        }
    }
}
