//! One statement, one operator and a world around them.

use std::time::Duration;

use jiff::Timestamp;
use kube::ResourceExt;
use serde_json::{Value, json};

use crate::{
    api::{
        Delivery, Identity, KeyRef, ObjectKey, Outcome, Reason, RemoteStatement,
        RemoteStatementStatus, RunError, State, Trigger, keys,
    },
    plan::*,
    snowflake::{Failure, Submitted},
};

pub struct Case {
    pub statement: RemoteStatement,
    /// The fields of its account, which is Ready.
    pub account: Value,
    pub elapsed: Duration,
    memory: Memory,
    plans: u32,
}

pub fn identity() -> Identity {
    Identity { user: "SVC".into(), account: "XY12345".into(), ..Identity::default() }
}

impl Case {
    /// A new statement: `SELECT 1` on the account `prod`, but for these fields.
    pub fn new(fields: &Value) -> Self {
        let metadata = json!({"namespace": "team", "name": "one", "uid": "uid", "generation": 0});
        let spec = json!({"accountRef": {"name": "prod"}, "sql": "SELECT 1"});
        let mut case = Self {
            statement: serde_json::from_value(json!({"metadata": metadata, "spec": spec})).unwrap(),
            account: json!({}),
            elapsed: Duration::ZERO,
            memory: Memory::default(),
            plans: 0,
        };
        case.edit(fields);
        case
    }

    pub fn with_status(status: Value) -> Self {
        let mut case = Self::new(&json!({}));
        case.statement.status = serde_json::from_value(status).unwrap();
        case
    }

    /// Sets these fields of the spec.
    pub fn edit(&mut self, fields: &Value) {
        let mut spec = serde_json::to_value(&self.statement.spec).unwrap();
        spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.statement.spec = serde_json::from_value(spec).unwrap();
        *self.statement.metadata.generation.get_or_insert_default() += 1;
    }

    pub fn annotate(&mut self, key: &str, value: &str) {
        self.statement.annotations_mut().insert(key.into(), value.into());
    }

    pub fn wait(&mut self, span: Duration) {
        self.elapsed += span;
    }

    pub fn crash(&mut self) {
        self.memory = Memory::default();
    }

    pub fn reply(&mut self, reply: Reply) {
        self.memory.receive(reply, Uptime::START + self.elapsed);
    }

    pub fn status(&self) -> &RemoteStatementStatus {
        self.statement.status.as_ref().unwrap()
    }

    pub fn reason(&self) -> Reason {
        State::of(&self.status().conditions).unwrap().reason
    }

    pub fn digest(&self) -> String {
        self.compile().unwrap().digest
    }

    fn compile(&self) -> Result<Content, State> {
        let key = ObjectKey::of(&self.statement);
        let secret = Source::Secret(KeyRef { name: "svc".into(), key: "password".into() });
        let inputs = sources(&self.statement.spec).into_iter().filter(|source| *source == secret);
        let inputs = inputs.map(|source| (source, Input::from_secret(b"hunter2", &key))).collect();
        Content::compile(&key, &self.statement.spec, &inputs)
    }

    pub fn now(&self) -> Now {
        let start: Timestamp = "2026-10-09T12:00:00Z".parse().unwrap();
        Now { wall: start + self.elapsed, uptime: Uptime::START + self.elapsed }
    }

    /// Plans once.
    pub fn step(&mut self) -> Option<Action> {
        self.plan_in(None).action
    }

    pub fn plan_in(&mut self, place: Option<Place>) -> Step {
        let mut spec = self.account.clone();
        spec["account"] = json!("acme-prod");
        spec["auth"] = json!({});
        let key = self.statement.spec.account_ref.key("team");
        let account = AccountView {
            spec: serde_json::from_value(spec).unwrap(),
            url: Some("https://acme-prod.snowflakecomputing.com".into()),
            identity: Some(identity()),
            state: Some(Reason::Authenticated.because("")),
        };
        self.plans += 1;
        let world = World {
            now: self.now(),
            nonce: &format!("nonce-{}", self.plans),
            recovery_delay: Duration::from_secs(30),
            cluster_name: "",
            draining: false,
            accounts: &[(&key, &account)],
            content: &self.compile(),
            cleanup: None,
            place,
            namespace: None,
            crd: Crd::Present,
            output: &OutputState::Absent,
            inputs_are_live: true,
            seat: Seat::Reserved(&key),
        };
        plan(&self.statement, &world, &mut self.memory)
    }

    /// Plans and stores each write, up to the first call or rest.
    pub fn settle(&mut self) -> Option<Call> {
        for _ in 0..20 {
            match self.step()? {
                Action::Write(status) | Action::WriteWaitReason(status) => {
                    self.statement.status = Some(*status);
                }
                Action::AddFinalizer => {
                    self.statement.finalizers_mut().push(keys::FINALIZER.into());
                }
                Action::RemoveFinalizer(_) => self.statement.finalizers_mut().clear(),
                Action::Call { call, .. } => return Some(*call),
                other => panic!("{other:?}"),
            }
        }
        panic!("it keeps writing");
    }

    /// The trigger of the run that is sent next, or the reason that the statement rests with.
    pub fn next(&mut self) -> Result<Trigger, Reason> {
        match self.settle() {
            Some(Call::Send { .. }) => Ok(self.status().run.as_ref().unwrap().trigger),
            Some(call) => panic!("{call:?}"),
            None => Err(self.reason()),
        }
    }

    /// Ends the run under way, and lets the statement come to rest.
    pub fn end_run(&mut self, outcome: Outcome) {
        self.answer_run(outcome);
        assert!(self.settle().is_none());
    }

    /// Answers the send under way, and the poll after it.
    pub fn answer_run(&mut self, outcome: Outcome) {
        self.reply(Reply::Send(Submitted::Accepted { handle: "h".into() }));
        let Some(Call::Poll { request, .. }) = self.settle() else { panic!("no poll") };
        let polled = if outcome == Outcome::Succeeded {
            let delivery = Delivery { settings: request.settings, ..Delivery::default() };
            PollResult::Succeeded(Ok(CollectedResult { delivery, ..CollectedResult::default() }))
        } else {
            PollResult::Failed(Failure { outcome, error: RunError::default() })
        };
        self.reply(Reply::Poll(Ok(polled)));
    }
}
