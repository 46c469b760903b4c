//! Open runs: recording how this object's own end, and taking over those that others left open.

use super::{
    Ledger,
    calls::{self, Patience},
    event::{self, Event},
    log::{Log, Open},
    members,
    position::{self, Agreement},
    rows,
    site::{self, Reach},
    take_over,
};
use crate::{
    api::{
        Outcome, Reason, Recovery, RemoteStatementStatus, Run, RunEntry, RunError, SendRecord,
        Trigger,
    },
    plan::{
        Guard,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
            record,
        },
    },
};

impl Ledger {
    /// Stops the statement until the log has what status says of its run: an end, or a fence.
    pub fn record(&mut self, draft: &mut Draft) -> Flow {
        let Some((run, entry)) = entry_of(&draft.status) else { return Ok(()) };
        let (run, entry) = (run.clone(), entry.clone());
        let event = event_of(&run, &entry);
        if entry.taken_over && event.is_some_and(|it| it != Event::Unknown) {
            // The reading showed the run as open, and must not do so again once that has gone from status.
            self.reads.discard();
        }
        if entry.taken_over && event.is_some_and(Event::has_state) {
            count_as_latest_run(draft, &run, &entry);
        }
        if let Some(event) = event.filter(|it| entry.recorded.as_deref() != Some(it.name())) {
            match site::reach(draft) {
                Reach::Open(site) => self.write_row(draft, &site, &run, &entry, event)?,
                Reach::NotReady(state) => return Err(draft.keep_if_settled(state)),
                Reach::AccountMissing(state) if draft.facts.is_deleting() || run.is_under_way() => {
                    return Err(state.into());
                }
                Reach::AccountMissing(_) if !entry.taken_over => {}
                Reach::AccountMissing(_) | Reach::Closed if event.has_state() => {
                    draft.status.run.iter_mut().for_each(|run| run.ledger = None);
                    record::note_unrecorded(&mut draft.status);
                }
                Reach::AccountMissing(_) | Reach::Closed => {}
            }
        }
        if entry.taken_over && event == Some(Event::NotSent) {
            return Err(let_go_of_run(draft));
        }
        Ok(())
    }

    /// Stops another's run that the history has shown, until the log says that it is still open.
    /// A later attempt may have the same run id, and would have begun by closing this one.
    pub fn confirm_find(&mut self, draft: &mut Draft) -> Flow {
        let account = draft.status.log.as_ref().map(|log| log.account_ref.clone());
        let has_ledger = account.is_some_and(|account| site::is_current(draft, &account));
        if unconfirmed_attempt(&draft.status).is_none() || !has_ledger {
            return Ok(());
        }
        let Some(log) = self.log(draft)? else { return Err(calls::read(draft, None)) };
        if log.withdrawal.is_some() {
            return Err(let_go_of_run(draft));
        }
        if let Some(entry) = draft.status.run.as_mut().and_then(|run| run.ledger.as_mut()) {
            entry.confirmed = true;
        }
        Ok(())
    }

    fn write_row(
        &mut self,
        draft: &mut Draft,
        site: &site::Site,
        run: &Run,
        entry: &RunEntry,
        event: Event,
    ) -> Flow {
        if !event.has_state() {
            self.append(
                draft,
                site,
                vec![rows::about_run(&draft.facts.key, &entry.key, event, run)],
            )?;
            draft.status.ledger = Some(site.mark(&event.key(&entry.key)));
            if event == Event::Unknown {
                // Another object may know more by now.
                draft.status.log.iter_mut().for_each(|log| log.checked = None);
            }
            let entry = RunEntry { recorded: Some(event.name().to_owned()), ..entry.clone() };
            draft.status.run.iter_mut().for_each(|run| run.ledger = Some(Box::new(entry.clone())));
            return Ok(());
        }
        let membership = members::change(draft);
        let was_unknown = entry.recorded.as_deref() == Some(Event::Unknown.name());
        let verdict = event::verdict_on(&entry.key).filter(|_| was_unknown);
        let state = match &verdict {
            Some(verdict) => rows::verdict(draft, &entry.key, verdict, event),
            None => rows::state(draft, &entry.key, event),
        };
        self.append(draft, site, [state, membership.rows(draft)].concat())?;
        membership.note(draft);
        draft.status.run.iter_mut().for_each(|run| run.ledger = None);
        let agreement = if entry.taken_over { Agreement::Unknown } else { Agreement::Whole };
        position::note_own_row(draft, event.key(verdict.as_ref().unwrap_or(&entry.key)), agreement);
        Ok(())
    }

