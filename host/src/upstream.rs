//! Evaluation by the endpoint that a host stands in front of.
//!
//! A client's query passes through as it is, with the signs by which the upstream marks a cut result. Tables are filled
//! by [`Endpoint::fetch`], which recovers what the upstream cuts.

use super::delivery::Reply;
use super::protocol::{QueryRequest, Refusal};
use super::screening::{self, Molecule};
use super::table::TableBuilder;
use super::workers::Workers;
use axum::http::header::ACCEPT;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use futures::{StreamExt, TryStreamExt};
use rustc_hash::FxHashSet;
use sluff_endpoints::http::{MAX_REDIRECTS, Meter, Request, Response, Url, printable_excerpt};
use sluff_endpoints::sparql::{Atomicity, Batch, Branch, Chunk, Count, Endpoint, Probe};
use sluff_planner::statistics::Cardinality;
use sparesults::QuerySolution;
use std::fmt::Display;
use tokio_util::sync::CancellationToken;
use url::form_urlencoded::Serializer;

/// What a client needs to read the result, to know the dialect, and to see that it was cut.
const RELAYED_HEADERS: [&str; 7] =
    ["content-type", "retry-after", "server", "x-sparql-anytime", "x-sparql-maxrows", "x-sql-message", "x-sql-state"];

pub(super) async fn forward(
    endpoint: &Endpoint,
    request: QueryRequest,
    method: &Method,
    headers: &HeaderMap,
    workers: &Workers,
) -> Result<Reply, Refusal> {
    let request = workers.run(move || screening::forwarded(&request.query).map(|()| request)).await?;
    let turn = workers.turn().await?;
    let mut response = send(endpoint, &request, method, headers).await?;
    let status = response.status();
    if status.is_redirection() || status == StatusCode::UNAUTHORIZED {
        let message = format!("the upstream endpoint answers with HTTP {status}: check its URL and credentials");
        return Err(Refusal::new(StatusCode::BAD_GATEWAY, message));
    }
    // A header, like an error page, may echo the request with the operator's credentials.
    let relayed = |name| {
        let value = endpoint.redact(&String::from_utf8_lossy(response.headers().get(name)?.as_bytes()));
        Some((HeaderName::from_static(name), value.parse().ok()?))
    };
    let headers = RELAYED_HEADERS.into_iter().filter_map(relayed).collect();
    if !status.is_success() {
        let text = endpoint.redact(&String::from_utf8_lossy(&response.bytes().await.map_err(failed)?));
        return Ok(Reply { status, headers, ..Reply::whole("text/plain", text.into_bytes()) });
    }
    let body = response.into_stream().map_err(move |error| {
        let _held_by_the_body = &turn;
        failed(error)
    });
    Ok(Reply { status, headers, body: body.boxed(), is_compressible: true })
}

/// Follows redirects within the upstream's origin, by the same method.
async fn send(
    endpoint: &Endpoint,
    request: &QueryRequest,
    method: &Method,
    headers: &HeaderMap,
) -> Result<Response, Refusal> {
    let mut url = endpoint.url().clone();
    for _ in 0..=MAX_REDIRECTS {
        let mut forwarded = outgoing(url.clone(), request, method).without_redirects().with_retries(0);
        if let Some(accept) = headers.get(ACCEPT) {
            forwarded = forwarded.with_header(ACCEPT, accept.clone());
        }
        let meter = Meter::default();
        let response =
            endpoint.web().send(endpoint.authorize(forwarded), endpoint.trust(), &meter).await.map_err(failed)?;
        match response.redirect().filter(|target| target.origin() == url.origin()) {
            Some(target) => url.set_path(target.path()),
            None => return Ok(response),
        }
    }
    Err(failed("its redirects do not end"))
}

/// Other parameters stay behind: some servers have ones that make them fetch documents or change data.
fn outgoing(mut url: Url, request: &QueryRequest, method: &Method) -> Request {
    let default = request.default_graphs.iter().map(|graph| ("default-graph-uri", graph.as_str()));
    let named = request.named_graphs.iter().map(|graph| ("named-graph-uri", graph.as_str()));
    let parameters = [("query", request.query.as_str())].into_iter().chain(default).chain(named);
    if method == Method::POST {
        let form = Serializer::new(String::new()).extend_pairs(parameters).finish();
        return Request::post(url, "application/x-www-form-urlencoded", form);
    }
    url.query_pairs_mut().extend_pairs(parameters);
    Request::get(url)
}

pub(super) async fn count(
    endpoint: &Endpoint,
    molecules: Vec<Molecule>,
    cap: usize,
) -> Result<Vec<Cardinality>, Refusal> {
    let probe = |Molecule { pattern, columns }| Probe { pattern, columns, count_cap: cap as u64, sample: 0 };
    let probes: Vec<_> = molecules.into_iter().map(probe).collect();
    let probed = endpoint.probe(&probes, &Meter::default()).await.map_err(failed)?;
    let counts = probed.results.into_iter().map(|result| match result.count {
        Count::Unknown => Cardinality::Unknown,
        Count::Exact(count) => Cardinality::Exact(count),
        Count::AtLeast(count) => Cardinality::AtLeast(count),
    });
    Ok(counts.collect())
}

/// Fills a table for each molecule, with all blank nodes in one scope.
pub(super) async fn fill(
    endpoint: &Endpoint,
    molecules: Vec<Molecule>,
    mut tables: Vec<TableBuilder>,
) -> Result<Vec<TableBuilder>, Refusal> {
    let branch = |Molecule { pattern, columns }| Branch { pattern, columns, keys: None };
    let branches: Vec<_> = molecules.into_iter().map(branch).collect();
    let (mut blank_scopes, mut refusal, given_up) = (FxHashSet::default(), None, CancellationToken::new());
    let mut sink = |chunk: Chunk| {
        for (branch, row) in chunk.rows {
            if row.iter().any(sluff_planner::terms::has_blank_node) {
                blank_scopes.insert(chunk.response);
            }
            let pushed = match blank_scopes.len() {
                0 | 1 => tables[branch].push(row.iter().map(|term| Some(term.as_ref()))),
                _ => Err(Refusal::new(StatusCode::BAD_GATEWAY, "the upstream's blank nodes took several responses")),
            };
            if let Err(cause) = pushed {
                refusal.get_or_insert(cause);
                return given_up.cancel();
            }
        }
    };
    let meter = Meter::default();
    let fetched =
        given_up.run_until_cancelled(endpoint.fetch(&branches, Atomicity::Splittable, &meter, &mut sink)).await;
    refusal.map_or(Ok(()), Err)?;
    fetched.transpose().map_err(failed)?;
    Ok(tables)
}

pub(super) async fn select(endpoint: &Endpoint, text: &str) -> Result<Vec<QuerySolution>, Refusal> {
    let meter = Meter::default();
    let rows = endpoint.select(text, &meter).map_ok(|batch| match batch {
        Batch::Solutions { rows, .. } => rows,
        Batch::Boolean(_) => Vec::new(),
    });
    rows.try_concat().await.map_err(failed)
}

/// The cause may tell of the host's network, so only its operator sees it.
fn failed(error: impl Display) -> Refusal {
    tracing::warn!(error = printable_excerpt(&error.to_string()), "the upstream failed");
    Refusal::new(StatusCode::BAD_GATEWAY, "the upstream endpoint gave no whole answer")
}
