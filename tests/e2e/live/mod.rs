//! `cargo xtask live`: asks an account what the operator assumes of Snowflake, through the operator's own client.

mod account;
mod questions;

use account::{Account, Settings};
use sandbox::{History, Sandbox};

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
    let mut broken = 0;
    for (question, answer) in questions::all(&account) {
        match answer.await {
            Ok(answer) => println!("\n{question}\n  {answer}"),
            Err(error) => {
                println!("\n{question}\n  NOT AS ASSUMED: {error:#}");
                broken += 1;
            }
        }
    }
    account.close().await.unwrap();

    assert_eq!(broken, 0, "answers that are not as the operator assumes");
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
