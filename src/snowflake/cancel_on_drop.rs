//! Cancels a query that nobody waits for any more, so that it keeps no warehouse busy.

use tokio::runtime::Handle;

use super::Client;

pub struct CancelOnDrop {
    /// Unset once the query needs no cancelling.
    client: Option<Client>,
    handle: String,
    role: Option<String>,
}

impl CancelOnDrop {
    pub fn new(client: Client, handle: String, role: Option<String>) -> Self {
        Self { client: Some(client), handle, role }
    }

    pub fn handle(&self) -> &str {
        &self.handle
    }

    pub fn disarm(mut self) {
        self.client = None;
    }
}

impl Drop for CancelOnDrop {
    /// At best effort. Should it fail, the query still ends by its timeout.
    fn drop(&mut self) {
        let (Some(client), Ok(runtime)) = (self.client.take(), Handle::try_current()) else {
            return;
        };
        let (handle, role) = (std::mem::take(&mut self.handle), self.role.take());
        runtime.spawn(async move { client.cancel(&handle, role.as_deref()).await.ok() });
    }
}
