//! A source that was given by its URL, and may turn out to be no endpoint: a document, a dump, pages or fragments.

use super::endpoint::EndpointSource;
use super::fragments::FragmentsSource;
use super::local::Local;
use super::pages::PagedSource;
use super::web_page;
use super::{Backend, Failure, FailureKind, Lookup, Member, Paging, Probe, Probed, Reply, SourceId, TermRow};
use crate::context::Context;
use crate::terms::{Id, Memory};
use crate::{Event, SourceKind};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use oxrdf::{NamedNode, Term};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sluff_endpoints::documents::{Document, DocumentError, Reader, SearchForm, Shapes, names_a_document};
use sluff_endpoints::files::Data;
use sluff_endpoints::http::{Meter, Url, without_keys};
use sluff_endpoints::memory::DOCUMENTS;
use sluff_endpoints::sparql::{Batch, Endpoint, Repeats, is_named_as_endpoint};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::logical::Fragment;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Capabilities, Cardinality};
use spargebra::algebra::GraphPattern;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::sync::OnceCell;

const SERVICE_DESCRIPTION: &str = "http://www.w3.org/ns/sparql-service-description#";
const FORM_KEY: &str = "search form";
const FORM_LIFETIME: Duration = Duration::from_secs(24 * 3600);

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

impl NamedDocuments {
    /// Tells the report of a document that was read.
    pub(super) fn record(&self, id: SourceId, Context { journal, .. }: &Context, document: &Document) {
        let Document { url, quads, problem, warning, dump, .. } = document;
        journal.emit(|| Event::DocumentFetched { url: without_keys(url.as_str()), triples: quads.len() });
        problem
            .iter()
            .chain(dump.iter().flat_map(|dump| &dump.problem))
            .for_each(|problem| journal.source_failed(id, problem));
        warning
            .iter()
            .chain(dump.iter().flat_map(|dump| &dump.notes))
            .for_each(|note| journal.note(format!("In {url}, {note}.")));
    }
}

/// What a URL has turned out to be.
pub(super) struct Found {
    member: Arc<dyn Member>,
    /// Its triples, if they are all here.
    pub(super) data: Option<Backend>,
}

pub(super) struct EndpointOrDocument {
    pub(super) source: EndpointSource,
    named: Arc<NamedDocuments>,
    reader: Reader,
    /// What it is called as a graph.
    name: NamedNode,
    is_suspected: AtomicBool,
    /// Whether its answer to a query has shown that. What it gives as a document is then final.
    is_no_endpoint: AtomicBool,
    /// Once it has been tried as a document, `None` if it is none. Several probes may fail at once.
    found: OnceCell<Option<Result<Found, Failure>>>,
}

impl EndpointOrDocument {
    pub(super) fn new(source: EndpointSource, named: &Arc<NamedDocuments>, reader: Reader) -> Self {
        let name = NamedNode::new_unchecked(without_keys(source.endpoint.url().as_str()));
        Self {
            source,
            named: Arc::clone(named),
            reader,
            name,
            is_suspected: AtomicBool::new(false),
            is_no_endpoint: AtomicBool::new(false),
            found: OnceCell::new(),
        }
    }

    /// For the document that `FROM` names, which is sent no query.
    pub(super) fn into_graph(self, name: &NamedNode) -> Self {
        Self { name: name.clone(), is_suspected: AtomicBool::new(true), ..self }
    }

    fn current(&self) -> &dyn Member {
        match self.found.get() {
            Some(Some(Ok(found))) => &*found.member,
            _ => &self.source,
        }
    }

    pub(super) fn is_known_document(&self) -> bool {
        self.source.connections.is_document(&self.source.endpoint) || self.is_suspected.load(Ordering::Relaxed)
    }

    /// Whether its answer to a query suggests that it is a document.
    pub(super) fn ignores_queries(&self, failure: &Failure) -> bool {
        failure.suggests_document && !is_named_as_endpoint(self.source.endpoint.url())
    }

    fn learn_from(&self, failure: &Failure) {
        // A refusal may be for this query alone, but any other such answer spares the probe.
        if self.ignores_queries(failure) && failure.kind != FailureKind::Refused {
            self.is_suspected.store(true, Ordering::Relaxed);
            self.is_no_endpoint.fetch_or(failure.is_no_endpoint, Ordering::Relaxed);
        }
    }

    pub(super) async fn as_document(&self) -> Option<Result<&Found, Failure>> {
        Some(self.found.get_or_init(|| self.read()).await.as_ref()?.as_ref().map_err(Failure::clone))
    }

