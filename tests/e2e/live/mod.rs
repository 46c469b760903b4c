//! `cargo xtask live`: asks an account what the operator assumes of Snowflake, through the operator's own client.

mod account;
mod questions;
mod report;
mod scripts;
mod sessions;

use account::{Account, Settings};
use futures::FutureExt;
use sandbox::{History, PositionUnit, Sandbox, ScriptErrors};

const PREFIX: &str = "REMOTESQL_LIVE_";

fn settings_for(sandbox: &Sandbox) -> Settings {
    let settings = [
        ("ACCOUNT", sandbox.account()),
        ("URL", &sandbox.url()),
        ("CA", sandbox.ca_pem()),
        ("USER", sandbox::USER),
        ("PRIVATE_KEY", &sandbox.credentials().private_key),
        ("ROLE", sandbox::ROLE),
        ("WAREHOUSE", sandbox::WAREHOUSE),
        ("DATABASE", sandbox::DATABASE),
    ];
    settings.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

#[tokio::test]
#[ignore = "run by `cargo xtask live`"]
async fn the_account_behaves_as_the_operator_assumes() {
    let named = std::env::vars()
        .filter_map(|(name, value)| Some((name.strip_prefix(PREFIX)?.into(), value)));
    let mut settings: Settings = named.collect();
    let stand_in = if settings.is_empty() { Some(Sandbox::start().await.unwrap()) } else { None };
    if let Some(sandbox) = &stand_in {
        println!("\n{PREFIX}ACCOUNT is not set, so the sandbox answers, and not Snowflake.");
        settings = settings_for(sandbox);
    }

    let account = Account::open(&settings).await.unwrap_or_else(|error| panic!("{error:#}"));
    let report = report::ask(&account, &settings, report::all_questions(&account)).await;
    account.close().await.unwrap();

    let report = report.unwrap_or_else(|error| panic!("{error:#}"));
    println!("\nThis report names no account and holds no secret.\n\n```\n{}```", report.text);
    assert_eq!(report.surprises, 0, "answers that are not as the operator assumes");
}

/// A token of the sandbox's provider for one role.
async fn oauth_token(sandbox: &Sandbox, role: &str) -> String {
    let known = sandbox.credentials();
    let form = [
        ("grant_type", "client_credentials"),
        ("client_id", &known.client_id),
        ("client_secret", &known.client_secret),
        ("scope", &format!("session:role:{role}")),
    ];
    let http = remotesql::snowflake::http_client(Some(sandbox.ca_pem().as_bytes())).unwrap();
    let reply = http.post(sandbox.token_url()).form(&form).send().await.unwrap();
    reply.json::<harness::Value>().await.unwrap()["access_token"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn the_report_shows_each_worse_answer_and_finds_the_operator_ready_for_it() {
    let sandbox = Sandbox::start().await.unwrap();
    sandbox.sql("ALTER USER svc SET ROWS_PER_RESULTSET = 2").await.unwrap();
    sandbox.configure(|settings| {
        settings.script_errors = ScriptErrors {
            starts_at_comment: true,
            position_unit: PositionUnit::Bytes,
            wraps_syntax_errors: true,
            wraps_timeouts: true,
        };
        settings.inherits_parameters = true;
        settings.script_tag_replaces_all = true;
        settings.poll_checks_role = true;
        settings.poll_refuses_nested_results = true;
        settings.running_status = 429;
    });
    let mut settings = settings_for(&sandbox);
    settings.insert("OAUTH_TOKEN".into(), oauth_token(&sandbox, "analyst").await);
    settings.insert("OAUTH_ROLE".into(), "analyst".into());
    let account = Account::open(&settings).await.unwrap();

    let questions = scripts::all(&account).into_iter().chain(sessions::all(&account)).collect();
    let report = report::ask(&account, &settings, questions).await.unwrap();

    assert_eq!(report.surprises, 0, "{}", report.text);
    for answer in [
        "the comment before it?\n  Yes",
        "count?\n  Bytes",
        "whole?\n  No",
        "100132?\n  Yes",
        "its own?\n  No",
        "succeeded?\n  Yes",
        "reads?\n  No",
        "still runs?\n  Yes",
        "default role?\n  Yes",
    ] {
        assert!(report.text.contains(answer), "no {answer:?} in {}", report.text);
    }
}

#[tokio::test]
async fn the_report_hides_the_names_and_secrets_in_an_error() {
    let sandbox = Sandbox::start().await.unwrap();
    let mut settings = settings_for(&sandbox);
    settings.insert("TOKEN".into(), sandbox.credentials().pat.clone());
    let account = Account::open(&settings).await.unwrap();
    let private =
        [&sandbox.url(), &settings["TOKEN"], "ACME-PROD", "XY12345", "svc", "LOADER", "APP"];
    let error = anyhow::anyhow!("HTTP 403 for {}", private.join(" "));

    let questions = vec![("Is it?", std::future::ready(Err(error)).boxed_local())];
    let report = report::ask(&account, &settings, questions).await.unwrap();

    let hidden =
        format!("Is it?\n  NOT AS ASSUMED: HTTP 403 for{}\n", " <hidden>".repeat(private.len()));
    assert!(report.text.ends_with(&hidden), "{}", report.text);
    assert_eq!(report.surprises, 1);
}

#[tokio::test]
async fn the_suite_notices_an_unreadable_history_and_leaves_no_schema_behind() {
    let sandbox = Sandbox::start().await.unwrap();
    sandbox.configure(|settings| settings.history = History::Off);
    let mut settings = settings_for(&sandbox);
    settings.insert("TOKEN".into(), sandbox.credentials().pat.clone());
    let account = Account::open(&settings).await.unwrap();

    let error = questions::unsent_run(&account).await.unwrap_err();

    assert!(error.to_string().contains("cannot be read"), "{error}");
    let schemas = async || sandbox.sql("SHOW SCHEMAS LIKE 'REMOTESQL_LIVE_%'").await.unwrap().len();
    assert_eq!(schemas().await, 1);
    account.close().await.unwrap();
    assert_eq!(schemas().await, 0);
}
