//! `cargo xtask interop`: the operator and the sandbox, each against software that others wrote.

mod migrations;

use std::{fs, path::Path, process::Command};

use harness::{Fixture, Value, eventually_some, json, root};
use sandbox::Sandbox;
use xtask::{
    process::{Daemon, Scratch, output},
    tools,
};

const SECRET: &str = "a+b/c=d%e&f:g h";
const PASSPHRASE: &str = "open-sesame";

/// oidc-provider, with keys that OpenSSL made.
struct OAuthServer {
    issuer: String,
    _daemon: Daemon,
    files: Scratch,
}

impl OAuthServer {
    async fn start() -> Self {
        let files = Scratch::new().unwrap();
        make_keys(files.path());
        fs::write(files.path().join("secret"), SECRET).unwrap();
        let mut node = Command::new("node");
        // Evaluated, a module finds its imports from the working directory.
        node.args(["--input-type=module", "--eval", include_str!("oauth_server.mjs")]);
        node.current_dir(tools::npm(tools::NPM_LIBRARIES).unwrap()).env("FILES", files.path());
        let log = files.path().join("log");
        let mut daemon = Daemon::spawn(&mut node, &log).unwrap();
        let issuer = eventually_some("oidc-provider to listen", async || {
            daemon.ensure_running().unwrap();
            fs::read_to_string(&log)
                .unwrap()
                .lines()
                .find_map(|line| Some(line.strip_prefix("issuer ")?.to_owned()))
        })
        .await;
        Self { issuer, _daemon: daemon, files }
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.files.path().join(name)).unwrap()
    }

    /// Has the sandbox verify this server's tokens through its JWKS.
    async fn introduce_to(&self, sandbox: &Sandbox) {
        let issuer = &self.issuer;
        sandbox.trust_ca(&self.read("tls.crt")).unwrap();
        let integration = format!(
            "CREATE SECURITY INTEGRATION oidc TYPE = EXTERNAL_OAUTH ENABLED = TRUE EXTERNAL_OAUTH_TYPE = CUSTOM
               EXTERNAL_OAUTH_ISSUER = '{issuer}' EXTERNAL_OAUTH_JWS_KEYS_URL = '{issuer}/jwks'
               EXTERNAL_OAUTH_AUDIENCE_LIST = ('api://snowflake') EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'sub'
               EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'login_name'
               EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE = 'scope' EXTERNAL_OAUTH_SCOPE_DELIMITER = ' '"
        );
        sandbox.sql(&integration).await.unwrap();
    }
}

fn make_keys(folder: &Path) {
    let commands = [
        "req -x509 -newkey rsa:2048 -nodes -keyout tls.key -out tls.crt -subj /CN=oauth \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
        "genpkey -algorithm RSA -out signing.key",
        &format!("genpkey -algorithm RSA -aes-256-cbc -pass pass:{PASSPHRASE} -out client.key"),
        &format!("pkey -in client.key -passin pass:{PASSPHRASE} -pubout -out client.pub"),
    ];
    let openssl = tools::system("openssl", "openssl").unwrap();
    for arguments in commands {
        output(Command::new(&openssl).args(arguments.split(' ')).current_dir(folder)).unwrap();
    }
}

#[tokio::test]
#[ignore = "run by `cargo xtask interop`"]
async fn tokens_of_a_real_oauth_server_end_in_rows_by_body_basic_and_assertion() {
    let server = OAuthServer::start().await;
    let t = Fixture::setup().flag(server.issuer.replace("https://", "--allow-host=")).start().await;
    server.introduce_to(&t.sandbox).await;
    t.config_map("both", &[("ca.crt", &(server.read("tls.crt") + t.sandbox.ca_pem()))]).await;
    let data = [
        ("secret", SECRET),
        ("wrong", "wrong"),
        ("key", &server.read("client.key")),
        ("passphrase", PASSPHRASE),
    ];
    t.secret("client", Some("credential"), &data).await;
    let at = |key| json!({"name": "client", "key": key});
    let apply = async |name: &str, client: &str, mut auth: Value| {
        auth["tokenUrl"] = json!(format!("{}/token", server.issuer));
        auth["clientId"] = json!(client);
        auth["scopes"] = json!(["session:role:ANALYST", "session:role:LOADER"]);
        let spec = json!({"caFrom": {"configMapKeyRef": {"name": "both"}}, "auth": {"clientCredentials": auth}});
        t.apply_account(name, t.account_spec(spec)).await;
    };
    let methods = [
        ("body", "client_secret_post", json!({"clientSecretRef": at("secret")})),
        (
            "basic",
            "client_secret_basic",
            json!({"clientSecretRef": at("secret"), "authMethod": "Basic"}),
        ),
        (
            "assertion",
            "private_key_jwt",
            json!({"privateKeyJwt": {"privateKeyRef": at("key"), "passphraseRef": at("passphrase")}}),
        ),
    ];

    for (name, client, auth) in methods {
        t.sandbox
            .sql(&format!("CREATE USER {client}; GRANT ROLE loader TO USER {client}"))
            .await
            .unwrap();
        apply(name, client, auth).await;
        t.wait_for(&format!("racct/{name}"), "Authenticated").await;
        t.statement(
            name,
            json!({"accountRef": {"name": name}, "sql": "SELECT CURRENT_USER() AS who"}),
        )
        .await;

        assert_eq!(
            t.wait_for(name, "Succeeded").await.rows(),
            &json!([{"WHO": client.to_uppercase()}])
        );
    }

    apply("wrong", "client_secret_post", json!({"clientSecretRef": at("wrong")})).await;
    let refused = t.wait_for("racct/wrong", "TokenRequestFailed").await;
    refused.assert_says("invalid_client");
}

#[tokio::test]
#[ignore = "run by `cargo xtask interop`"]
async fn a_client_written_for_real_accounts_works_against_the_sandbox() {
    let (sandbox, files) = (Sandbox::start().await.unwrap(), Scratch::new().unwrap());
    fs::write(files.path().join("ca.crt"), sandbox.ca_pem()).unwrap();
    fs::write(files.path().join("key.p8"), &sandbox.credentials().private_key).unwrap();
    let mut python = Command::new(tools::python(tools::PYTHON_LIBRARIES).unwrap().join("python"));
    python.arg(root().join("tests/e2e/interop/foreign_client.py")).current_dir(files.path());

    let printed =
        output(python.args([&sandbox.host(), sandbox.account(), "ca.crt", "key.p8"])).unwrap();

    let expected = json!({
        "user": "SVC", "changed": [], "deleted": 1, "object": {"k": [1, "x"]}, "all rows": true,
        "error": "100051", "slow": ["RUNNING", "000604"],
    });
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), expected);
}
