//! What the steps of one pass share.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{local::Local, queue::Ticket, stored::Decoded};
use crate::plan::Namespace;

pub struct Pass<'a> {
    pub ticket: &'a Ticket,
    pub decoded: Decoded,
    pub local: Arc<Mutex<Local>>,
    /// Read the inputs from the API server, as long as `decoded` stays the same.
    pub live_inputs: bool,
    pub namespace: Option<Arc<Namespace>>,
}

impl Pass<'_> {
    /// Goes on with a later copy of the statement.
    pub fn replace(&mut self, decoded: Decoded) {
        self.decoded = decoded;
        self.live_inputs = false;
    }
}
