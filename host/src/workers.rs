//! The threads that parse and evaluate, and the limit on how many do so at once.

use super::protocol::{Refusal, internal};
use super::watch;
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio_util::sync::{CancellationToken, DropGuard};

/// Address space only: a query touches as much of it as it nests.
const STACK_BYTES: usize = 512 << 20;

pub(super) struct Workers {
    turns: Arc<Semaphore>,
    query_memory: usize,
}

/// Work on a thread. Dropping it cancels the work.
pub(super) struct Job<T> {
    outcome: oneshot::Receiver<Result<T, Refusal>>,
    _cancellation: DropGuard,
}

impl Workers {
    pub fn new(count: usize, query_memory: usize) -> Self {
        Self { turns: Arc::new(Semaphore::new(count)), query_memory }
    }

    /// Waits for the right to work. Its holder must not wait for a peer, which may be waiting for this host in turn.
    pub async fn turn(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        self.turns.clone().acquire_owned().await.map_err(internal)
    }

    pub async fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<Job<T>, Refusal> {
        // The thread keeps the turn, so that work which is slow to cancel still counts against the limit.
        let turn = self.turn().await?;
        let (sender, outcome) = oneshot::channel();
        let cancellation = CancellationToken::new();
        let (watched, memory) = (cancellation.clone(), self.query_memory);
        let thread = std::thread::Builder::new().name("sluff-host".to_owned()).stack_size(STACK_BYTES);
        thread.spawn(move || drop((sender.send(watch::within(watched, memory, work)), turn))).map_err(internal)?;
        Ok(Job { outcome, _cancellation: cancellation.drop_guard() })
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.start(work).await?.finish().await
    }
}

impl<T> Job<T> {
    pub async fn finish(self) -> Result<T, Refusal> {
        self.outcome.await.map_err(internal)?
    }
}
