//! Lets concurrent callers share one query.

use std::{collections::HashMap, hash::Hash, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    sync::oneshot,
    time::{Instant, sleep},
};

use super::Fault;

/// A batch leaves once nobody has joined it for this long, or after `MAX_WAIT`.
const QUIET: Duration = Duration::from_millis(25);
const MAX_WAIT: Duration = Duration::from_millis(300);

/// Work that costs about the same for many questions as for one.
pub(super) trait Job: Send + Sync + 'static {
    /// Only questions of one group go together.
    type Group: Clone + Eq + Hash + Send + Sync;
    type Question: Send + Sync;
    type Answer: Send;
    const MAX_BATCH: usize;

    /// One answer for each question, in order.
    fn run(
        &self,
        group: &Self::Group,
        questions: &[Self::Question],
    ) -> impl Future<Output = Result<Vec<Self::Answer>, Fault>> + Send;
}

type Waiter<J> = (<J as Job>::Question, oneshot::Sender<Result<<J as Job>::Answer, Fault>>);

/// Runs one batch at a time for each group. Nobody joins a batch that has begun, so an answer is
/// never older than its question.
pub(super) struct Batcher<J: Job> {
    job: J,
    /// A group is here exactly while a task serves it.
    queues: Mutex<HashMap<J::Group, Vec<Waiter<J>>>>,
}

impl<J: Job> Batcher<J> {
    pub fn new(job: J) -> Arc<Self> {
        Arc::new(Self { job, queues: Mutex::default() })
    }

    pub async fn ask(
        self: &Arc<Self>,
        group: J::Group,
        question: J::Question,
    ) -> Result<J::Answer, Fault> {
        let (sender, answer) = oneshot::channel();
        // A task of its own, so that a caller who leaves takes nobody's answer along.
        let start = |group: &J::Group| {
            tokio::spawn(Arc::clone(self).serve(group.clone()));
            Vec::new()
        };
        self.queues.lock().entry(group).or_insert_with_key(start).push((question, sender));
        answer.await.map_err(|_| Fault::passing("the query was abandoned"))?
    }

    async fn serve(self: Arc<Self>, group: J::Group) {
        loop {
            self.gather(&group).await;
            let Some(batch) = self.take(&group) else { return };
            let (questions, senders): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
            let answers: Vec<_> = match self.job.run(&group, &questions).await {
                Ok(answers) => answers.into_iter().map(Ok).collect(),
                Err(fault) => senders.iter().map(|_| Err(fault.clone())).collect(),
            };
            for (sender, answer) in senders.into_iter().zip(answers) {
                drop(sender.send(answer));
            }
        }
    }

    async fn gather(&self, group: &J::Group) {
        let waiting = || self.queues.lock().get(group).map_or(0, Vec::len);
        let started = Instant::now();
        while waiting() < J::MAX_BATCH && started.elapsed() < MAX_WAIT {
            let before = waiting();
            sleep(QUIET).await;
            if waiting() == before {
                break;
            }
        }
    }

    fn take(&self, group: &J::Group) -> Option<Vec<Waiter<J>>> {
        let mut queues = self.queues.lock();
        let queue = queues.get_mut(group)?;
        queue.retain(|(_, sender)| !sender.is_closed());
        if queue.is_empty() {
            queues.remove(group);
            return None;
        }
        Some(queue.drain(..queue.len().min(J::MAX_BATCH)).collect())
    }
}
