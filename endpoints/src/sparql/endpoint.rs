use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use sha2::{Digest, Sha256};
use url::Url;

use super::dialect::{Dialect, tighten};
use super::{EndpointConfig, Limits, Product, QueryMethod};
use crate::cache::{Cache, Entries};
use crate::http::{HttpError, OriginHeaders, OriginLimits, Request, Trust, Web, without_userinfo};

const DIALECT_KEY: &str = "dialect";
/// After this long a dialect is learned anew, so that a lifted limit or a misread symptom does not cost for ever.
const DIALECT_LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// A SPARQL endpoint, with what has been learned of it. Keep it for many queries.
pub struct Endpoint {
    web: Web,
    /// Its URL has no credentials.
    pub(super) config: EndpointConfig,
    pub(super) secrets: OriginHeaders,
    /// The scope of its blank nodes if their labels are stable.
    pub(super) stable_scope: u64,
    /// Held while made-up rows are asked for, which may vouch for several responses.
    pub(super) vouching: tokio::sync::Mutex<()>,
    entries: Entries,
    knowledge: Mutex<Knowledge>,
}

#[derive(Default)]
pub(super) struct Knowledge {
    pub dialect: Dialect,
    /// When `dialect` must be taken from the cache, or learned, again.
    expires: Option<Instant>,
    /// A method that has worked is not blamed for a later failure.
    pub proven_methods: Vec<QueryMethod>,
}

impl Endpoint {
    /// Contacts nothing. Fails if a header or credential cannot be sent.
    pub fn new(web: Web, mut config: EndpointConfig) -> Result<Self, HttpError> {
        let secrets = OriginHeaders::new(&config.url, &config.headers, config.credentials.as_ref())?;
        config.url = without_userinfo(config.url);
        config.url.set_fragment(None);
        let (vouching, entries, knowledge) = Default::default();
        let endpoint = Self { web, config, secrets, stable_scope: new_scope(), vouching, entries, knowledge };
        endpoint.restrict(endpoint.url());
        Ok(endpoint)
    }

    /// Keeps the dialect and the [`entries`](Self::entries) in `cache`.
    #[must_use]
    pub fn with_cache(mut self, cache: &Cache) -> Self {
        self.entries = cache.entries(&self.identity());
        self
    }

    /// A digest of all that decides which data it shows: its URL, graphs, headers and credentials.
    pub fn identity(&self) -> [u8; 32] {
        let mut identity = Sha256::new();
        for name in [self.url().as_str()].into_iter().chain(self.config.graphs.iter().map(|graph| graph.as_str())) {
            identity.update(name);
            identity.update("\n");
        }
        self.secrets.add_to_digest(&mut identity);
        identity.finalize().into()
    }

    /// Small values kept for this endpoint: in memory, and on disk if it has a cache.
    pub fn entries(&self) -> &Entries {
        &self.entries
    }

    /// The URL that it was given, without credentials.
    pub fn url(&self) -> &Url {
        &self.config.url
    }

    /// Whether its settings or its URL name the graphs that every query is sent with.
    pub fn has_fixed_graphs(&self) -> bool {
        !self.config.graphs.is_empty() || self.url().query_pairs().any(|(name, _)| name.ends_with("-graph-uri"))
    }

    /// The largest response that may be read from it, where that is set.
    pub fn max_response_bytes(&self) -> Option<u64> {
        self.config.limits.max_response_bytes
    }

    /// Holds the origin of `url` to the endpoint's limits: its own, or one that it redirects to.
    pub(super) fn restrict(&self, url: &Url) {
        let Limits { max_concurrency, requests_per_second, .. } = self.config.limits;
        self.web.restrict(url, OriginLimits { max_concurrency, requests_per_second });
    }

    /// Who chose the URL.
    pub fn trust(&self) -> Trust {
        self.config.trust
    }

    /// The client that it uses.
    pub fn web(&self) -> &Web {
        &self.web
    }

    /// Adds the endpoint's headers and credentials to a request of another protocol. Only its origin gets them.
    pub fn authorize(&self, request: Request) -> Request {
        request.with_origin_headers(self.secrets.clone())
    }

    /// Blanks out its secrets in a text from the server.
    pub fn redact(&self, text: &str) -> String {
        self.secrets.redact(text)
    }

    /// Whether it has headers or credentials, so that what it shows may not be public.
    pub fn has_secrets(&self) -> bool {
        !self.secrets.is_empty()
    }

    /// The `Sluff-Host` header of its last answer, by which a cooperating host makes itself known.
    pub fn host_protocol(&self) -> Option<String> {
        // That protocol names no graphs, so it would answer from other data.
        self.knowledge().dialect.host_protocol.clone().filter(|_| !self.has_fixed_graphs())
    }

    /// Whether a blank node has been seen to keep its label between responses, as Virtuoso's do.
    pub fn has_stable_blank_labels(&self) -> bool {
        self.knowledge().dialect.stable_blank_labels
    }

    /// Whether it has given SPARQL results. Until then it may be anything, of any product.
    pub fn has_answered(&self) -> bool {
        self.knowledge().dialect.has_answered
    }

    /// The most rows that it has been seen to give in one response.
    pub fn uncut_rows(&self) -> usize {
        self.dialect().most_rows
    }

    /// The software that it has been seen to run.
    pub fn product(&self) -> Product {
        self.knowledge().dialect.product
    }

    /// The number of rows at which it is known to cut results.
    pub fn row_cap(&self) -> Option<usize> {
        self.dialect().row_cap
    }

    /// The learned dialect under the configured limits.
    pub(super) fn dialect(&self) -> Dialect {
        let mut dialect = self.knowledge().dialect.clone();
        let limits = &self.config.limits;
        for (learned, stated) in [
            (&mut dialect.row_cap, limits.max_rows),
            (&mut dialect.max_keys, limits.max_values),
            (&mut dialect.max_url_bytes, limits.max_url_bytes),
        ] {
            if let Some(stated) = stated {
                tighten(learned, stated);
            }
        }
        dialect.most_rows = dialect.most_rows.max(limits.uncut_rows);
        dialect.only_method = limits.method.or(dialect.only_method);
        dialect
    }

    pub(super) fn learn(&self, change: impl FnOnce(&mut Dialect)) {
        let mut knowledge = self.knowledge();
        let before = knowledge.dialect.clone();
        change(&mut knowledge.dialect);
        if knowledge.dialect != before {
            tracing::debug!(endpoint = &self.url()[..url::Position::AfterPath], dialect = ?knowledge.dialect, "learned");
            self.entries.amend(DIALECT_KEY, &knowledge.dialect, DIALECT_LIFETIME);
        }
    }

    pub(super) fn knowledge(&self) -> MutexGuard<'_, Knowledge> {
        let mut knowledge = self.knowledge.lock();
        let now = Instant::now();
        if knowledge.expires.is_none_or(|expiry| expiry <= now) {
            let (dialect, age) = self.entries.get(DIALECT_KEY, DIALECT_LIFETIME).unwrap_or_default();
            *knowledge = Knowledge { dialect, expires: Some(now + DIALECT_LIFETIME - age), ..Knowledge::default() };
        }
        knowledge
    }
}

/// A number that no other scope of blank nodes in this process has.
pub(super) fn new_scope() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Endpoint").field(&self.config).finish()
    }
}
