//! Putting a federation together.

use super::{Federation, Loading};
use crate::discover::Directories;
use crate::reason::SchemaCache;
use crate::source::{Backend, Connections, Declared};
use crate::{Endpoint, FederationError, QueryParser, Source};
use sluff_endpoints::cache::Cache;
use sluff_endpoints::files::{Data, Dump, DumpOptions, declared_prefixes, file_url};
use sluff_endpoints::http::{Resolver, Url, Web, WebOptions};
use sluff_endpoints::store::MemoryStore;
use sluff_planner::Prefix;
use std::path::PathBuf;
use std::sync::Arc;

/// Collects the sources and settings of a [`Federation`].
#[derive(Clone)]
#[must_use]
pub struct FederationBuilder {
    sources: Vec<Given>,
    directories: Vec<String>,
    allowed_origins: Vec<String>,
    logins: Vec<Endpoint>,
    dumps: DumpOptions,
    /// Those of federation files.
    pub(super) prefixes: Vec<Prefix>,
    web: WebOptions,
    cache_directory: Option<PathBuf>,
    uses_cache: bool,
    cooperates: bool,
    loading: Loading,
    /// Files that need not be read again.
    loaded: Option<Vec<Declared>>,
}

#[derive(Clone)]
enum Given {
    Endpoint(Box<Endpoint>),
    File(PathBuf, Option<String>),
    /// A name, and a source that needs no setting up.
    Ready(String, Backend),
}

impl FederationBuilder {
    pub(super) fn new() -> Self {
        Self {
            sources: Vec::new(),
            directories: Vec::new(),
            allowed_origins: Vec::new(),
            logins: Vec::new(),
            dumps: DumpOptions::default(),
            prefixes: Vec::new(),
            web: WebOptions::default(),
            cache_directory: None,
            uses_cache: true,
            cooperates: true,
            loading: Loading::default(),
            loaded: None,
        }
    }

    /// Adds what is at an `http` or `https` URL (an endpoint, fragments, a document with its further pages, or a dump), or
    /// the [file](Self::with_file) at a path or `file:` URL.
    pub fn with_source(self, location: impl Into<String>) -> Self {
        let location = location.into();
        match Url::parse(&location).ok().filter(|url| url.scheme() == "file").and_then(|url| url.to_file_path().ok()) {
            Some(path) => self.with_file(path),
            None if location.contains("://") || lacks_scheme(&location) => self.with_endpoint(Endpoint::new(location)),
            None => self.with_file(location),
        }
    }

    /// Adds an endpoint with settings.
    pub fn with_endpoint(mut self, endpoint: Endpoint) -> Self {
        self.sources.push(Given::Endpoint(Box::new(endpoint)));
        self
    }

