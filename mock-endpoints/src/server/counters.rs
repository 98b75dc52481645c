//! What a server has seen.

use axum::http::{HeaderMap, Method};
use serde::Serialize;
use std::collections::VecDeque;
use std::time::Instant;

const LOG_BYTES: usize = 32 << 20;
const BYTES_OF_AN_ENTRY: usize = 1_024;

/// The traffic of one server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counters {
    /// Requests received, refused ones included.
    pub requests: u64,
    /// Bytes read from the network, headers included.
    pub bytes_received: u64,
    /// Bytes written to the network, headers included, after compression.
    pub bytes_sent: u64,
    /// Rows and triples handed to the network.
    pub rows_sent: u64,
    /// Requests being answered now.
    pub in_flight: u64,
    /// The most requests that were being answered at once.
    pub peak_in_flight: u64,
    /// Connections accepted.
    pub connections: u64,
    /// Connections open now.
    pub open_connections: u64,
    /// Requests refused for their rate or number.
    pub throttled: u64,
    /// Requests that ignored a Retry-After. One that comes in the first half of the wait may have been under way
    /// already, and does not count.
    pub requests_during_wait: u64,
    /// Requests failed on purpose.
    pub failed: u64,
}

/// One request, as it arrived.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoggedRequest {
    /// When it arrived.
    pub at: Instant,
    /// Its method.
    pub method: Method,
    /// Its path, without the query string.
    pub path: String,
    /// Its headers.
    pub headers: HeaderMap,
    /// The SPARQL query, if it carried one.
    pub query: Option<String>,
    /// The other parameters of the URL and the form.
    pub parameters: Vec<(String, String)>,
}

impl LoggedRequest {
    pub(super) fn new(head: &axum::http::request::Parts, body: &[u8]) -> Self {
        let media_type = head.headers.get("content-type").and_then(|value| value.to_str().ok()).unwrap_or_default();
        let form = if media_type.starts_with("application/x-www-form-urlencoded") { body } else { &[] };
        let parameters = [head.uri.query().unwrap_or_default().as_bytes(), form].map(url::form_urlencoded::parse);
        let mut parameters: Vec<_> = parameters.into_iter().flat_map(|pairs| pairs.into_owned()).collect();
        let query = if media_type.starts_with("application/sparql-query") {
            Some(String::from_utf8_lossy(body).into_owned())
        } else {
            parameters.iter().position(|(name, _)| name == "query").map(|position| parameters.remove(position).1)
        };
        let (method, path, headers) = (head.method.clone(), head.uri.path().to_owned(), head.headers.clone());
        Self { at: Instant::now(), method, path, headers, query, parameters }
    }

    /// The value of a header, if it is there and is text.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The values of a parameter.
    pub fn parameter<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.parameters.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    fn size(&self) -> usize {
        let parameters: usize = self.parameters.iter().map(|(name, value)| name.len() + value.len()).sum();
        BYTES_OF_AN_ENTRY + parameters + self.query.as_ref().map_or(0, String::len)
    }
}

#[derive(Default)]
pub(crate) struct Ledger {
    pub(crate) counters: Counters,
    pub(super) log: VecDeque<LoggedRequest>,
    log_bytes: usize,
}

impl Ledger {
    pub(super) fn record(&mut self, request: LoggedRequest) {
        self.counters.requests += 1;
        self.log_bytes += request.size();
        self.log.push_back(request);
        while self.log_bytes > LOG_BYTES
            && let Some(oldest) = self.log.pop_front()
        {
            self.log_bytes -= oldest.size();
        }
    }

    pub(super) fn reset(&mut self) {
        let Counters { in_flight, open_connections, .. } = self.counters;
        *self = Self::default();
        self.counters = Counters { in_flight, peak_in_flight: in_flight, open_connections, ..Counters::default() };
    }
}
