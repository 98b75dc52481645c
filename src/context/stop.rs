//! The stopper: when a query ends before its answer is whole.

use super::Context;
use crate::Cause;
use parking_lot::Mutex;
use sluff_planner::statistics::SourceId;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use tokio_util::sync::CancellationToken;

/// How many finished plans saturation looks back on.
const SATURATION_WINDOW: usize = 5;
/// How long requests that the budget allowed may go on once it has refused one.
const LAST_ANSWERS: Duration = Duration::from_secs(1);
/// How long the operators get to finish with the rows they have, once the sources are given up.
pub(crate) const LAST_ROWS: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Stopper {
    /// Set once: to the first stop that fires, or to `None` if the rows end first.
    ending: OnceLock<Option<Cause>>,
    abandoned: CancellationToken,
    stopped: CancellationToken,
    rows: AtomicU64,
    /// How many rows there were as each plan finished.
    rows_by_plan: Mutex<Vec<u64>>,
}

impl Stopper {
    /// Ends the query now.
    pub(crate) fn stop(&self, cause: Cause) {
        self.abandon(cause);
        self.stopped.cancel();
    }

    /// Ends all remote work, and lets the operators finish with what they have.
    fn abandon(&self, cause: Cause) {
        self.ending.get_or_init(|| Some(cause));
        self.abandoned.cancel();
    }

    /// Records that the rows came to their end.
    pub(crate) fn finish(&self) {
        self.ending.get_or_init(|| None);
    }

    pub(crate) fn cause(&self) -> Option<Cause> {
        self.ending.get().copied().flatten()
    }

    pub(crate) async fn stopped(&self) {
        self.stopped.cancelled().await;
    }

    /// Wakes when no more requests may be sent or waited for.
    pub(crate) async fn abandoned(&self) {
        self.abandoned.cancelled().await;
    }

    /// What to report of a source whose request was given up, where the source is to blame.
    pub(crate) fn problem_of_abandoned_source(&self) -> Option<&'static str> {
        (self.cause()? == Cause::Timeout).then_some("had not finished answering when the time ran out")
    }

    pub(crate) fn has_rows(&self) -> bool {
        self.rows.load(Ordering::Relaxed) > 0
    }

    /// Counts rows of the answer, and gives their number so far.
    pub(crate) fn count_rows(&self, rows: usize) -> u64 {
        self.rows.fetch_add(rows as u64, Ordering::Relaxed) + rows as u64
    }

    /// Stops if there is a row, the last plans have added no more than `1 - threshold` of all rows, and the rest promise
    /// no more.
    pub(crate) fn check_saturation(&self, threshold: f64, rest_promise_little: bool) {
        let mut history = self.rows_by_plan.lock();
        let rows = self.rows.load(Ordering::Relaxed);
        history.push(rows);
        let before = history.len().checked_sub(SATURATION_WINDOW + 1).map_or(0, |index| history[index]);
        if rows > 0 && rest_promise_little && before as f64 >= threshold * rows as f64 {
            self.stop(Cause::Saturation);
        }
    }
}

impl Context {
    /// The outcome of a request to `source`, or `None` if remote work is abandoned first.
    pub(crate) async fn unless_abandoned<T>(&self, source: SourceId, request: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.stopper.abandoned() => {
                self.stopper.problem_of_abandoned_source().iter().for_each(|problem| self.journal.source_failed(source, problem));
                None
            }
            outcome = request => Some(outcome),
        }
    }

    /// Ends the query as incomplete, since any row that it gave from now on could be wrong.
    pub(crate) async fn end<T>(&self, cause: Cause, reason: String) -> T {
        self.journal.fail(cause, reason);
        self.stopper.stop(cause);
        std::future::pending().await
    }

    /// Watches the limits on time, requests and memory. It ends when the query must.
    pub(crate) async fn watch_limits(&self) {
        let time_and_requests = async {
            let out_of_requests = async {
                self.journal.budget.exhausted().await;
                self.stopper.ending.get_or_init(|| Some(Cause::RequestLimit));
                tokio::time::sleep(LAST_ANSWERS).await;
                self.stopper.abandon(Cause::RequestLimit);
                std::future::pending::<()>().await;
            };
            let _ =
                tokio::time::timeout(self.query.timeout.saturating_sub(self.query.time_spent), out_of_requests).await;
            self.stopper.abandon(Cause::Timeout);
            tokio::time::sleep(LAST_ROWS).await;
        };
        tokio::select! {
            biased;
            () = self.stopper.stopped() => {}
            () = self.terms.memory.exceeded() => self.stopper.stop(Cause::MemoryLimit),
            () = time_and_requests => {}
        }
    }
}
