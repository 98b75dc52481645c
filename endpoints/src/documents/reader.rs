//! From a URL to a document: redirects, robots.txt, the cache, alternates and contexts.

use super::alternates::Offer;
use super::content::{ContextSet, Extract, LoadedContext, extract};
use super::exchange::{DUMP_BYTES, Exchange, Purpose};
use super::links::TypedLink;
use super::memory::{Lease, bytes_of};
use super::robots::Robots;
use super::served::Served;
use super::{Document, DocumentError, Documents, Pages, off_the_runtime};
use crate::files::{Data, Dump, DumpOptions, Packing, decode_served, names_an_archive};
use crate::http::{MAX_REDIRECTS, Meter, Trust, has_key, printable_excerpt, without_keys, without_userinfo};
use crate::sparql::Endpoint;
use parking_lot::Mutex;
use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;
use tokio::sync::OnceCell;
use url::{Origin, Url};

/// A larger body is parsed on a thread that may block.
const INLINE_BYTES: usize = 64 << 10;

/// Says whether an address that a server names (a redirect, an alternate, a context) may be fetched.
pub type UrlFilter<'a> = &'a (dyn Fn(&Url) -> bool + Sync);

/// Reads documents for one query, each at most once however many names lead to it, and whichever clone is asked.
#[derive(Clone)]
pub struct Reader {
    exchange: Exchange,
    known: Arc<Known>,
    spelling: Option<Arc<str>>,
    is_for_members: bool,
}

#[derive(Default)]
struct Known {
    visited: Mutex<HashSet<Box<str>>>,
    robots: Once<Origin, Robots>,
    contexts: Once<String, LoadedContext>,
}

/// Values that are worked out once, by whoever first needs them.
type Once<K, V> = Mutex<HashMap<K, Arc<OnceCell<V>>>>;

fn cell<K: Eq + Hash, V>(map: &Once<K, V>, key: K) -> Arc<OnceCell<V>> {
    map.lock().entry(key).or_default().clone()
}

impl Reader {
    pub(super) fn new(documents: Documents, meter: Meter) -> Self {
        let exchange = Exchange {
            lease: Arc::new(Lease::on(meter.memory())),
            documents,
            meter,
            authorities: Vec::new(),
            dumps: None,
            is_private: false,
            bytes_left: Arc::new(u64::MAX.into()),
        };
        Self { exchange, known: Arc::default(), spelling: None, is_for_members: false }
    }

    /// Counts its traffic on another meter.
    #[must_use]
    pub fn with_meter(mut self, meter: Meter) -> Self {
        self.exchange.meter = meter;
        self
    }

    /// Resolves the relative IRIs of the document that `iri` names against `iri` as it is written.
    ///
    /// A URL is normalized, so under `/%C3%A9` a document's `<#me>` would not be the `</é#me>` that led there.
    #[must_use]
    pub fn with_spelling(mut self, iri: &str) -> Self {
        self.spelling = iri.split('#').next().map(Into::into);
        self
    }

    /// Sends the headers and credentials of `endpoint` to that one's origin, unless an earlier one has the same.
    #[must_use]
    pub fn with_secrets_of(mut self, endpoint: Arc<Endpoint>) -> Self {
        self.exchange.authorities.extend(endpoint.has_secrets().then_some(endpoint));
        self
    }

    /// Reads archives and large files too, each into a [`Document::dump`].
    #[must_use]
    pub fn with_dumps(mut self, options: DumpOptions) -> Self {
        self.exchange.dumps = Some(options);
        self
    }

    /// Limits the size of all that it reads, decompressed, from the cache too.
    #[must_use]
    pub fn with_max_bytes(mut self, bytes: u64) -> Self {
        self.exchange.bytes_left = Arc::new(bytes.into());
        self
    }

    /// For the members that a collection only names. It obeys robots.txt on the user's origin too, and takes no document
    /// as read, since one may describe several members or be a page as well.
    #[must_use]
    pub fn for_members(mut self) -> Self {
        self.is_for_members = true;
        self
    }

    /// The same with a lease of its own.
    fn for_one_document(&self) -> Self {
        let mut reader = self.clone();
        reader.exchange.lease = Arc::new(self.exchange.lease.another());
        reader
    }

    /// Takes the document at `url` as read. Returns whether it was not yet.
    pub fn mark_read(&self, url: &Url) -> bool {
        let shown = if url.username().is_empty() { url } else { &without_userinfo(url.clone()) };
        self.known.visited.lock().insert(shown[..url::Position::AfterQuery].into())
    }

    /// Dereferences `url`. robots.txt is obeyed for every address that is not the user's own.
    pub async fn read(&self, url: &Url, trust: Trust, filter: UrlFilter<'_>) -> Result<Document, DocumentError> {
        let (document, offer) = self.read_one(url, trust, Purpose::Document, filter).await?;
        self.add_alternates(document, offer, (url, trust), filter).await
    }

