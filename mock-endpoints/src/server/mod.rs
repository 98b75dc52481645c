//! An HTTP server that puts latency, faults and counters in front of any router.

mod connection;
mod counters;
mod failures;
mod gate;
mod socket;
mod transfer;

use crate::Behaviour;
use axum::Router;
use axum::routing::get;
use connection::{Listener, Peer};
pub use counters::{Counters, LoggedRequest};
pub(crate) use gate::Gate;
pub use socket::{Socket, dead_url};
use std::net::SocketAddr;
use std::sync::{Arc, LazyLock, mpsc};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
pub(crate) use transfer::break_connection;

/// Shared by all servers of the process, so that one costs a socket and a task.
pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread()
        .thread_name("mock-endpoints")
        // Parsing and evaluation recurse once for each branch of a UNION.
        .thread_stack_size(64 << 20)
        .enable_all()
        .build()
        .expect("the test bed's runtime starts")
});

/// A running server. Dropping it closes its port and its connections.
///
/// It answers `/health` and `/counters` itself, with no delay or fault, and does not count those as requests.
pub struct Server {
    address: SocketAddr,
    gate: Arc<Gate>,
    shutdown: CancellationToken,
    task: AbortOnDropHandle<()>,
    /// Disconnects when the listener has closed.
    closed: parking_lot::Mutex<mpsc::Receiver<()>>,
}

impl Server {
    /// Serves `router` on `socket`, with those parts of `behaviour` that concern HTTP.
    pub fn start(socket: Socket, router: Router, behaviour: Behaviour) -> Self {
        Self::with_gate(socket, router, Gate::new(behaviour))
    }

    pub(crate) fn with_gate(socket: Socket, router: Router, gate: Arc<Gate>) -> Self {
        let address = socket.address();
        let shutdown = CancellationToken::new();
        let (alive, closed) = mpsc::channel();
        let listener =
            Listener { socket: socket.listener, gate: gate.clone(), shutdown: shutdown.clone(), _alive: alive };
        let counted = gate.clone();
        let front = Router::new()
            .route("/health", get(async || "ok\n"))
            .route("/counters", get(async move || axum::Json(counted.counters())))
            .fallback(gate::handle)
            .with_state((gate.clone(), router));
        let task = RUNTIME.spawn(async move {
            // Never returns: the listener retries whatever goes wrong.
            let _ = axum::serve(listener, front.into_make_service_with_connect_info::<Peer>()).await;
        });
        Self { address, gate, shutdown, task: AbortOnDropHandle::new(task), closed: closed.into() }
    }

    /// The address it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The scheme, host and port, with no slash at the end.
    pub fn origin(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The counters as they stand.
    pub fn counters(&self) -> Counters {
        self.gate.counters()
    }

    /// The requests received, oldest first. Past 32 MB of them, the oldest are forgotten.
    pub fn log(&self) -> Vec<LoggedRequest> {
        self.gate.ledger.lock().log.iter().cloned().collect()
    }

    /// The SPARQL queries in the log.
    pub fn queries(&self) -> Vec<String> {
        self.gate.ledger.lock().log.iter().filter_map(|request| request.query.clone()).collect()
    }

    /// Empties the log and zeroes the counters, but for what is open now.
    pub fn reset_counters(&self) {
        self.gate.ledger.lock().reset();
    }

    /// Changes the behaviour for later requests. `fail_after` and `fail_times` count from here.
    pub fn set_behaviour(&self, behaviour: Behaviour) {
        self.gate.set_behaviour(behaviour);
    }

    /// Closes the port and the connections, as a crash would. The counters stay readable.
    pub fn stop(&self) {
        self.shutdown.cancel();
        self.task.abort();
        let _ = self.closed.lock().recv();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shutdown.cancel();
    }
}
