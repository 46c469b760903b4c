//! What the steps of one pass share.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{local::Local, queue::Ticket, stored::Decoded};
use crate::plan::{Crd, Namespace, Revision};

pub struct Pass<'a> {
    pub ticket: &'a Ticket,
    pub decoded: Decoded,
    /// What the order knew of the statement when the pass began.
    pub revision: Revision,
    pub local: Arc<Mutex<Local>>,
    /// Read the inputs from the API server, as long as `decoded` stays the same.
    pub live_inputs: bool,
    pub namespace: Option<Arc<Namespace>>,
    pub crd: Crd,
}

impl Pass<'_> {
    /// Whether status was written for the spec as it stands.
    pub fn has_current_status(&self) -> bool {
        let statement = &self.decoded.statement;
        statement.status.as_ref().map(|it| it.observed_generation) == statement.metadata.generation
    }

    /// Goes on with a later copy of the statement.
    pub fn replace(&mut self, decoded: Decoded) {
        // A deletion needs the namespace as it is after the deletion began.
        if decoded.statement.metadata.deletion_timestamp
            != self.decoded.statement.metadata.deletion_timestamp
        {
            self.namespace = None;
        }
        self.decoded = decoded;
        self.live_inputs = false;
    }
}
