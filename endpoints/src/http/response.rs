use std::io::Write;
use std::time::{Duration, Instant};
use std::{fmt, mem};

use bytes::{Buf, Bytes};
use flate2::write::MultiGzDecoder;
use futures::Stream;
use url::Url;

use super::header::{AsHeaderName, CONTENT_ENCODING, CONTENT_TYPE, HeaderMap, LOCATION};
use super::meter::Tally;
use super::origin::Turn;
use super::{HttpError, StatusCode, without_userinfo};

/// The cause may come after an echo of the longest query.
pub(crate) const ERROR_BODY_BYTES: usize = 2 << 20;

/// A response whose body is still arriving.
///
/// It takes one of its origin's few places until the body ends or it is dropped, which closes the connection.
/// So read it or drop it before waiting for another request to the same origin.
pub struct Response {
    status: StatusCode,
    headers: HeaderMap,
    url: Url,
    sent: Instant,
    latency: Duration,
    /// The start of the body, read to see what to do with the response.
    read_ahead: Bytes,
    transfer: Option<Transfer>,
}

struct Transfer {
    connection: reqwest::Response,
    gzip: Option<Box<MultiGzDecoder<Vec<u8>>>>,
    compressed: Bytes,
    decoded_bytes: u64,
    limits: BodyLimits,
    tally: Tally,
    turn: Turn,
}

#[derive(Clone, Copy)]
pub(super) struct BodyLimits {
    pub max_bytes: u64,
    pub stall_timeout: Duration,
}

impl Response {
    pub(super) fn new(mut connection: reqwest::Response, limits: BodyLimits, mut tally: Tally, turn: Turn) -> Self {
        let (status, url, headers) =
            (connection.status(), connection.url().clone(), mem::take(connection.headers_mut()));
        tally.status = Some(status.as_u16());
        let (sent, latency) = (tally.started, tally.started.elapsed());
        let is_gzip =
            headers.get(CONTENT_ENCODING).is_some_and(|name| name.as_bytes().to_ascii_lowercase().ends_with(b"gzip"));
        let gzip = (is_gzip && status != StatusCode::NOT_MODIFIED).then(|| Box::new(MultiGzDecoder::new(Vec::new())));
        let transfer = Transfer { connection, gzip, compressed: Bytes::new(), decoded_bytes: 0, limits, tally, turn };
        Self { status, headers, url, sent, latency, read_ahead: Bytes::new(), transfer: Some(transfer) }
    }

    /// The status. An error status is a response like any other.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// All the headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// One header, if it is there and is text.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    /// The `Content-Type` in lower case, without parameters.
    pub fn media_type(&self) -> Option<String> {
        Some(self.header(CONTENT_TYPE)?.split(';').next()?.trim().to_ascii_lowercase())
    }

    /// Whether it is marked as what was found before the time ran out, as Virtuoso's "anytime" answers are.
    pub(crate) fn admits_partial_answer(&self) -> bool {
        self.header("x-sql-state") == Some("S1TAT")
            || self.headers.contains_key("x-sparql-anytime")
            || self.status == StatusCode::PARTIAL_CONTENT && !self.headers.contains_key("x-sparql-maxrows")
    }

    /// The URL that answered, after any redirects.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The time from sending the request to the headers, without the time spent in the queue.
    pub fn latency(&self) -> Duration {
        self.latency
    }

    /// The time since the request was sent.
    pub(crate) fn elapsed(&self) -> Duration {
        self.sent.elapsed()
    }

    /// Where this redirects to. Go there with [`Trust::after_redirect`](super::Trust::after_redirect).
    pub fn redirect(&self) -> Option<Url> {
        if !matches!(self.status.as_u16(), 301..=303 | 307 | 308) {
            return None;
        }
        let mut target = self.url.join(&String::from_utf8_lossy(self.headers.get(LOCATION)?.as_bytes())).ok()?;
        target.set_fragment(None);
        Some(without_userinfo(target))
    }

