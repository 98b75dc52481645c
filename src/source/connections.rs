//! From what the user has named to the members of a query.

use super::custom::{AnySource, CustomSource};
use super::document::{EndpointOrDocument, NamedDocuments};
use super::endpoint::{EndpointSource, RecentMatches};
use super::store::StoreSource;
use super::{Member, SourceId};
use crate::SourceKind;
use crate::context::Context;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::cache::Cache;
use sluff_endpoints::documents::{Documents, names_a_document};
use sluff_endpoints::http::{HttpError, Meter, Trust, Url, Web};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig, Product};
use sluff_endpoints::store::MemoryStore;
use std::sync::Arc;

/// How many endpoints outside the federation keep their dialects between queries.
const MAX_OTHER_ENDPOINTS: usize = 4_096;

/// A source of a federation.
#[derive(Clone)]
pub(crate) struct Declared {
    pub(crate) url: String,
    pub(crate) name: Option<String>,
    pub(crate) backend: Backend,
    /// Why it holds only a part of its data.
    pub(crate) problem: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Backend {
    Endpoint(Arc<Endpoint>),
    Store(Arc<MemoryStore>),
    Custom(Arc<dyn AnySource>),
}

impl Declared {
    pub(crate) fn kind(&self) -> SourceKind {
        match self.backend {
            Backend::Endpoint(_) => SourceKind::Endpoint,
            Backend::Store(_) => SourceKind::File,
            Backend::Custom(_) => SourceKind::Custom,
        }
    }

    pub(crate) fn endpoint(&self) -> Option<&Arc<Endpoint>> {
        if let Backend::Endpoint(endpoint) = &self.backend { Some(endpoint) } else { None }
    }
}

/// The connections and caches that the queries of a federation share.
pub(crate) struct Connections {
    pub(crate) web: Web,
    pub(crate) documents: Documents,
    /// Whether hosts may be asked to join among themselves.
    pub(crate) cooperates: bool,
    cache: Option<Cache>,
    /// `None` where every query asks afresh.
    pub(super) recent: Option<RecentMatches>,
    /// The sources that were added as endpoints and have turned out to be documents.
    pub(super) known_documents: Mutex<FxHashSet<Url>>,
    /// Endpoints that queries have named or found, by URL and whether the user named them.
    others: Mutex<quick_cache::unsync::Cache<(Url, bool), Arc<Endpoint>>>,
}

impl Connections {
    /// Unless it `remembers`, nothing that one query has fetched serves another.
    pub(crate) fn new(web: Web, cache: Option<Cache>, remembers: bool, cooperates: bool) -> Self {
        let documents = cache.iter().cloned().fold(Documents::new(web.clone()), Documents::with_cache);
        let documents = if remembers { documents } else { documents.without_cache() };
        let (known_documents, others) =
            (Mutex::default(), Mutex::new(quick_cache::unsync::Cache::new(MAX_OTHER_ENDPOINTS)));
        Self { web, documents, cooperates, cache, recent: remembers.then(Default::default), known_documents, others }
    }

    pub(crate) fn connect(&self, config: EndpointConfig) -> Result<Arc<Endpoint>, HttpError> {
        let endpoint = Endpoint::new(self.web.clone(), config)?;
        Ok(Arc::new(self.cache.iter().fold(endpoint, Endpoint::with_cache)))
    }

    /// Whether a source is known to be a document, by its extension or from an earlier query.
    pub(crate) fn is_document(&self, url: &Url) -> bool {
        names_a_document(url) || self.known_documents.lock().contains(url)
    }
}

/// Opens the members of one query.
pub(crate) struct Sources {
    context: Arc<Context>,
    pub(crate) connections: Arc<Connections>,
    pub(crate) declared: Arc<[Declared]>,
    pub(crate) documents: Arc<NamedDocuments>,
    /// Each endpoint is in the report once, whoever asks it.
    listed: Mutex<FxHashMap<Url, (SourceId, Meter)>>,
}

impl Sources {
    pub(crate) fn new(context: &Arc<Context>, connections: &Arc<Connections>, declared: &Arc<[Declared]>) -> Self {
        let (context, connections, declared) = (Arc::clone(context), Arc::clone(connections), Arc::clone(declared));
        Self { context, connections, declared, documents: Arc::default(), listed: Mutex::default() }
    }

