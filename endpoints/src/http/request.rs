use std::time::Duration;

use bytes::Bytes;
use url::Url;

use super::header::{ACCEPT, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use super::{Credentials, Method, OriginHeaders, without_userinfo};

/// A request that is safe to send more than once.
#[derive(Debug, Clone)]
#[must_use]
pub struct Request {
    pub(super) method: Method,
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    pub(super) origin_headers: Option<OriginHeaders>,
    pub(super) body: Bytes,
    pub(super) follows_redirects: bool,
    pub(super) is_queued: bool,
    pub(super) retries: u32,
    pub(super) max_body_bytes: Option<u64>,
    pub(super) stall_timeout: Option<Duration>,
}

impl Request {
    /// A GET. A `user:password@` in the URL becomes basic authentication.
    pub fn get(mut url: Url) -> Self {
        url.set_fragment(None);
        let login = Credentials::from_url(&url);
        Self {
            method: Method::GET,
            headers: HeaderMap::new(),
            origin_headers: login.and_then(|login| OriginHeaders::new(&url, &[], Some(&login)).ok()),
            url: without_userinfo(url),
            body: Bytes::new(),
            follows_redirects: true,
            is_queued: true,
            retries: 3,
            max_body_bytes: None,
            stall_timeout: None,
        }
    }

    /// A POST. It stays one, with its body, across every kind of redirect.
    pub fn post(url: Url, content_type: &'static str, body: impl Into<Bytes>) -> Self {
        Self { method: Method::POST, body: body.into(), ..Self::get(url) }
            .with_header(CONTENT_TYPE, HeaderValue::from_static(content_type))
    }

    /// Sets the `Accept` header.
    pub fn with_accept(self, media_types: &'static str) -> Self {
        self.with_header(ACCEPT, HeaderValue::from_static(media_types))
    }

    /// Sets a header that any origin may see. Secrets belong in [`with_origin_headers`](Self::with_origin_headers).
    pub fn with_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.headers.insert(name, value);
        self
    }

    /// Adds headers and credentials that only their own origin gets.
    pub fn with_origin_headers(mut self, headers: OriginHeaders) -> Self {
        self.origin_headers = Some(headers);
        self
    }

    /// Returns a redirect as the response: see [`Response::redirect`](super::Response::redirect).
    pub fn without_redirects(mut self) -> Self {
        self.follows_redirects = false;
        self
    }

    /// Does not wait for a free place at the origin, though still for a pause. It is for a request that those in
    /// flight there may themselves be waiting for.
    pub fn without_queueing(mut self) -> Self {
        self.is_queued = false;
        self
    }

    /// How often to resend after a lost connection, a 502 or an unexplained 503 (3 by default). With 0, a
    /// throttled request is not resent either.
    pub fn with_retries(mut self, retries: u32) -> Self {
        self.retries = retries;
        self
    }

    /// Limits the decompressed body, in place of [`WebOptions::max_response_bytes`](super::WebOptions).
    pub fn with_max_body_bytes(mut self, bytes: u64) -> Self {
        self.max_body_bytes = Some(bytes);
        self
    }

    /// Limits the server's silence, in place of [`WebOptions::stall_timeout`](super::WebOptions).
    pub fn with_stall_timeout(mut self, timeout: Duration) -> Self {
        self.stall_timeout = Some(timeout);
        self
    }

    pub(super) fn wire_bytes(&self) -> u64 {
        (self.url[url::Position::BeforePath..].len() + self.body.len()) as u64
    }
}
