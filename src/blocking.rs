//! The same engine for programs without `async`.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let people = folder.path().join("people.ttl");
//! # std::fs::write(&people, "<urn:ada> <urn:name> \"Ada\" . <urn:bo> <urn:name> \"Bo\" .")?;
//! use sluff::{Query, Verdict, blocking};
//!
//! let federation = blocking::Federation::new(sluff::Federation::builder().with_file(people))?;
//! let mut answer = federation.query(&Query::parse("SELECT ?name { ?person <urn:name> ?name }")?)?;
//! assert_eq!(answer.by_ref().count(), 2);
//! assert_eq!(answer.report().verdict, Verdict::Complete);
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! Every call blocks its thread, so asynchronous code should use [`crate::Federation`].

use crate::{Canceller, Explanation, FederationBuilder, FederationError, Query, QueryError, Report, Row};
use oxrdf::Variable;
use std::sync::Arc;
use tokio::runtime::{Handle, Runtime};

/// A [`Federation`](crate::Federation) with threads of its own. Clones share them.
#[derive(Clone, Debug)]
pub struct Federation {
    inner: crate::Federation,
    threads: Arc<Threads>,
}

impl Federation {
    /// Builds the federation, which reads its files.
    pub fn new(builder: FederationBuilder) -> Result<Self, FederationError> {
        let runtime = Runtime::new().map_err(|error| FederationError::Network(error.into()))?;
        let threads = Arc::new(Threads { handle: runtime.handle().clone(), runtime: Some(runtime) });
        Ok(Self { inner: threads.wait_for(builder.build())?, threads })
    }

    /// Starts a query, which runs in the background a little ahead of its reader.
    pub fn query(&self, query: &Query) -> Result<Answer, QueryError> {
        let _context = self.threads.handle.enter();
        Ok(Answer { inner: self.inner.query(query)?, threads: Arc::clone(&self.threads) })
    }

    /// Gathers statistics and plans a query, without running it.
    pub fn explain(&self, query: &Query) -> Result<Explanation, QueryError> {
        self.threads.wait_for(self.inner.explain(query))
    }
}

/// A running query: an [`Iterator`] of [`Row`]s, and then a [`Report`]. Dropping it cancels all its requests.
#[derive(Debug)]
#[must_use = "dropping the answer stops the query"]
pub struct Answer {
    inner: crate::Answer,
    threads: Arc<Threads>,
}

impl Answer {
    /// The variables of each row.
    pub fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    /// A handle that cancels the query from another thread.
    pub fn canceller(&self) -> Canceller {
        self.inner.canceller()
    }

    /// How the query ended. If rows are left unread, it is cancelled first.
    pub fn report(self) -> Report {
        self.threads.wait_for(self.inner.report())
    }
}

impl Iterator for Answer {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        self.threads.wait_for(self.inner.next_row())
    }
}

#[derive(Debug)]
struct Threads {
    handle: Handle,
    /// Only `drop` takes it.
    runtime: Option<Runtime>,
}

impl Threads {
    /// Unlike Tokio's `block_on`, this does not panic on a thread that belongs to another runtime.
    fn wait_for<T>(&self, work: impl Future<Output = T>) -> T {
        let _context = self.handle.enter();
        futures::executor::block_on(tokio::task::unconstrained(work))
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
