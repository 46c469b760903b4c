//! Snowflake at its harshest: it recognises no repeated request, and its history lags.

use remotesql::{
    api::{Column, Identity, Outcome, RunError},
    plan::{Call, CollectedResult, PollResult, Reply, ResultCollector, ResultRequest},
    snowflake::{
        Failure, Fault, FaultKind, Request, RowSink, Submitted, Summary,
        history::{Finding, Verdict},
        ledger::Entry,
    },
};

use crate::{
    manifest::CLAIMED,
    script::{History, pick},
    sim::{Checked, Sim},
};

/// Which account a session signs in to, and as whom.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Login {
    pub url: u8,
    pub user: u8,
}

impl Login {
    pub fn url(self) -> String {
        format!("https://account{}", self.url)
    }

    pub fn identity(self) -> Identity {
        Identity {
            account: format!("ACCOUNT{}", self.url),
            user: format!("USER{}", self.user),
            ..Identity::default()
        }
    }
}

/// Who makes a call.
pub struct Caller {
    pub statement: usize,
    pub uid: String,
    pub login: Login,
    /// Counts the calls of that operator for that statement.
    pub call: u64,
}

#[derive(Default)]
pub struct Snowflake {
    /// A handle is an index into this.
    pub journal: Vec<Execution>,
    /// Each row with the account that holds it.
    ledger: Vec<(u8, Entry)>,
}

/// A request with its bindings in place.
pub struct Received {
    pub run_id: String,
    pub sql: String,
    /// The value of the other statement's cell.
    pub cell: Option<u64>,
}

impl Received {
    fn new(request: &Request) -> Self {
        let bindings = serde_json::to_value(&request.bindings).unwrap();
        let mut values =
            bindings.as_array().unwrap().iter().map(|it| it["value"].as_str().unwrap());
        let version = request.sql.contains('?').then(|| values.next()).flatten();
        Self {
            run_id: request.id.clone(),
            sql: request.sql.replace('?', version.unwrap_or_default()),
            cell: values.next().map(|value| value.parse().unwrap()),
        }
    }
}

pub struct Execution {
    pub statement: usize,
    pub run_id: String,
    pub sql: String,
    pub cell: Option<u64>,
    pub outcome: Outcome,
    pub ends: u64,
    pub expired: bool,
    /// Someone has since undone its work.
    pub undone: bool,
    login: Login,
    shows_from: u64,
}

impl Execution {
    fn end(&self, now: u64) -> Option<Result<(), Failure>> {
        let error = || RunError { message: format!("{} failed", self.sql), ..RunError::default() };
        let failure = || Failure { outcome: self.outcome, error: error() };
        (self.ends <= now)
            .then(|| if self.outcome == Outcome::Succeeded { Ok(()) } else { Err(failure()) })
    }

    pub fn is_cleanup(&self) -> bool {
        self.sql.starts_with("DROP")
    }
}

