//! The host and the key-pair claim that each spelling of an account leads to.

use harness::{Credential, Fixture, json};
use sandbox::{Options, Sandbox};

/// The operator may reach the sandbox alone, so none of these hosts is dialled.
#[tokio::test]
async fn each_spelling_leads_to_its_host() {
    let t = Fixture::new().await;
    for (account, host) in [
        ("acme-data_prod", "acme-data-prod"),
        ("xy12345.us-east-1.privatelink", "xy12345.us-east-1.privatelink"),
        ("acme.prod", "acme-prod"),
        ("https://ACME-PROD.snowflakecomputing.com/", "acme-prod"),
    ] {
        t.account("prod", Credential::AccessToken, json!({"account": account, "url": null})).await;
        let found = t.wait_for("racct/prod", "HostNotAllowed").await;
        assert_eq!(found.status()["url"], format!("https://{host}.snowflakecomputing.com"));
    }
}

#[tokio::test]
async fn each_spelling_signs_in_with_its_claim() {
    let options = Options { account: "acme-data_prod".into(), ..Options::default() };
    let t = Fixture::setup().sandbox(Sandbox::start_with(options).await.unwrap()).start().await;
    for (account, subject) in [
        ("acme-data_prod", "ACME-DATA_PROD.SVC"),
        ("xy12345.us-east-1.privatelink", "XY12345.SVC"),
        ("acme.data_prod", "ACME-DATA_PROD.SVC"),
    ] {
        let patch = json!({"account": account, "auth": {"keyPair": {"user": "svc"}}});
        t.account("prod", Credential::KeyPair, patch).await;
        let found = t.wait_for("racct/prod", "Authenticated").await;
        assert_eq!(found.status()["credential"]["subject"], subject);
    }
}
