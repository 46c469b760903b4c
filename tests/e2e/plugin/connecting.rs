//! The plugin connects wherever kubectl does. Each kubeconfig is given to both.

use std::{
    collections::HashMap,
    fs, io,
    net::Ipv4Addr,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    routing::{get, post},
};
use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use harness::{Fixture, Manifest, Ran, Relay, Value, json};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use sandbox::{Call, Effect, Fault};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional},
    net::{TcpListener, TcpStream},
};

const PLUGIN: &[&str] = &["remotesql", "status"];
const KUBECTL: &[&str] = &["get", "remotestatements"];

async fn with_statement() -> Fixture {
    let t = Fixture::setup().stopped().start().await;
    t.statement("beacon", json!({"sql": "SELECT 1"})).await;
    t
}

/// The admin's kubeconfig, after an edit.
fn kubeconfig(t: &Fixture, edit: impl FnOnce(&mut Value)) -> PathBuf {
    let mut config = read(&t.kubeconfig());
    edit(&mut config);
    let file = t.cluster.file("kubeconfig");
    fs::write(&file, config.to_string()).unwrap();
    file
}

fn signing_in_with(t: &Fixture, user: Value) -> PathBuf {
    kubeconfig(t, |config| config["users"][0]["user"] = user)
}

fn read(kubeconfig: &Path) -> Value {
    fs::read_to_string(kubeconfig).unwrap().objects().remove(0)
}

async fn run(t: &Fixture, kubeconfig: &Path, args: &[&str]) -> Ran {
    Ran::of(t.with_plugin("kubectl").env("KUBECONFIG", kubeconfig).args(args)).await
}

async fn assert_connects(t: &Fixture, kubeconfig: &Path, args: &[&str]) {
    assert!(run(t, kubeconfig, args).await.success().contains("beacon"), "{args:?}");
}

/// A SOCKS5 proxy that joins every client to one local port. Each entry of its log is the user,
/// password and host that a client gave.
async fn socks_proxy(target: u16) -> (u16, Arc<Mutex<Vec<String>>>) {
    async fn field(client: &mut TcpStream) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; client.read_u8().await?.into()];
        client.read_exact(&mut bytes).await?;
        Ok(bytes)
    }
    async fn serve(
        mut client: TcpStream,
        target: u16,
        log: Arc<Mutex<Vec<String>>>,
    ) -> io::Result<()> {
        const PASSWORD: u8 = 2;
        let mut given = Vec::new();
        client.read_u8().await?;
        if field(&mut client).await?.contains(&PASSWORD) {
            client.write_all(&[5, PASSWORD]).await?;
            client.read_u8().await?;
            given.extend([field(&mut client).await?, field(&mut client).await?]);
            client.write_all(&[1, 0]).await?;
        } else {
            client.write_all(&[5, 0]).await?;
        }
        assert_eq!(client.read_u32().await?.to_be_bytes(), [5, 1, 0, 3], "not a CONNECT by name");
        given.push(field(&mut client).await?);
        client.read_u16().await?;
        log.lock().push(String::from_utf8(given.join(&b' ')).unwrap());
        let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, target)).await?;
        client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).await?;
        copy_bidirectional(&mut client, &mut server).await.map(drop)
    }

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let (port, log) = (listener.local_addr().unwrap().port(), Arc::new(Mutex::new(Vec::new())));
    let shared = log.clone();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(serve(client, target, shared.clone()));
        }
    });
    (port, log)
}

#[tokio::test]
async fn through_a_socks_proxy_with_or_without_a_password() {
    let t = with_statement().await;
    let (port, log) = socks_proxy(t.cluster.port()).await;
    for (login, logged) in [("", "localhost"), ("ann:p%40ss@", "ann p@ss localhost")] {
        let file = kubeconfig(&t, |config| {
            let cluster = &mut config["clusters"][0]["cluster"];
            cluster["proxy-url"] = json!(format!("socks5://{login}127.0.0.1:{port}"));
            cluster["server"] = json!(format!("https://localhost:{}", t.cluster.port()));
            cluster["tls-server-name"] = json!("127.0.0.1");
        });
        for args in [KUBECTL, PLUGIN] {
            assert_connects(&t, &file, args).await;
            let mut seen = std::mem::take(&mut *log.lock());
            seen.dedup();
            assert_eq!(seen, [logged], "{args:?}");
        }
    }
}

