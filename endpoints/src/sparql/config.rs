use std::fmt;

use oxrdf::NamedNode;
use url::Url;

use crate::http::{Credentials, Trust, without_userinfo};

/// Where an endpoint is and what is known of it. Start from [`EndpointConfig::new`].
#[derive(Clone)]
pub struct EndpointConfig {
    /// The query service. Parameters in it go with every request, and a `user:password@` becomes credentials.
    pub url: Url,
    /// The graphs to query, as `default-graph-uri`. With none, the endpoint's default graph.
    pub graphs: Vec<NamedNode>,
    /// Headers for this origin only. They are kept as secret as credentials.
    pub headers: Vec<(String, String)>,
    /// Credentials for this origin only.
    pub credentials: Option<Credentials>,
    /// Limits that need not be learned.
    pub limits: Limits,
    /// Who chose the URL.
    pub trust: Trust,
    /// Refuses redirects to other origins.
    pub stays_on_origin: bool,
}

impl EndpointConfig {
    /// An endpoint that the user named, of which nothing else is known.
    pub fn new(url: Url) -> Self {
        Self {
            url,
            graphs: Vec::new(),
            headers: Vec::new(),
            credentials: None,
            limits: Limits::default(),
            trust: Trust::User,
            stays_on_origin: false,
        }
    }
}

impl fmt::Debug for EndpointConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EndpointConfig")
            .field("url", &without_userinfo(self.url.clone()).as_str())
            .field("graphs", &self.graphs)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

/// An endpoint's limits. Those left out are learned from its symptoms.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Limits {
    /// Requests in flight at its origin.
    pub max_concurrency: Option<usize>,
    /// Requests started in a second at its origin.
    pub requests_per_second: Option<f64>,
    /// The number of rows at which it cuts a result.
    pub max_rows: Option<usize>,
    /// A number of rows that it has given uncut, so that no shorter result need be checked for a cap.
    pub uncut_rows: usize,
    /// Join keys in one request.
    pub max_values: Option<usize>,
    /// The length of a URL.
    pub max_url_bytes: Option<usize>,
    /// The size of one response, decompressed.
    pub max_response_bytes: Option<u64>,
    /// The only method that it takes.
    pub method: Option<QueryMethod>,
}

/// How a query travels, in the [SPARQL protocol](https://www.w3.org/TR/sparql11-protocol/#query-operation).
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum QueryMethod {
    /// In the URL.
    Get,
    /// In a URL-encoded form.
    Post,
}
