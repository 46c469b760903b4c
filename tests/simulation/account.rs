//! Snowflake at its harshest: it recognises no repeated request, and its history lags.

use fastrand::Rng;
use remotesql::{
    api::{Identity, Outcome, RunError},
    snowflake::{Failure, Request},
};

use crate::{
    judge::Origin,
    ledger::Ledger,
    script::{Kind, Script, Version},
};

/// How many statements a script has, and which of them has its version.
const PARTS: usize = 3;
const VERSIONED: usize = 1;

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

pub struct Snowflake {
    /// A handle is an index into this.
    pub journal: Vec<Execution>,
    pub ledger: Ledger,
    /// Whether each statement's next execution fails.
    pub sabotaged: Vec<bool>,
    /// Whether someone else has done each statement's work.
    already_done: Vec<bool>,
}

impl Snowflake {
    pub fn new(script: &Script) -> Self {
        Self {
            journal: Vec::new(),
            ledger: Ledger::default(),
            sabotaged: vec![false; script.statements.len()],
            already_done: script.statements.iter().map(|it| it.already_done).collect(),
        }
    }

    /// A statement's executions, without those of `onDelete`.
    pub fn work_of(&self, statement: usize) -> impl Iterator<Item = &Execution> {
        self.journal.iter().filter(move |it| it.statement == statement && !it.request.is_cleanup())
    }

    /// What `unless` asks.
    pub fn is_done(&self, statement: usize, now: u64) -> bool {
        let stands = |it: &Execution| it.succeeded() && it.ends <= now && !it.undone;
        self.already_done[statement] || self.work_of(statement).any(stands)
    }

    pub fn undo(&mut self, statement: usize, now: u64) {
        self.already_done[statement] = false;
        for execution in &mut self.journal {
            execution.undone |= execution.statement == statement && execution.ends <= now;
        }
    }

    pub fn has_succeeded(&self, run_id: &str) -> bool {
        self.journal.iter().any(|it| it.run_id() == run_id && it.succeeded())
    }

    /// The end of a script finishes the version whose statement was committed last.
    pub fn complete(&self, statement: usize, request: &mut Received) {
        if request.first > VERSIONED {
            let committed = self.work_of(statement).filter(|it| it.stops_at > VERSIONED);
            request.version = committed.last().and_then(|it| it.request.version);
        }
    }

    /// Settles how the execution that has just begun will end.
    pub fn decide_the_latest(&mut self, rng: &mut Rng) {
        let execution = self.journal.last_mut().unwrap();
        if execution.request.is_cleanup() {
            return;
        }
        execution.stops_at = rng.usize(execution.request.first..PARTS);
        if matches!(execution.request.version, Some(Version::Failing | Version::Typo)) {
            execution.outcome = Outcome::Failed;
            execution.stops_at = VERSIONED;
        } else if std::mem::take(&mut self.sabotaged[execution.statement]) {
            execution.outcome = if rng.u8(..3) == 0 { Outcome::TimedOut } else { Outcome::Failed };
        }
    }
}

/// A request with its bindings in place.
pub struct Received {
    pub run_id: String,
    pub sql: String,
    /// The version of the SQL, or the one whose table `onDelete` names.
    pub version: Option<Version>,
    /// The value of the other statement's cell.
    pub cell: Option<u64>,
    /// How many statements of a script it leaves out.
    pub first: usize,
}

impl Received {
    pub fn new(request: &Request) -> Self {
        let bindings = serde_json::to_value(&request.bindings).unwrap();
        let mut values =
            bindings.as_array().unwrap().iter().map(|it| it["value"].as_str().unwrap());
        let mut sql = request.sql.clone();
        if sql.contains('?') {
            sql = sql.replace('?', values.next().unwrap());
        }
        let number = sql.split(['(', ')']).nth(1).map(|it| it.parse::<usize>().unwrap());
        let is_script = sql.ends_with("tail");
        Self {
            first: if is_script { PARTS - sql.lines().count() } else { 0 },
            run_id: request.id.clone(),
            version: number.map(|it| Version::ALL[it]),
            cell: values.next().map(|value| value.parse().unwrap()),
            sql,
        }
    }

    pub fn is_cleanup(&self) -> bool {
        self.sql.starts_with("DROP")
    }

    /// Whether both ask for the same work.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.version, self.cell) == (other.version, other.cell)
    }
}

pub struct Execution {
    pub statement: usize,
    pub kind: Kind,
    pub request: Received,
    pub outcome: Outcome,
    /// When its run was written into status. Sends may arrive in another order.
    pub claimed: u64,
    pub origin: Origin,
    pub began: u64,
    pub ends: u64,
    /// The statement at which a script stops, unless it succeeds.
    pub stops_at: usize,
    pub expired: bool,
    /// Someone has since undone its work.
    pub undone: bool,
    pub login: Login,
    pub shows_from: u64,
}

impl Execution {
    pub fn run_id(&self) -> &str {
        &self.request.run_id
    }

    pub fn succeeded(&self) -> bool {
        self.outcome == Outcome::Succeeded
    }

    /// Whether it committed some of its work, and then stopped.
    pub fn is_partial(&self) -> bool {
        !self.succeeded() && self.kind != Kind::Insert && !self.is_refused()
    }

    pub fn is_refused(&self) -> bool {
        self.request.version == Some(Version::Typo) && self.outcome == Outcome::Failed
    }

    pub fn cancel(&mut self, now: u64) {
        self.ends = now;
        if !self.is_refused() {
            self.outcome = Outcome::Cancelled;
        }
    }

    pub fn end(&self, now: u64) -> Option<Result<(), Failure>> {
        (self.ends <= now).then(|| if self.succeeded() { Ok(()) } else { Err(self.failure()) })
    }

    /// Every error quotes the SQL.
    fn failure(&self) -> Failure {
        let (code, sql_state, text) = match (self.outcome, self.kind) {
            (Outcome::TimedOut, _) => ("000630", "57014", "Statement reached its timeout"),
            (Outcome::Cancelled, _) => ("000604", "57014", "SQL execution canceled"),
            _ if self.is_refused() => ("001003", "42000", "SQL compilation error: syntax error"),
            (_, Kind::Script) if self.request.first < PARTS - 1 => return self.failure_of_script(),
            _ => ("100051", "22012", "Division by zero"),
        };
        let error = RunError {
            code: Some(code.into()),
            sql_state: Some(sql_state.into()),
            message: format!("{text} in {}", self.request.sql),
        };
        Failure { outcome: self.outcome, error }
    }

    fn failure_of_script(&self) -> Failure {
        let line = self.stops_at - self.request.first;
        let text = self.request.sql.lines().nth(line).unwrap().trim_end_matches(';');
        let excerpt = if text.len() > 30 { format!("{text:.30}...") } else { text.to_owned() };
        let message = format!(
            "JavaScript execution error: Uncaught Execution of multiple statements failed on \
             statement \"{excerpt}\" (at line {}, position 0).\nDivision by zero in \
             SYSTEM$MULTISTMT at 'noise'",
            line + 1
        );
        let (code, sql_state) = (Some("100132".into()), Some("P0000".into()));
        Failure { outcome: self.outcome, error: RunError { code, sql_state, message } }
    }
}
