//! The last resort against a template that no limit on its steps has stopped.

use std::{
    panic, process,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use parking_lot::Mutex;

use crate::cli::shared::terminal;

/// A file is given up when it is found at work twice, this far apart.
const PAUSE: Duration = Duration::from_secs(10);
/// minijinja recurses over a chain of operators. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 256 << 20;

/// Runs `work`, which calls its argument with each file that it turns to, or with `""` for a step
/// that has no limit. A thread cannot be stopped, so the process ends if one file takes too long.
pub fn watch<T: Send>(work: impl FnOnce(&dyn Fn(&str)) -> Result<T> + Send) -> Result<T> {
    let file = &Mutex::new("the config file".to_owned());
    let (at_work, end) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let worker =
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _until_the_end = at_work;
                work(&|next| next.clone_into(&mut file.lock()))
            });
        let worker = worker.context("cannot start a thread")?;
        let mut last = None;
        while end.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
            let now = file.lock().clone();
            if last.replace(now.clone()).as_ref() == Some(&now) && !now.is_empty() {
                terminal::note(&format!("error: {now} takes too long to render; simplify it"));
                process::exit(1);
            }
        }
        worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
    })
}