    /// Adds a file of Turtle, N-Triples, N-Quads, TriG, RDF/XML, JSON-LD, HTML or HDT, or a folder or an archive of such.
    /// Any may be compressed, and `-` is standard input.
    ///
    /// A statement that does not parse is skipped, and makes answers incomplete. The triples of its named graphs are in the default graph too.
    pub fn with_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(Given::File(path.into(), None));
        self
    }

    /// Adds a [file](Self::with_file), which reports call `name`.
    pub fn with_named_file(mut self, name: impl Into<String>, path: impl Into<PathBuf>) -> Self {
        self.sources.push(Given::File(path.into(), Some(name.into())));
        self
    }

    /// Refuses a file with an IRI or a tag that is not valid, or with a statement that does not parse.
    pub fn with_strict_data(mut self) -> Self {
        self.dumps.is_strict = true;
        self
    }

    /// Refuses an archive that unpacks to more than `bytes`. Unless this is set, the limit is 500 times its size, or 64 MiB.
    pub fn with_max_unpacked_bytes(mut self, bytes: u64) -> Self {
        self.dumps.max_unpacked_bytes = Some(bytes);
        self
    }

    /// Sends the headers and credentials of `login` with the requests for all documents on its origin. It is no source itself.
    pub fn with_login(mut self, login: Endpoint) -> Self {
        self.logins.push(login);
        self
    }

    /// Adds a source of your own, which reports call `name`.
    pub fn with_custom_source(mut self, name: impl Into<String>, source: impl Source) -> Self {
        self.sources.push(Given::Ready(name.into(), Backend::Custom(Arc::new(source))));
        self
    }

    #[doc(hidden)]
    pub fn with_store(mut self, name: impl Into<String>, store: Arc<MemoryStore>) -> Self {
        self.sources.push(Given::Ready(name.into(), Backend::Data(Data::Store(store))));
        self
    }

    /// Adds a directory of endpoints, from which each query takes those that may matter: a path, a URL, or `public`.
    pub fn with_directory(mut self, location: impl Into<String>) -> Self {
        self.directories.push(location.into());
        self
    }

    /// Keeps statistics and dialects in `directory`, for later processes. Without one they last as long as the federation.
    pub fn with_cache_directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.cache_directory = Some(directory.into());
        self
    }

    /// Makes every query ask its sources afresh, with no statistics or results from earlier ones.
    pub fn without_cache(mut self) -> Self {
        self.uses_cache = false;
        self
    }

    /// Uses plain SPARQL with hosts that offer to join among themselves.
    pub fn without_cooperation(mut self) -> Self {
        self.cooperates = false;
        self
    }

    /// Puts a URL or an e-mail address in the `User-Agent`, where operators of endpoints can reach you.
    pub fn with_contact(mut self, contact: impl Into<String>) -> Self {
        self.web.contact = Some(contact.into());
        self
    }

    /// Keeps up to `requests` in flight at an origin that has no limit of its own. More than the default of 4 is for
    /// servers that you run.
    pub fn with_max_concurrency(mut self, requests: usize) -> Self {
        self.web.max_concurrency = requests.max(1);
        self
    }

    /// Sends all requests through the proxy at `url`.
    pub fn with_proxy(mut self, url: impl Into<String>) -> Self {
        self.web.proxy = Some(url.into());
        self
    }

    /// Also trusts the certificate authorities in a PEM file.
    pub fn with_ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.web.ca_file = Some(path.into());
        self
    }

    /// Lets addresses from remote data lead to loopback, private and link-local hosts. They never lead to files.
    pub fn with_private_addresses(mut self) -> Self {
        self.web.allow_private = true;
        self
    }

    /// Lets addresses from remote data and untrusted queries lead to the origin of `url`, private or not.
    pub fn with_allowed_origin(mut self, url: impl Into<String>) -> Self {
        self.allowed_origins.push(url.into());
        self
    }

    /// Lets addresses from remote data and untrusted queries lead to the allowed origins and nowhere else.
    pub fn with_only_allowed_origins(mut self) -> Self {
        self.web.only_allowed_origins = true;
        self
    }

    #[doc(hidden)]
    pub fn with_resolver(mut self, resolver: Arc<dyn Resolver>) -> Self {
        self.web.resolver = Some(resolver);
        self
    }

    #[doc(hidden)]
    pub fn with_loading(mut self, loading: Loading) -> Self {
        self.loading = loading;
        self
    }

    /// Takes its files from a federation that a clone of this builder has built. Connections are not shared.
    #[doc(hidden)]
    pub fn with_files_of(mut self, built: &Federation) -> Self {
        self.loaded = Some(built.declared.iter().filter(|source| source.endpoint().is_none()).cloned().collect());
        self
    }

    /// A parser that knows the prefixes of the federation file, and after them those at the top of the Turtle files.
    pub fn parser(&self) -> QueryParser {
        let files =
            self.sources.iter().filter_map(|source| if let Given::File(path, _) = source { Some(path) } else { None });
        let declared = files.flat_map(|path| {
            let prefix = |(name, namespace): (String, String)| {
                Prefix::new(&name, &namespace, Some(path.display().to_string())).ok()
            };
            declared_prefixes(path).into_iter().filter_map(prefix)
        });
        QueryParser::default().with_later_prefixes(self.prefixes.iter().cloned().chain(declared))
    }

    #[doc(hidden)]
    pub fn has_lone_endpoint(&self) -> bool {
        matches!(self.sources[..], [Given::Endpoint(_)]) && self.directories.is_empty()
    }

    /// Reads the files and directories. No endpoint is contacted before the first query.
    pub async fn build(mut self) -> Result<Federation, FederationError> {
        for origin in self.allowed_origins {
            let invalid =
                |error| FederationError::Network(format!("the allowed origin {origin:?} is not a URL: {error}").into());
            self.web.allowed_origins.push(Url::parse(&origin).map_err(invalid)?);
        }
        let web = Web::new(self.web).map_err(|error| FederationError::Network(error.into()))?;
        let cache = self.cache_directory.filter(|_| self.uses_cache).map(Cache::open).transpose();
        let cache = cache.map_err(|error| FederationError::File(error.into()))?;
        let mut connections = Connections::new(web, cache, self.uses_cache, self.cooperates);
        let connect =
            |settings: &Endpoint| connections.connect(settings.config()?).map_err(|error| settings.invalid(error));
        connections.logins = self.logins.iter().map(connect).collect::<Result<_, _>>()?;
        connections.dumps = self.dumps;
        let connections = Arc::new(connections);
        let directories = match self.directories.as_slice() {
            [] => None,
            locations => Some(Arc::new(Directories::load(locations, &connections.documents).await?)),
        };
        let mut declared: Vec<Declared> = Vec::new();
        let mut identities = rustc_hash::FxHashSet::default();
        for source in self.sources {
            // A source that is named twice must count once, or its blank nodes would be two sets.
            declared.extend(match source {
                Given::Endpoint(settings) => {
                    let endpoint = connections.connect(settings.config()?).map_err(|error| settings.invalid(error))?;
                    let is_new = identities.insert(format!("{:?}", endpoint.identity()));
                    let url = endpoint.url().to_string();
                    is_new.then(|| Declared::new(url, settings.name, Backend::Endpoint(endpoint)))
                }
                Given::File(path, _) if self.loaded.is_some() => self.loaded.as_mut().and_then(|files| {
                    let place = files.iter().position(|file| file.url == path.display().to_string())?;
                    Some(files.remove(place))
                }),
                Given::File(path, _)
                    if !identities.insert(path.canonicalize().unwrap_or(path.clone()).display().to_string()) =>
                {
                    None
                }
                Given::File(path, name) => {
                    let Dump { data, problem, notes } =
                        self.loading.load(&connections.documents, &path, &connections.dumps).await?;
                    let iri = file_url(&path).map(oxrdf::NamedNode::new_unchecked);
                    Some(Declared {
                        problem,
                        notes,
                        iri,
                        ..Declared::new(path.display().to_string(), name, Backend::Data(data))
                    })
                }
                Given::Ready(name, backend) => Some(Declared::new(name, None, backend)),
            });
        }
        Ok(Federation {
            declared: declared.into(),
            directories,
            connections,
            schemas: Arc::new(SchemaCache::new(self.uses_cache)),
        })
    }
}

/// Whether `location` is no file, and looks like `localhost:7878/query` or `user:password@host/sparql`.
fn lacks_scheme(location: &str) -> bool {
    let authority = location.split('/').next().unwrap_or_default();
    let has_port_or_login = authority
        .split_once(':')
        .is_some_and(|(_, rest)| rest.parse::<u16>().is_ok() || location[authority.len() - rest.len()..].contains('@'));
    (has_port_or_login || location.ends_with("/sparql")) && !std::path::Path::new(location).exists()
}

impl std::fmt::Debug for FederationBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FederationBuilder").finish_non_exhaustive()
    }
}
