//! What this process keeps of a statement between passes. It is lost on a restart.

use std::collections::BTreeMap;

use tokio::task::AbortHandle;

use crate::plan::{Input, Memory, Reply, Source, Uptime};

/// Inputs as they were last read, each with the version or stamp of where it came from.
pub type KnownInputs = BTreeMap<Source, (u64, Input)>;

#[derive(Default)]
pub struct Local {
    pub memory: Memory,
    /// The reply to the last call and the uptime at which it came, until a pass takes it.
    pub reply: Option<Box<(Reply, Uptime)>>,
    /// The task that makes the last call.
    pub call: Option<AbortHandle>,
    pub inputs: KnownInputs,
    /// The object is gone.
    pub orphaned: bool,
    /// How many passes in a row ended in an error.
    pub failed_passes: u32,
}

impl Local {
    /// Moves a waiting reply into `memory`.
    pub fn take_reply(&mut self) {
        if let Some(reply) = self.reply.take() {
            self.call = None;
            self.memory.receive(reply.0, reply.1);
        }
    }

    /// Whether nothing would be lost by dropping this.
    pub fn is_blank(&self) -> bool {
        self.memory.is_blank() && self.inputs.is_empty() && self.failed_passes == 0
    }
}
