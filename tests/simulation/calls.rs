//! The operator's calls, put to the account.

use remotesql::{
    api::{Column, Outcome},
    plan::{Call, CollectedResult, PollResult, Reply, ResultCollector, ResultRequest},
    snowflake::{
        Fault, FaultKind, RowSink, Submitted, Summary,
        history::{Finding, Verdict},
    },
};

use crate::{
    account::{Execution, Login, Received},
    cluster::Spot,
    judge::{Checked, Deed, Rule, Violation},
    manifest::CLAIMED,
    script::{History, Theme, Version, pick},
    sim::Sim,
};

/// Who makes a call.
#[derive(Clone)]
pub struct Caller {
    pub spot: Spot,
    pub uid: String,
    pub login: Login,
    /// Counts the calls of that operator for that statement.
    pub call: u64,
    /// When the operator decided on it.
    pub at: u64,
}

impl Sim<'_> {
    pub fn answer(&mut self, caller: &Caller, call: &Call) -> Checked<Reply> {
        let (now, url) = (self.now, caller.login.url);
        Ok(match call {
            Call::Send { request, .. } => {
                Reply::Send(self.execute(caller, Received::new(request))?)
            }
            Call::Poll { handle, request: wanted, .. } => {
                Reply::Poll(Ok(self.poll(caller, handle, wanted)?))
            }
            Call::Cancel { handle, .. } => {
                let execution = self.by_handle(caller, handle)?;
                let known = execution.is_some();
                if let Some(running) = execution.filter(|it| it.ends > now) {
                    running.cancel(now);
                }
                Reply::Cancel(Ok(known))
            }
            Call::SearchHistory { run_id, .. } => {
                self.judge_look_up(run_id, caller.login)?;
                Reply::SearchHistory(Ok(Finding {
                    identity: caller.login.identity(),
                    verdict: self.search(caller, run_id),
                }))
            }
            Call::EvaluateUnless { .. } => {
                let holds = self.snowflake.is_done(caller.spot.index, now);
                if holds {
                    self.judge.note(caller.spot.index, Deed::UnlessHeld, now);
                }
                Reply::EvaluateUnless(Ok(holds))
            }
            Call::AppendLedger { location, entries } => {
                self.judge_secrecy(caller.spot.index, entries)?;
                for entry in entries {
                    self.tell(format_args!("  {} appends {}", caller.spot, entry.key));
                    self.judge.tally.count("rows");
                }
                self.last_activity = now;
                self.snowflake.ledger.append(url, location, entries, now);
                Reply::AppendLedger(Ok(()))
            }
            Call::ReadLedger { location, query } => {
                let ledger = &self.snowflake.ledger;
                Reply::ReadLedger(Ok(ledger.read((url, location), query, caller.at, &mut self.rng)))
            }
        })
    }

    fn execute(&mut self, caller: &Caller, mut request: Received) -> Checked<Submitted> {
        self.snowflake.complete(caller.spot.index, &mut request);
        self.tell(format_args!("EXECUTE {:?} as run {:.4}", request.sql, request.run_id));
        let (statement, shape) = (caller.spot.index, &self.script.statements[caller.spot.index]);
        self.judge_execution(statement, caller.login, &request)?;
        let lag = match self.script.history {
            History::Lags(most) => self.rng.u64(..=most),
            History::Off => 0,
        };
        let takes = match self.script.theme {
            _ if shape.busy => 7_000,
            Theme::Busy => 400,
            _ => pick(&mut self.rng, &[0, 0, 0, 0, 0, 0, 60, 400, 400, 9_000]),
        };
        let claim = &self.judge.claims[&request.run_id];
        self.snowflake.journal.push(Execution {
            statement,
            kind: shape.kind,
            outcome: Outcome::Succeeded,
            claimed: claim.at,
            origin: claim.origin,
            began: self.now,
            request,
            ends: self.now + takes,
            stops_at: 0,
            expired: false,
            undone: false,
            login: caller.login,
            shows_from: self.now + lag,
        });
        self.snowflake.decide_the_latest(&mut self.rng);
        Ok(Submitted::Accepted { handle: (self.snowflake.journal.len() - 1).to_string() })
    }

    fn poll(
        &mut self,
        caller: &Caller,
        handle: &str,
        wanted: &ResultRequest,
    ) -> Checked<PollResult> {
        let now = self.now;
        let Some(execution) = self.by_handle(caller, handle)? else { return Ok(PollResult::Gone) };
        Ok(match execution.end(now) {
            None => PollResult::Running,
            Some(Err(failure)) => PollResult::Failed(failure),
            Some(Ok(())) => {
                let collected = collected(wanted, execution);
                self.publish(caller, wanted);
                PollResult::Succeeded(Ok(collected))
            }
        })
    }

    fn publish(&mut self, caller: &Caller, wanted: &ResultRequest) {
        let owner = self.entry(caller.spot).object.as_ref().and_then(|it| it.metadata.uid.as_ref());
        // The garbage collector takes an output whose owner is gone.
        let Some(destination) = wanted.destination.as_ref().filter(|_| owner == Some(&caller.uid))
        else {
            return;
        };
        let output = &mut self.clusters[caller.spot.cluster].outputs[caller.spot.index];
        if !output.as_ref().is_some_and(|(_, mark)| destination.is_up_to_date(mark)) {
            *output = Some((Some(caller.uid.clone()), destination.mark.clone()));
            self.announce(caller.spot);
        }
    }

    fn by_handle(&mut self, caller: &Caller, handle: &str) -> Checked<Option<&mut Execution>> {
        let execution = &mut self.snowflake.journal[handle.parse::<usize>().unwrap()];
        if execution.login.url != caller.login.url {
            let message = format!("run {} was followed on another account", execution.run_id());
            return Err(Violation::new(Rule::Protocol, message));
        }
        Ok(Some(execution).filter(|it| !it.expired && it.login == caller.login))
    }

    fn search(&self, caller: &Caller, run_id: &str) -> Verdict {
        let journal = self.snowflake.journal.iter().enumerate();
        let mut rows = journal.filter(|(_, it)| {
            it.run_id() == run_id && it.login == caller.login && it.shows_from <= self.now
        });
        match (rows.next(), rows.next()) {
            _ if self.script.history == History::Off => Verdict::CannotSay("it is off".into()),
            (None, _) => Verdict::Absent,
            (Some((handle, row)), None) => {
                Verdict::Found { handle: handle.to_string(), end: row.end(self.now) }
            }
            _ => Verdict::CannotSay("there are several sessions".into()),
        }
    }
}

