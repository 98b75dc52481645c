//! A SPARQL endpoint over a store in memory.

mod cooperation;
mod dialect;
mod evaluation;
mod literals;
mod protocol;
mod writer;

use crate::server::Gate;
use crate::{Behaviour, Server, Socket, parse_turtle};
use axum::{Router, middleware};
use cooperation::Cooperation;
pub use cooperation::cooperate;
use oxrdf::Quad;
use parking_lot::RwLock;
use sluff_endpoints::store::MemoryStore;
use spareval::QueryEvaluator;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

/// A running [SPARQL endpoint](https://www.w3.org/TR/sparql11-protocol/).
///
/// It dereferences to its [`Server`], which has the counters and the log.
pub struct MockEndpoint {
    server: Server,
    url: String,
    service: Arc<Service>,
}

struct Service {
    gate: Arc<Gate>,
    origin: String,
    datasets: RwLock<Vec<Arc<Dataset>>>,
    evaluator: RwLock<QueryEvaluator>,
    cooperation: RwLock<Option<Cooperation>>,
}

struct Dataset {
    store: Arc<MemoryStore>,
    /// The same data with literals in canonical form, built when a behaviour first needs it.
    canonical: OnceLock<MemoryStore>,
}

impl Dataset {
    fn new(store: Arc<MemoryStore>) -> Arc<Self> {
        Arc::new(Self { store, canonical: OnceLock::new() })
    }
}

impl MockEndpoint {
    /// Serves `quads` on a free loopback port.
    pub fn start(quads: impl IntoIterator<Item = Quad>, behaviour: Behaviour) -> Self {
        Self::start_on(Socket::loopback(), Arc::new(quads.into_iter().collect()), behaviour)
    }

    /// Serves Turtle or TriG, as [`parse_turtle`] reads it.
    #[track_caller]
    pub fn from_turtle(turtle: &str, behaviour: Behaviour) -> Self {
        Self::start(parse_turtle(turtle), behaviour)
    }

    /// Serves a store, which other endpoints may share, on a given socket.
    pub fn start_on(socket: Socket, store: Arc<MemoryStore>, behaviour: Behaviour) -> Self {
        let gate = Gate::new(behaviour);
        let service = Arc::new(Service {
            gate: gate.clone(),
            origin: socket.origin(),
            datasets: RwLock::new(vec![Dataset::new(store)]),
            evaluator: RwLock::default(),
            cooperation: RwLock::default(),
        });
        let cooperation = middleware::from_fn_with_state(service.clone(), cooperation::intercept);
        let router = Router::new().fallback(protocol::handle).layer(cooperation).with_state(service.clone());
        Self { url: format!("{}/sparql", service.origin), server: Server::with_gate(socket, router, gate), service }
    }

    /// The URL that takes queries.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The data that it serves.
    pub fn store(&self) -> Arc<MemoryStore> {
        self.service.datasets.read()[0].store.clone()
    }

    /// Replaces the data for later requests.
    pub fn set_data(&self, quads: impl IntoIterator<Item = Quad>) {
        self.service.datasets.write()[0] = Dataset::new(Arc::new(quads.into_iter().collect()));
    }

    /// Serves other data as a second endpoint on the same origin, and gives its URL.
    /// The two share their behaviour and counters.
    pub fn add_endpoint(&self, quads: impl IntoIterator<Item = Quad>) -> String {
        let mut datasets = self.service.datasets.write();
        datasets.push(Dataset::new(Arc::new(quads.into_iter().collect())));
        format!("{}/{}/sparql", self.service.origin, datasets.len() - 1)
    }

    /// Evaluates later queries with this evaluator, which may have functions and services of its own.
    /// Without one, a SERVICE clause is an error: a mock never follows one.
    pub fn set_evaluator(&self, evaluator: QueryEvaluator) {
        *self.service.evaluator.write() = evaluator;
    }
}

impl Deref for MockEndpoint {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}
