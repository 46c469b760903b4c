//! Account A calls account B, both set up by `cross-account`. CPython runs the body that A stored.

mod examples;
mod function;

use harness::{Credential, Fixture, Ran, Value, json};
use sandbox::{Provider, Sandbox, Secret};

use crate::{
    foreign_parser,
    least_privilege::readme_sql,
    plugin::{apply, folder},
    sign_in::empty_account,
};

const FUNCTION: &str = "APP.PUBLIC.EXEC_REMOTE_SQL";
const WHO_AM_I: &str = "SELECT CURRENT_USER() AS u, CURRENT_ROLE() AS r, CURRENT_ACCOUNT() AS a";
const DEPLOYER: &str = "CREATE ROLE deployer; CREATE USER deployer TYPE = SERVICE_AGENT;
    GRANT ROLE deployer TO USER deployer; GRANT USAGE ON WAREHOUSE compute_wh TO ROLE deployer;
    GRANT USAGE ON DATABASE app TO ROLE deployer; GRANT USAGE ON SCHEMA app.public TO ROLE deployer;
    ALTER USER deployer ADD PAT deploy";

/// The fixture's sandbox is the caller.
struct Pair {
    t: Fixture,
    b: Sandbox,
}

impl Pair {
    /// With a RemoteAccount for each, whose role has what the example's README grants.
    async fn new(caller: &str, target: &str) -> Self {
        let (a, b) =
            tokio::join!(empty_account("acme-a", "AA11111"), empty_account("acme-b", "BB22222"));
        let t = Fixture::setup().sandbox(a).allow(&b).start().await;
        let [on_target, on_caller] = readme_sql("cross-account").try_into().unwrap();
        for (name, sandbox, grants) in [(caller, &t.sandbox, on_caller), (target, &b, on_target)] {
            let minted = sandbox.sql(DEPLOYER).await.unwrap();
            sandbox.sql(&grants).await.unwrap();
            let secret = format!("{name}-deployer");
            t.secret(&secret, Some("credential"), &[("token", minted[0][1].as_ref().unwrap())])
                .await;
            let patch = json!({
                "auth": {"programmaticAccessToken": {"tokenRef": {"name": secret}}},
                "defaults": {"role": "DEPLOYER"},
            });
            t.account_at(sandbox, name, Credential::AccessToken, patch).await;
        }
        Self { t, b }
    }

    /// Generates the manifests, and applies them.
    async fn apply(&self, flags: &[&str]) -> String {
        let common = [
            "cross-account",
            "--caller",
            "a",
            "--target",
            "b",
            "--role",
            "loader",
            "--warehouse",
            "compute_wh",
        ];
        let manifests = self.t.plugin(&[&common, flags].concat()).await;
        apply(&self.t, &manifests).await;
        manifests
    }

    async fn ready(&self, prefix: &str) {
        self.t.wait_for(&format!("{prefix}-function"), "Succeeded").await;
        let sent = [&self.t.sandbox, &self.b].into_iter().flat_map(Sandbox::journal);
        foreign_parser::assert_parses(&sent.map(|execution| execution.sql).collect::<Vec<_>>())
            .await;
    }

    /// Linked by a key pair.
    async fn linked() -> Self {
        let pair = Self::new("a", "b").await;
        pair.t.secret("a-to-b", Some("value"), &[("key", &pair.b.credentials().private_key)]).await;
        pair.apply(&["--method", "key-pair"]).await;
        pair.t.wait_for("a-to-b-function", "Succeeded").await;
        pair
    }

    async fn try_call(&self, arguments: Value) -> Ran {
        let function = self.t.sandbox.function(FUNCTION).unwrap();
        assert_eq!(function.allowed_hosts, [self.b.host()]);
        let secrets = function.secrets.into_iter().map(|(alias, secret)| match secret {
            Secret::GenericString(text) => (alias, json!({"text": text})),
            Secret::OAuth2 { token_endpoint, client_id, client_secret, scopes } => {
                let form = json!({
                    "grant_type": "client_credentials",
                    "client_id": client_id,
                    "client_secret": client_secret,
                    "scope": scopes.join(" "),
                });
                (alias, json!({"endpoint": token_endpoint, "form": form}))
            }
        });
        let job = json!({
            "body": function.body,
            "handler": function.handler,
            "packages": function.packages,
            "secrets": secrets.collect::<Value>(),
            "arguments": arguments,
        });
        let roots = folder(&[("ca.pem", self.b.ca_pem())]);
        let mut python = harness::python();
        python.args(["-c", include_str!("call.py")]);
        python.env("REQUESTS_CA_BUNDLE", roots.path().join("ca.pem")).env("no_proxy", "127.0.0.1");
        Ran::fed(&mut python, &job.to_string()).await
    }

    async fn call(&self, sql: &str) -> Value {
        self.try_call(json!([sql, "compute_wh", "loader"])).await.success().parse().unwrap()
    }

