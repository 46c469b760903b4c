//! The switches with which tests break things.

use std::{io::Write, time::Duration};

use jiff::SignedDuration;
use sandbox::{Call, Effect, Fault, Outcome, Reply};
use serde_json::{Value, json};

use crate::client::Client;

#[tokio::test]
async fn a_fault_strikes_only_its_requests_and_only_so_often() {
    let client = Client::start().await;
    let throttled = Effect::Reply(Reply::error(429, "390505", "Too many requests."));
    let fault = client.inject(Fault::new(Call::Poll, throttled).containing("'a'").times(2));
    let never = client.inject(Fault::new(Call::Poll, Effect::DropBefore).share(0.0));
    let (a, b) = (client.run("SELECT 'a'").await, client.run("SELECT 'b'").await);
    for answer in [&b, &a, &a, &a] {
        client.get(answer.handle()).await;
    }
    let polls = client.requests().into_iter().filter(|request| request.call == Call::Poll);
    assert_eq!(
        polls.filter_map(|request| request.status).collect::<Vec<_>>(),
        [200, 429, 429, 200]
    );
    assert_eq!((fault.hits(), never.hits()), (2, 0));
}

#[tokio::test]
async fn a_lost_request_is_not_executed_and_a_lost_reply_is() {
    let cases = [
        (Effect::DropBefore, 0),
        (Effect::Hang, 0),
        (Effect::DropAfter, 1),
        (Effect::HangAfter, 1),
    ];
    for (effect, executions) in cases {
        let client = Client::start().await;
        let fault = client.inject(Fault::new(Call::Submit, effect.clone()).times(1));
        let lost = tokio::spawn(client.submission("", "SELECT 1", &Value::Null).send());
        while fault.hits() == 0 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        client.run("SELECT 2").await.rows();
        assert_eq!(client.executions("SELECT 1").len(), executions, "{effect:?}");
        // A hung request ends with its sandbox.
        drop(client);
        assert!(lost.await.unwrap().is_err(), "{effect:?}");
    }
}

#[tokio::test]
async fn an_endless_body_outlasts_its_reader() {
    let client = Client::start().await;
    for effect in [Effect::Endless, Effect::EndlessGzip] {
        client.inject(Fault::new(Call::Submit, effect).times(1));
        let mut response = client.submission("", "SELECT 1", &Value::Null).send().await.unwrap();
        let mut body = flate2::write::GzDecoder::new(Vec::new());
        while body.get_ref().len() < 1 << 20 {
            let chunk = response.chunk().await.unwrap().unwrap();
            if response.headers().contains_key("content-encoding") {
                body.write_all(&chunk).unwrap();
            } else {
                body.get_mut().extend(chunk);
            }
        }
        assert!(serde_json::from_slice::<Value>(body.get_ref()).unwrap_err().is_eof());
    }
}

#[tokio::test]
async fn a_held_statement_takes_effect_when_it_is_released() {
    let client = Client::start().await;
    client.administer("CREATE TABLE t (i INT)").await;
    client.configure(|settings| settings.cancel_not_found = true);
    let hold = client.hold("INSERT");
    let accepted = client.submit("?async=true", "INSERT INTO t VALUES (1)", Value::Null).await;
    hold.reached().await;
    assert_eq!(client.cancel(accepted.handle()).await.verdict(), (422, "000709"));
    assert_eq!(
        (client.administer("SELECT * FROM t").await, &client.journal()[0].outcome),
        (json!([]), &Outcome::Running)
    );
    hold.release();
    assert_eq!(client.settle(accepted.handle()).await.rows(), json!([["1"]]));
}

#[tokio::test]
async fn an_unknown_account_is_a_web_page_with_the_skewed_date() {
    let client = Client::start().await;
    client.configure(|settings| {
        (settings.unknown_account, settings.clock_skew) = (true, SignedDuration::from_hours(-2));
    });
    let response = client.submission("", "SELECT 1", &Value::Null).send().await.unwrap();
    assert_eq!(
        (response.status().as_u16(), response.headers()["content-type"].as_bytes()),
        (404, &b"text/html"[..])
    );
    let date = jiff::fmt::rfc2822::parse(response.headers()["date"].to_str().unwrap()).unwrap();
    assert_eq!(jiff::Timestamp::now().duration_since(date.timestamp()).as_hours(), 2);
}
