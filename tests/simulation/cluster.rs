//! The API server: versioned objects, conditional writes, finalizers.

use std::{fmt::Display, rc::Rc};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use remotesql::api::{
    AccountRef, DurationText, Expect, KeyRef, OnDelete, Output, RemoteStatement,
    RemoteStatementSpec, Results, Retry, Run, StatementRef, TextSource, Unless, Value, ValueSource,
    Variable, VariableType, format_duration,
};

use crate::{
    account::Login,
    script::{STARTING_DEADLINE, Script, Shape},
    sim::Sim,
};

pub const NAMESPACE: &str = "team";

/// Everything that the API server holds about one statement. Each operator has a copy that lags.
#[derive(Clone, Default)]
pub struct Slot {
    pub object: Option<Rc<RemoteStatement>>,
    /// Counts every change of `object`, its removal too.
    pub version: u64,
    /// The version of the SQL, which is what its ConfigMap holds if it has one.
    pub sql: u8,
    /// Counts every change of the ConfigMap.
    pub sql_version: u64,
}

pub struct Cluster {
    pub slots: Vec<Slot>,
    /// Each statement as Git has it.
    pub git: Vec<RemoteStatement>,
    /// Each output's owner and mark.
    pub outputs: Vec<Option<(String, String)>>,
    /// Whether each one's namespace is going.
    pub terminating: Vec<bool>,
    pub login: Login,
}

impl Cluster {
    pub fn new(script: &Script) -> Self {
        let git: Vec<_> =
            script.statements.iter().enumerate().map(|(index, it)| manifest(index, it)).collect();
        Self {
            slots: vec![Slot::default(); git.len()],
            outputs: vec![None; git.len()],
            terminating: vec![false; git.len()],
            git,
            login: Login::default(),
        }
    }

    pub fn has_deletion_pending(&self) -> bool {
        self.slots
            .iter()
            .filter_map(|slot| slot.object.as_ref())
            .any(|it| it.metadata.deletion_timestamp.is_some())
    }
}

impl Sim<'_> {
    pub fn create(&mut self, index: usize) {
        if self.cluster.slots[index].object.is_some() {
            return;
        }
        let mut object = self.cluster.git[index].clone();
        object.metadata.uid = Some(format!("{index}-{}", self.cluster.slots[index].version));
        object.metadata.generation = Some(1);
        object.metadata.creation_timestamp = Some(Time(self.wall(0)));
        self.cluster.terminating[index] = false;
        self.judge_creation(index);
        self.store(index, Some(object));
    }

    /// Changes a statement in Git and in the cluster.
    pub fn apply(&mut self, index: usize, edit: impl Fn(&mut RemoteStatement)) {
        edit(&mut self.cluster.git[index]);
        self.update(index, edit);
    }

    pub fn update(&mut self, index: usize, edit: impl FnOnce(&mut RemoteStatement)) {
        let Some(before) = self.cluster.slots[index].object.clone() else { return };
        let mut object = (*before).clone();
        edit(&mut object);
        if object == *before {
            return;
        }
        if object.spec != before.spec
            || object.metadata.deletion_timestamp != before.metadata.deletion_timestamp
        {
            object.metadata.generation = object.metadata.generation.map(|it| it + 1);
        }
        let gone = object.metadata.deletion_timestamp.is_some() && object.finalizers().is_empty();
        self.store(index, (!gone).then_some(object));
    }

    pub fn store(&mut self, index: usize, object: Option<RemoteStatement>) {
        let slot = &mut self.cluster.slots[index];
        slot.version += 1;
        slot.object = object.map(Rc::new);
        if slot.object.is_none() {
            self.cluster.outputs[index] = None;
            self.tell(format_args!("s{index} is gone"));
        }
        self.announce(index);
    }
}

/// The text that a version of a statement's SQL has. The account reads the numbers back.
pub fn sql(index: usize, version: impl Display) -> String {
    format!("CALL s{index}({version})")
}

pub fn run_of(statement: &RemoteStatement) -> Option<&Run> {
    statement.status.as_ref()?.run.as_ref()
}

pub fn config_map_key() -> KeyRef {
    KeyRef { name: "sql".into(), key: "sql".into() }
}

fn manifest(index: usize, shape: &Shape) -> RemoteStatement {
    let account = if shape.on_broken_account { "broken" } else { "prod" };
    let variable = (shape.from_config_map && shape.as_variable).then(|| {
        let from =
            ValueSource { config_map_key_ref: Some(config_map_key()), ..ValueSource::default() };
        let value = Value { value_from: Some(from), ..Value::default() };
        Variable { name: "version".into(), kind: VariableType::Number, value }
    });
    let template = variable.as_ref().map(|_| sql(index, "<% version %>"));
    let spec = RemoteStatementSpec {
        account_ref: AccountRef { name: account.into(), namespace: None },
        sql: (!shape.from_config_map).then(|| sql(index, 0)).or(template),
        sql_from: (shape.from_config_map && !shape.as_variable).then(|| TextSource {
            config_map_key_ref: Some(config_map_key()),
            secret_key_ref: None,
        }),
        variables: variable.into_iter().collect(),
        expect: shape.expects_rows.then_some(Expect::SomeRows),
        starting_deadline: shape
            .scheduled
            .then(|| DurationText(format_duration(STARTING_DEADLINE))),
        run_policy: shape.policy,
        schedule: shape.scheduled.then(|| "@every 45s".into()),
        unless: shape
            .unless
            .then(|| Unless { sql: "SELECT done".into(), interval: Some("40s".into()) }),
        depends_on: shape
            .depends_on_first
            .then(|| StatementRef { name: "s0".into() })
            .into_iter()
            .collect(),
        retry: Some(Retry { limit: shape.retries, interval: Some("5s".into()) }),
        recovery: shape.recovery,
        on_delete: shape
            .on_delete
            .then(|| OnDelete { sql: "DROP TABLE t".into(), deadline: Some("80s".into()) }),
        results: Results {
            to_config_map: shape.output.then(|| Output { name: "out".into(), ..Output::default() }),
            ..Results::default()
        },
        ..RemoteStatementSpec::default()
    };
    let mut statement = RemoteStatement::new(&format!("s{index}"), spec);
    statement.metadata.namespace = Some(NAMESPACE.into());
    statement
}