    async fn read(&self) -> Option<Result<Found, Failure>> {
        let EndpointSource { id, context, connections, endpoint, .. } = &self.source;
        let most_bytes = endpoint.max_response_bytes().unwrap_or(u64::MAX);
        let (url, reader) = (endpoint.url(), self.reader.clone().with_max_bytes(most_bytes));
        if let Some(form) = connections.known_form(endpoint) {
            return Some(Ok(self.fragments(form, url.clone())));
        }
        let outcome = reader.clone().with_dumps(connections.dumps.clone()).read(url, endpoint.trust(), &|_| true).await;
        if let Some((form, document)) =
            outcome.as_ref().ok().and_then(|document| Some((SearchForm::of(document)?, document)))
        {
            if connections.recent.is_some() && !endpoint.has_secrets() && document.url.origin() == url.origin() {
                endpoint.entries().put(FORM_KEY, &form);
            }
            return Some(Ok(self.fragments(form, document.url.clone())));
        }
        // An endpoint that fails on queries may still describe itself, and that is not its data.
        let describes_service =
            |document: &Document| document.quads.iter().any(|q| q.predicate.as_str().starts_with(SERVICE_DESCRIPTION));
        let is_document = connections.is_document(endpoint);
        if !is_document && outcome.as_ref().map_or(!self.is_no_endpoint.load(Ordering::Relaxed), describes_service) {
            return None;
        }
        context.journal.set_kind(*id, SourceKind::Document);
        Some(match outcome {
            Ok(page) if page.is_bare_page && !web_page::is_asked_about(&page, &context.program) => {
                Err(Failure::other("this is no endpoint, but a web page with no data beside its title and the like"))
            }
            Ok(document) => {
                connections.known_documents.lock().insert(url.clone());
                if web_page::is_container(&document) && context.query.traversal.is_none() {
                    context.journal.note(format!(
                        "{url} is an LDP container, and only its listing was read; --traverse reads what it contains."
                    ));
                } else if !names_a_document(url) && !context.program.dataset_graphs.contains(&self.name) {
                    context.journal.note(format!("{url} answers no queries, and was read as a document."));
                }
                Ok(self.open(document, reader))
            }
            Err(DocumentError::ByteLimit) => {
                Err(Failure::other(format!("it is larger than the limit of {most_bytes} bytes")))
            }
            Err(error) => {
                let failure = Failure::of_document(context, error);
                if failure.kind != FailureKind::OutOfRequests {
                    connections.known_documents.lock().remove(url);
                }
                // The query is about to stop, and would not wait to hear which source took its memory.
                if context.terms.memory.is_exceeded() {
                    failure.report(*id, &context.journal);
                }
                Err(if is_document { failure } else { failure.during("this is no endpoint, and no document either") })
            }
        })
    }

    fn local(&self) -> Local {
        Local::new(self.source.id, &self.source.context, Some(&self.name))
    }

    fn fragments(&self, form: SearchForm, home: Url) -> Found {
        let EndpointSource { id, context, endpoint, .. } = &self.source;
        context.journal.set_kind(*id, SourceKind::Fragments);
        let trust = endpoint.trust().after_redirect(endpoint.url(), &home);
        Found {
            member: Arc::new(FragmentsSource::new(self.local(), form, self.reader.clone(), (home, trust))),
            data: None,
        }
    }

    fn open(&self, document: Document, reader: Reader) -> Found {
        let EndpointSource { id, context, endpoint, .. } = &self.source;
        // A document that is named twice counts once, or its blank nodes would be two sets. Other credentials may show another.
        let place = (document.url.clone(), endpoint.has_secrets().then(|| endpoint.identity()));
        let data = if !self.named.places.lock().insert(place) && !context.program.dataset_graphs.contains(&self.name) {
            Data::Store(Arc::default())
        } else if document.other_pages.iter().next().is_some()
            || !Shapes::default().lacking_in_page(&document.quads).is_empty()
        {
            let trust = endpoint.trust().after_redirect(endpoint.url(), &document.url);
            let member = PagedSource::new(*id, context, &self.named, reader, self.name.as_str(), (document, trust));
            return Found { member: Arc::new(member), data: None };
        } else {
            self.named.record(*id, context, &document);
            let (url, data) = hold(context, document);
            if let (Data::Store(store), Some(_)) = (&data, &context.query.traversal) {
                self.named.unvisited.lock().push((url, Arc::clone(store)));
            }
            data
        };
        Found { member: super::opening::open_data(self.local(), &data), data: Some(Backend::Data(data)) }
    }
}

/// The URL and the data of a document, which counts against the limit on memory for the rest of the query.
fn hold(context: &Context, document: Document) -> (Url, Data) {
    let loaded_bytes = document.bytes();
    let Document { url, quads, dump, .. } = { document };
    let (data, bytes) = match dump {
        Some(dump) => (dump.data, loaded_bytes),
        None => {
            let store = MemoryStore::from_iter(quads).with_union_default_graph();
            let bytes = store.bytes();
            (Data::Store(Arc::new(store)), bytes)
        }
    };
    context.terms.memory.charge(DOCUMENTS, bytes);
    (url, data)
}

impl super::Connections {
    /// The search form that an earlier query found at an address.
    pub(super) fn known_form(&self, endpoint: &Endpoint) -> Option<SearchForm> {
        Some(endpoint.entries().get(FORM_KEY, FORM_LIFETIME)?.0)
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
            if self.is_known_document()
                && let Some(found) = self.as_document().await
            {
                return found?.member.probe(probes).await;
            }
            match self.source.count(probes).await.map_err(Failure::from) {
                Err(failure) if self.ignores_queries(&failure) => {
                    self.learn_from(&failure);
                    self.as_document().await.ok_or(failure)??.member.probe(probes).await
                }
                outcome => outcome,
            }
        })
    }

    fn may_know(&self, blank_nodes: &[Id]) -> bool {
        self.current().may_know(blank_nodes)
    }

    fn select<'a>(&'a self, text: &'a str, paging: Paging) -> BoxStream<'a, Result<Batch, Failure>> {
        self.source.select(text, paging).inspect_err(|failure| self.learn_from(failure)).boxed()
    }

    fn evaluate<'a>(
        &'a self,
        fragment: &'a Fragment,
        keys: Option<Vec<Term>>,
        most: usize,
        memory: Arc<Memory>,
    ) -> Reply<'a, Vec<TermRow>> {
        self.current().evaluate(fragment, keys, most, memory)
    }

    fn repeats_triples<'a>(&'a self, patterns: &'a [GraphPattern]) -> Reply<'a, Repeats> {
        self.current().repeats_triples(patterns)
    }

    fn forget_empty_counts(&self, molecules: &[Arc<Molecule>]) {
        self.source.forget_empty_counts(molecules);
    }

    fn endpoint(&self) -> Option<(&Arc<Endpoint>, &Meter)> {
        self.current().endpoint()
    }
}
