//! Endpoints that also speak Sluff's host protocol.

use super::{MockEndpoint, Service};
use crate::server::RUNTIME;
use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::middleware::Next;
use axum::response::Response;
use sluff_endpoints::cooperation;
use sluff_endpoints::http::{HttpError, Web, WebOptions};
use sluff_host::{Backend, Host, HostOptions};
use std::convert::Infallible;
use std::sync::Arc;
use tokio_util::task::AbortOnDropHandle;

pub(super) struct Cooperation {
    host: Host,
    _expiry: AbortOnDropHandle<Infallible>,
}

impl MockEndpoint {
    /// Also answers the host protocol from now on, over the data as it stands. Latency, HTTP faults and counters apply
    /// to its messages too. Fails if the environment names a proxy that cannot be used.
    pub fn cooperate(&self, options: HostOptions) -> Result<Host, HttpError> {
        let host = Host::new(Backend::Store(self.store()), Web::new(WebOptions::default())?, options);
        let expiring = host.clone();
        let expiry = AbortOnDropHandle::new(RUNTIME.spawn(async move { expiring.expire_tables().await }));
        *self.service.cooperation.write() = Some(Cooperation { host: host.clone(), _expiry: expiry });
        Ok(host)
    }
}

/// Makes each of these endpoints cooperate, with the others as its peers.
///
/// # Panics
/// If the environment names a proxy that cannot be used.
pub fn cooperate<'a>(endpoints: impl IntoIterator<Item = &'a MockEndpoint>) -> Vec<Host> {
    let endpoints: Vec<_> = endpoints.into_iter().collect();
    let start = |endpoint: &&MockEndpoint| {
        let others = endpoints.iter().filter(|other| other.url() != endpoint.url());
        let peers = others.filter_map(|other| other.url().parse().ok()).collect();
        endpoint.cooperate(HostOptions { peers, ..HostOptions::default() }).expect("the host's HTTP client starts")
    };
    endpoints.iter().map(start).collect()
}

/// Hands the messages of the host protocol to the host, and advertises it in the answers to queries.
pub(super) async fn intercept(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let host = service.cooperation.read().as_ref().map(|cooperation| cooperation.host.clone());
    let Some(host) = host.filter(|_| request.uri().path() == "/sparql") else { return next.run(request).await };
    if cooperation::is_message(request.headers()) {
        return host.respond(request).await;
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(cooperation::HEADER, HeaderValue::from_static(cooperation::VERSION));
    response
}
