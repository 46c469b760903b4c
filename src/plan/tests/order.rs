//! Who waits for whom: these statements and these deeds give those runs, in that order.

use std::{sync::Arc, time::Duration};

use serde_json::{Value, json};

use super::fixtures::Case;
use crate::{
    api::{Delivery, ObjectKey, Outcome, Reason, RunError, State, keys},
    plan::{Action, Call, CollectedResult, Order, PollResult, Reply},
    snowflake::{Failure, Submitted},
};

const TICK_MS: u64 = 100;
const RUN_MS: u64 = 2_000;
const FAILS: &str = "SELECT 1/0";

/// Statements that are each named by a letter, on an account where every run takes two seconds.
#[derive(Default)]
struct Namespace {
    members: Vec<Member>,
    order: Order,
    now: u64,
    /// `A` for the start of a run of `a`, and `a` for its end.
    log: String,
}

struct Member {
    key: Arc<ObjectKey>,
    case: Case,
    run_ends: u64,
    run_fails: bool,
}

#[derive(Clone, Copy, Debug)]
enum Deed {
    Edit(char),
    Break(char),
    Token(char),
    Suspend(char),
    Delete(char),
    /// So many milliseconds pass.
    Wait(u64),
}

impl Namespace {
    /// Deploys `"a b:a"`, in which `b` depends on `a`, and then starts the log afresh.
    fn deployed(graph: &str, fields: &Value) -> Self {
        let mut namespace = Self::default();
        for statement in graph.split(' ') {
            let (name, above) = statement.split_once(':').unwrap_or((statement, ""));
            let above: Vec<_> = above.chars().map(|name| json!({"name": name})).collect();
            let mut case = Case::new(&json!({"dependsOn": above}));
            case.edit(fields);
            case.statement.metadata.name = Some(name.to_owned());
            let key = Arc::new(ObjectKey::of(&case.statement));
            namespace.members.push(Member { key, case, run_ends: 0, run_fails: false });
        }
        namespace.after(&[Deed::Wait(15_000)]);
        namespace.log.clear();
        namespace
    }

    fn case(&mut self, name: char) -> &mut Case {
        &mut self.members.iter_mut().find(|it| it.key.name == name.to_string()).unwrap().case
    }

    fn state(&mut self, name: char) -> State {
        State::of(&self.case(name).status().conditions).unwrap()
    }

    fn after(&mut self, deeds: &[Deed]) -> &str {
        for deed in deeds {
            let stamp = format!("{}{}", self.now, self.log);
            match *deed {
                Deed::Edit(name) => {
                    self.case(name).edit(&json!({"sql": format!("SELECT '{stamp}'")}));
                }
                Deed::Break(name) => self.case(name).edit(&json!({"sql": FAILS})),
                Deed::Token(name) => self.case(name).annotate(keys::RUN, &stamp),
                Deed::Suspend(name) => self.case(name).edit(&json!({"suspend": true})),
                Deed::Delete(name) => {
                    let index = self.members.iter().position(|it| it.key.name == name.to_string());
                    let Member { key, case, .. } = self.members.remove(index.unwrap());
                    self.order.remove(&key, case.now().wall);
                }
                Deed::Wait(span) => (0..span / TICK_MS).for_each(|_| self.tick()),
            }
        }
        &self.log
    }

    /// The last statement is planned first, so that no order comes about by luck.
    fn tick(&mut self) {
        self.now += TICK_MS;
        for Member { key, case, .. } in &mut self.members {
            case.wait(Duration::from_millis(TICK_MS));
            self.order.put(key, &case.statement, case.now().wall);
        }
        for index in (0..self.members.len()).rev() {
            while self.step(index) {}
        }
    }

    fn step(&mut self, index: usize) -> bool {
        let Member { key, case, run_ends, run_fails } = &mut self.members[index];
        let revision = self.order.revision(key);
        let step = case.plan_in(self.order.place(key, revision));
        self.order.planned(key, revision, &step.outlook, case.now().wall);
        match step.action {
            None => return false,
            Some(Action::Write(status) | Action::WriteWaitReason(status)) => {
                case.statement.status = Some(*status);
                self.order.put(key, &case.statement, case.now().wall);
            }
            Some(Action::Call { call, .. }) => case.reply(match *call {
                Call::Send { request, .. } => {
                    self.log += &key.name.to_uppercase();
                    *run_ends = self.now + RUN_MS;
                    *run_fails = request.sql == FAILS;
                    Reply::Send(Submitted::Accepted { handle: "h".into() })
                }
                Call::Poll { .. } if self.now < *run_ends => Reply::Poll(Ok(PollResult::Running)),
                Call::Poll { request, .. } => {
                    self.log += &key.name;
                    Reply::Poll(Ok(end_of_run(*run_fails, request.settings)))
                }
                other => panic!("{other:?}"),
            }),
            other => panic!("{other:?}"),
        }
        true
    }
}

fn end_of_run(fails: bool, settings: String) -> PollResult {
    if fails {
        return PollResult::Failed(Failure {
            outcome: Outcome::Failed,
            error: RunError::default(),
        });
    }
    let delivery = Delivery { settings, ..Delivery::default() };
    PollResult::Succeeded(Ok(CollectedResult { delivery, ..CollectedResult::default() }))
}

