//! Users, grants, integrations and the objects of the cross-account pattern.

use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use sandbox::{Options, Secret};
use serde_json::json;

use crate::{client::Client, provider::by_secret};

async fn empty() -> Client {
    Client::start_with(Options {
        account: "acme-other".into(),
        seeded: false,
        ..Options::default()
    })
    .await
}

#[tokio::test]
async fn an_empty_account_accepts_anothers_provider_once_it_is_set_up() {
    let (home, other) = (Client::start().await, empty().await);
    let answer =
        by_secret(&home, &home.credentials().client_secret, ("scope", "session:role:r")).await;
    assert_eq!(other.identity("OAUTH", answer.text("access_token"), None).await, "401 390303");
    let (issuer, keys) = (home.issuer(), home.jwks_url());
    let set_up = format!(
        "CREATE ROLE r; CREATE USER u TYPE = SERVICE LOGIN_NAME = 'svc' DEFAULT_ROLE = r; GRANT ROLE r TO USER u;
         CREATE SECURITY INTEGRATION i TYPE = EXTERNAL_OAUTH ENABLED = TRUE EXTERNAL_OAUTH_TYPE = OKTA
           EXTERNAL_OAUTH_ISSUER = '{issuer}' EXTERNAL_OAUTH_JWS_KEYS_URL = '{keys}'
           EXTERNAL_OAUTH_AUDIENCE_LIST = ('api://snowflake') EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = ('upn', 'sub')
           EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'login_name'"
    );
    other.administer(&set_up).await;
    assert_eq!(other.identity("OAUTH", answer.text("access_token"), None).await, "U/R");
}

#[tokio::test]
async fn a_role_has_only_the_context_that_it_was_granted() {
    let mut client = Client::start().await;
    let minted = client.run("GRANT ROLE auditor TO USER svc; ALTER USER svc ADD PAT audit ROLE_RESTRICTION = 'auditor'").await;
    let minted = client.get(minted.body["statementHandles"][1].as_str().unwrap()).await;
    assert_eq!(minted.body["resultSetMetaData"]["rowType"][1]["name"], "token_secret");
    client.token = minted.rows()[0][1].as_str().unwrap().into();
    let steps = [
        (
            "GRANT USAGE, OPERATE ON WAREHOUSE compute_wh TO auditor",
            json!([["COMPUTE_WH", null, null]]),
        ),
        ("GRANT USAGE ON DATABASE app TO ROLE auditor", json!([["COMPUTE_WH", "APP", null]])),
        (
            "GRANT ALL ON ALL SCHEMAS IN DATABASE app TO ROLE auditor",
            json!([["COMPUTE_WH", "APP", "PUBLIC"]]),
        ),
        (
            "REVOKE USAGE ON WAREHOUSE compute_wh FROM ROLE auditor",
            json!([[null, "APP", "PUBLIC"]]),
        ),
    ];
    for (sql, context) in steps {
        client.administer(sql).await;
        assert_eq!(
            client
                .run("SELECT CURRENT_WAREHOUSE(), CURRENT_DATABASE(), CURRENT_SCHEMA()")
                .await
                .rows(),
            context,
            "{sql}"
        );
    }
    let grants = r#"SHOW GRANTS TO ROLE auditor ->> SELECT "privilege", "name" FROM $1 WHERE "granted_on" = 'WAREHOUSE'"#;
    assert_eq!(client.administer(grants).await, json!([["OPERATE", "COMPUTE_WH"]]));
    for sql in ["CREATE USER other", "GRANT ROLE loader TO ROLE auditor"] {
        assert_eq!(client.run(sql).await.verdict(), (422, "003001"));
    }
}

#[tokio::test]
async fn a_rotated_token_ends_when_it_is_told_to() {
    let client = Client::start().await;
    let rotated = client
        .administer("ALTER USER svc ROTATE PAT seeded EXPIRE_ROTATED_TOKEN_AFTER_HOURS = 0")
        .await;
    assert_eq!(
        client.identity("PROGRAMMATIC_ACCESS_TOKEN", rotated[0][1].as_str().unwrap(), None).await,
        "SVC/LOADER"
    );
    assert_eq!(client.run("SELECT 1").await.verdict(), (401, "394401"));
}

