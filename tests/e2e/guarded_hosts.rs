//! The operator reaches only the hosts that it was allowed, and only the way it was told.

use std::sync::{Arc, Mutex};

use harness::{Credential, Fixture, Operator, json};
use sandbox::{Call, Effect, Fault, Reply, Sandbox};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader, copy_bidirectional},
    net::{TcpListener, TcpStream},
};

const PROD: &str = "racct/prod";

/// A port that should see no connection at all.
struct Tripwire(std::net::TcpListener);

impl Tripwire {
    fn new() -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn host(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    fn tripped(&self) -> bool {
        self.0.accept().is_ok()
    }
}

#[tokio::test]
async fn a_host_outside_the_list_is_never_dialled_for_sql_or_for_a_token() {
    let forbidden = Tripwire::new();
    let (t, host) = (Fixture::new().await, forbidden.host());
    let token_url = |url: String| json!({"auth": {"clientCredentials": {"tokenUrl": url}}});
    for (patch, reason) in [
        (json!({"url": format!("https://{host}")}), "HostNotAllowed"),
        (token_url(format!("https://{host}/token")), "HostNotAllowed"),
        (json!({"url": format!("https://{}@{host}", t.sandbox.host())}), "InvalidSpec"),
        (token_url(format!("https://{}@{host}/token", t.sandbox.host())), "InvalidSpec"),
    ] {
        t.account("prod", Credential::ClientCredentials, patch).await;
        assert!(t.wait_for(PROD, reason).await.condition("Stalled").is_some());
    }
    assert_eq!(t.sandbox.requests().len(), 0, "the allowed half gets nothing either");

    t.account("prod", Credential::ClientCredentials, json!({})).await;
    t.wait_for(PROD, "Authenticated").await;
    assert!(!forbidden.tripped());
}

#[tokio::test]
async fn an_allowed_host_is_dialled_by_https_and_not_by_http() {
    let allowed = Tripwire::new();
    let host = allowed.host();
    let t = Fixture::setup().flag(format!("--allow-host={host}")).start().await;
    for patch in [
        json!({"url": format!("http://{host}")}),
        json!({"auth": {"clientCredentials": {"tokenUrl": format!("http://{host}/token")}}}),
    ] {
        t.account("prod", Credential::ClientCredentials, patch).await;
        t.wait_for(PROD, "InvalidSpec").await;
    }
    assert!(!allowed.tripped());

    t.account("prod", Credential::AccessToken, json!({"url": format!("https://{host}")})).await;
    harness::eventually("a connection", async || allowed.tripped()).await;
}

#[tokio::test]
async fn the_default_list_leaves_out_this_machine() {
    let t = Fixture::setup().stopped().start().await;
    let operator = Operator::new(&t.cluster).watching(t.name());
    operator.start().await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    assert!(t.wait_for(PROD, "HostNotAllowed").await.message().contains("--allow-host"));
    assert_eq!(t.sandbox.requests().len(), 0);
}

#[tokio::test]
async fn no_redirect_is_followed_even_to_an_allowed_host() {
    let target = Sandbox::start().await.unwrap();
    let t = Fixture::setup().allow(&target).ready().await;
    let redirect = |call, to: &str| {
        Fault::new(call, Effect::Reply(Reply::new(307, "").header("location", to)))
    };
    let statements = format!("{}/api/v2/statements", target.url());

    let moved = t.sandbox.inject(redirect(Call::Submit, &statements).containing("'moved'"));
    t.statement("moved", json!({"sql": "SELECT 'moved'", "recovery": "Manual"})).await;
    t.wait_until("moved", "its send to be judged", |s| s.run()["outcome"].is_string()).await;
    assert_ne!(moved.hits(), 0);

    t.sandbox.inject(redirect(Call::Token, &target.token_url()));
    t.account("oauth", Credential::ClientCredentials, json!({})).await;
    t.wait_for("racct/oauth", "TokenRequestFailed").await;

    t.sandbox.inject(redirect(Call::Submit, &statements));
    t.account("key", Credential::KeyPair, json!({})).await;
    t.wait_for("racct/key", "Unreachable").await;
    assert_eq!(target.requests().len(), 0);
}

/// A proxy that notes each request line, and tunnels to `upstream` whatever was asked for.
async fn start_proxy(upstream: String) -> (String, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let asked = Arc::new(Mutex::new(Vec::new()));
    let noted = asked.clone();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (noted, upstream) = (noted.clone(), upstream.clone());
            tokio::spawn(async move {
                let (mut client, mut head) = (BufReader::new(client), String::new());
                while !head.ends_with("\r\n\r\n") && client.read_line(&mut head).await? > 0 {}
                noted.lock().unwrap().extend(head.lines().next().map(str::to_owned));
                client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
                copy_bidirectional(&mut client, &mut TcpStream::connect(upstream).await?).await
            });
        }
    });
    (url, asked)
}

#[tokio::test]
async fn https_proxy_carries_sql_and_token_requests_except_to_hosts_in_no_proxy() {
    let sandbox = Sandbox::start().await.unwrap();
    let (proxy, asked) = start_proxy(sandbox.host()).await;
    // These two never answer, so only the proxy can make them work.
    let (account, provider) = (Tripwire::new(), Tripwire::new());
    let by_name = |wire: &Tripwire| wire.host().replace("127.0.0.1", "localhost");
    let token_url = sandbox.token_url().replace(&sandbox.host(), &by_name(&provider));
    let t = Fixture::setup()
        .sandbox(sandbox)
        .flag(format!("--allow-host={}", by_name(&account)))
        .flag(format!("--allow-host={}", by_name(&provider)))
        .env("HTTPS_PROXY", &proxy)
        .env("NO_PROXY", "127.0.0.1")
        .ready()
        .await;
    t.run("direct", "SELECT 1").await;
    assert_eq!(*asked.lock().unwrap(), [""; 0]);

    let proxied = json!({
        "url": format!("https://{}", by_name(&account)),
        "auth": {"clientCredentials": {"tokenUrl": token_url}},
    });
    t.account("prod", Credential::ClientCredentials, proxied).await;
    t.wait_for(PROD, "Authenticated").await;
    t.run("proxied", "SELECT 2").await;
    for wire in [account, provider] {
        assert!(asked.lock().unwrap().contains(&format!("CONNECT {} HTTP/1.1", by_name(&wire))));
        assert!(!wire.tripped());
    }
}
