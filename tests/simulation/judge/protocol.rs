//! The rules for each write and each send.

use std::{fmt, time::Duration};

use kube::ResourceExt;
use remotesql::api::{
    Health, Outcome, Recovery, RemoteStatement, RemoteStatementStatus, Run, State, Trigger, keys,
};

use super::{
    Checked, Rule, Violation,
    model::{Claim, Origin, Process},
};
use crate::{
    account::Login,
    cluster::{Spot, run_of},
    manifest::WORK,
    script::{History, STARTING_DEADLINE, Store},
    sim::Sim,
};

impl Sim<'_> {
    pub fn judge_write(
        &mut self,
        writer: Process,
        spot: Spot,
        status: &RemoteStatementStatus,
    ) -> Checked {
        let index = spot.index;
        let before = self.entry(spot).object.clone().unwrap();
        let state = well_formed(&before, status)?;
        self.judge_secrecy(index, status)?;
        let run = status.run.as_ref();
        self.tell(format_args!(
            "op{} writes {spot}: {} {:?} {:.70}",
            writer.0,
            state.reason,
            run.map(|it| (
                &it.id[..4],
                it.trigger,
                it.send.as_ref().map(|it| it.count),
                it.outcome
            )),
            state.message
        ));
        self.judge.tally.count(state.reason.as_str());
        self.clusters[spot.cluster].lives[index].seen.get_or_insert(self.now);
        if state.reason.health() == Health::Ready && !before.spec.suspend {
            self.clusters[spot.cluster].lives[index].ready.get_or_insert(self.now);
        }
        let Some(run) = run else { return Ok(()) };
        if self.is_new_claim(run) {
            self.judge_claim(spot, &before, status, run)?;
            self.judge.seen.insert((run.id.clone(), run.started_at));
            self.note_claim(spot, &before, status, run);
        } else if !self.judge.claims.contains_key(&run.id) {
            // Its owner got no further than its row in the ledger.
            self.note_claim(spot, &before, status, run);
        }
        let (judge, earlier) = (&mut self.judge, run_of(&before).filter(|it| it.id == run.id));
        let claim = judge.claims.get_mut(&run.id).unwrap();
        let was_unknown = matches!(claim.closed, Some((Outcome::Unknown, _)));
        // Each attempt to send a run has its id, and one of them may be given up after another won.
        let attempt = |run: &Run| run.ledger.as_ref().map(|it| it.key.clone());
        let is_other_attempt = run.is_taken_over() && attempt(run) != attempt(&claim.run);
        if !run.is_taken_over() && run.is_under_way() && claim.run.started_at == run.started_at {
            claim.run.ledger.clone_from(&run.ledger);
        }
        if is_other_attempt {
            judge.attempts_taken_over.insert((run.id.clone(), run.target.url.clone()));
        } else if claim.run.started_at == run.started_at
            && claim.closed.map(|(outcome, _)| outcome) != run.outcome
        {
            claim.closed = run.outcome.map(|outcome| (outcome, self.now));
        }
        if let Some(send) = &run.send
            && !judge.permits.contains_key(&send.nonce)
        {
            require!(Protocol, send.count <= 3, "run {} was permitted a fourth send", run.id);
            judge.permits.insert(send.nonce.clone(), Some(writer));
            claim.permitted_at = self.now;
            judge.tally.count(if send.count > 1 { "resends" } else { "first sends" });
        }
        let has_several =
            self.script.statements[index].recovery == Recovery::Resend && run.handle.is_some();
        let is_from_ledger = status.restored && !run.is_under_way();
        let kept = has_several
            || is_other_attempt
            || is_from_ledger
            || earlier.is_none_or(|it| it.handle.is_none() || it.handle == run.handle);
        require!(Protocol, kept, "run {} lost its handle", run.id);
        let could_know = self.script.statements[index].recovery == Recovery::Verify
            && self.script.history != History::Off
            && !self.judge.repointed
            && !self.users_differ();
        let gave_up = before.metadata.deletion_timestamp.is_some()
            || status.restored
            || was_unknown && run.is_taken_over();
        let needless = run.ended(Outcome::Unknown) && could_know && !gave_up;
        require!(Protocol, !needless, "run {} needs a person for no reason", run.id);
        Ok(())
    }

    /// The account quotes the SQL in its rows and errors, so whatever shows it shows the Secret.
    pub fn judge_secrecy(&self, index: usize, written: &impl fmt::Debug) -> Checked {
        let is_secret = self.script.statements[index].store == Some(Store::Secret);
        let shows = is_secret && format!("{written:?}").contains(WORK);
        require!(Protocol, !shows, "s{index} shows its Secret");
        Ok(())
    }

    fn judge_claim(
        &self,
        spot: Spot,
        before: &RemoteStatement,
        status: &RemoteStatementStatus,
        run: &Run,
    ) -> Checked {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        let last = run_of(before);
        let number = last.map_or(0, |it| it.number) + 1;
        require!(Protocol, run.number == number, "run {} has the wrong number", run.id);
        let settled = last.is_none_or(|it| it.outcome.is_some_and(|it| it != Outcome::Unknown));
        require!(Protocol, settled, "a run began before the last was settled");
        require!(Protocol, !before.spec.suspend, "a suspended statement began a run");
        let deleting = before.metadata.deletion_timestamp.is_some();
        require!(
            Protocol,
            (run.trigger == Trigger::Delete) == deleting,
            "the wrong SQL was claimed"
        );
        let going = cluster.terminating[index];
        require!(Protocol, !going, "a run began in a namespace that is going");
        // The write may have stalled, so this goes by the operator's own clock.
        let late = status
            .last_schedule_time
            .is_some_and(|slot| run.started_at > slot + STARTING_DEADLINE + Duration::from_secs(5));
        require!(Protocol, run.trigger != Trigger::Schedule || !late, "a slot ran too late");
        let approved = status.approval_digest.is_some()
            && status.approval_digest.as_ref() == before.annotations().get(keys::APPROVE);
        require!(Protocol, approved || !self.script.approval, "a run began without approval");
        Ok(())
    }

    /// Whether the run is under way, and neither known nor taken over from the ledger.
    pub(super) fn is_new_claim(&self, run: &Run) -> bool {
        let is_own = run.ledger.as_ref().is_none_or(|it| !it.taken_over);
        let is_first_send = run.send.as_ref().is_none_or(|it| it.count == 1);
        let is_seen = || self.judge.seen.contains(&(run.id.clone(), run.started_at));
        run.is_under_way() && is_own && is_first_send && !is_seen()
    }

    fn note_claim(
        &mut self,
        spot: Spot,
        before: &RemoteStatement,
        status: &RemoteStatementStatus,
        run: &Run,
    ) {
        let (cluster, index) = (&self.clusters[spot.cluster], spot.index);
        let ledger_slot = run.ledger.as_ref().and_then(|it| it.slot);
        let claim = Claim {
            at: self.now,
            permitted_at: self.now,
            statement: index,
            run: run.clone(),
            uid: before.uid().unwrap(),
            origin: Origin {
                cluster: spot.cluster,
                commit: cluster.lives[index].commit,
                trigger: run.trigger,
                token: run.token.as_ref().map(|it| it.parse().unwrap()),
                slot: ledger_slot.max(status.last_schedule_time),
            },
            commit_above: self.commit_above(spot),
            life: cluster.lives[index].clone(),
            wanted: cluster.manifests[index].version,
            closed: None,
        };
        self.judge.claims.insert(run.id.clone(), claim);
    }

    /// No send without a write of its own.
    pub fn judge_send(&mut self, sender: Process, statement: &RemoteStatement) -> Checked {
        let nonce = run_of(statement).and_then(|run| Some(&run.send.as_ref()?.nonce));
        let writer = nonce.and_then(|nonce| self.judge.permits.get_mut(nonce)?.take());
        require!(
            Protocol,
            writer == Some(sender),
            "op{} sent without a write of its own",
            sender.0
        );
        Ok(())
    }

    pub fn judge_look_up(&self, run_id: &str, login: Login) -> Checked {
        let at_home = self.judge.claims[run_id].run.target.url == login.url()
            || self.judge.attempts_taken_over.contains(&(run_id.to_owned(), login.url()));
        require!(Protocol, at_home, "run {run_id} was looked for on another account");
        Ok(())
    }

    /// What status said of each run is what the account did.
    pub(super) fn judge_outcomes(&self) -> Checked {
        for (id, claim) in &self.judge.claims {
            let Some((outcome, _)) = claim.closed else { continue };
            let executed =
                self.snowflake.journal.iter().any(|it| it.run_id() == id && it.claimed == claim.at);
            let truthful = match outcome {
                Outcome::NotSent => !executed,
                Outcome::Succeeded => self.snowflake.has_succeeded(id),
                Outcome::Failed | Outcome::TimedOut | Outcome::Cancelled => {
                    executed || self.judge.resolved.contains(id)
                }
                Outcome::Unknown => true,
            };
            require!(Protocol, truthful, "status said {outcome:?} of run {id}");
        }
        Ok(())
    }
}