#[test]
fn a_later_deployment() {
    use Deed::{Break, Delete, Edit, Suspend, Token, Wait};
    let (chain, diamond) = ("a b:a c:b", "a b:a c:a d:bc");
    let rules: [(&str, &[Deed], &str); 14] = [
        // A run above does not run those below it again.
        (chain, &[Edit('a')], "Aa"),
        // One commit runs in order, through any number of links, however it arrives.
        (chain, &[Edit('a'), Edit('b'), Edit('c')], "AaBbCc"),
        (chain, &[Edit('a'), Edit('c')], "AaCc"),
        (chain, &[Token('c'), Wait(800), Token('b'), Wait(800), Token('a')], "AaBbCc"),
        (diamond, &[Token('d'), Token('c'), Token('b')], "CBcbDd"),
        // What became due after the quiet second is not waited for.
        (chain, &[Token('c'), Wait(1_500), Token('a')], "CAca"),
        (chain, &[Token('a'), Token('c'), Wait(1_500), Token('a')], "AaACac"),
        // A failure holds until its fix has run, however late that comes.
        (chain, &[Break('a'), Edit('c')], "Aa"),
        (chain, &[Break('a'), Edit('c'), Wait(9_000), Edit('a')], "AaAaCc"),
        (chain, &[Break('a'), Edit('c'), Wait(9_000), Delete('a')], "AaCc"),
        // Work that is put off is still pending.
        (chain, &[Suspend('a'), Edit('a'), Edit('c')], ""),
        (chain, &[Suspend('a'), Edit('c')], "Cc"),
        // A missing statement holds back only those that name it.
        (chain, &[Delete('a'), Edit('c')], "Cc"),
        (chain, &[Delete('a'), Edit('b')], ""),
    ];
    for (graph, deeds, expected) in rules {
        let mut namespace = Namespace::deployed(graph, &json!({}));
        namespace.after(deeds);
        assert_eq!(namespace.after(&[Wait(15_000)]), expected, "{deeds:?}");
    }
}

#[test]
fn the_message_names_the_failure_at_the_root() {
    let mut namespace = Namespace::deployed("a b:a c:b", &json!({}));
    namespace.after(&[Deed::Break('a'), Deed::Edit('b'), Deed::Edit('c'), Deed::Wait(9_000)]);
    let expected = "Waiting for RemoteStatement a, which has failed, and then for b.";
    assert_eq!(namespace.state('c'), Reason::DependencyNotReady.because(expected));
}

#[test]
fn a_modified_statement_holds_back_only_those_that_name_it() {
    let mut namespace = Namespace::deployed("a b:a c:b", &json!({"runPolicy": "Once"}));
    assert_eq!(namespace.after(&[Deed::Edit('a'), Deed::Token('c'), Deed::Wait(9_000)]), "Cc");
    assert_eq!(namespace.after(&[Deed::Token('b'), Deed::Wait(9_000)]), "Cc");
    assert_eq!(namespace.after(&[Deed::Token('a'), Deed::Wait(9_000)]), "CcAaBb");
}

#[test]
fn a_shared_slot_runs_in_order_every_time() {
    let mut namespace = Namespace::deployed("a b:a c:b", &json!({"schedule": "@every 20s"}));
    assert_eq!(namespace.after(&[Deed::Wait(60_000)]), "AaBbCc".repeat(3));
}

#[test]
fn runs_that_outlast_their_slots_starve_nobody() {
    let mut namespace = Namespace::deployed("a b:a", &json!({"schedule": "@every 1s"}));
    let log = namespace.after(&[Deed::Wait(60_000)]);
    let [above, below] = ['A', 'B'].map(|name| log.matches(name).count());
    assert!(above > 15 && below >= above / 2, "{log}");
}

#[test]
fn edits_without_a_pause_hold_a_statement_for_30_seconds_and_a_plain_one_not_at_all() {
    let mut namespace = Namespace::deployed("a b:a x", &json!({}));
    namespace.after(&[Deed::Edit('b'), Deed::Suspend('x')]);
    let noise = [Deed::Edit('x'), Deed::Wait(500)];
    assert_eq!(namespace.after(&noise.repeat(59)), "");
    assert_eq!(namespace.state('b').reason, Reason::Queued);
    assert_eq!(namespace.after(&noise.repeat(2)), "B");
    assert_eq!(namespace.after(&[Deed::Edit('a'), Deed::Wait(100)]), "BA");
}

#[test]
fn a_cycle_among_applied_statements_is_named_once_two_of_them_have_work() {
    let mut namespace = Namespace::deployed("a b:a c:b", &json!({}));
    namespace.case('a').edit(&json!({"dependsOn": [{"name": "c"}]}));
    assert_eq!(namespace.after(&[Deed::Token('a'), Deed::Wait(9_000)]), "Aa");
    assert_eq!(namespace.after(&[Deed::Token('a'), Deed::Token('c'), Deed::Wait(9_000)]), "Aa");
    let expected = "Remove one link of this cycle: c -> b -> a -> c";
    assert_eq!(namespace.state('c'), Reason::DependencyCycle.because(expected));

    namespace.case('a').edit(&json!({"dependsOn": []}));
    assert_eq!(namespace.after(&[Deed::Wait(9_000)]), "AaAaCc");
}
