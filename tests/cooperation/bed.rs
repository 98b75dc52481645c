//! Real hosts behind the test bed's counters and faults.

use crate::support::{self, Outcome};
use axum::extract::Request;
use axum::routing::any;
use mock_endpoints::{Behaviour, Server, Socket, parse_turtle};
use sluff::{Federation, Query, Tuning};
use sluff_endpoints::cooperation::{Client, is_message};
use sluff_endpoints::http::{Meter, Web, WebOptions};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig};
use sluff_host::{Backend, Host, HostOptions};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use url::Url;

pub struct Running {
    pub url: Url,
    pub host: Host,
    pub server: Server,
    messages: Arc<AtomicUsize>,
    restart_at: Arc<AtomicUsize>,
}

impl Running {
    pub fn start(backend: Backend, options: HostOptions) -> Self {
        Self::start_on(Socket::loopback(), backend, options)
    }

    pub fn start_on(socket: Socket, backend: Backend, options: HostOptions) -> Self {
        let url = url_of(&socket);
        let [host, restarted] = [(); 2].map(|()| Host::new(backend.clone(), web(), options.clone()));
        let (messages, restart_at) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(usize::MAX)));
        let state = (host.clone(), restarted, messages.clone(), restart_at.clone());
        let respond = move |request: Request| async move {
            let (host, restarted, messages, restart_at) = state;
            let earlier = messages.fetch_add(is_message(request.headers()).into(), Ordering::SeqCst);
            if earlier < restart_at.load(Ordering::SeqCst) { host } else { restarted }.respond(request).await
        };
        let router = axum::Router::new().route("/sparql", any(respond)).fallback_service(host.router());
        Self { url, host, server: Server::start(socket, router, Behaviour::default()), messages, restart_at }
    }

    /// The messages of the host protocol that it has had, from mediators and peers.
    pub fn messages(&self) -> usize {
        self.messages.load(Ordering::SeqCst)
    }

    /// Has it lose its tables after so many messages.
    pub fn restart_after(&self, messages: usize) {
        self.restart_at.store(messages, Ordering::SeqCst);
    }

    pub fn client(&self) -> Client {
        Client::new(endpoint(EndpointConfig::new(self.url.clone())), Meter::default())
    }
}

pub fn web() -> Web {
    Web::new(WebOptions::default()).unwrap()
}

pub fn endpoint(config: EndpointConfig) -> Arc<Endpoint> {
    Arc::new(Endpoint::new(web(), config).unwrap())
}

pub fn url_of(socket: &Socket) -> Url {
    Url::parse(&format!("{}/sparql", socket.origin())).unwrap()
}

pub fn store(turtle: &str) -> Backend {
    Backend::Store(Arc::new(parse_turtle(turtle).into_iter().collect()))
}

pub fn upstream(url: &str) -> Backend {
    Backend::Upstream(endpoint(EndpointConfig { stays_on_origin: true, ..EndpointConfig::new(url.parse().unwrap()) }))
}

/// Hosts that are all peers of each other.
pub fn peers<const N: usize>(backends: [Backend; N]) -> [Running; N] {
    let sockets = [(); N].map(|()| Socket::loopback());
    let options = HostOptions { peers: sockets.iter().map(url_of).collect(), ..HostOptions::default() };
    let mut backends = backends.into_iter();
    sockets.map(|socket| Running::start_on(socket, backends.next().unwrap(), options.clone()))
}

/// `:paper7 :author :person7` and so on.
pub fn authors(people: Range<usize>) -> String {
    people.map(|number| format!(":paper{number} :author :person{number} .\n")).collect()
}

/// `:person7 :name "Name 7"` and so on.
pub fn names(people: Range<usize>) -> String {
    people.map(|number| format!(":person{number} :name \"Name {number}\" .\n")).collect()
}

pub const AUTHORS_NAMES: &str = "SELECT * { ?paper :author ?person . ?person :name ?name }";

/// A query that hosts join whatever it costs, with no rows brought along by the probes.
pub fn forced(text: &str) -> Query {
    support::query(text).with_tuning(Tuning { always_cooperates: true, sample_rows: 0, ..Tuning::default() })
}

pub async fn ask(urls: impl IntoIterator<Item = impl AsRef<str>>, query: &Query) -> Outcome {
    let builder = urls.into_iter().fold(Federation::builder(), |builder, url| builder.with_source(url.as_ref()));
    support::run(&builder.build().await.unwrap(), query).await
}

/// The answer of one store with all these texts.
pub fn expected(turtle: &[&str], text: &str) -> support::Bag {
    support::oracle(&support::hosts(turtle), text)
}

#[track_caller]
pub fn assert_noted(outcome: &Outcome, words: &str) {
    assert!(outcome.report.notes.iter().any(|note| note.contains(words)), "{:?}", outcome.report.notes);
}
