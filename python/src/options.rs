//! The keyword arguments of the Python API, which come as JSON.

use crate::terms::iri;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use serde::Deserialize;
use sluff::{Endpoint, FederationBuilder, Query, QueryParser, Reachability, Reasoning, Regime, Traversal};
use std::collections::BTreeMap;
use std::time::Duration;

pub fn read<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    // A value has no line and column, which would mean nothing to the caller.
    serde_json::from_str(json)
        .and_then(serde_json::from_value)
        .map_err(|error| PyTypeError::new_err(format!("an argument cannot be used: {error}")))
}

fn given<B, T>(builder: B, value: Option<T>, with: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => with(builder, value),
        None => builder,
    }
}

fn flagged<B>(builder: B, is_set: bool, with: impl FnOnce(B) -> B) -> B {
    if is_set { with(builder) } else { builder }
}

fn duration(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    let convert = |seconds| {
        Duration::try_from_secs_f64(seconds)
            .map_err(|_| PyValueError::new_err(format!("{seconds} is not a time in seconds")))
    };
    seconds.map(convert).transpose()
}

#[derive(Deserialize)]
pub struct FederationOptions {
    pub file: Option<String>,
    directories: Vec<String>,
    logins: Vec<EndpointOptions>,
    cache: Cache,
    contact: Option<String>,
    proxy: Option<String>,
    ca_file: Option<String>,
    allow_private: bool,
    allowed_origins: Option<Vec<String>>,
    cooperation: bool,
    strict_data: bool,
    max_unpacked_bytes: Option<u64>,
    max_concurrency: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Cache {
    Switch(bool),
    Directory(String),
}

impl FederationOptions {
    pub fn apply(self, mut builder: FederationBuilder) -> PyResult<FederationBuilder> {
        builder = self.directories.into_iter().fold(builder, FederationBuilder::with_directory);
        for login in self.logins {
            builder = builder.with_login(login.endpoint()?);
        }
        builder = match self.cache {
            Cache::Switch(false) => builder.without_cache(),
            Cache::Switch(true) => {
                given(builder, dirs::cache_dir().map(|all| all.join("sluff")), FederationBuilder::with_cache_directory)
            }
            Cache::Directory(directory) => builder.with_cache_directory(directory),
        };
        builder = given(builder, self.contact, FederationBuilder::with_contact);
        builder = given(builder, self.proxy, FederationBuilder::with_proxy);
        builder = given(builder, self.ca_file, FederationBuilder::with_ca_file);
        builder = given(builder, self.max_unpacked_bytes, FederationBuilder::with_max_unpacked_bytes);
        builder = given(builder, self.max_concurrency, FederationBuilder::with_max_concurrency);
        builder = flagged(builder, self.allow_private, FederationBuilder::with_private_addresses);
        builder = flagged(builder, self.strict_data, FederationBuilder::with_strict_data);
        builder = flagged(builder, !self.cooperation, FederationBuilder::without_cooperation);
        Ok(given(builder, self.allowed_origins, |builder, origins| {
            origins.into_iter().fold(builder.with_only_allowed_origins(), FederationBuilder::with_allowed_origin)
        }))
    }
}

#[derive(Deserialize)]
pub struct EndpointOptions {
    url: String,
    graphs: Vec<String>,
    headers: BTreeMap<String, String>,
    basic: Option<(String, String)>,
    bearer: Option<String>,
    client: Option<(String, String)>,
    issuer: Option<String>,
    max_concurrency: Option<usize>,
    requests_per_second: Option<f64>,
    max_rows: Option<usize>,
    max_values: Option<usize>,
    max_url_bytes: Option<usize>,
    max_response_bytes: Option<u64>,
    method: Option<Method>,
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Method {
    Get,
    Post,
}

impl EndpointOptions {
    pub fn endpoint(self) -> PyResult<Endpoint> {
        let graphs = self.graphs.into_iter().map(iri).collect::<PyResult<Vec<_>>>()?;
        let mut endpoint = graphs.into_iter().fold(Endpoint::new(&self.url), Endpoint::with_graph);
        endpoint = self.headers.into_iter().fold(endpoint, |endpoint, (name, value)| endpoint.with_header(name, value));
        endpoint =
            given(endpoint, self.basic, |endpoint, (user, password)| endpoint.with_basic_credentials(user, password));
        endpoint = given(endpoint, self.bearer, Endpoint::with_bearer_token);
        let issuer = self.issuer.unwrap_or(self.url);
        endpoint =
            given(endpoint, self.client, |endpoint, (id, secret)| endpoint.with_client_credentials(issuer, id, secret));
        endpoint = given(endpoint, self.max_concurrency, Endpoint::with_max_concurrency);
        endpoint = given(endpoint, self.requests_per_second, Endpoint::with_requests_per_second);
        endpoint = given(endpoint, self.max_rows, Endpoint::with_max_rows);
        endpoint = given(endpoint, self.max_values, Endpoint::with_max_values);
        endpoint = given(endpoint, self.max_url_bytes, Endpoint::with_max_url_bytes);
        endpoint = given(endpoint, self.max_response_bytes, Endpoint::with_max_response_bytes);
        Ok(given(endpoint, self.method, |endpoint, method| match method {
            Method::Get => endpoint.with_get_only(),
            Method::Post => endpoint.with_post_only(),
        }))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct QueryOptions {
    pub prefixes: BTreeMap<String, String>,
    base: Option<String>,
    language: Option<String>,
    strict: bool,
    first: Option<u64>,
    timeout: Option<f64>,
    saturation: Option<f64>,
    max_requests: Option<u64>,
    max_memory: Option<usize>,
    max_pages: Option<u64>,
    pub provenance: bool,
    untrusted: bool,
    document_graphs: bool,
    check_summaries: bool,
    default_graphs: Option<Vec<String>>,
    named_graphs: Option<Vec<String>>,
    pub traversal: Option<TraversalOptions>,
    reasoning: Option<ReasoningOptions>,
}

impl QueryOptions {
    pub fn parser(&self, parser: QueryParser) -> QueryParser {
        let parser = given(parser, self.base.as_ref(), QueryParser::with_base_iri);
        flagged(given(parser, self.language.as_ref(), QueryParser::with_language), self.strict, QueryParser::strict)
    }

    pub fn apply(self, mut query: Query) -> PyResult<Query> {
        query = given(query, self.first, Query::with_first);
        query = given(query, duration(self.timeout)?, Query::with_timeout);
        query = given(query, self.saturation, Query::with_saturation);
        query = given(query, self.max_requests, Query::with_max_requests);
        query = given(query, self.max_memory, Query::with_memory_limit);
        query = given(query, self.max_pages, Query::with_max_pages);
        query = flagged(query, self.provenance, Query::with_provenance);
        query = flagged(query, self.untrusted, Query::with_untrusted_addresses);
        query = flagged(query, self.document_graphs, Query::with_document_graphs);
        query = flagged(query, self.check_summaries, Query::with_summaries_checked);
        if self.default_graphs.is_some() || self.named_graphs.is_some() {
            let graphs = |names: Option<Vec<String>>| names.into_iter().flatten().map(iri).collect::<PyResult<_>>();
            query = query.with_dataset(graphs(self.default_graphs)?, graphs(self.named_graphs)?);
        }
        Ok(given(query, self.reasoning.map(ReasoningOptions::reasoning), Query::with_reasoning))
    }
}

#[derive(Deserialize)]
pub struct TraversalOptions {
    seeds: Vec<String>,
    follow: Links,
    max_documents: Option<u64>,
    max_depth: Option<u32>,
    max_bytes: Option<u64>,
    max_time: Option<f64>,
    concurrency: Option<usize>,
    endpoint_discovery: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Links {
    None,
    Match,
    All,
}

impl TraversalOptions {
    pub fn traversal(self) -> PyResult<Traversal> {
        let seeds = self.seeds.into_iter().map(iri).collect::<PyResult<Vec<_>>>()?;
        let mut traversal = Traversal::default().with_seeds(seeds).with_endpoint_discovery(self.endpoint_discovery);
        traversal = given(traversal, self.max_documents, Traversal::with_max_documents);
        traversal = given(traversal, self.max_depth, Traversal::with_max_depth);
        traversal = given(traversal, self.max_bytes, Traversal::with_max_bytes);
        traversal = given(traversal, duration(self.max_time)?, Traversal::with_max_time);
        Ok(given(traversal, self.concurrency, Traversal::with_concurrency).with_reachability(match self.follow {
            Links::None => Reachability::None,
            Links::Match => Reachability::Match,
            Links::All => Reachability::All,
        }))
    }
}

#[derive(Deserialize)]
struct ReasoningOptions {
    rules: Option<RulesName>,
    ontologies: Vec<String>,
    ontology_only: bool,
    same_as: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum RulesName {
    Rdfs,
    Owl,
}

impl ReasoningOptions {
    fn reasoning(self) -> Reasoning {
        let regime = self.rules.map(|name| match name {
            RulesName::Rdfs => Regime::Rdfs,
            RulesName::Owl => Regime::Owl,
        });
        let reasoning = self
            .ontologies
            .into_iter()
            .fold(given(Reasoning::default(), regime, Reasoning::with_regime), Reasoning::with_ontology);
        flagged(
            flagged(reasoning, self.ontology_only, Reasoning::with_ontology_only),
            self.same_as,
            Reasoning::with_same_as,
        )
    }
}
