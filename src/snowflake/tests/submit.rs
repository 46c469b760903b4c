use super::*;
use crate::api::Outcome;

#[tokio::test]
async fn a_request_goes_once_with_its_id_and_its_length() {
    let account = Account::start().await;
    let request = request("SELECT 1");
    account.finish(&request).await;

    let post = &account.sandbox.requests()[0];
    assert!(post.uri.ends_with(&format!("?requestId={}&retry=true&async=true", request.id)));
    assert_eq!(post.headers["content-length"], request.body().unwrap().len().to_string());
    assert_eq!(account.sandbox.journal()[0].tag, Some(request.tag));
    assert_eq!(account.calls(Call::Submit), 1);
}

#[tokio::test]
async fn a_request_that_is_late_never_leaves() {
    let account = Account::start().await;
    let late = account.client.submit(&request("SELECT 'late'"), Instant::now()).await;
    assert!(matches!(late, Submitted::NotSent(_)), "{late:?}");

    account.finish(&request("SELECT 'next'")).await;
    let executed: Vec<_> = account.sandbox.journal().into_iter().map(|run| run.sql).collect();
    assert_eq!(executed, ["SELECT 'next'"]);
}

#[tokio::test]
async fn a_server_that_is_not_trusted_gets_nothing() {
    let account = Account::start().await;
    let wary = client(&account.sandbox.url(), None, &account.token);
    let Submitted::NotSent(fault) =
        wary.submit(&request("SELECT 1"), Instant::now() + PATIENCE).await
    else {
        panic!("it may have been sent");
    };
    assert_eq!(fault.kind, FaultKind::Unreachable);
    assert!(fault.message.contains("caFrom"), "{fault}");
    assert!(account.sandbox.requests().is_empty());
}

#[tokio::test]
async fn only_a_refusal_counts_as_not_sent() {
    use FaultKind::{Passing, Refused, Unreachable};
    const SIGN_IN: FaultKind = FaultKind::SignIn(Reason::AuthenticationFailed);
    let account = Account::start().await;
    for (status, body, sent, kind) in [
        (400, r#"{"code":"000900","statementHandle":null}"#, false, Refused),
        (400, r#"{"code":"390142"}"#, false, Refused),
        (400, r#"{"code":"390186"}"#, false, SIGN_IN),
        (401, r#"{"code":"390144"}"#, false, SIGN_IN),
        (403, "", false, SIGN_IN),
        (404, "<html>", false, Unreachable),
        (405, "", false, Refused),
        (415, "", false, Refused),
        (422, r#"{"code":"390189"}"#, false, SIGN_IN),
        (429, r#"{"code":"390505"}"#, false, Passing),
        (200, "<html>", true, Passing),
        (202, r#"{"code":"333334"}"#, true, Passing),
        (202, r#"{"statementHandle":"../other"}"#, true, Passing),
        (307, "", true, Unreachable),
        (408, "", true, Passing),
        (422, r#"{"code":"1000"#, true, Passing),
        (500, r#"{"code":"ErrorCode{messageCode=370001}"}"#, true, Passing),
        (503, r#"{"code":"390144"}"#, true, Passing),
        (504, "upstream timed out", true, Passing),
    ] {
        account.answer(Call::Submit, status, body);
        let got = match account.submit(&request("SELECT 1")).await {
            Submitted::NotSent(fault) => (false, fault.kind),
            Submitted::InDoubt(fault) => (true, fault.kind),
            other => panic!("{status} {body} gave {other:?}"),
        };
        assert_eq!(got, (sent, kind), "{status} {body}");
    }
}

#[tokio::test]
async fn a_verdict_on_the_post_is_final() {
    let account = Account::start().await;
    for (status, body, outcome) in [
        (422, r#"{"code":"001003","statementHandle":"h"}"#, Outcome::Failed),
        (408, r#"{"code":"000630","statementHandle":"h"}"#, Outcome::TimedOut),
        (400, r#"{"code":"391917","statementHandle":"h"}"#, Outcome::Failed),
    ] {
        account.answer(Call::Submit, status, body);
        let Submitted::Failed { handle, failure } = account.submit(&request("SELECT 1")).await
        else {
            panic!("{status} {body} is no failure");
        };
        assert_eq!((handle.as_deref(), failure.outcome), (Some("h"), outcome));
    }
}

#[tokio::test]
async fn the_handle_is_found_behind_a_long_result() {
    let account = Account::start().await;
    let rows = vec![r#"["0123456789"]"#; 20_000].join(",");
    account.answer(Call::Submit, 200, &format!(r#"{{"data":[{rows}],"statementHandle":"h"}}"#));
    assert_eq!(account.accepted(&request("SELECT 1")).await, "h");
}

#[tokio::test]
async fn a_lost_reply_is_in_doubt_and_is_not_repeated() {
    let account = Account::start().await;
    // On a connection that has been used before, HTTP libraries like to try again.
    account.finish(&request("SELECT 1")).await;
    account.sandbox.inject(sandbox::Fault::new(Call::Submit, Effect::DropAfter));
    assert!(matches!(account.submit(&request("SELECT 2")).await, Submitted::InDoubt(_)));
    assert_eq!(account.calls(Call::Submit), 2);
}

#[tokio::test]
async fn neither_the_token_nor_a_strangers_text_is_passed_on() {
    let account = Account::start().await;
    let token = &account.token.token;
    let echo =
        format!(r#"{{"code":"390303","message":"Invalid: {}"}}"#, &token[token.len() - 12..]);
    account.answer(Call::Submit, 401, &echo);
    account.submit(&request("SELECT 1")).await;
    let refusal = account.token.refusals.lock()[0].clone();
    assert_eq!(refusal.message.as_deref(), Some("Invalid: [token]"));
    assert!(refusal.date.is_some());

    for body in ["<p>internal</p>", r#"{"code":500,"message":"internal"}"#] {
        account.answer(Call::Submit, 500, body);
        let submitted = format!("{:?}", account.submit(&request("SELECT 1")).await);
        assert!(submitted.contains("HTTP 500") && !submitted.contains("internal"), "{submitted}");
    }
}

#[tokio::test]
async fn a_query_is_sent_again_after_a_lost_reply_only_if_it_reads() {
    let account = Account::start().await;
    for (sql, answered) in [("SELECT 1", true), ("CREATE TABLE t (i INT)", false)] {
        account.sandbox.inject(sandbox::Fault::new(Call::Submit, Effect::DropAfter).times(1));
        let rows = account.client.query(sql, Vec::new(), &context(), PATIENCE, 1).await;
        assert_eq!(rows.is_ok(), answered, "{rows:?}");
    }
    assert_eq!(account.calls(Call::Submit), 3);
}

#[tokio::test]
async fn who_am_i_shows_which_names_resolved() {
    let account = Account::start().await;
    let asked = Context { warehouse: Some("NOWHERE".into()), ..context() };
    let (identity, resolved) = account.client.who_am_i(&asked).await.unwrap();
    assert_eq!((&*identity.user, &*identity.account), (sandbox::USER, "XY12345"));
    assert_eq!(resolved, Context { warehouse: None, ..context() });
}