#[tokio::test]
async fn unknown_properties_values_and_references_are_errors() {
    let client = Client::start().await;
    let cases = [
        ("CREATE USER u COLOUR = 'red'", "001420"),
        ("ALTER USER svc UNSET COLOUR", "001420"),
        ("CREATE USER u TYPE = ROBOT", "001008"),
        ("CREATE USER u LOGIN_NAME = 'svc'", "002002"),
        ("ALTER USER svc SET RSA_PUBLIC_KEY = 'AAAA'", "001008"),
        ("ALTER USER svc SET NETWORK_POLICY = nowhere", "002003"),
        ("ALTER USER svc ADD PAT unrestricted", "001008"),
        ("ALTER USER entra_app ADD PAT no_policy ROLE_RESTRICTION = 'LOADER'", "001008"),
        (
            "ALTER SECURITY INTEGRATION entra SET EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE = 'scp'",
            "001008",
        ),
        ("CREATE SECRET s TYPE = GENERIC_STRING", "002029"),
        ("GRANT SELECT ON WAREHOUSE compute_wh TO ROLE analyst", "001008"),
        ("GRANT ROLE nobody TO USER svc", "002003"),
    ];
    for (sql, code) in cases {
        assert_eq!(client.run(sql).await.verdict(), (422, code), "{sql}");
    }
}

#[tokio::test]
async fn a_function_is_stored_with_the_secrets_that_its_integration_allows() {
    let client = Client::start().await;
    let objects = "CREATE NETWORK RULE n MODE = EGRESS TYPE = HOST_PORT VALUE_LIST = ('b.invalid:443');
        CREATE SECURITY INTEGRATION i TYPE = API_AUTHENTICATION AUTH_TYPE = OAUTH2 ENABLED = TRUE OAUTH_CLIENT_ID = 'id'
          OAUTH_CLIENT_SECRET = 'shh' OAUTH_TOKEN_ENDPOINT = 'https://idp.invalid' OAUTH_ALLOWED_SCOPES = ('x');
        CREATE SECRET oauth TYPE = OAUTH2 API_AUTHENTICATION = i; CREATE SECRET plain TYPE = GENERIC_STRING SECRET_STRING = 'p';
        CREATE EXTERNAL ACCESS INTEGRATION e ALLOWED_NETWORK_RULES = (n) ALLOWED_AUTHENTICATION_SECRETS = (oauth) ENABLED = TRUE";
    let function = "CREATE FUNCTION f(sql STRING) RETURNS VARIANT LANGUAGE PYTHON RUNTIME_VERSION = '3.11' HANDLER = 'f'
        EXTERNAL_ACCESS_INTEGRATIONS = (e) SECRETS = ('a' = oauth, 'b' = app.public.plain) AS $$def f(sql): return '\\n'$$";
    client.run(objects).await.rows();
    assert_eq!(client.run(function).await.verdict(), (422, "001008"));
    client.administer("ALTER EXTERNAL ACCESS INTEGRATION e SET ALLOWED_AUTHENTICATION_SECRETS = (oauth, plain)").await;
    client.run(function).await.rows();
    let stored = client.function("APP.PUBLIC.F").unwrap();
    assert_eq!(
        (stored.body.as_str(), stored.allowed_hosts.concat().as_str()),
        ("def f(sql): return '\\n'", "b.invalid:443")
    );
    assert!(
        matches!(&stored.secrets["a"], Secret::OAuth2 { client_secret, scopes, .. } if client_secret == "shh" && *scopes == ["x"])
    );
    assert_eq!(stored.secrets["b"], Secret::GenericString("p".into()));
}

#[tokio::test]
async fn the_binary_writes_what_a_client_needs_to_sign_in() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_sandbox"))
        .arg(folder.path())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let printed: Vec<_> = BufReader::new(child.stdout.take().unwrap()).lines().take(4).collect();
    let answer = async {
        let read = |name| std::fs::read_to_string(folder.path().join(name));
        let ca = reqwest::Certificate::from_pem(read("ca.crt")?.as_bytes())?;
        let http = reqwest::Client::builder()
            .tls_certs_only([ca])
            .no_proxy()
            .user_agent("test/1")
            .build()?;
        let request = http.post(read("url")? + "/api/v2/statements").bearer_auth(read("pat")?);
        anyhow::Ok(request.json(&json!({"statement": "SELECT 1"})).send().await?.status())
    };
    let status = answer.await;
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(status.unwrap(), 200, "{printed:?}");
}
