//! The server: takes connections, logs each request, lets a fault strike it, and routes it.

mod bodies;
mod parameters;
mod results;
mod statements;

use std::{future::pending, io, sync::Arc};

use axum::body::Body;
use hyper::{Method, Response, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

use crate::{
    faults::{Call, Effect, Reply},
    incoming::Incoming,
    log::Request,
    names::{GOOGLE_KEYS_PATH, KEYS_PATH},
    shared::Shared,
};

const STATEMENTS: &str = "/api/v2/statements";
const LARGEST_BODY: usize = 64 << 20;

impl Incoming {
    /// The kind of request that the path asks for, and the handle in it.
    fn route(&self) -> (Call, &str) {
        let path = self.uri.path();
        match path
            .strip_prefix(STATEMENTS)
            .map(|rest| rest.split('/').collect::<Vec<_>>())
            .as_deref()
        {
            Some([""] | ["", ""]) => (Call::Submit, ""),
            Some(["", handle])
                if self.parameter("partition").is_some_and(|number| number != "0") =>
            {
                (Call::Partition, handle)
            }
            Some(["", handle]) => (Call::Poll, handle),
            Some(["", handle, "cancel"]) => (Call::Cancel, handle),
            _ if path.ends_with("/token") => (Call::Token, ""),
            _ if [KEYS_PATH, GOOGLE_KEYS_PATH].contains(&path) => (Call::Keys, ""),
            _ => (Call::Other, ""),
        }
    }
}

pub(crate) async fn serve(shared: Arc<Shared>, listener: TcpListener) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(converse(shared.clone(), stream))),
            // Out of file descriptors, most likely. They come back as connections end.
            Err(_) => tokio::time::sleep(std::time::Duration::from_millis(10)).await,
        }
    }
}

async fn converse(shared: Arc<Shared>, stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let stream = tokio_rustls::TlsAcceptor::from(shared.keys.tls.clone()).accept(stream).await?;
    let service = service_fn(|request| shared.clone().exchange(request));
    http1::Builder::new()
        .serve_connection(TokioIo::new(stream), service)
        .await
        .map_err(io::Error::other)
}

impl Shared {
    /// An error closes the connection without an answer.
    async fn exchange(
        self: Arc<Self>,
        request: hyper::Request<hyper::body::Incoming>,
    ) -> io::Result<Response<Body>> {
        let (head, body) = request.into_parts();
        let body =
            axum::body::to_bytes(Body::new(body), LARGEST_BODY).await.map_err(io::Error::other)?;
        let submission = serde_json::from_slice(&body).ok();
        let request = Incoming {
            method: head.method,
            uri: head.uri,
            headers: head.headers,
            body,
            submission,
        };
        let (entry, effect) = self.log(&request);
        if let Some(Effect::ReplyAfter(_) | Effect::DropAfter | Effect::HangAfter) = effect {
            self.answer(&request, false).await;
        }
        let reply = match effect {
            None => self.answer(&request, true).await,
            Some(Effect::Reply(reply) | Effect::ReplyAfter(reply)) => reply,
            Some(Effect::DropBefore | Effect::DropAfter) => {
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            Some(Effect::Hang | Effect::HangAfter) => pending().await,
            Some(Effect::Delay(delay)) => {
                let shared = self.clone();
                let delayed = tokio::spawn(async move {
                    tokio::time::sleep(delay).await;
                    shared.answer(&request, true).await
                });
                delayed.await?
            }
            Some(effect @ (Effect::Endless | Effect::EndlessGzip)) => {
                self.requests.lock()[entry].status = Some(200);
                return bodies::endless(matches!(effect, Effect::EndlessGzip));
            }
        };
        let logged = &mut self.requests.lock()[entry];
        (logged.status, logged.code) = (Some(reply.status), reply.code);
        let date =
            jiff::fmt::rfc2822::DateTimePrinter::new().timestamp_to_rfc9110_string(&self.now());
        let response = Response::builder()
            .status(reply.status)
            .header("date", date.map_err(io::Error::other)?);
        let response = reply
            .headers
            .into_iter()
            .fold(response, |response, (name, value)| response.header(name, value));
        response.body(reply.body.into()).map_err(io::Error::other)
    }

    /// Returns the request's place in the log, and the fault that strikes it.
    fn log(&self, request: &Incoming) -> (usize, Option<Effect>) {
        let (call, handle) = request.route();
        let sql = match call {
            Call::Submit => {
                request.submission.as_ref().and_then(|submission| submission.statement.clone())
            }
            _ => self
                .account
                .lock()
                .queries
                .by_handle
                .get(handle)
                .map(|query| query.facts.sql.clone()),
        };
        let effect = self.faults.strike(call, sql.as_deref());
        let headers = request.headers.iter().map(|(name, value)| {
            (name.as_str().into(), String::from_utf8_lossy(value.as_bytes()).into())
        });
        let mut log = self.requests.lock();
        log.push(Request {
            call,
            status: None,
            code: None,
            sql,
            uri: request.uri.to_string(),
            headers: headers.collect(),
        });
        (log.len() - 1, effect)
    }

    /// With nobody listening, a synchronous statement is started and not waited for.
    async fn answer(self: &Arc<Self>, request: &Incoming, is_heard: bool) -> Reply {
        let (call, handle) = request.route();
        let method = if matches!(call, Call::Submit | Call::Cancel | Call::Token) {
            Method::POST
        } else {
            Method::GET
        };
        match call {
            Call::Other => Reply::new(404, ""),
            _ if request.method != method => Reply::new(405, ""),
            Call::Token => self.issue_token(request).await,
            Call::Keys if request.uri.path() == KEYS_PATH => {
                Reply::json(200, &self.keys.provider.jwks())
            }
            Call::Keys => Reply::json(200, &self.keys.google.jwks()),
            _ => self
                .statements(request, call, handle, is_heard)
                .await
                .unwrap_or_else(|refusal| refusal),
        }
    }
}
