//! What `plan` asks of the driver, and what comes back.

use std::{collections::BTreeMap, time::Duration};

use super::{CollectedResult, Destination, Outlook, ResultRequest, Uptime};
use crate::{
    api::{ObjectKey, RemoteStatementStatus},
    snowflake::{
        Context, Failure, Fault, Request, Submitted,
        history::Finding,
        ledger::{Entry, Location, Query, Row},
    },
};

#[derive(Debug, Default)]
pub struct Step {
    pub action: Option<Action>,
    /// Plan again after this long, if nothing happens sooner.
    pub wake: Option<Duration>,
    /// It still wants its seat, or its place in the queue.
    pub queued: bool,
    /// To be passed to [`Order::planned`](super::Order::planned).
    pub outlook: Outlook,
}

/// Every write is conditional on the `resourceVersion` that was planned from.
#[derive(Debug)]
pub enum Action {
    /// Replace the status.
    Write(Box<RemoteStatementStatus>),
    /// The same, but it only says what the statement waits for, so other writes may go first.
    WriteWaitReason(Box<RemoteStatementStatus>),
    /// Read the inputs from the API server.
    RereadInputs,
    AddFinalizer,
    RemoveFinalizer(LeftUndone),
    /// Become the owner of this output, which has none.
    TakeBackOutput(Box<Destination>),
    /// Reserve one of the account's seats, or join its queue.
    TakeSeat {
        account: ObjectKey,
    },
    /// Talk to an account, in the background.
    Call {
        account: ObjectKey,
        call: Box<Call>,
    },
}

/// What people should hear when the finalizer goes.
#[derive(Debug, Default)]
pub struct LeftUndone {
    pub warning: Option<String>,
    pub skipped: Option<Skipped>,
}

/// Why a statement went without its `onDelete`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skipped {
    NamespaceDeleted,
    CrdDeleted,
    Abandoned,
    Deadline,
    /// It belongs to another object that shares the log.
    Superseded,
    /// The record is of content that this object never had.
    Inherited,
}

#[derive(Debug)]
pub enum Call {
    /// Submit a run's SQL, once, and not after this moment.
    Send {
        request: Request,
        not_after: Uptime,
    },
    /// Look at a handle. If it has succeeded, read its result and write the output.
    Poll {
        handle: String,
        role: Option<String>,
        request: ResultRequest,
    },
    Cancel {
        handle: String,
        role: Option<String>,
    },
    /// Look for a run in the query history.
    SearchHistory {
        run_id: String,
        age: Duration,
        context: Context,
    },
    EvaluateUnless {
        sql: String,
        /// What a row must have. With none, its first cell must be true.
        cells: BTreeMap<String, String>,
        context: Context,
        timeout: Duration,
    },
    /// Add these rows, all or none.
    AppendLedger {
        location: Location,
        entries: Vec<Entry>,
    },
    /// Read the log in a session that starts after this was asked for.
    ReadLedger {
        location: Location,
        query: Query,
    },
}

/// The answer to the [`Call`] of the same name.
#[derive(Debug)]
pub enum Reply {
    Send(Submitted),
    Poll(Result<PollResult, Fault>),
    /// `false` if the account does not know the handle.
    Cancel(Result<bool, Fault>),
    SearchHistory(Result<Finding, Fault>),
    EvaluateUnless(Result<bool, Fault>),
    AppendLedger(Result<(), Fault>),
    ReadLedger(Result<Vec<Row>, Fault>),
}

/// What a poll saw.
#[derive(Debug)]
pub enum PollResult {
    Running,
    /// A result that could not be read or stored does not undo the success.
    Succeeded(Result<CollectedResult, Fault>),
    Failed(Failure),
    /// The account does not know the handle, or no longer.
    Gone,
}

/// A [`Call`] without its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CallKind {
    Send,
    Poll,
    Cancel,
    SearchHistory,
    EvaluateUnless,
    AppendLedger,
    ReadLedger,
}

impl Call {
    pub(super) fn kind(&self) -> CallKind {
        match self {
            Self::Send { .. } => CallKind::Send,
            Self::Poll { .. } => CallKind::Poll,
            Self::Cancel { .. } => CallKind::Cancel,
            Self::SearchHistory { .. } => CallKind::SearchHistory,
            Self::EvaluateUnless { .. } => CallKind::EvaluateUnless,
            Self::AppendLedger { .. } => CallKind::AppendLedger,
            Self::ReadLedger { .. } => CallKind::ReadLedger,
        }
    }
}
