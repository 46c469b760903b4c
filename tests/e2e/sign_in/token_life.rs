//! Tokens are kept, renewed, and replaced when Snowflake refuses one.

use std::time::Duration;

use harness::{Credential, Fixture, eventually, json};
use sandbox::{Call, Effect, ExpiresIn, Fault, Reply};

use super::{assert_says, wait_for_account};

#[tokio::test]
async fn a_statement_that_outlasts_its_tokens_is_sent_once() {
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.token_lifetime = Duration::from_secs(5));
    t.account("prod", Credential::ClientCredentials, json!({})).await;
    wait_for_account(&t, "prod", "Authenticated").await;
    t.run("slow", "SELECT SYSTEM$WAIT(20)").await;

    assert_eq!(t.sent(), ["SELECT SYSTEM$WAIT(20)"]);
    let requests = t.sandbox.token_requests().len();
    assert!((2..=7).contains(&requests), "{requests} token requests");
}

#[tokio::test]
async fn a_life_given_as_text_or_not_at_all_is_accepted_and_ends() {
    for expires_in in [ExpiresIn::Text, ExpiresIn::Absent] {
        let t = Fixture::new().await;
        t.sandbox.configure(|settings| {
            settings.expires_in = expires_in;
            settings.token_lifetime = Duration::from_secs(6);
        });
        t.account("prod", Credential::ClientCredentials, json!({"interval": "1s"})).await;
        eventually("a second token", async || t.sandbox.token_requests().len() > 1).await;
        wait_for_account(&t, "prod", "Authenticated").await;
        assert_eq!(t.sandbox.refused_sign_ins(), [""; 0], "renewed only once it was refused");
    }
}

#[tokio::test]
async fn a_poll_that_is_refused_twice_goes_on_with_new_tokens() {
    let t = Fixture::ready_with(Credential::ClientCredentials).await;
    let expired = Effect::Reply(Reply::error(401, "390318", "OAuth access token expired."));
    let fault = t.sandbox.inject(Fault::new(Call::Poll, expired).containing("SELECT 42").times(2));
    t.run("answer", "SELECT 42").await;

    assert_eq!((fault.hits(), t.sandbox.token_requests().len()), (2, 3));
    assert_eq!(t.sent(), ["SELECT 42"]);
    assert_eq!(
        t.operator.metric(r#"remotesql_token_fetches_total{result="Succeeded"}"#).await,
        Some(3.0)
    );
}

#[tokio::test]
async fn an_account_recovers_by_itself_from_a_provider_that_throttled_it() {
    let t = Fixture::new().await;
    let throttled = Effect::Reply(Reply::new(429, "<html>Busy</html>").header("retry-after", "2"));
    let fault = t.sandbox.inject(Fault::new(Call::Token, throttled));
    t.account("prod", Credential::ClientCredentials, json!({})).await;

    let refused = wait_for_account(&t, "prod", "TokenRequestFailed").await;
    assert_says(&refused, &["(HTTP 429)", "limits requests"]);
    fault.clear();
    wait_for_account(&t, "prod", "Authenticated").await;
}
