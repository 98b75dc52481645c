//! Who may ask: the token, the names that the server goes by, and other origins' pages.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, HOST, RETRY_AFTER};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sluff_host::protocol::{Refusal, check_token};
use tower_http::cors::{AllowOrigin, CorsLayer};
use url::{Host, Url};

use super::Service;
use super::delivery::VERDICT;
use crate::gateway;

pub async fn guard(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    let response =
        match check_token(headers, service.args.token.as_deref()).and_then(|()| check_host(&service, headers)) {
            Ok(()) => next.run(request).await,
            Err(refusal) => refusal.into_response(),
        };
    service.queries.metrics().count_response(response.status());
    response
}

/// Any web site can point its own name at 127.0.0.1, and then its pages could read a server that trusts loopback.
fn check_host(service: &Service, headers: &HeaderMap) -> Result<(), Refusal> {
    let trusts_loopback = service.address.ip().is_loopback() && service.args.token.is_none();
    let addressed = addressed_url(headers);
    match addressed.as_ref().and_then(Url::host) {
        Some(Host::Domain(name))
            if trusts_loopback
                && name != "localhost"
                && service.args.public_url.as_ref().and_then(Url::domain) != Some(name) =>
        {
            Err(Refusal::new(StatusCode::FORBIDDEN, format!("to serve under the name {name}, give it as --public-url")))
        }
        _ => Ok(()),
    }
}

/// The URL of the SPARQL endpoint as the client sees it.
pub fn endpoint_url(service: &Service, headers: &HeaderMap) -> String {
    let page = service.args.public_url.clone().or_else(|| addressed_url(headers));
    let endpoint = page.and_then(|page| oxiri::Iri::parse(page.join("sparql").ok()?.to_string()).ok());
    endpoint.map_or_else(|| format!("http://{}/sparql", service.address), oxiri::Iri::into_inner)
}

fn addressed_url(headers: &HeaderMap) -> Option<Url> {
    Url::parse(&format!("http://{}/", headers.get(HOST)?.to_str().ok()?)).ok()
}

pub fn cors(origins: &[HeaderValue]) -> CorsLayer {
    let is_open = origins.iter().any(|origin| origin == "*");
    CorsLayer::new()
        .allow_origin(if is_open { AllowOrigin::any() } else { AllowOrigin::list(origins.iter().cloned()) })
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([ACCEPT, AUTHORIZATION, CONTENT_TYPE])
        .expose_headers([VERDICT, RETRY_AFTER])
}

pub fn cors_origin(text: &str) -> Result<HeaderValue, String> {
    let origin = if text == "*" { text.to_owned() } else { gateway::origin(text)?.origin().ascii_serialization() };
    HeaderValue::try_from(origin).map_err(|error| error.to_string())
}

pub fn public_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(&format!("{}/", text.trim_end_matches('/'))).ok();
    url.filter(|url| matches!(url.scheme(), "http" | "https")).ok_or("expected an http or https URL")
}
