//! The settings of one endpoint.

use crate::FederationError;
use oxrdf::NamedNode;
use sluff_endpoints::http::{Credentials, Url};
use sluff_endpoints::sparql;

/// A SPARQL endpoint with settings, for [`FederationBuilder::with_endpoint`](crate::FederationBuilder::with_endpoint).
///
/// Headers and credentials are sent to the endpoint's own origin only, and appear in no log, report or cache.
///
/// ```
/// let endpoint = sluff::Endpoint::new("http://localhost:7878/query")
///     .with_name("catalogue")
///     .with_bearer_token("secret")
///     .with_max_concurrency(1);
/// assert!(!format!("{endpoint:?}").contains("secret"));
/// ```
#[derive(Clone)]
#[must_use]
pub struct Endpoint {
    url: String,
    pub(super) name: Option<String>,
    graphs: Vec<NamedNode>,
    headers: Vec<(String, String)>,
    credentials: Option<Credentials>,
    limits: sparql::Limits,
}

impl Endpoint {
    /// The endpoint at `url`. A `user:password@` in it counts as basic credentials.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            name: None,
            graphs: Vec::new(),
            headers: Vec::new(),
            credentials: None,
            limits: Default::default(),
        }
    }

    /// Names the endpoint in reports.
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Adds a graph to those whose merge is the endpoint's default graph.
    pub fn with_graph(mut self, graph: NamedNode) -> Self {
        self.graphs.push(graph);
        self
    }

    /// Sends a header with every request.
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Authenticates with a name and a password.
    pub fn with_basic_credentials(mut self, username: impl Into<String>, password: impl Into<String>) -> Self {
        self.credentials = Some(Credentials::Basic { username: username.into(), password: password.into() });
        self
    }

    /// Authenticates with a token.
    pub fn with_bearer_token(mut self, token: impl Into<String>) -> Self {
        self.credentials = Some(Credentials::Bearer(token.into()));
        self
    }

    /// Logs in at the identity provider `issuer` with the credentials of a client, as Solid servers have it (Solid-OIDC with DPoP).
    pub fn with_client_credentials(
        mut self,
        issuer: impl Into<String>,
        id: impl Into<String>,
        secret: impl Into<String>,
    ) -> Self {
        self.credentials = Some(Credentials::Client { issuer: issuer.into(), id: id.into(), secret: secret.into() });
        self
    }

    /// Keeps no more than `requests` in flight at the endpoint's origin.
    pub fn with_max_concurrency(mut self, requests: usize) -> Self {
        self.limits.max_concurrency = Some(requests);
        self
    }

    /// Starts no more than `requests` in a second at the endpoint's origin.
    pub fn with_requests_per_second(mut self, requests: f64) -> Self {
        self.limits.requests_per_second = Some(requests);
        self
    }

    /// States the number of rows at which the endpoint cuts a result, so that it need not be learned.
    pub fn with_max_rows(mut self, rows: usize) -> Self {
        self.limits.max_rows = Some(rows);
        self
    }

    /// Sends no more than `keys` join keys in one request.
    pub fn with_max_values(mut self, keys: usize) -> Self {
        self.limits.max_values = Some(keys);
        self
    }

    /// Sends no URL longer than `bytes`.
    pub fn with_max_url_bytes(mut self, bytes: usize) -> Self {
        self.limits.max_url_bytes = Some(bytes);
        self
    }

    /// Reads no response that is longer than `bytes` once decompressed.
    pub fn with_max_response_bytes(mut self, bytes: u64) -> Self {
        self.limits.max_response_bytes = Some(bytes);
        self
    }

    /// Sends all queries by GET.
    pub fn with_get_only(mut self) -> Self {
        self.limits.method = Some(sparql::QueryMethod::Get);
        self
    }

    /// Sends all queries by POST.
    pub fn with_post_only(mut self) -> Self {
        self.limits.method = Some(sparql::QueryMethod::Post);
        self
    }

    pub(super) fn config(&self) -> Result<sparql::EndpointConfig, FederationError> {
        let scheme = self.url.trim_start().split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        if !matches!(scheme.as_deref(), Some("http" | "https")) {
            return Err(self.invalid("the URL must start with http:// or https://"));
        }
        let url = Url::parse(&self.url).map_err(|error| self.invalid(format!("the URL is not valid: {error}")))?;
        let sparql::Limits { max_concurrency, max_rows, max_values, max_url_bytes, requests_per_second, .. } =
            self.limits;
        if [max_concurrency, max_rows, max_values, max_url_bytes].contains(&Some(0))
            || requests_per_second.is_some_and(|rate| rate.is_nan() || rate <= 0.0)
        {
            return Err(self.invalid("its limits must be above zero"));
        }
        Ok(sparql::EndpointConfig {
            graphs: self.graphs.clone(),
            headers: self.headers.clone(),
            credentials: self.credentials.clone(),
            limits: self.limits,
            ..sparql::EndpointConfig::new(url)
        })
    }

    pub(super) fn invalid(&self, message: impl ToString) -> FederationError {
        FederationError::Endpoint {
            name: self.name.clone().unwrap_or_else(|| self.printable_url()),
            message: message.to_string(),
        }
    }

    /// The URL up to its query, without credentials, even where it does not parse.
    fn printable_url(&self) -> String {
        let (scheme, rest) = self.url.split_once("://").unwrap_or(("", &self.url));
        let address = rest.rsplit('@').next().unwrap_or_default().split('?').next().unwrap_or_default();
        if scheme.is_empty() { address.to_owned() } else { format!("{scheme}://{address}") }
    }
}

impl std::fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Endpoint").field("url", &self.printable_url()).field("name", &self.name).finish_non_exhaustive()
    }
}
