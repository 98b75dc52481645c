//! The queries that are running. Each holds one of a fixed number of places, and gives it back whatever its client does.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use sluff::{Answer, Cause, Federation, Report, Row, Verdict};
use sluff_host::protocol::Refusal;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::metrics::Metrics;
use crate::batches::ready_rows;

/// A client that takes no rows for this long has its query cancelled.
const PATIENCE: Duration = Duration::from_secs(30);

/// What a running query hands to its response. A response that gets no `End` has no whole answer.
pub enum Piece {
    Rows(Vec<Row>),
    End(Box<Report>),
}

pub struct Queries {
    places: Arc<Semaphore>,
    tasks: TaskTracker,
    cancellation: CancellationToken,
    metrics: Arc<Metrics>,
}

/// The right to run one query.
pub struct Place<'a> {
    queries: &'a Queries,
    permit: OwnedSemaphorePermit,
}

impl Queries {
    pub fn new(federation: &Federation, places: usize) -> Self {
        Self {
            places: Arc::new(Semaphore::new(places)),
            tasks: TaskTracker::new(),
            cancellation: CancellationToken::new(),
            metrics: Arc::new(Metrics::new(federation)),
        }
    }

    /// Refuses at once when all places are taken: a queue would only hide the overload from the load balancer.
    pub fn admit(&self) -> Result<Place<'_>, Refusal> {
        let busy = |_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "too many queries are running; try again shortly");
        Ok(Place { queries: self, permit: Arc::clone(&self.places).try_acquire_owned().map_err(busy)? })
    }

    pub fn running(&self) -> usize {
        self.tasks.len()
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub fn cancel_all(&self) {
        self.cancellation.cancel();
    }
}

impl Place<'_> {
    /// Reads `answer` for as long as the receiver lives, which is as long as the client's connection.
    pub fn run(self, mut answer: Answer) -> mpsc::Receiver<Piece> {
        let (sender, receiver) = mpsc::channel(2);
        let (cancellation, metrics) = (self.queries.cancellation.clone(), Arc::clone(&self.queries.metrics));
        let permit = self.permit;
        self.queries.tasks.spawn(async move {
            let passed_all = tokio::select! {
                passed_all = pass_rows(&mut answer, &sender) => passed_all,
                () = sender.closed() => false,
                () = cancellation.cancelled() => false,
            };
            let mut report = answer.report().await;
            if !passed_all && report.verdict != Verdict::Incomplete {
                // The engine has given a last batch that the client did not get.
                (report.verdict, report.cause) = (Verdict::Incomplete, Some(Cause::Cancelled));
            }
            tracing::debug!("{report}");
            metrics.count_query(&report);
            drop(permit);
            let _ = sender.send_timeout(Piece::End(Box::new(report)), PATIENCE).await;
        });
        receiver
    }
}

async fn pass_rows(answer: &mut Answer, sender: &mpsc::Sender<Piece>) -> bool {
    while let Some(rows) = ready_rows(answer).await {
        if sender.send_timeout(Piece::Rows(rows), PATIENCE).await.is_err() {
            return false;
        }
    }
    true
}
