//! Keeps statements running until a test lets them go, so that no test needs to sleep.

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

#[derive(Clone)]
struct Gate {
    text: String,
    reached: CancellationToken,
    released: CancellationToken,
}

/// Statements that contain its text are accepted and running, and take effect once it is released or dropped.
#[must_use = "dropping a hold releases it"]
pub struct Hold(Gate);

impl Hold {
    /// Returns once a statement is held.
    pub async fn reached(&self) {
        self.0.reached.cancelled().await;
    }

    pub fn release(&self) {
        self.0.released.cancel();
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.release();
    }
}

#[derive(Default)]
pub(crate) struct Holds(Mutex<Vec<Gate>>);

impl Holds {
    pub fn add(&self, text: String) -> Hold {
        let gate =
            Gate { text, reached: CancellationToken::new(), released: CancellationToken::new() };
        self.0.lock().push(gate.clone());
        Hold(gate)
    }

    pub async fn pass(&self, sql: &str) {
        let gates: Vec<_> =
            self.0.lock().iter().filter(|gate| sql.contains(&gate.text)).cloned().collect();
        for gate in gates {
            gate.reached.cancel();
            gate.released.cancelled().await;
        }
    }
}