    async fn assert_signs_in_to_b(&self) {
        assert_eq!(
            self.call(WHO_AM_I).await,
            json!([{"U": "A_TO_B", "R": "LOADER", "A": "BB22222"}])
        );
    }
}

#[tokio::test]
async fn entra_client_credentials_reach_b_and_survive_a_new_secret() {
    let pair = Pair::new("a", "b").await;
    let Pair { t, b } = &pair;
    b.configure(|settings| settings.provider = Provider::Entra);
    let known = b.credentials();
    t.secret("a-to-b", Some("value"), &[("client-secret", &known.client_secret)]).await;

    let flags = [
        ["--method", "entra"],
        ["--token-url", &b.token_url()],
        ["--issuer", &b.issuer()],
        ["--jwks-url", &b.jwks_url()],
        ["--client-id", &known.client_id],
        ["--audience", &known.audience],
        ["--subject", &known.client_object_id],
    ];
    let manifests = pair.apply(flags.as_flattened()).await;
    assert!(!manifests.contains(&known.client_secret));
    pair.ready("a-to-b").await;
    pair.assert_signs_in_to_b().await;

    let rotated = r"it's \ new";
    b.configure(|settings| settings.client_secret = rotated.into());
    t.secret("a-to-b", Some("value"), &[("client-secret", rotated)]).await;
    let second_run =
        |object: &harness::Object| object.run()["number"] == 2 && object.reason() == "Succeeded";
    t.wait_until("a-to-b-oauth-rotation", "a second run", second_run).await;
    pair.assert_signs_in_to_b().await;
}

#[tokio::test]
async fn a_google_service_account_reaches_b() {
    let pair = Pair::new("a", "b").await;
    pair.t
        .secret(
            "a-to-b",
            Some("value"),
            &[("key.json", &pair.b.credentials().google_service_account)],
        )
        .await;

    let manifests =
        pair.apply(&["--method", "google", "--jwks-url", &pair.b.google_jwks_url()]).await;
    assert!(!manifests.contains("PRIVATE KEY"));
    pair.ready("a-to-b").await;
    pair.assert_signs_in_to_b().await;
}

#[tokio::test]
async fn a_token_that_b_mints_reaches_b_once_its_secret_opts_in() {
    let pair = Pair::new("a", "b").await;

    pair.b.sql("GRANT CREATE NETWORK POLICY ON ACCOUNT TO ROLE deployer").await.unwrap();
    let manifests = pair.apply(&["--method", "pat"]).await;
    assert!(manifests.contains("CREATE USER, CREATE NETWORK POLICY ON ACCOUNT"), "{manifests}");
    pair.t.wait_for("a-to-b-token", "Succeeded").await;
    pair.t.kubectl(&["label", "secret", "a-to-b", "remotesql.dev/use=value", "--overwrite"]).await;
    pair.ready("a-to-b").await;
    pair.assert_signs_in_to_b().await;

    let token = pair.t.get("secret/a-to-b").await.data("token_secret");
    assert!(!pair.t.kubectl(&["get", "rsql,events", "-o", "yaml"]).await.contains(&token));
}

#[tokio::test]
async fn an_encrypted_key_pair_reaches_b() {
    let pair = Pair::new("a", "b").await;
    let mut encrypt = pair.t.command("openssl");
    encrypt.args(["pkcs8", "-topk8", "-v2", "aes-256-cbc", "-passout", "pass:open sesame"]);
    let key = Ran::fed(&mut encrypt, &pair.b.credentials().private_key).await.success();
    pair.t
        .secret("a-to-b", Some("value"), &[("key", key.as_str()), ("phrase", "open sesame\n")])
        .await;

    pair.apply(&["--method", "key-pair", "--passphrase-key", "phrase"]).await;
    pair.ready("a-to-b").await;
    pair.assert_signs_in_to_b().await;
}

#[tokio::test]
async fn a_private_link_gets_a_private_network_rule() {
    let pair = Pair::new("a", "b").await;
    pair.t.secret("a-to-b", Some("value"), &[("key", &pair.b.credentials().private_key)]).await;

    pair.apply(&["--method", "key-pair", "--target-account", "acme-b.privatelink"]).await;

    pair.ready("a-to-b").await;
    let reachable = pair.t.sandbox.function(FUNCTION).unwrap().allowed_hosts;
    assert_eq!(reachable, ["acme-b.privatelink.snowflakecomputing.com:443"]);
}

#[tokio::test]
async fn the_target_ends_a_statement_at_the_timeout() {
    let pair = Pair::new("a", "b").await;
    pair.t.secret("a-to-b", Some("value"), &[("key", &pair.b.credentials().private_key)]).await;
    pair.apply(&["--method", "key-pair", "--timeout", "1s"]).await;
    pair.t.wait_for("a-to-b-function", "Succeeded").await;

    let called = pair.try_call(json!(["SELECT SYSTEM$WAIT(600)", null, null])).await;

    called.assert_fails_with("000630");
}