/// One row, which quotes the SQL.
fn collected(wanted: &ResultRequest, execution: &Execution) -> CollectedResult {
    let Execution { request, claimed, .. } = execution;
    let mut collector = ResultCollector::new(wanted.clone());
    let row_count = u64::from(request.version != Some(Version::NoRows));
    let columns = ["SQL", CLAIMED].map(|name| Column { name: name.into(), kind: "TEXT".into() });
    if collector.columns(columns.into(), row_count).is_continue() && row_count > 0 {
        let _ = collector.row(vec![Some(request.sql.clone()), Some(claimed.to_string())]);
    }
    collector.finish(&Summary { row_count, ..Summary::default() }).0
}

/// What a caller sees of a call that got no reply.
pub fn silence(call: &Call) -> Reply {
    let fault = Fault::new(FaultKind::Passing, "no reply");
    match call {
        Call::Send { .. } => Reply::Send(Submitted::InDoubt(fault)),
        Call::Poll { .. } => Reply::Poll(Err(fault)),
        Call::Cancel { .. } => Reply::Cancel(Err(fault)),
        Call::SearchHistory { .. } => Reply::SearchHistory(Err(fault)),
        Call::EvaluateUnless { .. } => Reply::EvaluateUnless(Err(fault)),
        Call::AppendLedger { .. } => Reply::AppendLedger(Err(fault)),
        Call::ReadLedger { .. } => Reply::ReadLedger(Err(fault)),
    }
}

pub fn refusal() -> Reply {
    Reply::Send(Submitted::NotSent(Fault::new(FaultKind::Refused, "refused")))
}
