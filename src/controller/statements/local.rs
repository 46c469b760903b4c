//! What this process keeps of a statement between passes. It is lost on a restart.

use std::collections::BTreeMap;

use tokio::{task::AbortHandle, time::Instant};

use crate::plan::{Input, Memory, Reply, Source, Uptime};

/// Inputs as they were last read, each with the version or stamp of where it came from.
pub type KnownInputs = BTreeMap<Source, (u64, Input)>;

#[derive(Default)]
pub struct Local {
    pub memory: Memory,
    /// The reply to the last call and the uptime at which it came, until a pass takes it.
    pub reply: Option<Box<(Reply, Uptime)>>,
    /// The task that makes the last call.
    pub call: Option<RunningCall>,
    pub inputs: KnownInputs,
    /// When a pass first saw that a statement with `onDelete` is being deleted.
    pub deletion_seen_at: Option<Instant>,
    /// The object is gone.
    pub orphaned: bool,
    /// How many passes in a row ended in an error.
    pub failed_passes: u32,
}

pub struct RunningCall {
    pub task: AbortHandle,
    /// It evaluates `unless`, which only reads, and so can be stopped at any time.
    pub is_unless: bool,
}

impl Local {
    /// Stops an `unless` query whose answer nobody needs. That frees its place under the account's
    /// limit, and cancels it in Snowflake.
    pub fn stop_unless(&mut self) {
        if let Some(call) = self.call.take_if(|call| call.is_unless) {
            call.task.abort();
            self.reply = None;
        }
    }

    /// Moves a waiting reply into `memory`.
    pub fn take_reply(&mut self) {
        if let Some(reply) = self.reply.take() {
            self.call = None;
            self.memory.receive(reply.0, reply.1);
        }
    }

    /// Whether nothing would be lost by dropping this.
    pub fn is_blank(&self) -> bool {
        self.memory.is_blank()
            && self.inputs.is_empty()
            && self.failed_passes == 0
            && self.deletion_seen_at.is_none()
    }
}