    /// The next piece of the decompressed body, or `None` at its end. After an error there are no more.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, HttpError> {
        if !self.read_ahead.is_empty() {
            return Ok(Some(mem::take(&mut self.read_ahead)));
        }
        let Some(transfer) = &mut self.transfer else { return Ok(None) };
        let chunk = transfer.chunk().await;
        if !matches!(chunk, Ok(Some(_))) {
            self.transfer = None;
        }
        chunk
    }

    /// The piece that [`Self::chunk`] will give next. It is empty if the body has ended or failed.
    pub(crate) async fn peek(&mut self) -> &[u8] {
        self.read_ahead = self.chunk().await.ok().flatten().unwrap_or_default();
        &self.read_ahead
    }

    /// The rest of the body.
    pub async fn bytes(&mut self) -> Result<Vec<u8>, HttpError> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    /// The rest of the body as a stream.
    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes, HttpError>> + Send + 'static {
        futures::stream::try_unfold(self, |mut response| async move {
            Ok(response.chunk().await?.map(|chunk| (chunk, response)))
        })
    }

    pub(super) fn turn(&self) -> Option<&Turn> {
        self.transfer.as_ref().map(|transfer| &transfer.turn)
    }

    /// Reads the start of an error's body and gives up the rest, but not yet the place at the origin.
    pub(super) async fn read_error(&mut self) -> &[u8] {
        let mut body = Vec::new();
        if let Some(transfer) = &mut self.transfer {
            transfer.limits.stall_timeout = transfer.limits.stall_timeout.min(Duration::from_secs(5));
            while let Ok(Some(chunk)) = transfer.chunk().await {
                body.extend_from_slice(&chunk);
                if body.len() >= ERROR_BODY_BYTES {
                    break;
                }
            }
        }
        self.read_ahead = body.into();
        &self.read_ahead
    }

    pub(super) fn release(&mut self) {
        self.transfer = None;
    }
}

impl Transfer {
    async fn chunk(&mut self) -> Result<Option<Bytes>, HttpError> {
        let chunk = if self.gzip.is_some() { self.inflate().await? } else { self.receive().await? };
        self.decoded_bytes += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if self.decoded_bytes > self.limits.max_bytes {
            return Err(HttpError::TooLarge(self.limits.max_bytes));
        }
        Ok(chunk)
    }

    async fn receive(&mut self) -> Result<Option<Bytes>, HttpError> {
        let timeout = self.limits.stall_timeout;
        let chunk = tokio::time::timeout(timeout, self.connection.chunk()).await;
        let chunk = chunk.map_err(|_| HttpError::Stalled(timeout))?.map_err(HttpError::from_transport)?;
        self.tally.receive(chunk.as_ref().map_or(0, |chunk| chunk.len() as u64));
        Ok(chunk)
    }

    /// Inflates some tens of kilobytes at a time, so that a small body cannot fill memory before the limit is seen.
    async fn inflate(&mut self) -> Result<Option<Bytes>, HttpError> {
        let broken = |error| HttpError::Broken(format!("bad gzip data ({error})"));
        loop {
            tokio::task::consume_budget().await;
            let received =
                if self.compressed.is_empty() { self.receive().await? } else { Some(mem::take(&mut self.compressed)) };
            let Some(gzip) = &mut self.gzip else { return Ok(None) };
            let Some(mut compressed) = received else {
                gzip.try_finish().map_err(broken)?;
                let rest = mem::take(gzip.get_mut());
                self.gzip = None;
                return Ok((!rest.is_empty()).then(|| rest.into()));
            };
            let consumed = gzip.write(&compressed).map_err(broken)?;
            gzip.flush().map_err(broken)?;
            let inflated = mem::take(gzip.get_mut());
            if consumed == 0 && inflated.is_empty() && !compressed.is_empty() {
                return Err(HttpError::Broken("bad gzip data".into()));
            }
            compressed.advance(consumed);
            self.compressed = compressed;
            if !inflated.is_empty() {
                return Ok(Some(inflated.into()));
            }
        }
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Response").field("status", &self.status).finish_non_exhaustive()
    }
}
