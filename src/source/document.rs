//! A source that was given by its URL, and may turn out to be a document and not an endpoint.

use super::endpoint::EndpointSource;
use super::store::StoreSource;
use super::{Failure, FailureKind, Lookup, Member, Paging, Probe, Probed, Reply, SourceId, TermRow};
use crate::terms::Id;
use crate::{Event, SourceKind};
use futures::stream::BoxStream;
use oxrdf::Term;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sluff_endpoints::documents::{Document, DocumentError, names_a_document};
use sluff_endpoints::http::{Meter, Trust, Url, without_keys};
use sluff_endpoints::sparql::{Batch, Endpoint, EndpointError};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::logical::Fragment;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality};
use spargebra::algebra::GraphPattern;
use std::sync::Arc;
use tokio::sync::OnceCell;

const SERVICE_DESCRIPTION: &str = "http://www.w3.org/ns/sparql-service-description#";

/// A URL, and the identity of the source that read it with credentials.
type Place = (Url, Option<[u8; 32]>);

/// The documents among a query's sources.
#[derive(Default)]
pub(crate) struct NamedDocuments {
    /// Where they were, after redirects.
    places: Mutex<FxHashSet<Place>>,
    /// Those that a traversal has yet to take links from.
    pub(crate) unvisited: Mutex<Vec<(Url, Arc<MemoryStore>)>>,
}

pub(super) struct EndpointOrDocument {
    source: EndpointSource,
    named: Arc<NamedDocuments>,
    /// Once it has been tried as a document, `None` if it is none. Several probes may fail at once.
    document: OnceCell<Option<Result<StoreSource, Failure>>>,
}

impl EndpointOrDocument {
    pub(super) fn new(source: EndpointSource, named: &Arc<NamedDocuments>) -> Self {
        Self { source, named: Arc::clone(named), document: OnceCell::new() }
    }

    fn current(&self) -> &dyn Member {
        match self.document.get() {
            Some(Some(Ok(document))) => document,
            _ => &self.source,
        }
    }

    /// Whether its answer to a query suggests that it is a document.
    fn ignores_queries(&self, error: &EndpointError) -> bool {
        let name = self.source.endpoint.url().path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        !matches!(name, "sparql" | "query")
            && match error {
                EndpointError::NotResults(_) => true,
                EndpointError::Unavailable { status, .. } | EndpointError::Refused { status, .. } => {
                    matches!(status.as_u16(), 400 | 404..=406 | 415 | 501)
                }
                _ => false,
            }
    }

    async fn as_document(&self) -> Option<Result<&StoreSource, Failure>> {
        Some(self.document.get_or_init(|| self.read()).await.as_ref()?.as_ref().map_err(Failure::clone))
    }

    async fn read(&self) -> Option<Result<StoreSource, Failure>> {
        let EndpointSource { id, context, connections, endpoint, meter, .. } = &self.source;
        let url = endpoint.url();
        let is_certain = connections.is_document(url);
        let reader = connections.documents.reader(meter.clone()).with_secrets_of(Arc::clone(endpoint));
        // A document is held whole, so it counts against the limit on memory.
        let most_bytes = endpoint.max_response_bytes().unwrap_or(u64::MAX).min(context.query.memory_limit as u64);
        let outcome = reader.with_max_bytes(most_bytes).read(url, Trust::User, &|_| true).await;
        // An endpoint that fails on queries may still describe itself, and that is not its data.
        let describes_service =
            |document: &Document| document.quads.iter().any(|q| q.predicate.as_str().starts_with(SERVICE_DESCRIPTION));
        if !is_certain && outcome.as_ref().map_or(true, describes_service) {
            return None;
        }
        context.journal.set_kind(*id, SourceKind::Document);
        Some(match outcome {
            Ok(document) => {
                connections.known_documents.lock().insert(url.clone());
                if !names_a_document(url) {
                    context.journal.note(format!("{url} answers no queries, and was read as a document."));
                }
                Ok(StoreSource::new(*id, context, &self.store(document)))
            }
            Err(error) if context.journal.budget.is_exhausted() => Err(Failure::new(FailureKind::OutOfRequests, error)),
            Err(DocumentError::ByteLimit) => {
                Err(Failure::other(format!("it is larger than the limit of {most_bytes} bytes")))
            }
            Err(error) => {
                connections.known_documents.lock().remove(url);
                Err(Failure::other(error))
            }
        })
    }

    fn store(&self, document: Document) -> Arc<MemoryStore> {
        let (EndpointSource { id, context, endpoint, .. }, problem) = (&self.source, document.shortfall());
        let Document { url, quads, warning, .. } = document;
        // A document that is named twice counts once, or its blank nodes would be two sets. Other credentials may show another.
        let viewer = endpoint.has_secrets().then(|| endpoint.identity());
        if !self.named.places.lock().insert((url.clone(), viewer)) {
            return Arc::new(MemoryStore::from_iter(Vec::<oxrdf::Quad>::new()));
        }
        context.journal.emit(|| Event::DocumentFetched { url: without_keys(url.as_str()), triples: quads.len() });
        problem.into_iter().for_each(|problem| context.journal.source_failed(*id, problem));
        warning.into_iter().for_each(|warning| context.journal.note(format!("In {url}, {warning}.")));
        let store = Arc::new(MemoryStore::from_iter(quads).with_union_default_graph());
        if context.query.traversal.is_some() {
            self.named.unvisited.lock().push((url, Arc::clone(&store)));
        }
        store
    }
}

impl Member for EndpointOrDocument {
    fn id(&self) -> SourceId {
        self.source.id
    }

    fn known_count(&self, molecule: &Molecule) -> Option<Cardinality> {
        self.current().known_count(molecule)
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        self.current().fetch(lookups)
    }

    fn capabilities(&self) -> Capabilities {
        self.current().capabilities()
    }

    fn probe<'a>(&'a self, probes: &'a [Probe]) -> Reply<'a, Vec<Probed>> {
        Box::pin(async move {
            if self.source.connections.is_document(self.source.endpoint.url())
                && let Some(document) = self.as_document().await
            {
                return document?.probe(probes).await;
            }
            match self.source.count(probes).await {
                Err(error) if self.ignores_queries(&error) => {
                    self.as_document().await.ok_or(error)??.probe(probes).await
                }
                outcome => Ok(outcome?),
            }
        })
    }

    fn may_know(&self, blank_nodes: &[Id]) -> bool {
        self.current().may_know(blank_nodes)
    }

    fn select<'a>(&'a self, text: &'a str, paging: Paging) -> BoxStream<'a, Result<Batch, Failure>> {
        self.source.select(text, paging)
    }

    fn evaluate<'a>(
        &'a self,
        fragment: &'a Fragment,
        keys: Option<Vec<Term>>,
        most_rows: usize,
    ) -> Reply<'a, Vec<TermRow>> {
        self.current().evaluate(fragment, keys, most_rows)
    }

    fn repeats_triples(&self, patterns: Vec<GraphPattern>) -> Reply<'_, bool> {
        self.current().repeats_triples(patterns)
    }

    fn forget_empty_counts(&self, molecules: &[Arc<Molecule>]) {
        self.source.forget_empty_counts(molecules);
    }

    fn endpoint(&self) -> Option<(&Arc<Endpoint>, &Meter)> {
        self.source.endpoint()
    }
}
