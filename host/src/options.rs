//! What an operator decides.

use super::protocol::{Accept, QueryRequest, Refusal};
use bytes::Bytes;
use futures::stream::BoxStream;
use std::sync::Arc;
use std::time::Duration;
use url::Url;

/// Starts the answer to a query: its media type, and its body.
pub type Evaluator = Arc<dyn Fn(QueryRequest, &Accept) -> Result<(&'static str, Chunks), Refusal> + Send + Sync>;

type Chunks = BoxStream<'static, Result<Bytes, Refusal>>;

/// The peers and the limits of a [`Host`](super::Host).
#[derive(Clone)]
pub struct HostOptions {
    /// The endpoints of the hosts that this one may ask for keys.
    pub peers: Vec<Url>,
    /// The address by which peers know this host, if mediators may use another.
    pub public_url: Option<Url>,
    /// The bearer token that clients must send.
    pub token: Option<String>,
    /// The largest request.
    pub max_request_bytes: usize,
    /// How long a request may take, from its first byte to the last of its answer.
    pub time_limit: Duration,
    /// The requests that are evaluated at once.
    pub concurrency: usize,
    /// About how many bytes of intermediate rows one query over a store may hold.
    pub query_memory: usize,
    /// The bytes that all tables together may take.
    pub table_memory: usize,
    /// How long a table is kept after its mediator last used it.
    pub table_lifetime: Duration,
    /// Takes the queries over a store that spareval may get wrong.
    pub evaluator: Option<Evaluator>,
}

impl Default for HostOptions {
    fn default() -> Self {
        Self {
            peers: Vec::new(),
            public_url: None,
            token: None,
            max_request_bytes: 16 << 20,
            time_limit: Duration::from_secs(60),
            concurrency: 8,
            query_memory: 512 << 20,
            table_memory: 1 << 30,
            table_lifetime: Duration::from_secs(120),
            evaluator: None,
        }
    }
}
