//! The three calls of the SQL API: submit, poll and cancel.

use std::{
    io,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use reqwest::{RequestBuilder, header};
use secrecy::ExposeSecret;
use tokio::time::timeout;

use super::{
    Address, Bearer, Failure, Fault, FaultKind, Refusal, Request, RowSink, Summary, Tokens,
    body::PATIENCE,
    reply::{Envelope, Reply, is_handle},
    results::Results,
};
use crate::api::Reason;

const JSON: &str = "application/json";
const STILL_RUNNING: &str = "333334";
/// Refuses a parameter on a POST. On a GET it is reported for statements with nested results, even
/// after their success.
const NOT_FOR_THE_SQL_API: &str = "391917";

/// For all the partitions of a result, and all the statements of a script.
const MAX_READING_TIME: Duration = Duration::from_mins(10);

/// What came of one POST.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Submitted {
    Accepted {
        handle: String,
    },
    Failed {
        handle: Option<String>,
        failure: Failure,
    },
    /// This POST has run nothing, and never will.
    NotSent(Fault),
    /// The SQL may have run, or may be running.
    InDoubt(Fault),
}

/// What one look at a handle shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Polled {
    Running,
    /// The statement succeeded, even if its result could not be read.
    Succeeded(Result<Summary, Fault>),
    Failed(Failure),
    /// Snowflake no longer knows the handle, or does not say how its statement ended. That never
    /// means that the statement did not run.
    Gone,
}

/// One account, reached with one credential. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    /// The role of the account's check, whose token is known to be good for polls.
    default_role: Option<Arc<str>>,
}

struct Shared {
    http: reqwest::Client,
    address: Address,
    account_header: Option<String>,
    tokens: Arc<dyn Tokens>,
}

impl Client {
    /// `http` must come from [`http_client`](super::http_client), which repeats no request.
    pub fn new(
        http: reqwest::Client,
        address: Address,
        account_header: Option<String>,
        tokens: Arc<dyn Tokens>,
    ) -> Self {
        Self {
            shared: Arc::new(Shared { http, address, account_header, tokens }),
            default_role: None,
        }
    }

    #[must_use]
    pub fn with_default_role(&self, role: Option<&str>) -> Self {
        Self { shared: self.shared.clone(), default_role: role.map(Arc::from) }
    }

    /// Makes at most one POST, whose body leaves before `not_after` or not at all.
    pub async fn submit(&self, request: &Request, not_after: Instant) -> Submitted {
        self.post(request, not_after, &[("retry", "true")]).await
    }

    /// The same without `retry=true`, the flag that has Snowflake search its history for the id.
    pub(super) async fn submit_new(&self, request: &Request, not_after: Instant) -> Submitted {
        self.post(request, not_after, &[]).await
    }

    async fn post(
        &self,
        request: &Request,
        not_after: Instant,
        flags: &[(&str, &str)],
    ) -> Submitted {
        let body = match request.body() {
            Ok(body) => body,
            Err(error) => {
                return Submitted::NotSent(Fault::new(FaultKind::Refused, error.to_string()));
            }
        };
        let post = self.shared.http.post(self.url(""));
        let post = post
            .query(&[("requestId", &request.id)])
            .query(flags)
            .query(&[("async", "true")])
            .header(header::CONTENT_LENGTH, body.len());
        let outbox = Outbox::new(body);
        let post = post.body(outbox.body(not_after));
        let exchanged = self.exchange(post, request.context.role.as_deref()).await;
        let never_left = outbox.withdraw();
        match exchanged {
            Ok(reply) => self.read_submitted(reply, never_left).await,
            Err(fault) if !never_left => Submitted::InDoubt(fault),
            Err(fault) if fault.kind == FaultKind::Passing && Instant::now() >= not_after => {
                Submitted::NotSent(Fault::passing("the request could not be sent in time"))
            }
            Err(fault) => Submitted::NotSent(fault),
        }
    }

    async fn read_submitted(&self, mut reply: Reply, never_left: bool) -> Submitted {
        if reply.status == 200 && reply.handle().is_none() && reply.unreadable.is_none() {
            reply.envelope = reply.body.skip_rows::<Envelope>().await.unwrap_or_default();
        }
        let refused = matches!(reply.status, 400 | 401 | 403 | 404 | 405 | 415 | 429);
        match (reply.status, reply.handle(), reply.failure()) {
            (200 | 202, Some(handle), _) => Submitted::Accepted { handle },
            (_, handle, Some(failure)) => Submitted::Failed { handle, failure },
            // A handle shows that there is a statement, whatever the status says.
            (400, handle @ Some(_), _) => {
                Submitted::Failed { handle, failure: reply.error().into() }
            }
            (_, None, _) if refused || never_left || reply.refusal.is_some() => {
                Submitted::NotSent(self.fault(&reply))
            }
            _ => Submitted::InDoubt(self.fault(&reply)),
        }
    }

    /// Looks at a statement once. If it has succeeded, `sink` gets as much of its result as it
    /// wants. An error says nothing about the statement.
    pub async fn poll<S: RowSink>(
        &self,
        handle: &str,
        role: Option<&str>,
        mut sink: S,
    ) -> (Result<Polled, Fault>, S) {
        // Boxed, so that a task that sleeps between polls stays small.
        (Box::pin(self.look(handle, role, &mut sink)).await, sink)
    }

