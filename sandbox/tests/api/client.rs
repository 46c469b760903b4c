//! A bare client, with a sandbox of its own.

use std::ops::Deref;

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use reqwest::{Certificate, Method, RequestBuilder};
use sandbox::{Options, Sandbox};
use serde_json::{Value, json};

pub struct Client {
    sandbox: Sandbox,
    pub http: reqwest::Client,
    pub token: String,
}

impl Deref for Client {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub body: Value,
}

impl Answer {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.expect("an answer");
        Self { status: response.status().as_u16(), body: response.json().await.unwrap_or_default() }
    }

    pub fn text(&self, field: &str) -> &str {
        self.body[field].as_str().unwrap_or_default()
    }

    pub fn verdict(&self) -> (u16, &str) {
        (self.status, self.text("code"))
    }

    pub fn handle(&self) -> &str {
        self.text("statementHandle")
    }

    #[track_caller]
    pub fn rows(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body["data"].clone()
    }
}

impl Client {
    pub async fn start() -> Self {
        Self::start_with(Options::default()).await
    }

    pub async fn start_with(options: Options) -> Self {
        let sandbox = Sandbox::start_with(options).await.expect("a sandbox");
        let ca = Certificate::from_pem(sandbox.ca_pem().as_bytes()).expect("a certificate");
        let http =
            reqwest::Client::builder().tls_certs_only([ca]).no_proxy().build().expect("a client");
        Self { token: sandbox.credentials().pat.clone(), sandbox, http }
    }

    /// A request with no header but the token.
    pub fn bare(&self, method: Method, path: &str, token: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}/api/v2/statements{path}", self.url()))
            .bearer_auth(token)
    }

    pub fn request(&self, method: Method, path: &str, token: &str) -> RequestBuilder {
        self.bare(method, path, token).header("user-agent", "test/1")
    }

    /// `extra` adds to a body that names the seeded context, or overrides it.
    pub fn submission(&self, query: &str, sql: &str, extra: &Value) -> RequestBuilder {
        let mut body = json!({"statement": sql, "warehouse": "COMPUTE_WH", "database": "APP"});
        for (key, value) in extra.as_object().into_iter().flatten() {
            body[key] = value.clone();
        }
        self.request(Method::POST, query, &self.token).json(&body)
    }

    pub async fn submit(&self, query: &str, sql: &str, extra: Value) -> Answer {
        Answer::to(self.submission(query, sql, &extra)).await
    }

    /// Runs one statement, or a script.
    pub async fn run(&self, sql: &str) -> Answer {
        self.submit("", sql, json!({"parameters": {"MULTI_STATEMENT_COUNT": "0"}})).await
    }

    pub async fn get(&self, handle: &str) -> Answer {
        Answer::to(self.request(Method::GET, &format!("/{handle}"), &self.token)).await
    }

    pub async fn cancel(&self, handle: &str) -> Answer {
        Answer::to(self.request(Method::POST, &format!("/{handle}/cancel"), &self.token)).await
    }

    /// Polls until the statement has ended.
    pub async fn settle(&self, handle: &str) -> Answer {
        loop {
            let answer = self.get(handle).await;
            if answer.status != 202 {
                return answer;
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    }

    /// Who a token signs in as, or the status and code of its refusal.
    pub async fn identity(&self, kind: &str, token: &str, role: Option<&str>) -> String {
        let body =
            json!({"statement": "SELECT CURRENT_USER() || '/' || CURRENT_ROLE()", "role": role});
        let request = self
            .request(Method::POST, "", token)
            .header("X-Snowflake-Authorization-Token-Type", kind);
        let answer = Answer::to(request.json(&body)).await;
        answer.body["data"][0][0]
            .as_str()
            .map_or_else(|| format!("{} {}", answer.status, answer.text("code")), Into::into)
    }

    pub async fn administer(&self, sql: &str) -> Value {
        json!(self.sql(sql).await.expect(sql))
    }

    /// A key-pair token of the seeded user, which is confined to no role.
    pub async fn key_pair_token(&self) -> String {
        let described = self.administer("DESCRIBE USER svc").await;
        let rows = described.as_array().expect("rows");
        let row = rows.iter().find(|row| row[0] == "RSA_PUBLIC_KEY_FP").expect("a fingerprint");
        let issuer = format!("ACME-PROD.SVC.{}", row[1].as_str().expect("a key"));
        sign(&self.credentials().private_key, None, json!({"iss": issuer, "sub": "ACME-PROD.SVC"}))
    }

    pub fn last_refusal(&self) -> String {
        self.refused_sign_ins().pop().unwrap_or_default()
    }
}

/// Signs the claims, which are valid for the next minute unless they say otherwise.
pub fn sign(pem: &str, key_id: Option<&str>, claims: Value) -> String {
    sign_with(&Header { kid: key_id.map(Into::into), ..Header::new(Algorithm::RS256) }, pem, claims)
}

/// Signs with the one private key whose JWKS the sandbox serves.
pub fn sign_as_google(client: &Client, claims: Value) -> String {
    let file: Value =
        serde_json::from_str(&client.credentials().google_service_account).expect("JSON");
    sign(file["private_key"].as_str().expect("a key"), file["private_key_id"].as_str(), claims)
}

pub fn sign_with(header: &Header, pem: &str, mut claims: Value) -> String {
    for (claim, time) in [("iat", now()), ("exp", now() + 60)] {
        if claims[claim].is_null() {
            claims[claim] = time.into();
        }
    }
    jsonwebtoken::encode(
        header,
        &claims,
        &EncodingKey::from_rsa_pem(pem.as_bytes()).expect("a key"),
    )
    .expect("a token")
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}