#[tokio::test]
async fn past_the_environments_proxy_to_a_cluster_on_this_machine() {
    let t = with_statement().await;
    let (port, log) = socks_proxy(t.cluster.port()).await;
    for args in [KUBECTL, PLUGIN] {
        let mut command = t.with_plugin("kubectl");
        command.env("HTTPS_PROXY", format!("socks5://127.0.0.1:{port}"));
        command.env_remove("NO_PROXY").env_remove("no_proxy");
        assert!(Ran::of(command.args(args)).await.success().contains("beacon"));
    }
    assert_eq!(*log.lock(), [""; 0]);
}

/// A kubeconfig whose exec plugin prints `status`, and what each of its runs was told.
fn exec_plugin(t: &Fixture, status: &Value) -> (PathBuf, impl Fn() -> Vec<Value> + use<>) {
    const API_VERSION: &str = "client.authentication.k8s.io/v1";
    let log = t.cluster.file("runs");
    let reply = json!({"apiVersion": API_VERSION, "kind": "ExecCredential", "status": status});
    // It reads its input, as one that asks for a PIN would.
    let script =
        r#"cat >/dev/null; printf '%s\n' "$KUBERNETES_EXEC_INFO" >>"$0"; printf %s "$REPLY""#;
    let exec = json!({
        "apiVersion": API_VERSION,
        "command": "sh",
        "args": ["-c", script, log],
        "env": [{"name": "REPLY", "value": reply.to_string()}],
        "interactiveMode": "IfAvailable",
        "provideClusterInfo": true,
    });
    let take_runs = move || {
        let runs = fs::read_to_string(&log).unwrap_or_default();
        fs::write(&log, "").unwrap();
        serde_json::Deserializer::from_str(&runs).into_iter().map(Result::unwrap).collect()
    };
    (signing_in_with(t, json!({"exec": exec})), take_runs)
}

#[tokio::test]
async fn an_exec_plugin_runs_once_a_command_and_leaves_its_input_alone() {
    let t = Fixture::ready().await;
    t.run("beacon", "SELECT 1").await;
    let token = t.cluster.admin_token();
    // kube would ask anew for each request in a token's last minute.
    let soon = Timestamp::now() + SignedDuration::from_secs(59);
    for status in [json!({"token": token, "expirationTimestamp": soon}), json!({"token": token})] {
        let (file, take_runs) = exec_plugin(&t, &status);
        for args in [PLUGIN, KUBECTL] {
            assert_connects(&t, &file, args).await;
            let runs = take_runs();
            assert_eq!(runs.len(), 1, "{args:?}");
            assert_eq!(runs[0]["spec"]["interactive"], false);
            assert_eq!(runs[0]["spec"]["cluster"]["server"], t.cluster.url());
        }
    }

    let (file, take_runs) = exec_plugin(&t, &json!({"token": token}));
    let mut query = t.plugin_command(&["query", "--account=prod", "--file=-"]);
    let rows = Ran::fed(query.env("KUBECONFIG", file), "SELECT 7 AS n").await.success();
    assert_eq!((rows.as_str(), take_runs().len()), ("N\n7\n", 1));
}

#[tokio::test]
async fn an_exec_plugin_runs_again_once_its_token_has_expired() {
    let t = with_statement().await;
    let status =
        json!({"token": t.cluster.admin_token(), "expirationTimestamp": Timestamp::UNIX_EPOCH});
    let (file, take_runs) = exec_plugin(&t, &status);

    assert_connects(&t, &file, PLUGIN).await;

    assert!(take_runs().len() > 1);
}

#[tokio::test]
async fn an_exec_plugin_that_gives_nothing_is_named_with_its_own_words() {
    let t = with_statement().await;
    for (command, script, words) in [
        ("sh", "echo the PIN is wrong >&2; exit 3", "the PIN is wrong"),
        ("sh", "echo hunter2", "sh printed no credential"),
        ("/no/such/plugin", "", "ask the help desk"),
    ] {
        let exec =
            json!({"command": command, "args": ["-c", script], "installHint": "ask the help desk"});
        let ran = run(&t, &signing_in_with(&t, json!({"exec": exec})), PLUGIN).await;
        ran.assert_fails_with(words);
        assert!(!ran.stderr.contains("hunter2"), "{ran:?}");
    }
}

/// A token that the API server takes, and that has an expiry, as an ID token does.
async fn id_token(t: &Fixture) -> String {
    let subject = format!("--serviceaccount={}:person", t.name());
    t.kubectl(&["create", "serviceaccount", "person"]).await;
    t.kubectl(&["create", "rolebinding", "person", "--clusterrole=cluster-admin", &subject]).await;
    t.kubectl(&["create", "token", "person"]).await.trim().to_owned()
}

