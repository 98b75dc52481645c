//! A federation's sources, and what its queries share.

use super::custom::AnySource;
use super::endpoint::RecentMatches;
use crate::SourceKind;
use oxrdf::NamedNode;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sluff_endpoints::cache::Cache;
use sluff_endpoints::documents::{Documents, names_a_document};
use sluff_endpoints::files::{Data, DumpOptions};
use sluff_endpoints::http::{HttpError, Meter, Url, Web};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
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
    /// What else a user should know of it, each as a clause.
    pub(crate) notes: Vec<String>,
    /// The URL of a file.
    pub(crate) iri: Option<NamedNode>,
    /// That of the query which has it asked in a `SERVICE` clause.
    pub(crate) meter: Option<Meter>,
}

#[derive(Clone)]
pub(crate) enum Backend {
    Endpoint(Arc<Endpoint>),
    Data(Data),
    Custom(Arc<dyn AnySource>),
}

impl Declared {
    pub(crate) fn new(url: String, name: Option<String>, backend: Backend) -> Self {
        Self { url, name, backend, problem: None, notes: Vec::new(), iri: None, meter: None }
    }

    pub(crate) fn kind(&self) -> SourceKind {
        match self.backend {
            Backend::Endpoint(_) => SourceKind::Endpoint,
            Backend::Data(_) => SourceKind::File,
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
    pub(crate) dumps: DumpOptions,
    /// Whose credentials serve the documents of their origins.
    pub(crate) logins: Vec<Arc<Endpoint>>,
    pub(super) cache: Option<Cache>,
    /// `None` where every query asks afresh.
    pub(super) recent: Option<RecentMatches>,
    /// The sources that were added as endpoints and have turned out to be documents.
    pub(super) known_documents: Mutex<FxHashSet<Url>>,
    /// Endpoints that queries have named or found, by URL and whether the user named them.
    pub(super) others: Mutex<quick_cache::unsync::Cache<(Url, bool), Arc<Endpoint>>>,
}

impl Connections {
    /// Unless it `remembers`, nothing that one query has fetched serves another.
    pub(crate) fn new(web: Web, cache: Option<Cache>, remembers: bool, cooperates: bool) -> Self {
        let documents = cache.iter().cloned().fold(Documents::new(web.clone()), Documents::with_cache);
        let documents = if remembers { documents } else { documents.without_cache() };
        let (known_documents, others) =
            (Mutex::default(), Mutex::new(quick_cache::unsync::Cache::new(MAX_OTHER_ENDPOINTS)));
        let (dumps, logins) = Default::default();
        Self {
            web,
            documents,
            cooperates,
            dumps,
            logins,
            cache,
            recent: remembers.then(Default::default),
            known_documents,
            others,
        }
    }

    pub(crate) fn connect(&self, config: EndpointConfig) -> Result<Arc<Endpoint>, HttpError> {
        let endpoint = Endpoint::new(self.web.clone(), config)?;
        Ok(Arc::new(self.cache.iter().fold(endpoint, Endpoint::with_cache)))
    }

    /// Whether a source is known to answer no queries, by its extension or from an earlier query.
    pub(crate) fn is_document(&self, source: &Endpoint) -> bool {
        names_a_document(source.url())
            || self.known_documents.lock().contains(source.url())
            || self.known_form(source).is_some()
    }
}
