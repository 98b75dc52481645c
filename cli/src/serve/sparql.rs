//! The query operation of the [SPARQL 1.1 Protocol](https://www.w3.org/TR/sparql11-protocol/#query-operation).

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::Version;
use axum::response::Response;
use oxrdf::NamedNode;
use sluff::Query;
use sluff_host::protocol::{Accept, QueryRequest, Refusal, internal};

use super::delivery::{Delivery, Terms};
use super::{Service, access, description};
use crate::options::QueryOptions;
use crate::output::{Encoder, Format, FormatName, Prefixes, Screen};
use crate::units;

pub const MOST_REQUEST_BYTES: usize = 4 << 20;

pub async fn respond(State(service): State<Arc<Service>>, request: Request) -> Result<Response, Refusal> {
    let accept = Accept::new(request.headers());
    let endpoint = access::endpoint_url(&service, request.headers());
    let can_break_off = request.version() >= Version::HTTP_11;
    let Some(request) = QueryRequest::read(request, MOST_REQUEST_BYTES).await? else {
        return description::respond(&endpoint, &accept);
    };

    let place = service.queries.admit()?;
    let mut query = service.gateway.parse(&request.query, Some(&endpoint)).map_err(Refusal::bad_request)?;
    if request.dataset().is_some() {
        query = query.with_dataset(request.default_graphs, request.named_graphs);
    }
    let extras = Extras::read(&request.parameters)?;
    let query = extras.apply(query, &service.gateway.options)?;
    // Clients send names of other servers' formats too, and then `Accept` decides.
    let mut named = request.parameters.iter().filter(|(name, _)| name == "format");
    let (format, media_type) = match named.find_map(|(_, value)| FormatName::of_parameter(value, &query)) {
        Some(name) => (name.format(&query, false, Screen::default()).map_err(Refusal::bad_request)?, name.media_type()),
        None => Format::negotiate(&query, &accept)?,
    };

    let mut buffer = Vec::new();
    let encoder = Encoder::start(format, &query, Prefixes::of_query(&request.query, &query), false, &mut buffer)
        .map_err(internal)?;
    let pieces = place.run(service.gateway.federation.query(&query).map_err(Refusal::bad_request)?);
    let terms = match (extras.takes_partial, can_break_off) {
        (true, _) => Terms::Partial,
        (false, true) => Terms::Streamed,
        (false, false) => Terms::Held,
    };
    Delivery { pieces, encoder, buffer, media_type }.respond(terms).await
}

/// The parameters that Sluff adds to the protocol. Others are ignored, since clients send many.
#[derive(Default)]
struct Extras {
    takes_partial: bool,
    timeout: Option<std::time::Duration>,
    seeds: Vec<NamedNode>,
}

impl Extras {
    fn read(parameters: &[(String, String)]) -> Result<Self, Refusal> {
        let mut extras = Self::default();
        for (name, value) in parameters {
            let wrong =
                |error: &dyn std::fmt::Display| Refusal::bad_request(format!("the parameter `{name}`: {error}"));
            match name.as_str() {
                "partial" => extras.takes_partial = value.parse().map_err(|_| wrong(&"expected true or false"))?,
                // Forms that were made for Virtuoso send these for no limit.
                "timeout" if matches!(value.as_str(), "" | "0") => {}
                "timeout" => extras.timeout = Some(units::duration(value).map_err(|error| wrong(&error))?),
                "seed" => extras.seeds.push(NamedNode::new(value).map_err(|error| wrong(&error))?),
                _ => {}
            }
        }
        Ok(extras)
    }

    /// A client can tighten the operator's limits and never widen them.
    fn apply(&self, query: Query, operator: &QueryOptions) -> Result<Query, Refusal> {
        let query =
            query.with_timeout(self.timeout.map_or(operator.timeout(), |timeout| timeout.min(operator.timeout())));
        if self.seeds.is_empty() {
            return Ok(query);
        }
        let traversal = operator
            .traversal()
            .ok_or_else(|| Refusal::bad_request("this endpoint follows no links, so it takes no seed"))?;
        Ok(query.with_traversal(traversal.with_seeds(self.seeds.iter().cloned())))
    }
}
