//! What happens while a query runs.

use crate::{Plan, SourceKind};
use futures::Stream;
use serde::Serialize;
use std::pin::Pin;
use std::task::{Context, Poll};
use tokio::sync::mpsc;

/// Something that happened in a running query. Sources are numbered as in [`Report::sources`](crate::Report::sources).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// A source takes part from now on.
    #[non_exhaustive]
    SourceFound {
        /// Its number.
        source: usize,
        /// Its URL or path.
        url: String,
        /// The name it was given, or else its URL.
        name: String,
        /// What kind of source it is.
        kind: SourceKind,
    },
    /// Rows of a source may be missing.
    #[non_exhaustive]
    SourceFailed {
        /// Its number.
        source: usize,
        /// What went wrong.
        problem: String,
    },
    /// An HTTP request has left.
    #[non_exhaustive]
    RequestStarted {
        /// The source it goes to.
        source: usize,
        /// A number that its end repeats.
        request: u64,
    },
    /// An HTTP request has ended, well or not.
    #[non_exhaustive]
    RequestFinished {
        /// The source it went to.
        source: usize,
        /// The number of its start.
        request: u64,
        /// The bytes sent and received.
        bytes: u64,
    },
    /// Traversal has read a document.
    #[non_exhaustive]
    DocumentFetched {
        /// Where it was, after redirects.
        url: String,
        /// Its triples.
        triples: usize,
    },
    /// A plan has begun to run.
    PlanStarted(Plan),
    /// A plan has given all its rows.
    PlanFinished(Plan),
}

/// The [`Event`]s of one query. They wait here until they are read, and end when the query does.
#[derive(Debug)]
pub struct Events(pub(crate) mpsc::UnboundedReceiver<Event>);

impl Stream for Events {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        self.0.poll_recv(context)
    }
}