pub(super) fn well_formed(
    statement: &RemoteStatement,
    status: &RemoteStatementStatus,
) -> Checked<State> {
    let state = State::of(&status.conditions)
        .ok_or_else(|| Violation::new(Rule::Protocol, "there is no Ready condition"))?;
    let conditions: Vec<_> =
        status.conditions.iter().map(|it| (it.type_.as_str(), it.status.as_str())).collect();
    let under_way = status.run.as_ref().is_some_and(Run::is_under_way);
    let fits = match conditions[..] {
        [("Ready", "True")] | [("Ready", "False"), ("Stalled", "True")] => !under_way,
        [("Ready", "False")] => statement.spec.suspend && !under_way,
        [("Ready", "False" | "Unknown"), ("Reconciling", "True")] => true,
        _ => false,
    };
    require!(
        Protocol,
        fits && !state.message.is_empty(),
        "ill-formed conditions: {conditions:?}, {state:?}"
    );
    require!(
        Protocol,
        Some(status.observed_generation) == statement.metadata.generation,
        "the generation is not observed"
    );
    require!(Protocol, status.history.len() <= 5, "the history is too long");
    require!(
        Protocol,
        status.run.iter().all(|run| run.outcome.is_some() == run.finished_at.is_some()),
        "an outcome without a time"
    );
    Ok(state)
}
