//! Each examples/sign-in-* folder works: its SQL makes the user that its account signs in as.

use std::fs;

use harness::{Fixture, Value, json, root};
use sandbox::Provider;

use super::{on_an_empty_account, trust_cluster};

const EXAMPLES: [&str; 6] = ["workload-identity", "entra", "okta", "token", "key-pair", "google"];
const ACCOUNT_URL: &str = "https://acme-prod.snowflakecomputing.com";

fn read(example: &str, file: &str) -> String {
    fs::read_to_string(root().join(format!("examples/sign-in-{example}/{file}"))).unwrap()
}

/// Runs an example's SQL with its blanks filled in.
async fn administer(
    t: &Fixture,
    example: &str,
    blanks: &[(&str, &str)],
) -> Vec<Vec<Option<String>>> {
    let fill = |sql: String, (blank, value): &(&str, &str)| sql.replace(blank, value);
    let sql = blanks.iter().fold(read(example, "snowflake.sql"), fill);
    assert!(!sql.contains('<'), "a blank is left in {sql}");
    t.sandbox.sql(&sql).await.unwrap()
}

/// Applies an example with `auth` merged into its account, and returns the user that it runs as.
async fn user_of(t: &Fixture, example: &str, auth: Value) -> Value {
    t.apply_example(&format!("sign-in-{example}")).await;
    t.patch(&format!("racct/{example}"), json!({"spec": {"auth": auth}})).await;
    t.wait_for(&format!("whoami-{example}"), "Succeeded").await.rows()[0]["CURRENT_USER()"].clone()
}

#[tokio::test]
async fn the_workload_identity_example_signs_in() {
    let t = on_an_empty_account().await;
    let (issuer, url) = (trust_cluster(&t).await, t.sandbox.url());
    let blanks = [("<cluster issuer>", &*issuer), ("<namespace>", t.name()), (ACCOUNT_URL, &url)];
    administer(&t, "workload-identity", &blanks).await;
    assert_eq!(user_of(&t, "workload-identity", json!({})).await, "REMOTESQL_WORKLOAD");
}

#[tokio::test]
async fn the_entra_example_signs_in() {
    let t = on_an_empty_account().await;
    t.sandbox.configure(|settings| settings.provider = Provider::Entra);
    let known = t.sandbox.credentials();
    let blanks = [
        ("https://sts.windows.net/<tenant id>/", &*t.sandbox.issuer()),
        (
            "https://login.microsoftonline.com/<tenant id>/discovery/v2.0/keys",
            &t.sandbox.jwks_url(),
        ),
        ("api://<resource id>", &known.audience),
        ("<object id>", &known.client_object_id),
    ];
    administer(&t, "entra", &blanks).await;
    let auth = json!({"clientCredentials": {"scopes": [format!("{}/.default", known.audience)]}});
    assert_eq!(user_of(&t, "entra", auth).await, "REMOTESQL_ENTRA");
}

#[tokio::test]
async fn the_okta_example_signs_in() {
    let t = on_an_empty_account().await;
    t.sandbox.configure(|settings| settings.provider = Provider::Okta);
    let known = t.sandbox.credentials();
    let blanks = [
        ("https://acme.okta.com/oauth2/<server id>/v1/keys", &*t.sandbox.jwks_url()),
        ("https://acme.okta.com/oauth2/<server id>", &t.sandbox.issuer()),
        (ACCOUNT_URL, &known.audience),
        ("<client id>", &known.client_id),
    ];
    administer(&t, "okta", &blanks).await;
    assert_eq!(user_of(&t, "okta", json!({})).await, "REMOTESQL_OKTA");
}

#[tokio::test]
async fn the_token_example_signs_in() {
    let t = on_an_empty_account().await;
    let minted = administer(&t, "token", &[("<outgoing address>", "127.0.0.1")]).await;
    t.secret("minted", Some("credential"), &[("token", minted[0][1].as_ref().unwrap())]).await;
    let auth = json!({"programmaticAccessToken": {"tokenRef": {"name": "minted"}}});
    assert_eq!(user_of(&t, "token", auth).await, "REMOTESQL_TOKEN");
}

#[tokio::test]
async fn the_key_pair_example_signs_in() {
    let t = on_an_empty_account().await;
    administer(&t, "key-pair", &[("<public key>", &t.sandbox.credentials().public_key)]).await;
    let auth = json!({"keyPair": {"user": "remotesql_key"}});
    assert_eq!(user_of(&t, "key-pair", auth).await, "REMOTESQL_KEY");
}

#[tokio::test]
async fn the_google_example_signs_in() {
    let t = on_an_empty_account().await;
    let file: Value =
        serde_json::from_str(&t.sandbox.credentials().google_service_account).unwrap();
    let blanks = [
        (
            "https://www.googleapis.com/service_accounts/v1/jwk/<client_email>",
            &*t.sandbox.google_jwks_url(),
        ),
        ("<client_id>", file["client_id"].as_str().unwrap()),
        ("<client_email>", file["client_email"].as_str().unwrap()),
    ];
    administer(&t, "google", &blanks).await;
    assert_eq!(user_of(&t, "google", json!({})).await, "REMOTESQL_GOOGLE");
}

#[test]
fn the_page_shows_each_examples_sql_and_auth() {
    let page = fs::read_to_string(root().join("docs/sign-in.md")).unwrap();
    for example in EXAMPLES {
        let sql = read(example, "snowflake.sql");
        let (role, rest) =
            sql.split_at(sql.find("ROLE loader;\n").unwrap() + "ROLE loader;\n".len());
        assert!(page.contains(role) && page.contains(rest), "{example}");
        let manifest = read(example, "account.yaml");
        let auth =
            &manifest[manifest.find("  auth:").unwrap()..manifest.find("  defaults:").unwrap()];
        assert!(page.contains(&auth.replace("\n  ", "\n")[2..]), "{example}");
    }
}