fn expired_token() -> String {
    let parts = [r#"{"alg":"RS256"}"#, r#"{"exp":1}"#, "signature"];
    parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".")
}

fn oidc_user(issuer: &str, refresh_token: &str) -> Value {
    json!({"auth-provider": {"name": "oidc", "config": {
        "idp-issuer-url": issuer,
        "client-id": "cli",
        "id-token": expired_token(),
        "refresh-token": refresh_token,
    }}})
}

/// The issuer of a public client. Each refresh token is the count of refreshes, and works once.
async fn rotating_provider(id_token: String) -> (String, Arc<Mutex<u32>>) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let issuer = format!("http://{}", listener.local_addr().unwrap());
    let discovery = json!({"token_endpoint": format!("{issuer}/token")}).to_string();
    let refreshes = Arc::new(Mutex::new(0));
    let count = refreshes.clone();
    let refresh = async move |headers: HeaderMap, body: String| {
        let form: HashMap<_, _> = url::form_urlencoded::parse(body.as_bytes()).collect();
        let mut count = count.lock();
        let is_client = !headers.contains_key("authorization") && form["client_id"] == "cli";
        let (status, reply) = if is_client && form["refresh_token"] == count.to_string() {
            *count += 1;
            let next = count.to_string();
            (
                StatusCode::OK,
                json!({"access_token": "a", "id_token": id_token, "refresh_token": next}),
            )
        } else {
            (StatusCode::BAD_REQUEST, json!({"error": "invalid_grant"}))
        };
        (status, [("content-type", "application/json")], reply.to_string())
    };
    let routes = Router::new()
        .route("/.well-known/openid-configuration", get(discovery))
        .route("/token", post(refresh));
    tokio::spawn(axum::serve(listener, routes).into_future());
    (issuer, refreshes)
}

#[tokio::test]
async fn an_oidc_token_is_renewed_and_stored_so_that_kubectl_stays_signed_in() {
    let t = with_statement().await;
    let (issuer, refreshes) = rotating_provider(id_token(&t).await).await;
    let file = signing_in_with(&t, oidc_user(&issuer, "0"));
    fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();

    for args in [PLUGIN, PLUGIN, KUBECTL] {
        assert_connects(&t, &file, args).await;
    }
    assert_eq!(*refreshes.lock(), 1);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    for args in [KUBECTL, PLUGIN] {
        let mut config = read(&file);
        config["users"][0]["user"]["auth-provider"]["config"]["id-token"] = json!(expired_token());
        fs::write(&file, config.to_string()).unwrap();
        assert_connects(&t, &file, args).await;
    }
    assert_eq!(*refreshes.lock(), 3);

    let spent = signing_in_with(&t, oidc_user(&issuer, "0"));
    run(&t, &spent, PLUGIN).await.assert_fails_with("sign in again");
}

#[tokio::test]
async fn an_oidc_provider_may_have_a_private_ca() {
    let t = with_statement().await;
    let discovery = json!({"token_endpoint": t.sandbox.token_url()});
    let tokens = json!({"access_token": "a", "id_token": id_token(&t).await});
    for (call, reply) in [(Call::Other, discovery), (Call::Token, tokens)] {
        t.sandbox.inject(Fault::new(call, Effect::reply(200, reply.to_string())));
    }
    let mut user = oidc_user(&t.sandbox.url(), "any");
    run(&t, &signing_in_with(&t, user.clone()), PLUGIN).await.assert_fails_with("certificate");

    let ca = BASE64_STANDARD.encode(t.sandbox.ca_pem());
    user["auth-provider"]["config"]["idp-certificate-authority-data"] = json!(ca);
    for args in [KUBECTL, PLUGIN] {
        assert_connects(&t, &signing_in_with(&t, user.clone()), args).await;
    }
}

#[tokio::test]
async fn a_timeout_counts_while_the_api_server_is_away() {
    let t = Fixture::ready().await;
    let spec = json!({"sql": "SELECT SYSTEM$WAIT(600)", "schedule": "0 0 29 2 *"});
    t.settle("slow", spec, "Scheduled").await;
    let relay = Relay::signed_in_as(&t.cluster, t.kubeconfig()).await;
    let kubeconfig = relay.kubeconfig();

    let waiting = run(&t, &kubeconfig, &["remotesql", "run", "slow", "--timeout=5s"]);
    let outage = async {
        t.wait_for_handle("slow").await;
        relay.cut();
    };
    tokio::join!(waiting, outage).0.assert_fails_with("timed out after 5s");
}
