use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use secrecy::ExposeSecret;
use serde_json::json;

use super::*;

const SECRET: &str = "Zq8~marker+of/the=client";

fn reply(
    status: u16,
    headers: &[(&'static str, &str)],
    body: impl ToString,
) -> Result<Token, NoToken> {
    let headers =
        headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
    let body = { body }.to_string();
    read(status.try_into().unwrap(), &headers.collect(), body.as_bytes(), &[SECRET.to_owned()])
}

fn message(status: u16, body: impl ToString) -> String {
    reply(status, &[], body).err().unwrap().state.message
}

fn jwt(claims: &Value) -> String {
    format!("e30.{}.c2ln", URL_SAFE_NO_PAD.encode(claims.to_string()))
}

#[test]
fn a_life_is_taken_from_the_reply_or_else_the_token_and_is_never_endless() {
    let dated = jwt(&json!({"iat": 1000, "exp": 1600}));
    for (body, renew_after) in [
        (json!({"access_token": "t", "expires_in": 100}), 80),
        (json!({"access_token": "t", "expires_in": "3600"}), 2880),
        (json!({"access_token": dated}), 480),
        (json!({"access_token": "t"}), 240),
        (json!({"access_token": "t", "expires_in": -1}), 240),
        (json!({"access_token": "t", "expires_in": "soon"}), 240),
        (json!({"access_token": "t", "expires_in": 1e18}), 69_120),
    ] {
        assert_eq!(reply(200, &[], &body).unwrap().renew_after.as_secs(), renew_after, "{body}");
    }
}

#[test]
fn a_form_is_read_like_json() {
    let token = reply(200, &[], "access_token=a%2Bb&expires_in=10").unwrap();
    assert_eq!((token.secret.expose_secret(), token.renew_after.as_secs()), ("a+b", 8));
    assert!(message(200, "error=invalid_scope").contains("invalid_scope); set `scopes`"));
}

#[test]
fn roles_are_found_in_every_form_of_scope() {
    for (claims, roles) in [
        (json!({"scp": ["session:role:loader", "openid"]}), vec!["LOADER"]),
        (json!({"scope": "session:role:b session:role:a,email"}), vec!["A", "B"]),
        (json!({"roles": ["session:role-any"], "scp": "session:scope:x"}), vec!["*", "X"]),
        (json!({"roles": 7}), vec![]),
    ] {
        let token = reply(200, &[], json!({"access_token": jwt(&claims)})).unwrap();
        assert_eq!(token.claims.roles, roles, "{claims}");
    }
}

#[test]
fn an_entra_error_has_its_own_cure_and_loses_what_changes() {
    let entra = |trace: &str, separator: &str| {
        let text = format!("AADSTS7000222: The keys are expired.{separator}Trace ID: {trace}");
        message(
            401,
            json!({"error": "invalid_client", "error_description": text, "trace_id": trace}),
        )
    };
    assert_eq!(entra("1a", "\r\n"), entra("2b", " "));
    assert!(entra("1a", " ").contains("The keys are expired); the client secret has expired"));
}

#[test]
fn oktas_own_form_of_error_is_read() {
    let said = message(400, json!({"errorCode": "invalid_client", "errorSummary": "No such id"}));
    assert!(said.contains("invalid_client: No such id"), "{said}");
}

#[test]
fn an_echo_of_the_secret_is_dropped() {
    for body in [
        json!({"error": "invalid_client", "error_description": format!("bad secret {SECRET}")}),
        json!({"error": "invalid_client", "error_description": format!("ends {}", &SECRET[3..13])}),
        json!({"error": SECRET}),
    ] {
        assert!(!message(401, &body).contains("marker"), "{body}");
    }
}

#[test]
fn a_reply_that_is_not_oauths_is_reported_by_its_status_alone() {
    for body in ["<html>private</html>", r#"{"error": "a private note"}"#, r#"["private"]"#] {
        let said = message(404, body);
        assert!(said.contains("(HTTP 404);") && !said.contains("private"), "{said}");
    }
    assert!(reply(200, &[], json!({"access_token": ""})).is_err());
}

#[test]
fn a_request_to_wait_is_read_in_each_form() {
    let date = ("date", "Mon, 21 Dec 2026 12:00:00 GMT");
    let reset = ("x-rate-limit-reset", "1797854440");
    for (status, header, wait) in [
        (429, ("retry-after", "7"), Some(7)),
        (503, ("retry-after", "Mon, 21 Dec 2026 12:02:00 GMT"), Some(120)),
        (429, reset, Some(40)),
        (401, reset, None),
        (429, ("retry-after", "Mon, 21 Dec 2026 11:00:00 GMT"), None),
    ] {
        let failure = reply(status, &[date, header], "").err().unwrap();
        assert_eq!(failure.retry_after, wait.map(Duration::from_secs), "{header:?}");
    }
}

#[test]
fn only_a_failure_that_needs_a_person_counts_as_a_rejection() {
    let rejected = |status, body: Value| reply(status, &[], body).err().unwrap().rejected;
    assert!(rejected(401, json!({"error": "invalid_client"})));
    assert!(!rejected(400, json!({"error": "invalid_request", "error_codes": [70021]})));
    assert!(!rejected(503, json!({})));
}
