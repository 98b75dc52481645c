//! The target of a `SERVICE` clause. One that speaks no SPARQL has the clause evaluated here, as a query over it alone.

use super::document::EndpointOrDocument;
use super::{Backend, Connections, Declared, Failure, FailureKind, Lookup, Member, Paging, Reply, SourceId};
use crate::context::Context;
use async_stream::stream;
use futures::StreamExt;
use futures::stream::BoxStream;
use sluff_endpoints::sparql::Batch;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality};
use std::sync::Arc;

pub(crate) type Batches = BoxStream<'static, Result<Batch, Failure>>;
/// Runs the text of a query over one source, within the limits of the query around it.
pub(crate) type Nested = fn(&Arc<Context>, &Arc<Connections>, Declared, &str) -> Batches;

pub(super) struct ClauseTarget {
    pub(super) id: SourceId,
    pub(super) context: Arc<Context>,
    pub(super) connections: Arc<Connections>,
    pub(super) declared: Declared,
    /// Where it has a URL.
    pub(super) remote: Option<EndpointOrDocument>,
    pub(super) nested: Nested,
}

impl ClauseTarget {
    fn evaluate(&self, data: Option<&Backend>, text: &str) -> Batches {
        let backend = data.unwrap_or(&self.declared.backend).clone();
        (self.nested)(&self.context, &self.connections, Declared { backend, ..self.declared.clone() }, text)
    }
}

impl Member for ClauseTarget {
    fn id(&self) -> SourceId {
        self.id
    }

    fn known_count(&self, _: &Molecule) -> Option<Cardinality> {
        Some(Cardinality::Exact(0))
    }

    fn fetch<'a>(&'a self, _: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(futures::future::ok(()))
    }

    fn capabilities(&self) -> Capabilities {
        self.remote.as_ref().map(Member::capabilities).unwrap_or_default()
    }

    fn select<'a>(&'a self, text: &'a str, paging: Paging) -> BoxStream<'a, Result<Batch, Failure>> {
        let Some(remote) = &self.remote else { return self.evaluate(None, text) };
        Box::pin(stream! {
            let mut found = if remote.is_known_document() { remote.as_document().await } else { None };
            if found.is_none() {
                let (first, rest) = remote.select(text, paging).into_future().await;
                if first.as_ref().is_some_and(|first| first.as_ref().is_err_and(|failure| failure.kind != FailureKind::Refused && remote.ignores_queries(failure))) {
                    found = remote.as_document().await;
                }
                if found.is_none() {
                    for await batch in futures::stream::iter(first).chain(rest) {
                        yield batch;
                    }
                }
            }
            match found {
                Some(Ok(found)) => for await batch in self.evaluate(found.data.as_ref(), text) {
                    yield batch;
                },
                Some(Err(failure)) => yield Err(failure),
                None => {}
            }
        })
    }
}