    async fn look(
        &self,
        handle: &str,
        role: Option<&str>,
        sink: &mut dyn RowSink,
    ) -> Result<Polled, Fault> {
        if !is_handle(handle) {
            return Ok(Polled::Gone);
        }
        let reply = self.get(handle, 0, role).await?;
        let is_result =
            reply.code().is_some() || reply.envelope.shape.is_some() || !reply.body.has_ended();
        match (reply.status, reply.code()) {
            (202, _) | (200, Some(STILL_RUNNING)) => Ok(Polled::Running),
            _ if reply.has_lost(handle) => Ok(Polled::Gone),
            (200, _) if reply.body.is_json() && (is_result || reply.unreadable.is_some()) => {
                let reading = Results { client: self, role }.read(handle, reply, sink);
                let read = timeout(MAX_READING_TIME, reading).await;
                Ok(Polled::Succeeded(read.unwrap_or(Err(Fault::unreadable("it takes too long")))))
            }
            (400 | 422, Some(NOT_FOR_THE_SQL_API)) => Ok(Polled::Gone),
            _ => reply.failure().map(Polled::Failed).ok_or_else(|| self.fault(&reply)),
        }
    }

    /// Asks Snowflake to stop a statement. Only a poll can tell whether it did.
    /// Returns false when the handle is unknown.
    pub async fn cancel(&self, handle: &str, role: Option<&str>) -> Result<bool, Fault> {
        if !is_handle(handle) {
            return Ok(false);
        }
        let url = self.url(&format!("/{handle}/cancel"));
        let post = || self.shared.http.post(&url).header(header::CONTENT_LENGTH, 0);
        let reply = self.ask_about_handle(post, role).await?;
        match reply.status {
            _ if reply.has_lost(handle) => Ok(false),
            200 | 202 => Ok(true),
            _ => Err(self.fault(&reply)),
        }
    }

    pub(super) async fn get(
        &self,
        handle: &str,
        partition: usize,
        role: Option<&str>,
    ) -> Result<Reply, Fault> {
        let path = match partition {
            _ if !is_handle(handle) => {
                return Err(Fault::unreadable("it holds a malformed handle"));
            }
            0 => format!("/{handle}"),
            _ => format!("/{handle}?partition={partition}"),
        };
        self.ask_about_handle(|| self.shared.http.get(self.url(&path)), role).await
    }

    /// Such a request names no role, so Snowflake may hold its token against the user's default one.
    async fn ask_about_handle(
        &self,
        request: impl Fn() -> RequestBuilder,
        role: Option<&str>,
    ) -> Result<Reply, Fault> {
        let (reply, default_role) =
            (self.exchange(request(), role).await?, self.default_role.as_deref());
        if reply.refuses_role() && role != default_role {
            return self.exchange(request(), default_role).await;
        }
        Ok(reply)
    }

    pub(super) fn fault(&self, reply: &Reply) -> Fault {
        reply.fault(self.shared.address.origin())
    }

    fn url(&self, path: &str) -> String {
        format!("{}/api/v2/statements{path}", self.shared.address.origin())
    }

    /// Signs and sends a request, and tells the credential how its token fared.
    async fn exchange(&self, request: RequestBuilder, role: Option<&str>) -> Result<Reply, Fault> {
        let Shared { http, address, tokens, .. } = &*self.shared;
        let origin = address.origin();
        let bearer = tokens.bearer(role).await?;
        let response = timeout(PATIENCE, http.execute(self.sign(request, &bearer)?))
            .await
            .map_err(|_| Fault::passing(format!("{origin} did not answer within {PATIENCE:?}")))?
            .map_err(|error| Fault::of_transport(&error, origin))?;
        let mut reply = Reply::read(response).await;
        if reply.refuses_sign_in() {
            reply.scrub(|text| bearer.scrub(text));
            let (code, message) = (reply.envelope.code.clone(), reply.message());
            let refusal = Refusal { status: reply.status, code, message, date: reply.date() };
            let state = tokens.refused(&bearer, role, &refusal);
            reply.refusal = Some(Fault { code: refusal.code, ..state.into() });
        } else if reply.shows_sign_in() {
            tokens.accepted(&bearer);
        } else {
            reply.scrub(|text| bearer.scrub(text));
        }
        Ok(reply)
    }

    fn sign(&self, request: RequestBuilder, bearer: &Bearer) -> Result<reqwest::Request, Fault> {
        let mut request = request
            .bearer_auth(bearer.token.expose_secret())
            .header("X-Snowflake-Authorization-Token-Type", bearer.kind)
            .header(header::ACCEPT, JSON)
            .header(header::CONTENT_TYPE, JSON);
        if let Some(account) = &self.shared.account_header {
            request = request.header("Snowflake-Account", account);
        }
        let message =
            "the token or accountHeader holds a line break or control character; remove it";
        request.build().map_err(|_| Reason::InvalidCredential.because(message).into())
    }
}

/// A request's body until a connection takes it.
///
/// Whoever takes the bytes out first has them, so a body that is withdrawn has not left and never
/// will. That makes "not sent" certain without reading anything into the HTTP library's errors.
struct Outbox(Arc<Mutex<Option<Vec<u8>>>>);

impl Outbox {
    fn new(body: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(Some(body))))
    }

    /// Looks at the clock as late as can be: once the connection stands and asks for the bytes.
    fn body(&self, not_after: Instant) -> reqwest::Body {
        let held = Arc::clone(&self.0);
        reqwest::Body::wrap_stream(futures::stream::once(async move {
            held.lock().take_if(|_| Instant::now() < not_after).ok_or(io::Error::other("too late"))
        }))
    }

    /// Whether the body was still here.
    fn withdraw(self) -> bool {
        self.0.lock().take().is_some()
    }
}
