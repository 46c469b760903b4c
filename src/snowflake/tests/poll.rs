use super::*;
use crate::api::Outcome;

const HANDLE: &str = "01c79a11-0001-ac43-0000-d07900024e62";

#[tokio::test]
async fn each_documented_answer_has_its_meaning() {
    let account = Account::start().await;
    let own = format!(r#"{{"code":"000709","message":"Statement {HANDLE} not found"}}"#);
    let anothers = own.replace("4e62", "0000");
    for (status, body, meaning) in [
        (202, r#"{"code":"333334"}"#, "Running"),
        (202, "", "Running"),
        (422, r#"{"code":"100051","message":"Division by zero"}"#, "Failed"),
        (422, r#"{"code":null,"sqlState":null,"message":null}"#, "Failed"),
        (422, r#"{"code":"000629","sqlState":"57014"}"#, "Failed"),
        (422, r#"{"code":"000604"}"#, "Cancelled"),
        (422, r#"{"code":"000630"}"#, "TimedOut"),
        (408, r#"{"code":"000630"}"#, "TimedOut"),
        (400, r#"{"code":"391917"}"#, "Gone"),
        (422, r#"{"code":"391917"}"#, "Gone"),
        (422, &anothers, "Failed"),
        (422, &own, "Gone"),
        (400, &own, "Gone"),
        (400, r#"{"code":"000710"}"#, "Gone"),
        (404, "{}", "Gone"),
        (404, "<html>", "Unreachable"),
        (401, r#"{"code":"390318"}"#, "SignIn(AuthenticationFailed)"),
        (408, "", "Passing"),
        (429, r#"{"code":"390505"}"#, "Passing"),
        (503, "upstream connect error", "Passing"),
        (200, "<html>", "Passing"),
        (200, r#"{"status":"ok"}"#, "Passing"),
        (200, r#"{"code":"090001"}"#, "Succeeded, unread"),
        (200, r#"{"resultSetMetaData":{"numRows":1,"#, "Succeeded, unread"),
    ] {
        account.answer(Call::Poll, status, body);
        let got = match account.client.poll(HANDLE, None, Kept::all()).await.0 {
            Ok(Polled::Failed(failure)) => format!("{:?}", failure.outcome),
            Ok(Polled::Succeeded(Err(_))) => "Succeeded, unread".to_owned(),
            Ok(other) => format!("{other:?}"),
            Err(fault) => format!("{:?}", fault.kind),
        };
        assert_eq!(got, meaning, "{status} {body}");
    }
}

#[tokio::test]
async fn throttling_says_how_long_to_wait() {
    let account = Account::start().await;
    let reply =
        sandbox::Reply::error(429, "390505", "Too many requests.").header("retry-after", "2");
    account.sandbox.inject(sandbox::Fault::new(Call::Poll, Effect::Reply(reply)));
    let fault = account.client.poll(HANDLE, None, Kept::all()).await.0.unwrap_err();
    assert_eq!(fault.retry_after, Some(Duration::from_secs(2)));
}

#[tokio::test]
async fn a_cancel_is_confirmed_by_a_poll() {
    let account = Account::start().await;
    let _hold = account.sandbox.hold("SELECT 1");
    let handle = account.accepted(&request("SELECT 1")).await;
    assert_eq!(account.client.poll(&handle, None, Kept::all()).await.0, Ok(Polled::Running));

    assert_eq!(account.client.cancel(&handle, None).await, Ok(true));
    let (polled, _) = account.end_of(&handle, Kept::all()).await;
    assert!(matches!(polled, Polled::Failed(Failure { outcome: Outcome::Cancelled, .. })));
    assert_eq!(account.client.cancel(HANDLE, None).await, Ok(false));
}

#[tokio::test]
async fn an_expired_handle_is_gone() {
    let account = Account::start().await;
    let handle = account.finish(&request("SELECT 1")).await;
    account.sandbox.expire_handles();
    assert_eq!(account.end_of(&handle, Kept::all()).await.0, Polled::Gone);
}