    /// Reads a page of a fragment, in a format that keeps controls apart from data if the server has one.
    pub async fn read_fragment(&self, url: &Url, trust: Trust) -> Result<Document, DocumentError> {
        let (document, offer) = self.read_one(url, trust, Purpose::Fragment, &|_| true).await?;
        offer.is_rdf.then_some(document).ok_or_else(DocumentError::no_rdf)
    }

    /// The quads of a dataset's description, or none if there is none to be had. A link may still lead to it as data.
    pub async fn read_description(&self, url: &Url, filter: UrlFilter<'_>) -> Vec<oxrdf::Quad> {
        let read = self.read_one(url, Trust::Remote, Purpose::Description, filter).await;
        read.map(|(document, _)| document.quads).unwrap_or_default()
    }

    /// The text at a URL that the user named.
    pub(crate) async fn read_text(&self, url: &Url) -> Result<(Url, Served, String), DocumentError> {
        let (url, served) = self.follow(url, Trust::User, Purpose::Document, &|_| true).await?;
        let text = decode_served(&served.body, served.charset()).unwrap_or_default().into_owned();
        Ok((url, served, text))
    }

    /// The quads of a response that [`read_text`](Self::read_text) gave, without following its links.
    pub(crate) async fn quads_of(&self, url: &Url, served: Served) -> Option<Result<Vec<oxrdf::Quad>, String>> {
        let content = self.extract(url, served, &|_| true).await;
        content.is_rdf.then(|| content.problem.map_or(Ok(content.quads), Err))
    }

    /// One response as a document, be it RDF or not.
    pub(super) async fn read_one(
        &self,
        url: &Url,
        trust: Trust,
        purpose: Purpose,
        filter: UrlFilter<'_>,
    ) -> Result<(Document, Offer), DocumentError> {
        let reader = self.for_one_document();
        let (url, served) = reader.follow(url, trust, purpose, filter).await?;
        let (is_cut, body_bytes) = (served.is_cut(), served.body.len());
        let content = reader.extract(&url, served, filter).await;
        let is_bare_page = content.is_bare_page();
        let Extract { is_rdf, quads, problem, warning, alternates, is_web_page, dump, links } = content;
        let problem = if is_cut { Some("the server sent only a part of it".to_owned()) } else { problem };
        let (held_bytes, is_large_page) = match dump.as_ref().map(|dump| &dump.data) {
            Some(Data::Store(store)) => (store.bytes(), !names_an_archive(url.path()) && Pages::are_named_in(store)),
            Some(Data::Hdt(_)) => (body_bytes, false),
            None => (bytes_of(&quads), false),
        };
        let lease = reader.exchange.lease;
        lease.resize(held_bytes)?;
        let other_pages = Pages::default();
        let mut document = Document { url, quads, problem, warning, other_pages, dump, is_bare_page, lease };
        if is_large_page {
            document.unpack();
        }
        document.other_pages = Pages::of(&document.url, &document.quads, &links, is_web_page);
        Ok((document, Offer { is_rdf, alternates }))
    }

    async fn extract(&self, url: &Url, served: Served, filter: UrlFilter<'_>) -> Extract {
        let contexts = Arc::new(ContextSet::default());
        let spelling = self.spelling.clone().filter(|iri| Url::parse(iri).as_ref() == Ok(url));
        // The base goes into rows.
        let base: Arc<str> = without_keys(spelling.as_deref().unwrap_or(url.as_str())).into();
        let is_packed = Packing::of(&served.body).is_some();
        let is_dump = is_packed
            || served.body.len() as u64 > DUMP_BYTES
                && !served.media_type().contains("html")
                && !served.media_type().contains("json");
        // The quads will take the body's place on the account.
        let room = self.exchange.lease.available().saturating_add(self.exchange.lease.bytes());
        loop {
            let content = if let Some(options) = self.exchange.dumps.clone().filter(|_| is_dump) {
                let (body, base, loader, unpacked) =
                    (served.body.clone(), base.clone(), contexts.loader(), self.exchange.room());
                let loaded =
                    off_the_runtime(move || Dump::of_body(&base, &body, unpacked, room, &options, loader)).await;
                let problem = loaded.as_ref().err().map(|error| error.cause());
                Extract { is_rdf: true, dump: loaded.ok(), problem, links: served.links(url), ..Extract::default() }
            } else if is_packed {
                Extract {
                    warning: Some("an archive is read only where it is given as a source".to_owned()),
                    ..Extract::default()
                }
            } else if served.body.len() > INLINE_BYTES {
                let (served, url, base, contexts) = (served.clone(), url.clone(), base.clone(), contexts.clone());
                off_the_runtime(move || extract(&served, &url, &base, &contexts, room)).await
            } else {
                extract(&served, url, &base, &contexts, room)
            };
            if !self.load_missing_context(&contexts, filter).await {
                return content;
            }
        }
    }

