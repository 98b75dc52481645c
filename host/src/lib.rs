//! A SPARQL endpoint that also speaks the [host protocol](sluff_endpoints::cooperation).
//!
//! This crate is a part of the `sluff` command and changes with it.

mod delivery;
mod description;
mod direct;
mod local;
mod messages;
mod options;
pub mod protocol;
mod screening;
mod shelf;
mod table;
mod upstream;
mod watch;
mod workers;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use delivery::Reply;
pub use options::{Evaluator, HostOptions};
use protocol::{Accept, QueryRequest, Refusal, check_token};
use rustc_hash::FxHashMap;
use shelf::Shelf;
use sluff_endpoints::cooperation::{self, Id};
use sluff_endpoints::http::Web;
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
use sluff_endpoints::store::MemoryStore;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;
use workers::Workers;

/// For each request at work, so many may be waiting, uploading or downloading.
const REQUESTS_A_WORKER: usize = 8;

/// Where a host's data is.
#[derive(Clone)]
pub enum Backend {
    /// In memory.
    Store(Arc<MemoryStore>),
    /// Behind another endpoint.
    Upstream(Arc<Endpoint>),
}

/// A cooperating host. Clones share their tables and limits.
#[derive(Clone)]
pub struct Host(Arc<Shared>);

struct Shared {
    backend: Backend,
    options: HostOptions,
    peers: FxHashMap<Id, Arc<Endpoint>>,
    shelf: Shelf,
    workers: Workers,
    admissions: Arc<Semaphore>,
    statistics: description::Statistics,
    summary: tokio::sync::OnceCell<cooperation::DataSummary>,
}

impl Host {
    /// A host that reaches its peers through `web`.
    pub fn new(backend: Backend, web: Web, options: HostOptions) -> Self {
        let concurrency = options.concurrency.clamp(1, 4_096);
        let peers =
            options.peers.iter().filter_map(|url| Endpoint::new(web.clone(), EndpointConfig::new(url.clone())).ok());
        Self(Arc::new(Shared {
            backend,
            peers: peers.map(|peer| (Id::of_host(peer.url()), Arc::new(peer))).collect(),
            shelf: Shelf::new(options.table_memory, options.table_lifetime),
            workers: Workers::new(concurrency, options.query_memory),
            admissions: Arc::new(Semaphore::new(concurrency * REQUESTS_A_WORKER)),
            statistics: description::Statistics::default(),
            summary: Default::default(),
            options,
        }))
    }

    /// The routes `/sparql`, `/.well-known/void` and `/health`.
    pub fn router(&self) -> Router {
        let respond = |State(host): State<Self>, request| async move { host.respond(request).await };
        Router::new()
            .route("/sparql", any(respond))
            .route("/.well-known/void", get(respond))
            .route("/health", get("ok\n"))
            .with_state(self.clone())
    }

    /// Answers a query, a message of the host protocol, or a request for the service description.
    pub async fn respond(&self, request: Request) -> Response {
        let shared = self.0.clone();
        let mut response = match shared.admissions.clone().try_acquire_owned() {
            Ok(admission) => {
                let (time_limit, gzip) = (shared.options.time_limit, delivery::accepts_gzip(request.headers()));
                delivery::deliver(async move { shared.answer(request).await }, admission, time_limit, gzip).await
            }
            Err(_) => Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "this host has too many requests").into_response(),
        };
        response.headers_mut().insert(cooperation::HEADER, HeaderValue::from_static(cooperation::VERSION));
        response
    }

    /// Frees expired tables for as long as it is polled. Without it, they go when the next message comes.
    pub async fn expire_tables(&self) -> Infallible {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.0.shelf.expire();
        }
    }

    /// The bytes that tables take at the moment.
    pub fn table_memory(&self) -> usize {
        self.0.shelf.used()
    }
}

impl Shared {
    async fn answer(&self, request: Request) -> Result<Reply, Refusal> {
        let access = check_token(request.headers(), self.options.token.as_deref());
        if request.method() == Method::POST && cooperation::is_message(request.headers()) {
            return self.answer_message(request.into_body(), access).await;
        }
        access?;
        let (headers, method) = (request.headers().clone(), request.method().clone());
        match (QueryRequest::read(request, self.options.max_request_bytes).await?, &self.backend) {
            (None, _) => self.describe(&headers).await,
            (Some(query), Backend::Store(store)) => {
                let evaluator = self.options.evaluator.as_ref();
                local::answer(store.clone(), query, Accept::new(&headers), evaluator, &self.workers).await
            }
            (Some(query), Backend::Upstream(endpoint)) => {
                upstream::forward(endpoint, query, &method, &headers, &self.workers).await
            }
        }
    }
}
