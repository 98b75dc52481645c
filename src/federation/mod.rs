//! A set of sources that is queried as one.

mod builder;
mod endpoint;
mod loading;

pub use builder::FederationBuilder;
pub use endpoint::Endpoint;
pub use loading::Loading;

use crate::discover::Discovery;
use crate::run::Run;
use crate::source::AnySource;
use crate::{Answer, Events, Explanation, Query, QueryError, SourceKind, SourceReport};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::cache::Cache;
use sluff_endpoints::http::{HttpError, Trust, Url, Web, without_keys};
use sluff_endpoints::sparql;
use sluff_endpoints::store::MemoryStore;
use std::sync::Arc;
use tokio::sync::mpsc;

/// How many endpoints outside the federation keep their dialects between queries.
const MAX_OTHER_ENDPOINTS: usize = 4_096;

/// Sources that are queried as if one store held their [merge](https://www.w3.org/TR/rdf11-mt/#shared-blank-nodes-unions-and-merges).
///
/// It is cheap to clone, and runs any number of queries at once. They share connections and what has been learned.
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// use sluff::{Endpoint, Federation};
///
/// let federation = Federation::builder()
///     .with_source("http://localhost:7878/query")
///     .with_endpoint(Endpoint::new("http://localhost:3030/books").with_name("books"))
///     .with_contact("mailto:ops@example.org")
///     .build()
///     .await?;
/// assert_eq!(federation.sources()[1].name, "books");
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Federation {
    pub(crate) members: Arc<[Member]>,
    pub(crate) uses_directories: bool,
    pub(crate) shared: Arc<Shared>,
}

#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) url: String,
    pub(crate) name: Option<String>,
    pub(crate) access: Access,
    /// Why it holds only a part of its data.
    pub(crate) problem: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Access {
    Endpoint(Arc<sparql::Endpoint>),
    Store(Arc<MemoryStore>),
    Custom(Arc<dyn AnySource>),
}

pub(crate) struct Shared {
    pub(crate) web: Web,
    pub(crate) discovery: Discovery,
    pub(crate) schemas: crate::reason::SchemaCache,
    cache: Option<Cache>,
    /// `None` where every query asks afresh.
    pub(crate) recent: Option<crate::gather::RecentMatches>,
    pub(crate) cooperates: bool,
    /// Endpoints that queries have named or found, by URL and whether the user named them.
    others: Mutex<FxHashMap<(Url, bool), Arc<sparql::Endpoint>>>,
}

impl Federation {
    /// A builder with no sources yet.
    pub fn builder() -> FederationBuilder {
        FederationBuilder::new()
    }

    /// Starts a query. It must be called inside a Tokio runtime.
    pub fn query(&self, query: &Query) -> Result<Answer, QueryError> {
        Run::new(self, query, None)?.start()
    }

    /// Starts a query, and tells what happens while it runs.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("data.nt");
    /// # std::fs::write(&path, "<urn:a> <urn:p> <urn:b> .")?;
    /// use futures::StreamExt;
    /// use sluff::{Event, Federation, Query};
    ///
    /// let federation = Federation::builder().with_file(path).build().await?;
    /// let (answer, events) = federation.query_with_events(&Query::parse("SELECT * { ?s ?p ?o }")?)?;
    /// let (rows, events) = futures::join!(answer.count(), events.collect::<Vec<_>>());
    /// assert_eq!(rows, 1);
    /// assert!(matches!(events.last(), Some(Event::PlanFinished(_))));
    /// # Ok(()) }
    /// ```
    pub fn query_with_events(&self, query: &Query) -> Result<(Answer, Events), QueryError> {
        let (sender, receiver) = mpsc::unbounded_channel();
        Ok((Run::new(self, query, Some(sender))?.start()?, Events(receiver)))
    }

    /// Gathers a query's statistics and plans it, without running the plans.
    ///
    /// For the rows, requests and times of a real run, see [`Report::explanation`](crate::Report::explanation).
    pub async fn explain(&self, query: &Query) -> Result<Explanation, QueryError> {
        Ok(Run::new(self, query, None)?.explain().await)
    }

    /// The sources that were added one by one, as a report lists them before anything is asked.
    pub fn sources(&self) -> Vec<SourceReport> {
        self.members
            .iter()
            .map(|member| SourceReport::new(&member.url, member.name.as_deref(), member.access.kind()))
            .collect()
    }

    /// A federation of just the source with this number in [`Self::sources`].
    pub fn only(&self, source: usize) -> Option<Self> {
        Some(Self {
            members: [self.members.get(source)?.clone()].into(),
            uses_directories: false,
            shared: Arc::clone(&self.shared),
        })
    }

    /// Writes what has been learned of the endpoints, for other processes. This one may never be dropped.
    pub(crate) async fn save_cache(&self) {
        if self.shared.cache.is_some() {
            let mut endpoints: Vec<_> = self.own_endpoints().cloned().collect();
            endpoints.extend(self.shared.others.lock().values().cloned());
            _ = tokio::task::spawn_blocking(move || endpoints.iter().for_each(|known| known.entries().flush())).await;
        }
    }

    fn own_endpoints(&self) -> impl Iterator<Item = &Arc<sparql::Endpoint>> {
        self.members.iter().filter_map(|member| match &member.access {
            Access::Endpoint(endpoint) => Some(endpoint),
            _ => None,
        })
    }

    /// The endpoint at `url`: the federation's own, with its credentials, if there is one.
    pub(crate) fn endpoint_at(&self, url: &Url, trust: Trust) -> Result<Arc<sparql::Endpoint>, String> {
        let own = self.own_endpoints().find(|endpoint| endpoint.url() == url).cloned();
        let key = (url.clone(), trust == Trust::User);
        let mut others = self.shared.others.lock();
        if let Some(known) = own.or_else(|| others.get(&key).cloned()) {
            return Ok(known);
        }
        let config = sparql::EndpointConfig { trust, ..sparql::EndpointConfig::new(url.clone()) };
        let endpoint = self.shared.connect(config).map_err(|error| error.to_string())?;
        if others.len() >= MAX_OTHER_ENDPOINTS {
            others.clear();
        }
        others.insert(key, Arc::clone(&endpoint));
        Ok(endpoint)
    }
}

impl Shared {
    /// An endpoint that uses the federation's connections and cache.
    pub(crate) fn connect(&self, config: sparql::EndpointConfig) -> Result<Arc<sparql::Endpoint>, HttpError> {
        let endpoint = sparql::Endpoint::new(self.web.clone(), config)?;
        Ok(Arc::new(self.cache.iter().fold(endpoint, sparql::Endpoint::with_cache)))
    }
}

impl Access {
    pub(crate) fn kind(&self) -> SourceKind {
        match self {
            Self::Endpoint(_) => SourceKind::Endpoint,
            Self::Store(_) => SourceKind::File,
            Self::Custom(_) => SourceKind::Custom,
        }
    }
}

impl std::fmt::Debug for Federation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.members.iter().map(|member| without_keys(&member.url))).finish()
    }
}
