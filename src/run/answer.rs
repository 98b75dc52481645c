//! The rows of a running query.

use super::Run;
use super::output::Output;
use crate::context::LAST_ROWS;
use crate::{Cause, Report};
use futures::{Stream, StreamExt};
use oxrdf::{NamedNode, NamedOrBlankNode, Term, Triple, Variable};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};
use tokio::sync::mpsc;
use tokio::time::Sleep;
use tokio_util::task::AbortOnDropHandle;

/// A running query: a [`Stream`] of [`Row`]s, and then a [`Report`].
///
/// The query runs only a little ahead of its reader. Dropping the answer cancels all its requests.
#[must_use = "dropping the answer stops the query"]
pub struct Answer {
    run: Arc<Run>,
    variables: Arc<[Variable]>,
    batches: mpsc::Receiver<Output>,
    /// The batch in hand, and how many of its rows have been made ready.
    batch: (Output, usize),
    ready: std::vec::IntoIter<Row>,
    given: u64,
    driver: AbortOnDropHandle<()>,
    /// The driver keeps the timeout itself. This ends the answer even if a stage blocks its thread.
    watchdog: Pin<Box<Sleep>>,
}

impl Answer {
    pub(super) fn new(run: Arc<Run>, batches: mpsc::Receiver<Output>, driver: AbortOnDropHandle<()>) -> Self {
        let query = &run.context.query;
        let patience = query.timeout.saturating_sub(query.time_spent).saturating_add(4 * LAST_ROWS);
        Self {
            watchdog: Box::pin(tokio::time::sleep(patience)),
            variables: run.context.query.variables().into(),
            run,
            batches,
            batch: (Output::Terms(Vec::new()), 0),
            ready: Vec::new().into_iter(),
            given: 0,
            driver,
        }
    }

    /// The variables of each row.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The next row, or `None` once the query has ended. It is safe to cancel.
    pub async fn next_row(&mut self) -> Option<Row> {
        self.next().await
    }

    /// A handle that cancels the query from elsewhere.
    pub fn canceller(&self) -> Canceller {
        Canceller(Arc::downgrade(&self.run))
    }

    /// The first problem that a source has had so far.
    #[doc(hidden)]
    pub fn failure(&self) -> Option<String> {
        self.run.report(self.given, false).sources.into_iter().find_map(|source| source.problem)
    }

    /// How the query ended. If rows are left unread, it is cancelled first.
    pub async fn report(mut self) -> Report {
        self.run.context.stopper.stop(Cause::Cancelled);
        let has_panicked = tokio::select! {
            biased;
            outcome = &mut self.driver => outcome.is_err(),
            () = &mut self.watchdog => false,
        };
        if has_panicked {
            self.run.context.journal.fail(Cause::Evaluation, "the query's task ended abnormally".to_owned());
        }
        let has_unread_rows = self.ready.len() > 0 || self.batch.1 < self.batch.0.len() || !self.batches.is_empty();
        let report = self.run.report(self.given, has_unread_rows);
        self.run.access.sources.save_cache().await;
        report
    }
}

impl Stream for Answer {
    type Item = Row;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Row>> {
        loop {
            if let Some(row) = self.ready.next() {
                self.given += 1;
                return Poll::Ready(Some(row));
            }
            if self.batch.1 == self.batch.0.len() {
                let Poll::Ready(batch) = self.batches.poll_recv(context) else {
                    ready!(self.watchdog.as_mut().poll(context));
                    self.run.context.stopper.stop(Cause::Timeout);
                    return Poll::Ready(None);
                };
                let Some(batch) = batch else { return Poll::Ready(None) };
                self.batch = (batch, 0);
            }
            let Self { run, batch: (batch, start), variables, ready, .. } = &mut *self;
            *ready = batch.rows(&run.context, *start, variables).into_iter();
            self.batch.1 += self.ready.len();
        }
    }
}

impl std::fmt::Debug for Answer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Answer").field("variables", &self.variables).finish_non_exhaustive()
    }
}

/// Cancels a query. Its rows end, and its verdict is [`Incomplete`](crate::Verdict::Incomplete) unless it had finished.
#[derive(Clone, Debug)]
pub struct Canceller(Weak<Run>);

impl Canceller {
    /// Cancels the query and all its requests.
    pub fn cancel(&self) {
        if let Some(run) = self.0.upgrade() {
            run.context.stopper.stop(Cause::Cancelled);
        }
    }
}

/// One row of an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) variables: Arc<[Variable]>,
    pub(crate) values: Vec<Option<Term>>,
    pub(super) provenance: Option<Arc<Provenance>>,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Provenance {
    pub sources: Vec<String>,
    pub axioms: Vec<String>,
}

impl Row {
    /// The value of the variable `name`, given without its `?`.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.values[self.variables.iter().position(|variable| variable.as_str() == name)?].as_ref()
    }

    /// The values, in the order of [`Answer::variables`].
    pub fn values(&self) -> &[Option<Term>] {
        &self.values
    }

    /// The variables that have a value, each with it.
    pub fn iter(&self) -> impl Iterator<Item = (&Variable, &Term)> {
        self.variables.iter().zip(&self.values).filter_map(|(variable, value)| Some((variable, value.as_ref()?)))
    }

    /// The URLs or paths of the sources that made the row, if the query asked for [provenance](crate::Query::with_provenance).
    ///
    /// Of several sources that have the same triple, it names the one that gave it first.
    pub fn sources(&self) -> &[String] {
        self.provenance.as_ref().map_or(&[], |provenance| &provenance.sources)
    }

    /// With provenance and [reasoning](crate::Reasoning), the axioms of one way in which the row follows.
    ///
    /// The ontologies and sources that state them are among [`Self::sources`].
    pub fn axioms(&self) -> &[String] {
        self.provenance.as_ref().map_or(&[], |provenance| &provenance.axioms)
    }

    /// The row as a triple, which every row of a `CONSTRUCT` or `DESCRIBE` query is.
    pub fn to_triple(&self) -> Option<Triple> {
        let [Some(subject), Some(predicate), Some(object)] = self.values.as_slice() else { return None };
        let subject = NamedOrBlankNode::try_from(subject.clone()).ok()?;
        Some(Triple::new(subject, NamedNode::try_from(predicate.clone()).ok()?, object.clone()))
    }
}