impl Sim<'_> {
    pub fn answer(&mut self, caller: &Caller, call: &Call) -> Checked<Reply> {
        let (now, url) = (self.now, caller.login.url);
        Ok(match call {
            Call::Send { request, .. } => {
                Reply::Send(self.execute(caller, Received::new(request))?)
            }
            Call::Poll { handle, request, .. } => {
                Reply::Poll(Ok(self.poll(caller, handle, request)?))
            }
            Call::Cancel { handle, .. } => {
                let execution = self.by_handle(caller, handle)?;
                let known = execution.is_some();
                if let Some(running) = execution.filter(|it| it.ends > now) {
                    (running.ends, running.outcome) = (now, Outcome::Cancelled);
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
                let mut journal = self.snowflake.journal.iter();
                let done = |it: &Execution| {
                    it.outcome == Outcome::Succeeded && it.ends <= now && !it.undone
                };
                Reply::EvaluateUnless(Ok(journal
                    .any(|it| it.statement == caller.statement && !it.is_cleanup() && done(it))))
            }
            Call::AppendLedger(entry) => {
                self.judge_secrecy(caller.statement, entry)?;
                let ledger = &mut self.snowflake.ledger;
                let same = |(at, it): &(u8, Entry)| {
                    (*at, &it.run_id, &it.event) == (url, &entry.run_id, &entry.event)
                };
                if !ledger.iter().any(same) {
                    ledger.push((url, entry.clone()));
                }
                Reply::AppendLedger(Ok(()))
            }
            Call::ReadLedger => {
                let name = format!("s{}", caller.statement);
                let rows =
                    self.snowflake.ledger.iter().filter(|(at, it)| *at == url && it.name == name);
                Reply::ReadLedger(Ok(rows
                    .max_by_key(|(_, it)| &it.position)
                    .map(|(_, it)| it.state.clone())))
            }
        })
    }

    fn execute(&mut self, caller: &Caller, request: Received) -> Checked<Submitted> {
        self.tell(format_args!("EXECUTE {} as run {:.4}", request.sql, request.run_id));
        self.judge_execution(caller, &request)?;
        let lag = match self.script.history {
            History::Lags(most) => self.rng.u64(..=most),
            History::Off => 0,
        };
        self.snowflake.journal.push(Execution {
            statement: caller.statement,
            outcome: if request.sql.ends_with("(2)") {
                Outcome::Failed
            } else {
                Outcome::Succeeded
            },
            run_id: request.run_id,
            sql: request.sql,
            cell: request.cell,
            ends: self.now + pick(&mut self.rng, &[0, 0, 0, 0, 0, 0, 60, 400, 400, 9_000]),
            expired: false,
            undone: false,
            login: caller.login,
            shows_from: self.now + lag,
        });
        Ok(Submitted::Accepted { handle: (self.snowflake.journal.len() - 1).to_string() })
    }

    fn poll(
        &mut self,
        caller: &Caller,
        handle: &str,
        request: &ResultRequest,
    ) -> Checked<PollResult> {
        let now = self.now;
        let Some(execution) = self.by_handle(caller, handle)? else { return Ok(PollResult::Gone) };
        Ok(match execution.end(now) {
            None => PollResult::Running,
            Some(Err(failure)) => PollResult::Failed(failure),
            Some(Ok(())) => {
                let (sql, run_id) = (execution.sql.clone(), execution.run_id.clone());
                self.publish(caller, request);
                PollResult::Succeeded(Ok(collected(request, sql, self.judge.claimed_at(&run_id))))
            }
        })
    }

    fn publish(&mut self, caller: &Caller, request: &ResultRequest) {
        let owner = self.cluster.entries[caller.statement]
            .object
            .as_ref()
            .and_then(|it| it.metadata.uid.as_ref());
        // The garbage collector takes an output whose owner is gone.
        let Some(destination) = request.destination.as_ref().filter(|_| owner == Some(&caller.uid))
        else {
            return;
        };
        let output = &mut self.cluster.outputs[caller.statement];
        if !output.as_ref().is_some_and(|(_, mark)| destination.is_up_to_date(mark)) {
            *output = Some((caller.uid.clone(), destination.mark.clone()));
            self.announce(caller.statement);
        }
    }

    fn by_handle(&mut self, caller: &Caller, handle: &str) -> Checked<Option<&mut Execution>> {
        let execution = &mut self.snowflake.journal[handle.parse::<usize>().unwrap()];
        if execution.login.url != caller.login.url {
            return Err(format!("run {} was followed on another account", execution.run_id));
        }
        Ok(Some(execution).filter(|it| !it.expired && it.login == caller.login))
    }

    fn search(&self, caller: &Caller, run_id: &str) -> Verdict {
        let journal = self.snowflake.journal.iter().enumerate();
        let mut rows = journal.filter(|(_, it)| {
            it.run_id == run_id && it.login == caller.login && it.shows_from <= self.now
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

/// One row, which quotes the SQL. Version 1 returns none.
fn collected(request: &ResultRequest, sql: String, claimed: u64) -> CollectedResult {
    let mut collector = ResultCollector::new(request.clone());
    let row_count = u64::from(!sql.ends_with("(1)"));
    let columns = ["SQL", CLAIMED].map(|name| Column { name: name.into(), kind: "TEXT".into() });
    if collector.columns(columns.into(), row_count).is_continue() && row_count > 0 {
        let _ = collector.row(vec![Some(sql), Some(claimed.to_string())]);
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
        Call::AppendLedger(_) => Reply::AppendLedger(Err(fault)),
        Call::ReadLedger => Reply::ReadLedger(Err(fault)),
    }
}

pub fn refusal() -> Reply {
    Reply::Send(Submitted::NotSent(Fault::new(FaultKind::Refused, "refused")))
}
