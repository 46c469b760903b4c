//! A token's life, with a method that counts what it issues.

use std::{sync::Arc, time::Duration};

use futures::{
    FutureExt,
    future::{BoxFuture, join_all, try_join_all},
};
use parking_lot::Mutex;
use secrecy::ExposeSecret;
use tokio::time::{Instant, sleep, sleep_until};

use super::{
    Credential, Trouble,
    claims::Claims,
    method::Method,
    token::{NoToken, Token},
};
use crate::{
    api::{CredentialStatus, Reason, State},
    snowflake::{Bearer, Refusal, Tokens},
};

const MOMENT: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Provider {
    requests: usize,
    renew_after: Option<Duration>,
    failure: Option<NoToken>,
}

impl Method for Mutex<Provider> {
    fn token_type(&self) -> &'static str {
        "OAUTH"
    }

    fn issue<'a>(&'a self, _: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async {
            tokio::task::yield_now().await;
            let mut provider = self.lock();
            provider.requests += 1;
            let mut token = Token::issued(&provider.requests.to_string(), None);
            token.renew_after = provider.renew_after.unwrap_or(token.renew_after);
            provider.failure.clone().map_or(Ok(token), Err)
        })
    }

    fn status(&self) -> CredentialStatus {
        CredentialStatus::default()
    }

    fn cure(&self, _: &Claims) -> String {
        "mend it".to_owned()
    }
}

fn untried() -> (Credential, Arc<Mutex<Provider>>) {
    let provider = Arc::new(Mutex::<Provider>::default());
    (Credential::new(provider.clone()), provider)
}

async fn working(renew_after: Option<Duration>) -> (Credential, Arc<Mutex<Provider>>) {
    let (credential, provider) = untried();
    provider.lock().renew_after = renew_after;
    credential.accepted(&credential.bearer(None).await.unwrap());
    (credential, provider)
}

fn refuse(credential: &Credential, bearer: &Bearer, role: Option<&str>, code: &str) {
    let refusal = Refusal { status: 401, code: Some(code.to_owned()), message: None, date: None };
    assert!(credential.refused(bearer, role, &refusal).message.contains(code));
}

async fn next_token(credential: &Credential) -> String {
    credential.bearer(None).await.unwrap().token.expose_secret().to_owned()
}

fn trouble(credential: &Credential) -> Option<Trouble> {
    credential.watch().borrow().clone()
}

fn outage(message: &str) -> NoToken {
    NoToken {
        code: Some("server_error".into()),
        ..Reason::TokenRequestFailed.because(message).into()
    }
}

#[tokio::test]
async fn fifty_requests_share_one_token_request() {
    let (credential, provider) = untried();
    join_all(
        (0..50).map(|_| async { credential.accepted(&credential.bearer(None).await.unwrap()) }),
    )
    .await;
    assert_eq!(provider.lock().requests, 1);
}

#[tokio::test]
async fn fifty_requests_with_a_wrong_credential_cost_one_refusal() {
    let (credential, _) = untried();
    let changes = credential.watch();
    let request = |_| async {
        let bearer = credential.bearer(None).await?;
        tokio::task::yield_now().await;
        refuse(&credential, &bearer, None, "390144");
        Ok(())
    };
    let held_back: Vec<State> =
        join_all((0..50).map(request)).await.into_iter().filter_map(Result::err).collect();
    assert_eq!(held_back, vec![trouble(&credential).unwrap().state; 49]);
    assert!(changes.has_changed().unwrap());
}

#[tokio::test]
async fn fifty_requests_refused_together_count_as_one_and_get_one_new_token() {
    let (credential, _) = working(None).await;
    let bearers = try_join_all((0..51).map(|_| credential.bearer(None))).await.unwrap();
    for bearer in &bearers[1..] {
        refuse(&credential, bearer, None, "390318");
    }
    // A success from before the refusals says nothing about now.
    credential.accepted(&bearers[0]);
    assert_eq!(trouble(&credential), None);

    let trial = credential.bearer(None).await.unwrap();
    assert_eq!(trial.token.expose_secret(), "2");
    assert!(credential.bearer(None).now_or_never().is_none(), "a second request went out");
    credential.accepted(&trial);
    assert!(credential.bearer(None).now_or_never().is_some());
}

#[tokio::test]
async fn a_trial_that_ends_without_a_verdict_lets_the_next_request_try() {
    let (credential, _) = untried();
    drop(credential.bearer(None).await.unwrap());
    assert!(credential.bearer(None).now_or_never().unwrap().is_ok());
}

#[tokio::test]
async fn a_policy_is_tried_again_with_the_same_token() {
    let (credential, provider) = untried();
    refuse(&credential, &credential.bearer(None).await.unwrap(), None, "390432");
    sleep_until(trouble(&credential).unwrap().retry_at).await;
    credential.accepted(&credential.bearer(None).await.unwrap());
    assert_eq!((trouble(&credential), provider.lock().requests), (None, 1));
}

#[tokio::test]
async fn a_refused_role_blocks_nothing_and_fetches_nothing() {
    let (credential, provider) = untried();
    for code in ["390317", "390186", "390317", "390189"] {
        refuse(&credential, &credential.bearer(Some("A")).await.unwrap(), Some("A"), code);
    }
    assert!(credential.retry_at(Some("A")).is_some());
    assert_eq!((credential.retry_at(Some("B")), trouble(&credential)), (None, None));
    assert_eq!(provider.lock().requests, 1);
}

#[tokio::test]
async fn a_token_is_renewed_before_it_expires_and_still_used_while_that_fails() {
    let (credential, provider) = working(Some(MOMENT)).await;
    sleep(MOMENT).await;
    let renewed = next_token(&credential).await;
    assert_ne!(renewed, "1");

    provider.lock().failure = Some(NoToken { retry_after: Some(Duration::MAX), ..outage("down") });
    let before = provider.lock().requests;
    sleep(MOMENT).await;
    for _ in 0..10 {
        assert_eq!(next_token(&credential).await, renewed);
    }
    assert_eq!((trouble(&credential), provider.lock().requests), (None, before + 1));
}

#[tokio::test]
async fn a_provider_is_left_alone_for_as_long_as_it_asks() {
    let (credential, provider) = untried();
    let (start, wait) = (Instant::now(), Duration::from_hours(2));
    provider.lock().failure = Some(NoToken { retry_after: Some(wait), ..outage("slow down") });
    for _ in 0..10 {
        assert_eq!(credential.bearer(None).await.unwrap_err().message, "slow down");
    }
    assert!(credential.retry_at(None).unwrap() >= start + wait);
    assert_eq!(provider.lock().requests, 1);
}

#[tokio::test]
async fn a_providers_message_stays_as_long_as_its_code_does() {
    let (credential, provider) = untried();
    for message in ["request 1 failed", "request 2 failed"] {
        sleep_until(credential.retry_at(None).unwrap_or_else(Instant::now)).await;
        provider.lock().failure = Some(outage(message));
        assert_eq!(credential.bearer(None).await.unwrap_err().message, "request 1 failed");
    }
    assert_eq!(provider.lock().requests, 2);
}
