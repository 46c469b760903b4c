//! What a test can make go wrong between a client and the account.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use parking_lot::Mutex;

/// The kind of an HTTP request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Submit,
    Poll,
    Partition,
    Cancel,
    Token,
    Keys,
    Other,
}

/// An HTTP response.
#[derive(Clone, Debug)]
pub struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
    /// Snowflake's, for the log of requests.
    pub(crate) code: Option<String>,
}

impl Reply {
    /// The content type follows from the body's first character.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        let content_type = match body.first() {
            Some(b'{') => "application/json",
            Some(b'<') => "text/html",
            _ => "text/plain",
        };
        Self { status, headers: Vec::new(), body, code: None }.header("content-type", content_type)
    }

    /// An error in Snowflake's shape.
    pub fn error(status: u16, code: &str, message: &str) -> Self {
        Self::json(status, &serde_json::json!({"code": code, "message": message}))
    }

    pub(crate) fn json(status: u16, body: &serde_json::Value) -> Self {
        Self { code: body["code"].as_str().map(Into::into), ..Self::new(status, body.to_string()) }
    }

    #[must_use]
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        self.headers.push((name.into(), value.into()));
        self
    }
}

/// What happens to a request. Those named `After` let the account carry it out first.
#[derive(Clone, Debug)]
pub enum Effect {
    Reply(Reply),
    ReplyAfter(Reply),
    /// The connection is closed without an answer.
    DropBefore,
    DropAfter,
    /// No answer ever comes.
    Hang,
    HangAfter,
    /// The request is carried out this much later, even if the client has left by then.
    Delay(Duration),
    /// A 200 whose rows never end. The request is not carried out.
    Endless,
    EndlessGzip,
}

impl Effect {
    pub fn reply(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self::Reply(Reply::new(status, body))
    }
}

/// An effect, and the requests that it strikes: all of one kind, unless narrowed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fault {
    call: Call,
    effect: Effect,
    text: Option<String>,
    times: usize,
    share: f64,
}

impl Fault {
    pub fn new(call: Call, effect: Effect) -> Self {
        Self { call, effect, text: None, times: usize::MAX, share: 1.0 }
    }

    /// Only requests whose SQL, or whose handle's SQL, contains the text.
    pub fn containing(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }

    /// Only the next so many.
    pub fn times(self, times: usize) -> Self {
        Self { times, ..self }
    }

    /// Only a random share, from 0 to 1.
    pub fn share(self, share: f64) -> Self {
        Self { share, ..self }
    }
}

/// A fault in force. It stays in force when this is dropped.
#[derive(Clone, Debug)]
pub struct Injected(Arc<InForce>);

#[derive(Debug)]
struct InForce {
    fault: Fault,
    hits: AtomicUsize,
    cleared: AtomicBool,
}

impl Injected {
    /// How many requests it has struck.
    pub fn hits(&self) -> usize {
        self.0.hits.load(SeqCst)
    }

    pub fn clear(&self) {
        self.0.cleared.store(true, SeqCst);
    }

    fn strike(&self, call: Call, sql: Option<&str>) -> Option<Effect> {
        let InForce { fault, hits, cleared } = &*self.0;
        let strikes = fault.call == call
            && !cleared.load(SeqCst)
            && hits.load(SeqCst) < fault.times
            && fault.text.as_ref().is_none_or(|text| sql.is_some_and(|sql| sql.contains(text)))
            && fastrand::f64() < fault.share;
        strikes.then(|| {
            hits.fetch_add(1, SeqCst);
            fault.effect.clone()
        })
    }
}

#[derive(Default)]
pub(crate) struct Faults(Mutex<Vec<Injected>>);

impl Faults {
    pub fn add(&self, fault: Fault) -> Injected {
        let injected = Injected(Arc::new(InForce { fault, hits: 0.into(), cleared: false.into() }));
        self.0.lock().push(injected.clone());
        injected
    }

    pub fn clear(&self) {
        self.0.lock().clear();
    }

    /// The oldest fault that applies wins.
    pub fn strike(&self, call: Call, sql: Option<&str>) -> Option<Effect> {
        self.0.lock().iter().find_map(|fault| fault.strike(call, sql))
    }
}
