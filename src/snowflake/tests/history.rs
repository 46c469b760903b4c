use futures::future::join_all;

use super::*;
use crate::{
    api::Outcome,
    snowflake::history::{History, Verdict, query_for_people},
};

const UNSENT: &str = "00000000-0000-4000-8000-000000000000";

impl Account {
    async fn verdict(&self, run_id: &str) -> Verdict {
        let history = History::new(self.client.clone());
        history.find(run_id, Duration::ZERO, &context()).await.unwrap().verdict
    }
}

fn succeeded(handle: String) -> Verdict {
    Verdict::Found { handle, end: Some(Ok(())) }
}

#[track_caller]
fn assert_cannot_say(verdict: &Verdict, words: &str) {
    assert!(matches!(verdict, Verdict::CannotSay(why) if why.contains(words)), "{verdict:?}");
}

#[tokio::test]
async fn a_run_is_found_while_it_runs_and_after_it_ends() {
    let account = Account::start().await;
    let hold = account.sandbox.hold("SELECT 'slow'");
    let run = request("SELECT 'slow'");
    let handle = account.accepted(&run).await;
    assert_eq!(
        account.verdict(&run.id).await,
        Verdict::Found { handle: handle.clone(), end: None }
    );

    hold.release();
    account.end_of(&handle, Kept::all()).await;
    assert_eq!(account.verdict(&run.id).await, succeeded(handle));
    assert_eq!(account.verdict(UNSENT).await, Verdict::Absent);
}

#[tokio::test]
async fn a_failure_and_a_cancellation_are_told_apart() {
    let account = Account::start().await;
    let (failing, cancelled) = (request("SELECT 1/0"), request("SELECT 'slow'"));
    account.finish(&failing).await;
    let _hold = account.sandbox.hold("SELECT 'slow'");
    let handle = account.accepted(&cancelled).await;
    account.client.cancel(&handle, None).await.unwrap();
    account.end_of(&handle, Kept::all()).await;

    for (run, outcome, code) in
        [(failing, Outcome::Failed, "100051"), (cancelled, Outcome::Cancelled, "000604")]
    {
        let Verdict::Found { end: Some(Err(failure)), .. } = account.verdict(&run.id).await else {
            panic!("{} shows no failure", run.sql);
        };
        assert_eq!((failure.outcome, failure.error.code.as_deref()), (outcome, Some(code)));
    }
}

#[tokio::test]
async fn of_a_scripts_rows_the_parent_is_adopted() {
    let account = Account::start().await;
    let script = request("SELECT 1; SELECT 2; SELECT 1/0");
    let parent = account.finish(&script).await;
    let verdict = account.verdict(&script.id).await;
    assert!(
        matches!(&verdict, Verdict::Found { handle, end: Some(Err(_)) } if *handle == parent),
        "{verdict:?}"
    );
}

#[tokio::test]
async fn a_run_in_two_sessions_is_not_judged() {
    let account = Account::start().await;
    let run = request("SELECT 1/0");
    account.finish(&run).await;
    account.finish(&run).await;
    assert_cannot_say(&account.verdict(&run.id).await, "several sessions");
}

#[tokio::test]
async fn a_history_that_was_cut_is_read_back_to_the_claim() {
    let account = Account::start().await;
    let run = request("SELECT 1");
    let handle = account.finish(&run).await;
    account.sandbox.pad_history(10_500);

    let (history, context) = (History::new(account.client.clone()), context());
    let findings = [&run.id, UNSENT].map(|id| history.find(id, Duration::ZERO, &context));
    let verdicts: Vec<_> =
        join_all(findings).await.into_iter().map(|it| it.unwrap().verdict).collect();
    assert_eq!(verdicts, [succeeded(handle), Verdict::Absent]);
    assert!(!account.sandbox.executions("END_TIME_RANGE_END").is_empty());
}

#[tokio::test]
async fn many_runs_share_one_search() {
    let account = Account::start().await;
    let runs: Vec<_> = (0..20).map(|_| request("SELECT 1")).collect();
    let handles = join_all(runs.iter().map(|run| account.finish(run))).await;

    let (history, context) = (History::new(account.client.clone()), context());
    let findings = join_all(runs.iter().map(|run| history.find(&run.id, Duration::ZERO, &context)));
    for (finding, handle) in findings.await.into_iter().map(Result::unwrap).zip(handles) {
        assert_eq!((&*finding.identity.user, finding.verdict), (sandbox::USER, succeeded(handle)));
    }
    assert_eq!(account.sandbox.executions("QUERY_HISTORY").len(), 1);
}

#[tokio::test]
async fn a_call_never_joins_a_search_that_has_begun() {
    let account = Account::start().await;
    let (history, context) = (History::new(account.client.clone()), context());
    let run = request("SELECT 1");
    let hold = account.sandbox.hold("COUNT(*)");
    let early = history.find(&run.id, Duration::ZERO, &context);
    let late = async {
        hold.reached().await;
        let handle = account.finish(&run).await;
        let finding = history.find(&run.id, Duration::ZERO, &context);
        (handle, tokio::join!(finding, async { hold.release() }).0)
    };
    let (early, (handle, late)) = tokio::join!(early, late);
    assert_eq!(early.unwrap().verdict, Verdict::Absent);
    assert_eq!(late.unwrap().verdict, succeeded(handle));
}

#[tokio::test]
async fn a_history_that_cannot_reach_the_claim_proves_nothing() {
    let account = Account::start().await;
    let (history, context) = (History::new(account.client.clone()), context());
    let find = async |age| history.find(UNSENT, age, &context).await.map(|found| found.verdict);
    assert_cannot_say(&find(Duration::from_hours(7 * 24)).await.unwrap(), "seven days");

    account.sandbox.configure(|settings| settings.history = sandbox::History::Off);
    assert_cannot_say(&find(Duration::ZERO).await.unwrap(), "003001");

    for blank in [sandbox::History::Empty, sandbox::History::Lagging(Duration::from_hours(1))] {
        account.sandbox.configure(|settings| settings.history = blank);
        assert_cannot_say(&find(Duration::ZERO).await.unwrap(), "no queries at all");
    }

    account.answer(Call::Submit, 503, "");
    assert_eq!(find(Duration::ZERO).await.unwrap_err().kind, FaultKind::Passing);
}

#[tokio::test]
async fn a_run_is_found_although_its_database_does_not_exist() {
    let account = Account::start().await;
    let run = request("SELECT 1");
    let handle = account.finish(&run).await;
    let context = Context { database: Some("DROPPED".into()), ..context() };
    let finding =
        History::new(account.client.clone()).find(&run.id, Duration::ZERO, &context).await;
    assert_eq!(finding.unwrap().verdict, succeeded(handle));
}

#[tokio::test]
async fn the_query_for_people_shows_the_run() {
    let account = Account::start().await;
    let run = request("SELECT 1");
    let handle = account.finish(&run).await;
    let sql = query_for_people(&run.id, Some(sandbox::DATABASE));
    let found = account.client.query(&sql, Vec::new(), &context(), PATIENCE, 10).await.unwrap();
    assert_eq!(found.rows.iter().map(|row| row[0].clone()).collect::<Vec<_>>(), [Some(handle)]);
}
