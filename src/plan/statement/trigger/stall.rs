//! Signs that running the content would repeat work, or do what someone meant not to be done.
//!
//! | Sign | Reason |
//! |---|---|
//! | The ledger has gone past this content | `Restored` |
//! | Velero made the object, no status has come, and there is no ledger to ask | `Restored` |
//! | It has never been applied, and `adopt` names other content | `AdoptionMismatch` |
//!
//! A run token or `adopt` ends a stall. One that was there when it began may be as old as the
//! content, and does not.

use super::{annotations, pending};
use crate::{
    api::{Outcome, Reason, Stall, State, Trigger, keys},
    plan::{
        Content,
        statement::{draft::Draft, flow::Flow},
    },
};

pub fn check(draft: &mut Draft, content: &Content) -> Flow {
    let has_run = draft.current_run(content).is_some_and(|run| !run.ended(Outcome::NotSent));
    let Some(state) = sign(draft, content).filter(|_| !has_run && !draft.is_applied(content))
    else {
        draft.status.stall = None;
        draft.status.log.iter_mut().for_each(|log| log.behind = None);
        return Ok(());
    };
    let adopt = draft.facts.annotation(keys::ADOPT);
    if draft.status.stall.as_ref().is_none_or(|stall| stall.digest != content.digest) {
        annotations::consume_tokens(draft);
        // Only a lagging object does harm by adopting: it would set the record back.
        let adopt = adopt.filter(|_| draft.is_behind()).map(str::to_owned);
        draft.status.stall = Some(Stall { digest: content.digest.clone(), adopt });
    }
    let old_adopt = &mut draft.status.stall.get_or_insert_default().adopt;
    old_adopt.take_if(|old| Some(old.as_str()) != adopt);
    let is_adopted = old_adopt.is_none() && adopt == Some(&content.digest);
    if is_adopted || pending(draft, content) == Some(Trigger::Requested) {
        return Ok(());
    }
    draft.status.next_run_at = None;
    Err(state.into())
}

fn sign(draft: &Draft, content: &Content) -> Option<State> {
    let (facts, status) = (&draft.facts, &draft.status);
    let caution = if status.partial.is_some() {
        " A run has failed half-way, so that may repeat committed work."
    } else {
        ""
    };
    let ways_out = format!(
        "To run it all the same, set the annotation {} to a new value.{caution} To count it as applied, set {}={}",
        keys::RUN_NOW,
        keys::ADOPT,
        content.digest
    );
    if draft.is_behind() {
        let is_deleted = status.applied.is_none()
            && status.run.as_ref().is_some_and(|run| run.trigger == Trigger::Delete);
        let what = if is_deleted {
            "another object of this name has run onDelete since"
        } else {
            "later content has replaced this"
        };
        return Some(Reason::Restored.because(format!(
            "The ledger shows that {what}, so this is an old copy, or its Git is behind. Nothing \
             runs until that has caught up. {ways_out}"
        )));
    }
    if status.applied.is_some() {
        return None;
    }
    if facts.annotation(keys::ADOPT).is_some_and(|adopt| adopt != content.digest) {
        return Some(Reason::AdoptionMismatch.because(format!(
            "The annotation {} names other content than this, which has never been applied, so \
             someone meant it not to run. The digest covers the account's namespace and name, the \
             database and the schema, as well as the SQL. {ways_out}",
            keys::ADOPT
        )));
    }
    let lacks_ledger =
        facts.account(&facts.account_key()).is_some_and(|it| it.spec.ledger.is_none());
    let has_no_run =
        status.run.iter().chain(&status.history).all(|run| run.ended(Outcome::NotSent));
    if facts.is_restored() && lacks_ledger && has_no_run && facts.spec.schedule.is_none() {
        return Some(Reason::Restored.because(format!(
            "Velero restored this statement, and without its status or a ledger nothing shows \
             whether it has run. Nothing runs until its status is restored too. {ways_out}"
        )));
    }
    None
}
