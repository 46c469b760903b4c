//! The protocol: this open run and these replies give that action.

use std::time::Duration;

use serde_json::json;

use super::fixtures::{Case, identity};
use crate::{
    api::{Outcome, Recovery, RunError},
    plan::{Action, Call, PollResult, Reply},
    snowflake::{
        Failure, Fault, FaultKind, Submitted,
        history::{Finding, Verdict},
    },
};

const RECOVERY_DELAY: Duration = Duration::from_secs(30);

fn fault() -> Fault {
    Fault::new(FaultKind::Passing, "no reply")
}

/// A new statement whose request has just left.
fn sending(recovery: Recovery) -> Case {
    let mut case = Case::new(&json!({"recovery": recovery}));
    assert!(matches!(case.settle(), Some(Call::Send { .. })));
    case
}

/// The next call in a word, or else the run's outcome.
fn next(case: &mut Case) -> String {
    match case.settle() {
        Some(call) => format!("{:?}", call.kind()),
        None => format!("{:?}", case.status().run.as_ref().unwrap().outcome),
    }
}

#[test]
fn each_reply_to_a_send_has_its_next_step() {
    let failure = Failure { outcome: Outcome::Failed, error: RunError::default() };
    for (reply, expected) in [
        (Submitted::Accepted { handle: "h".into() }, "Poll"),
        (Submitted::Failed { handle: None, failure }, "Some(Failed)"),
        (Submitted::NotSent(fault()), "Some(NotSent)"),
        (Submitted::InDoubt(fault()), "SearchHistory"),
    ] {
        let mut case = sending(Recovery::Verify);
        case.reply(Reply::Send(reply));
        assert_eq!(next(&mut case), expected);
    }
}

#[test]
fn after_a_crash_the_history_decides_and_only_once_the_delay_is_over() {
    let found = || Verdict::Found { handle: "h".into(), end: None };
    let cannot_say = || Verdict::CannotSay("it is off".into());
    for (recovery, verdict, expected, waits) in [
        (Recovery::Verify, found(), "Poll", false),
        (Recovery::Verify, Verdict::Absent, "Send", true),
        (Recovery::Verify, cannot_say(), "Some(Unknown)", true),
        (Recovery::Manual, found(), "Poll", false),
        (Recovery::Manual, Verdict::Absent, "Some(Unknown)", true),
        (Recovery::Resend, found(), "Send", true),
    ] {
        let mut case = sending(recovery);
        case.crash();
        let step = loop {
            match next(&mut case).as_str() {
                "None" => case.wait(Duration::from_secs(1)),
                "SearchHistory" => {
                    let finding = Finding { identity: identity(), verdict: verdict.clone() };
                    case.reply(Reply::SearchHistory(Ok(finding)));
                }
                step => break step.to_owned(),
            }
        };
        assert_eq!(step, expected, "{recovery:?}, {verdict:?}");
        assert_eq!(case.elapsed >= RECOVERY_DELAY, waits, "{recovery:?}, {verdict:?}");
    }
}

#[test]
fn a_handle_that_has_expired_is_looked_up_and_never_sent_again() {
    let mut case = sending(Recovery::Resend);
    case.reply(Reply::Send(Submitted::Accepted { handle: "h".into() }));
    assert_eq!(next(&mut case), "Poll");
    case.reply(Reply::Poll(Ok(PollResult::Gone)));
    assert_eq!(next(&mut case), "SearchHistory");
}

#[test]
fn a_permit_expires_after_a_third_of_the_delay() {
    for (wait, expected) in [(9, "Send"), (10, "Some(NotSent)")] {
        let mut case = Case::new(&json!({}));
        let Some(Action::Write(claim)) = case.step() else { panic!("no claim") };
        case.statement.status = Some(*claim);
        case.wait(Duration::from_secs(wait));
        assert_eq!(next(&mut case), expected);
    }
}

#[test]
fn a_run_is_not_sent_once_a_write_that_calls_it_unsent_may_have_landed() {
    let mut case = Case::new(&json!({}));
    let Some(Action::Write(claim)) = case.step() else { panic!("no claim") };
    let id = claim.run.as_ref().unwrap().id.clone();
    case.statement.status = Some(*claim);

    // The account is suspended for a moment, and the write that follows gets no reply.
    for account in [json!({"suspend": true}), json!({})] {
        case.account = account;
        let action = case.step();
        let Some(Action::Write(status)) = action else { panic!("{action:?}") };
        let run = status.run.unwrap();
        assert!(run.id != id || run.ended(Outcome::NotSent), "{run:?}");
    }
}
