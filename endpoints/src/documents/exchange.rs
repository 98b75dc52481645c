//! One request for one URL, through the cache and within a limit on bytes.

use super::cache::{Stored, Terms};
use super::memory::Lease;
use super::served::Served;
use super::{DocumentError, Documents};
use crate::files::{DumpOptions, decompressed};
use crate::http::{Meter, Request, Response, StatusCode, Trust, has_key};
use crate::sparql::Endpoint;
use bytes::Bytes;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use url::Url;

/// A server of documents has no query to run first, so it gets less patience than an endpoint.
const STALL: Duration = Duration::from_secs(30);

/// A larger file is loaded as a dump, where those are read.
pub(super) const DUMP_BYTES: u64 = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Document,
    /// A document that is read for what it says of endpoints, which does not count as reading its data.
    Description,
    Fragment,
    Context,
    Robots,
}

impl Purpose {
    fn accept(self) -> &'static str {
        match self {
            Self::Document | Self::Description => {
                "text/turtle, application/n-triples, application/trig;q=0.9, application/n-quads;q=0.9, \
                 application/rdf+xml;q=0.8, application/ld+json;q=0.7, application/activity+json;q=0.6, \
                 text/html;q=0.2, */*;q=0.1"
            }
            Self::Fragment => {
                "application/trig, application/n-quads;q=0.9, application/ld+json;q=0.7, text/turtle;q=0.5, */*;q=0.1"
            }
            Self::Context => "application/ld+json, application/json;q=0.9, */*;q=0.1",
            Self::Robots => "text/plain, */*;q=0.1",
        }
    }

    /// The largest body, decompressed.
    fn max_bytes(self) -> u64 {
        if self == Self::Document { 1 << 30 } else { 16 << 20 }
    }

    /// How long a response that does not say may be reused.
    fn default_life(self) -> Duration {
        match self {
            Self::Document | Self::Description | Self::Fragment => Duration::ZERO,
            Self::Context | Self::Robots => Duration::from_secs(60 * 60),
        }
    }
}

#[derive(Clone)]
pub(super) struct Exchange {
    pub documents: Documents,
    pub meter: Meter,
    /// Whose headers and credentials go to their own origins.
    pub authorities: Vec<Arc<Endpoint>>,
    pub dumps: Option<DumpOptions>,
    /// Whether a key led to what is fetched, which is then not to be kept.
    pub is_private: bool,
    pub bytes_left: Arc<AtomicU64>,
    /// The memory of the document that is being read.
    pub lease: Arc<Lease>,
}

impl Exchange {
    /// One request, or none if the cache can answer.
    pub async fn fetch(&self, url: &Url, trust: Trust, purpose: Purpose) -> Result<Served, DocumentError> {
        let Documents { web, cache } = &self.documents;
        let options = web.options();
        let key = self.cache_key(url, trust, purpose);
        let stored = key.as_ref().and_then(|key| cache.get(key));
        let request = Request::get(url.clone()).with_accept(purpose.accept()).without_redirects();
        let mut request = self.authority(url).iter().fold(request, |request, endpoint| endpoint.authorize(request));
        if let Some(stored) = &stored {
            if stored.terms.is_fresh() {
                return self.spend(stored.served.body.len()).map(|()| stored.served.clone());
            }
            request = stored.terms.make_conditional(request);
        }
        let request = request.with_retries(2).with_max_body_bytes(purpose.max_bytes());
        let mut response =
            web.send(request.with_stall_timeout(STALL.min(options.stall_timeout)), trust, &self.meter).await?;
        let terms = Terms::of(&response, purpose.default_life());
        let served = match stored.filter(|_| response.status() == StatusCode::NOT_MODIFIED) {
            Some(stored) => self.spend(stored.served.body.len()).map(|()| stored.served)?,
            None => self.receive(&mut response, purpose).await?,
        };
        if let Some((key, terms)) = key.zip(terms).filter(|_| !served.redirect().is_some_and(|target| has_key(&target)))
        {
            // The cache outlives the query and is charged to none, so it must stay small beside the limit.
            cache.put(key, Stored { served: served.clone(), terms }, self.lease.available() as u64 / 4);
        }
        Ok(served)
    }

    fn authority(&self, url: &Url) -> Option<&Arc<Endpoint>> {
        self.authorities.iter().find(|endpoint| endpoint.url().origin() == url.origin())
    }

    /// The bytes that may still be read.
    pub fn room(&self) -> u64 {
        self.bytes_left.load(Ordering::Relaxed).min(self.lease.available() as u64)
    }

    /// `None` where credentials may shape the response.
    fn cache_key(&self, url: &Url, trust: Trust, purpose: Purpose) -> Option<String> {
        let has_login = !url.username().is_empty() || url.password().is_some();
        if has_login || has_key(url) || self.is_private || self.authority(url).is_some() {
            return None;
        }
        // What came past a lax guard must not answer a request that a stricter one would refuse.
        let options = self.documents.web.options();
        let guard = match trust {
            Trust::User => "lifted",
            _ if options.allowed_origins.iter().any(|allowed| allowed.origin() == url.origin()) => "lifted",
            _ if options.only_allowed_origins => return None,
            _ if options.allow_private => "lifted",
            _ => "public",
        };
        Some(format!("document v2 {purpose:?} {} {guard} {url}", self.dumps.is_some()))
    }

    async fn receive(&self, response: &mut Response, purpose: Purpose) -> Result<Served, DocumentError> {
        let mut served = Served::head_of(response);
        let is_unwanted = served.is_media() && !(self.dumps.is_some() && served.media_type() == "application/zip");
        if is_unwanted || !response.status().is_success() {
            // A short body is read only so that its connection can be used again.
            if !served.is_media() && response.chunk().await.is_ok() {
                let _ = response.chunk().await;
            }
            return Ok(served);
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            self.spend(chunk.len())?;
            body.extend_from_slice(&chunk);
        }
        let room = self.room().min(if self.dumps.is_some() { DUMP_BYTES } else { purpose.max_bytes() });
        let room =
            self.dumps.as_ref().and_then(|options| options.max_unpacked_bytes).map_or(room, |most| most.min(room));
        served.body = match decompressed(&body, room) {
            Ok(Some(unpacked)) => self.spend(unpacked.len()).map(|()| Bytes::from(unpacked))?,
            Ok(None) => body.into(),
            Err(error) if error.kind() == ErrorKind::FileTooLarge && self.dumps.is_some() => body.into(),
            Err(error) if error.kind() == ErrorKind::FileTooLarge => {
                return self.spend((room as usize).saturating_add(1)).and(Err(DocumentError::ByteLimit));
            }
            Err(error) => return Err(DocumentError::Failed(format!("bad compressed data ({error})"))),
        };
        Ok(served)
    }

    fn spend(&self, bytes: usize) -> Result<(), DocumentError> {
        let take = |left: u64| left.checked_sub(bytes as u64);
        let taken = self.bytes_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take);
        taken.map_err(|_| DocumentError::ByteLimit)?;
        self.lease.grow(bytes)
    }
}
