//! A source that was given by its URL and is a document, not an endpoint.

use super::Discovery;
use crate::gather::{Local, Remote, Supplier};
use crate::run::Run;
use crate::{Event, SourceKind};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::documents::{Document, DocumentError, names_a_document};
use sluff_endpoints::http::{Trust, Url, without_keys};
use sluff_endpoints::sparql::EndpointError;
use sluff_endpoints::store::MemoryStore;
use std::sync::Arc;
use tokio::sync::OnceCell;

const SERVICE_DESCRIPTION: &str = "http://www.w3.org/ns/sparql-service-description#";

/// A URL, and the identity of the source that read it with credentials.
type Place = (Url, Option<[u8; 32]>);

#[derive(Default)]
pub(super) struct NamedDocuments {
    /// For each source that was tried, whether it was a document. Several probes may fail at once.
    tried: Mutex<FxHashMap<usize, Arc<OnceCell<bool>>>>,
    /// Where they were, after redirects.
    places: Mutex<FxHashSet<Place>>,
    /// Those that a traversal has yet to take links from.
    pub unvisited: Mutex<Vec<(Url, Arc<MemoryStore>)>>,
}

impl Discovery {
    /// Whether a source is known to be a document, by its extension or from an earlier query.
    pub(crate) fn is_document(&self, url: &Url) -> bool {
        names_a_document(url) || self.known_documents.lock().contains(url)
    }
}

/// Reads a source that is known to be a document, in place of probing it. Tells whether it was one.
pub(crate) async fn read_as_document(run: &Run, remote: &Remote) -> bool {
    run.federation.shared.discovery.is_document(remote.endpoint.url()) && read_once(run, remote).await
}

/// Reads a source whose answer to a query suggests that it is a document. Tells whether it was one.
pub(crate) async fn recover(run: &Run, remote: &Remote, error: &EndpointError) -> bool {
    let ignores_queries = match error {
        EndpointError::NotResults(_) => true,
        EndpointError::Unavailable { status, .. } | EndpointError::Refused { status, .. } => {
            matches!(status.as_u16(), 400 | 404..=406 | 415 | 501)
        }
        _ => false,
    };
    let name = remote.endpoint.url().path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    ignores_queries && !matches!(name, "sparql" | "query") && read_once(run, remote).await
}

async fn read_once(run: &Run, remote: &Remote) -> bool {
    // An entry of a directory is an endpoint or nothing.
    if remote.endpoint.trust() != Trust::User {
        return false;
    }
    let tried = Arc::clone(run.exploration.named.tried.lock().entry(remote.source).or_default());
    *tried.get_or_init(|| read(run, remote)).await
}

async fn read(run: &Run, remote: &Remote) -> bool {
    let (discovery, url) = (&run.federation.shared.discovery, remote.endpoint.url());
    let is_certain = discovery.is_document(url);
    let reader = discovery.documents.reader(remote.meter.clone()).with_secrets_of(Arc::clone(&remote.endpoint));
    // A document is held whole, so it counts against the limit on memory.
    let most_bytes = remote.endpoint.max_response_bytes().unwrap_or(u64::MAX).min(run.query.memory_limit as u64);
    let outcome = reader.with_max_bytes(most_bytes).read(url, Trust::User, &|_| true).await;
    // An endpoint that fails on queries may still describe itself, and that is not its data.
    let describes_service =
        |document: &Document| document.quads.iter().any(|q| q.predicate.as_str().starts_with(SERVICE_DESCRIPTION));
    if !is_certain && outcome.as_ref().map_or(true, describes_service) {
        return false;
    }
    run.journal.set_kind(remote.source, SourceKind::Document);
    match outcome {
        Ok(document) => {
            discovery.known_documents.lock().insert(url.clone());
            if !names_a_document(url) {
                run.journal.note(format!("{url} answers no queries, and was read as a document."));
            }
            add(run, remote, document);
        }
        Err(_) if run.journal.budget.is_exhausted() => {}
        Err(DocumentError::ByteLimit) => {
            run.journal.source_failed(remote.source, format_args!("it is larger than the limit of {most_bytes} bytes"));
        }
        Err(error) => {
            discovery.known_documents.lock().remove(url);
            run.journal.source_failed(remote.source, error);
        }
    }
    true
}

fn add(run: &Run, remote: &Remote, document: Document) {
    let (named, source, problem) = (&run.exploration.named, remote.source, document.shortfall());
    let Document { url, quads, warning, .. } = document;
    // A document that is named twice counts once, or its blank nodes would be two sets. Other credentials may show another.
    let viewer = remote.endpoint.has_secrets().then(|| remote.endpoint.identity());
    if !named.places.lock().insert((url.clone(), viewer)) {
        return;
    }
    run.journal.emit(|| Event::DocumentFetched { url: without_keys(url.as_str()), triples: quads.len() });
    problem.into_iter().for_each(|problem| run.journal.source_failed(source, problem));
    warning.into_iter().for_each(|warning| run.journal.note(format!("In {url}, {warning}.")));
    let store = Arc::new(MemoryStore::from_iter(quads).with_union_default_graph());
    if run.query.traversal.is_some() {
        named.unvisited.lock().push((url, Arc::clone(&store)));
    }
    run.gather.add(Supplier::Local(Local::store(source, store)));
}
