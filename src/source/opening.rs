//! From what the user or the query has named to the members of that query.

use super::clause::ClauseTarget;
use super::custom::CustomSource;
use super::document::{EndpointOrDocument, NamedDocuments};
use super::endpoint::EndpointSource;
use super::fragments::FragmentsSource;
use super::hdt::HdtSource;
use super::local::Local;
use super::store::StoreSource;
use super::{Backend, Connections, Declared, Member, Nested, SourceId};
use crate::SourceKind;
use crate::context::Context;
use oxrdf::NamedNode;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::documents::{Reader, SearchForm};
use sluff_endpoints::files::Data;
use sluff_endpoints::http::{Meter, Trust, Url, printable_excerpt};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig, Product};
use std::sync::Arc;

pub(super) fn open_data(local: Local, data: &Data) -> Arc<dyn Member> {
    match data {
        Data::Store(store) => Arc::new(StoreSource::new(local, store)),
        Data::Hdt(file) => Arc::new(HdtSource::new(local, file)),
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
    /// The targets of `SERVICE` clauses, by their IRIs and whether the user named them.
    targets: Mutex<FxHashMap<(String, bool), Arc<dyn Member>>>,
    nested: Nested,
}

impl Sources {
    pub(crate) fn new(
        context: &Arc<Context>,
        connections: &Arc<Connections>,
        declared: &Arc<[Declared]>,
        nested: Nested,
    ) -> Self {
        let (context, connections, declared) = (Arc::clone(context), Arc::clone(connections), Arc::clone(declared));
        Self {
            context,
            connections,
            declared,
            documents: Arc::default(),
            listed: Mutex::default(),
            targets: Mutex::default(),
            nested,
        }
    }

    pub(crate) fn open(&self, declared: &Declared) -> Arc<dyn Member> {
        let (context, journal) = (&self.context, &self.context.journal);
        let (id, meter) = journal.add_source(&declared.url, declared.name.as_deref(), declared.kind());
        let meter = declared.meter.clone().unwrap_or(meter);
        declared.notes.iter().for_each(|note| journal.note(format!("In {}, {note}.", declared.url)));
        declared.problem.iter().for_each(|problem| journal.source_failed(id, problem));
        match &declared.backend {
            Backend::Endpoint(endpoint) => {
                self.listed.lock().entry(endpoint.url().clone()).or_insert((id, meter.clone()));
                Arc::new(self.open_url(endpoint, (id, meter), &self.documents))
            }
            Backend::Data(data) => {
                if matches!(data, Data::Store(store) if store.is_empty()) {
                    journal.note(format!("{} holds no triples.", declared.url));
                }
                open_data(Local::new(id, context, declared.iri.as_ref()), data)
            }
            Backend::Custom(custom) => Arc::new(CustomSource::new(id, context, custom)),
        }
    }

    fn open_url(
        &self,
        endpoint: &Arc<Endpoint>,
        (id, meter): (SourceId, Meter),
        named: &Arc<NamedDocuments>,
    ) -> EndpointOrDocument {
        let reader = self.connections.documents.reader(meter.clone()).with_secrets_of(Arc::clone(endpoint));
        let source = EndpointSource::new(id, &self.context, &self.connections, endpoint, meter);
        EndpointOrDocument::new(source, named, self.with_logins(reader))
    }

    /// Has `reader` send each origin the credentials that the user gave for it. Those of a source serve only that source
    /// in an untrusted query, whose author must not read all that they open.
    pub(crate) fn with_logins(&self, reader: Reader) -> Reader {
        let of_sources =
            self.declared.iter().filter_map(Declared::endpoint).filter(|_| !self.context.query.is_untrusted);
        self.connections.logins.iter().chain(of_sources).cloned().fold(reader, Reader::with_secrets_of)
    }

    /// The documents that `FROM` and `FROM NAMED` name, where documents are graphs.
    pub(crate) fn open_dataset(&self) -> Vec<Arc<dyn Member>> {
        let Context { query, program, journal, .. } = &*self.context;
        let open = |name: &NamedNode| -> Option<Arc<dyn Member>> {
            let url = Url::parse(name.as_str()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
            self.declared.iter().all(|source| source.url != name.as_str()).then_some(())?;
            let endpoint = self.endpoint_at(&url, if query.is_untrusted { Trust::Remote } else { Trust::User });
            let endpoint = endpoint
                .map_err(|cause| journal.fail(crate::Cause::Evaluation, format!("FROM {name}: {cause}.")))
                .ok()?;
            let listed = journal.add_source(endpoint.url().as_str(), None, SourceKind::Document);
            Some(Arc::new(self.open_url(&endpoint, listed, &self.documents).into_graph(name)))
        };
        program.dataset_graphs.iter().filter(|_| query.has_document_graphs).filter_map(open).collect()
    }

    /// A server of fragments that a traversal has come to.
    pub(crate) fn open_fragments(&self, form: SearchForm, home: &Url, trust: Trust) -> Arc<dyn Member> {
        let (id, meter) =
            self.context.journal.add_source(&home[..url::Position::AfterPath], None, SourceKind::Fragments);
        let reader = self.with_logins(self.connections.documents.reader(meter));
        Arc::new(FragmentsSource::new(Local::new(id, &self.context, None), form, reader, (home.clone(), trust)))
    }

    /// The target of a `SERVICE` clause: the source of the federation that has this name or URL, or else what is there.
    pub(crate) fn open_target(&self, iri: &str, trust: Trust) -> Result<Arc<dyn Member>, String> {
        let key = (iri.to_owned(), trust == Trust::User);
        if let Some(known) = self.targets.lock().get(&key) {
            return Ok(Arc::clone(known));
        }
        let is_it = |source: &Declared| {
            source.name.as_deref() == Some(iri)
                || source.endpoint().is_none()
                    && (source.url == iri || source.iri.as_ref().is_some_and(|own| own == iri))
        };
        let own = self.declared.iter().enumerate().find(|(_, source)| is_it(source));
        let (id, declared, remote) = match own {
            Some((number, source)) if source.endpoint().is_none() => (SourceId(number), source.clone(), None),
            _ => {
                let address = own.map_or(iri, |(_, source)| &source.url);
                if !sluff_planner::is_address(address) {
                    return Err(format!(
                        "<{}> is not the address of an endpoint, nor a source of the federation",
                        printable_excerpt(iri)
                    ));
                }
                let url = Url::parse(address).map_err(|error| format!("its address is not valid: {error}"))?;
                let endpoint = self.endpoint_at(&url, trust)?;
                let (id, meter) = self.list(&endpoint, None, SourceKind::Service);
                let remote = self.open_url(&endpoint, (id, meter.clone()), &Arc::default());
                (
                    id,
                    Declared { meter: Some(meter), ..Declared::new(url.into(), None, Backend::Endpoint(endpoint)) },
                    Some(remote),
                )
            }
        };
        let (context, connections) = (Arc::clone(&self.context), Arc::clone(&self.connections));
        let target = Arc::new(ClauseTarget { id, context, connections, declared, remote, nested: self.nested });
        Ok(Arc::clone(self.targets.lock().entry(key).or_insert(target)))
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
        let mut endpoints: Vec<_> = endpoints.filter(|endpoint| !self.connections.is_document(endpoint)).collect();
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