    /// Fetches the context that a parser lacked. Returns whether there was one.
    pub(super) async fn load_missing_context(&self, contexts: &ContextSet, filter: UrlFilter<'_>) -> bool {
        let Some(iri) = contexts.take_missing() else { return false };
        let explain = |error| format!("the JSON-LD context {} cannot be read: {error}", printable_excerpt(&iri));
        let load = async || self.context(&iri, filter).await.map_err(explain);
        let loaded = cell(&self.known.contexts, iri.clone()).get_or_init(load).await.clone();
        contexts.insert(iri, loaded);
        true
    }

    async fn context(&self, iri: &str, filter: UrlFilter<'_>) -> Result<(String, Arc<str>), DocumentError> {
        let fetch = async |url: Url| match filter(&url) {
            true => self.follow(&without_userinfo(url), Trust::Remote, Purpose::Context, filter).await,
            false => Err(DocumentError::Filtered),
        };
        let (mut url, mut served) = fetch(iri.parse().map_err(|_| DocumentError::Dead("not a URL".into()))?).await?;
        // schema.org answers with a page that links to its context.
        let leads_to_json = |link: &TypedLink| link.leads_to_data() && link.media_type.contains("json");
        if let Some(link) = served.links(&url).into_iter().find(leads_to_json)
            && !served.media_type().ends_with("json")
        {
            (url, served) = fetch(link.target).await?;
        }
        let text = decode_served(&served.body, None).map_err(|error| DocumentError::Dead(error.to_string()))?;
        self.exchange.lease.keep(text.len());
        Ok((url.into(), text.into()))
    }

    /// Follows redirects to a successful response, with every check made again at every hop.
    async fn follow(
        &self,
        url: &Url,
        mut trust: Trust,
        purpose: Purpose,
        filter: UrlFilter<'_>,
    ) -> Result<(Url, Served), DocumentError> {
        let (mut url, mut chain) = (url.clone(), Vec::new());
        url.set_fragment(None);
        let is_read_once = purpose == Purpose::Document && !self.is_for_members;
        while chain.len() <= MAX_REDIRECTS && !chain.contains(&url) {
            if is_read_once && !self.mark_read(&url) {
                return Err(DocumentError::AlreadyRead);
            }
            if (trust == Trust::Remote || self.is_for_members)
                && matches!(purpose, Purpose::Document | Purpose::Description | Purpose::Fragment)
            {
                let allowed = self.obey_robots(&url, trust, filter).await?;
                if allowed != url && is_read_once && !self.mark_read(&allowed) {
                    return Err(DocumentError::AlreadyRead);
                }
                url = allowed;
            }
            let exchange = Exchange { is_private: chain.iter().any(has_key), ..self.exchange.clone() };
            let served = exchange.fetch(&url, trust, purpose).await?;
            let Some(mut target) = served.redirect() else {
                let status = served.status();
                let outcome = status.is_success().then(|| (without_userinfo(url), served));
                return outcome.ok_or_else(|| DocumentError::from_status(status));
            };
            if !filter(&target) {
                return Err(DocumentError::Filtered);
            }
            trust = trust.after_redirect(&url, &target);
            if target.origin() == url.origin() {
                let _ = target.set_username(url.username()).and(target.set_password(url.password()));
            }
            chain.push(std::mem::replace(&mut url, target));
        }
        Err(match chain.contains(&url) {
            true => DocumentError::Dead("the redirects do not end".into()),
            false => DocumentError::Failed(format!("it lies behind more than {MAX_REDIRECTS} redirects")),
        })
    }

    // Boxed, as it is part of the future that it calls.
    fn obey_robots<'a>(
        &'a self,
        url: &'a Url,
        trust: Trust,
        filter: UrlFilter<'a>,
    ) -> futures::future::BoxFuture<'a, Result<Url, DocumentError>> {
        Box::pin(async move {
            let load = async || {
                let address = url.join("/robots.txt").unwrap_or_else(|_| url.clone());
                let filter =
                    |target: &Url| target.host() == url.host() && target.path() == "/robots.txt" || filter(target);
                let file = self.follow(&address, trust, Purpose::Robots, &filter).await.map(|(_, file)| file);
                self.exchange.lease.keep(file.as_ref().map_or(0, |file| file.body.len()));
                Robots::new(file)
            };
            cell(&self.known.robots, url.origin()).get_or_init(load).await.admit(url).await
        })
    }
}