    pub(crate) fn open(&self, declared: &Declared) -> Arc<dyn Member> {
        let (context, journal) = (&self.context, &self.context.journal);
        let (id, meter) = journal.add_source(&declared.url, declared.name.as_deref(), declared.kind());
        declared.problem.iter().for_each(|problem| journal.source_failed(id, problem));
        match &declared.backend {
            Backend::Endpoint(endpoint) => {
                self.listed.lock().entry(endpoint.url().clone()).or_insert((id, meter.clone()));
                let source = EndpointSource::new(id, context, &self.connections, endpoint, meter);
                Arc::new(EndpointOrDocument::new(source, &self.documents))
            }
            Backend::Store(store) => {
                if store.is_empty() {
                    journal.note(format!("{} holds no triples.", declared.url));
                }
                Arc::new(StoreSource::new(id, context, store))
            }
            Backend::Custom(custom) => Arc::new(CustomSource::new(id, context, custom)),
        }
    }

    /// An endpoint that the query has named or found.
    pub(crate) fn open_endpoint(
        &self,
        endpoint: &Arc<Endpoint>,
        name: Option<&str>,
        kind: SourceKind,
    ) -> EndpointSource {
        let (id, meter) = self.list(endpoint, name, kind);
        EndpointSource::new(id, &self.context, &self.connections, endpoint, meter)
    }

    /// The id and meter of an endpoint, which is added to the report if it is new.
    pub(crate) fn list(&self, endpoint: &Endpoint, name: Option<&str>, kind: SourceKind) -> (SourceId, Meter) {
        let add = |url: &Url| self.context.journal.add_source(url.as_str(), name, kind);
        self.listed.lock().entry(endpoint.url().clone()).or_insert_with_key(add).clone()
    }

    /// The endpoint at `url`: the federation's own, with its credentials, if there is one.
    pub(crate) fn endpoint_at(&self, url: &Url, trust: Trust) -> Result<Arc<Endpoint>, String> {
        let own = self.declared.iter().filter_map(Declared::endpoint).find(|endpoint| endpoint.url() == url);
        let key = (url.clone(), trust == Trust::User);
        let mut others = self.connections.others.lock();
        if let Some(known) = own.or_else(|| others.get(&key)) {
            return Ok(Arc::clone(known));
        }
        let config = EndpointConfig { trust, ..EndpointConfig::new(url.clone()) };
        let endpoint = self.connections.connect(config).map_err(|error| error.to_string())?;
        others.insert(key, Arc::clone(&endpoint));
        Ok(endpoint)
    }

    /// The endpoint that has a server's `extension`: the federation's only one, or else its only one of that `product`.
    pub(crate) fn home_of(&self, extension: oxrdf::TermRef<'_>, product: Option<Product>) -> Result<Url, String> {
        let endpoints = self.declared.iter().filter_map(Declared::endpoint);
        let mut endpoints: Vec<_> =
            endpoints.filter(|endpoint| !self.connections.is_document(endpoint.url())).collect();
        if endpoints.len() > 1 {
            endpoints.retain(|endpoint| Some(endpoint.product()) == product);
        }
        match endpoints[..] {
            [only] => Ok(only.url().clone()),
            _ => Err(format!(
                "no one source can be told to have {extension}; put it and its patterns in SERVICE <the endpoint's URL> {{ … }}"
            )),
        }
    }

    /// Writes what has been learned of the endpoints, for other processes. This one may never drop them.
    pub(crate) async fn save_cache(&self) {
        if self.connections.cache.is_some() {
            let mut endpoints: Vec<_> = self.declared.iter().filter_map(Declared::endpoint).cloned().collect();
            endpoints.extend(self.connections.others.lock().iter().map(|(_, endpoint)| Arc::clone(endpoint)));
            _ = tokio::task::spawn_blocking(move || endpoints.iter().for_each(|known| known.entries().flush())).await;
        }
    }
}