    /// Whether deleting the object now could leave one of its runs open in the log.
    pub fn is_owed_a_row(&self, draft: &Draft) -> bool {
        let is_owed = entry_of(&draft.status).is_some_and(|(run, entry)| {
            let is_recorded =
                event_of(run, entry).is_some_and(|it| entry.recorded.as_deref() == Some(it.name()));
            !entry.taken_over && !is_recorded
        });
        self.attempts.is_for_a_run() || is_owed && !matches!(site::reach(draft), Reach::Closed)
    }

    /// Stops the statement while another's attempt is open. It gets a moment to end by itself.
    pub(super) fn see_off_open_attempts(&mut self, draft: &mut Draft, log: &Log) -> Flow {
        let Some(reading) = self.reads.last() else { return Ok(()) };
        let (own, read_at) = (reading.after.clone(), reading.began);
        if draft.unknown_run().is_some() {
            return accept_withdrawal(draft, log);
        }
        let is_leaving = draft.facts.is_deleting() && members::is_superseded(&draft.status);
        let other = log.open.iter().find(|open| Some(&open.attempt) != own.as_ref());
        let other = other.filter(|_| own.is_none() || Guard::Alone.is_on());
        let (Some(open), false) = (other, is_leaving) else {
            self.attempts.watched = None;
            return Ok(());
        };
        draft.status.log.iter_mut().for_each(|log| log.checked = None);
        self.attempts.watched.take_if(|watched| watched.0 != open.attempt);
        let now = draft.facts.world.now.uptime;
        let since =
            self.attempts.watched.get_or_insert_with(|| Box::new((open.attempt.clone(), now))).1;
        let has_had_time = read_at >= since + draft.facts.world.send_window();
        if self.attempts.is_under_way() || !has_had_time && open.event == Event::Start {
            return Err(self.wait_for(draft, open));
        }
        match &open.snapshot.run {
            Some(run) if !is_overtaken(draft, run) => Err(take_over_run(draft, open, run)),
            None if !has_had_time => Err(self.wait_for(draft, open)),
            // An intent sends nothing, so no look-up is needed. If its row comes late, it stands.
            Some(_) | None => {
                let site = site::open(draft)?;
                let row = rows::plain(&draft.facts.key, &open.attempt, Event::NotSent);
                self.append(draft, &site, vec![row])?;
                self.reads.discard();
                Err(calls::read(draft, None))
            }
        }
    }

    fn wait_for(&mut self, draft: &mut Draft, open: &Open) -> Stop {
        self.read_later(draft, Patience::ForAttempts);
        let what =
            open.snapshot.run.as_ref().map_or("a row".to_owned(), |run| format!("run {}", run.id));
        Reason::Running.because(format!("Waiting for {what}, which is open in the ledger.")).into()
    }
}

/// The attempt of a run whose outcome is unknown. Another object may yet close it.
pub fn unknown_attempt(status: &RemoteStatementStatus) -> Option<&str> {
    entry_of(status).filter(|(run, _)| run.ended(Outcome::Unknown)).map(|(_, it)| it.key.as_str())
}

/// The attempt of another's run that has just been found in the history.
pub fn unconfirmed_attempt(status: &RemoteStatementStatus) -> Option<&str> {
    let (run, entry) = entry_of(status)?;
    let is_found = run.is_under_way() && run.handle.is_some();
    (is_found && entry.taken_over && !entry.confirmed).then_some(&entry.key)
}

fn let_go_of_run(draft: &mut Draft) -> Stop {
    record::step_back(&mut draft.status);
    draft.status.log.iter_mut().for_each(|log| log.checked = None);
    Reason::Running.because("Another object's attempt to run it was withdrawn.").into()
}

/// Whether the log has yet to hear how the run in status ended.
pub fn is_open_in_log(status: &RemoteStatementStatus) -> bool {
    entry_of(status).is_some_and(|(run, _)| !run.ended(Outcome::NotSent))
}

pub fn has_own_run_open(draft: &Draft) -> bool {
    is_open_in_log(&draft.status)
        && draft.status.run.as_ref().is_some_and(|run| !draft.facts.is_anothers(run))
}

fn entry_of(status: &RemoteStatementStatus) -> Option<(&Run, &RunEntry)> {
    let run = status.run.as_ref()?;
    Some((run, run.ledger.as_deref()?))
}

/// The row that the run should have by now, after its start.
fn event_of(run: &Run, entry: &RunEntry) -> Option<Event> {
    Some(match run.outcome {
        None if entry.taken_over && run.handle.is_none() => Event::TakenOver,
        None => return None,
        Some(Outcome::Unknown) => Event::Unknown,
        Some(Outcome::NotSent) => Event::NotSent,
        Some(Outcome::Succeeded) if run.trigger == Trigger::Delete => Event::Deleted,
        Some(Outcome::Succeeded | Outcome::Failed | Outcome::TimedOut | Outcome::Cancelled) => {
            Event::Outcome
        }
    })
}

/// Whether it is this object's own run, and later ones have followed it while the ledger was off.
fn is_overtaken(draft: &Draft, run: &Run) -> bool {
    let status = &draft.status;
    status.log.as_ref().is_some_and(|log| log.unrecorded)
        && run.id == record::run_id(draft.facts.uid(), run.number, &run.digest)
        && status.run.as_ref().is_some_and(|latest| {
            latest.number > run.number || latest.id == run.id && !latest.ended(Outcome::NotSent)
        })
}

/// Puts another's run in status, to be followed as after a crash. It uses up none of this object's
/// triggers, since it may never have been sent.
fn take_over_run(draft: &mut Draft, open: &Open, run: &Run) -> Stop {
    let mut run = Run { generation: 0, ..run.clone() };
    let started = run.ledger.take().unwrap_or_default();
    run.ledger = Some(Box::new(RunEntry {
        key: open.attempt.clone(),
        recorded: (open.event == Event::Unknown).then(|| open.event.name().to_owned()),
        slot: open.snapshot.last_schedule_time,
        taken_over: true,
        confirmed: false,
        ..*started
    }));
    // The start row precedes the send, so one may have followed under a nonce that is not known.
    let count = run.send.as_ref().map_or(1, |send| send.count);
    run.send =
        Some(SendRecord { count, nonce: event::hash(&open.attempt, 16), at: run.started_at });
    let account = draft.facts.account(&run.target.account_ref);
    if let (Some(url), Some(log)) = (account.and_then(|it| it.url.as_ref()), &draft.status.log)
        && site::holds(log, &run.target)
    {
        run.target.url.clone_from(url);
    }
    let message =
        format!("Finding out what became of run {}, which is open in the ledger.", run.id);
    record::make_way(&mut draft.status, run);
    Reason::Recovering.because(message).into()
}

/// A run that was taken over has reached Snowflake after all, so it has used what it was for.
fn count_as_latest_run(draft: &mut Draft, run: &Run, entry: &RunEntry) {
    let status = &mut draft.status;
    record::note_begun(status, run);
    if run.trigger == Trigger::Delete {
        status.restored = true;
    } else {
        status.last_attempted_digest = Some(run.digest.clone());
        status.last_schedule_time = status.last_schedule_time.max(entry.slot);
    }
    if run.ended(Outcome::Succeeded) {
        take_over::note_inherited(draft, None);
    }
}

/// Whoever knew more has closed the run that is unknown here as never sent.
fn accept_withdrawal(draft: &mut Draft, log: &Log) -> Flow {
    // Under `Resend`, a second send is no proof that the first never arrived.
    let is_proof = |event| event == Event::NotSent || draft.facts.spec.recovery != Recovery::Resend;
    let (Some(run), true) = (&mut draft.status.run, log.withdrawal.is_some_and(is_proof)) else {
        return Ok(());
    };
    let message = "The ledger shows that it was never sent.";
    run.outcome = Some(Outcome::NotSent);
    run.error = Some(RunError { message: message.to_owned(), ..RunError::default() });
    if let Some(entry) = &mut run.ledger {
        entry.recorded = Some(Event::NotSent.name().to_owned());
    }
    Err(Reason::Running.because(message).into())
}
