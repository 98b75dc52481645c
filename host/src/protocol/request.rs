//! Reads the three forms of the [query operation](https://www.w3.org/TR/sparql11-protocol/#query-operation).

use super::Refusal;
use axum::body::Body;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Method, StatusCode};
use futures::StreamExt;
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;
use std::time::Duration;

/// How long a client may take to send a body.
const UPLOAD_TIME: Duration = Duration::from_secs(30);

/// A query as a client sent it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueryRequest {
    /// The text, not yet parsed.
    pub query: String,
    /// The values of `default-graph-uri`.
    pub default_graphs: Vec<NamedNode>,
    /// The values of `named-graph-uri`.
    pub named_graphs: Vec<NamedNode>,
    /// The parameters that the protocol does not define.
    pub parameters: Vec<(String, String)>,
}

impl QueryRequest {
    /// Reads a request of at most `max_bytes`. `None` is a GET without a query, which asks for the service description.
    pub async fn read(request: Request, max_bytes: usize) -> Result<Option<Self>, Refusal> {
        let (head, body) = request.into_parts();
        let in_url = head.uri.query().unwrap_or_default();
        if in_url.len() > max_bytes {
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, format!("the URL is longer than {max_bytes} bytes")));
        }
        let mut parameters = decode_form(in_url.as_bytes())?;
        match head.method {
            Method::GET | Method::HEAD => Self::from_parameters(parameters),
            Method::POST => {
                match media_type(&head.headers)?.as_str() {
                    "application/x-www-form-urlencoded" => {
                        parameters.extend(decode_form(&read_body(body, max_bytes).await?)?);
                    }
                    "application/sparql-query" => {
                        let query = String::from_utf8(read_body(body, max_bytes).await?).map_err(|_| not_utf8())?;
                        parameters.push(("query".to_owned(), query));
                    }
                    "application/sparql-update" => return Err(read_only()),
                    _ => {
                        let message = "send a query as application/x-www-form-urlencoded or application/sparql-query";
                        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
                    }
                }
                let missing = || Refusal::bad_request("the parameter `query` is missing");
                Self::from_parameters(parameters)?.ok_or_else(missing).map(Some)
            }
            _ => Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "send a query with GET or POST")),
        }
    }

    /// The dataset that the parameters give, which replaces the query's `FROM` and `FROM NAMED`.
    pub fn dataset(&self) -> Option<QueryDataset> {
        (!self.default_graphs.is_empty() || !self.named_graphs.is_empty())
            .then(|| QueryDataset { default: self.default_graphs.clone(), named: Some(self.named_graphs.clone()) })
    }

    fn from_parameters(parameters: Vec<(String, String)>) -> Result<Option<Self>, Refusal> {
        let mut request = Self::default();
        let mut query = None;
        for (name, value) in parameters {
            let graph = |iri| {
                NamedNode::new(iri).map_err(|error| Refusal::bad_request(format!("`{name}` is not an IRI: {error}")))
            };
            match name.as_str() {
                "query" if query.is_some() => {
                    return Err(Refusal::bad_request("the request holds more than one query"));
                }
                "query" => query = Some(value),
                "update" => return Err(read_only()),
                // HTML forms send their empty fields.
                "default-graph-uri" | "named-graph-uri" if value.is_empty() => {}
                "default-graph-uri" => request.default_graphs.push(graph(value)?),
                "named-graph-uri" => request.named_graphs.push(graph(value)?),
                _ => request.parameters.push((name, value)),
            }
        }
        Ok(query.map(|query| Self { query, ..request }))
    }
}

/// Reads a body that is neither larger than `max_bytes` nor endlessly slow.
pub async fn read_body(body: Body, max_bytes: usize) -> Result<Vec<u8>, Refusal> {
    let read = async {
        let mut chunks = body.into_data_stream();
        let mut bytes = Vec::new();
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| Refusal::bad_request("the request's body broke off"))?;
            if bytes.len() + chunk.len() > max_bytes {
                let message = format!("the request is larger than {max_bytes} bytes");
                return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    };
    let too_slow = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the request's body took too long to arrive");
    tokio::time::timeout(UPLOAD_TIME, read).await.map_err(too_slow)?
}

fn media_type(headers: &HeaderMap) -> Result<String, Refusal> {
    let value = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default().to_lowercase();
    let mut parts = value.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or_default().to_owned();
    match parts.find_map(|part| part.strip_prefix("charset=")).map(|charset| charset.trim_matches('"')) {
        None | Some("utf-8" | "utf8" | "us-ascii") => Ok(media_type),
        Some(_) => Err(not_utf8()),
    }
}

fn decode_form(form: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    let pairs: Vec<_> = url::form_urlencoded::parse(form).into_owned().collect();
    // The decoder puts U+FFFD in the place of bytes that are not UTF-8, which would answer another query than was asked.
    let decoded: usize = pairs.iter().map(|(_, value)| value.matches('\u{fffd}').count()).sum();
    let sent = |spelling: &[u8]| form.windows(spelling.len()).filter(|at| at.eq_ignore_ascii_case(spelling)).count();
    if decoded > 0 && decoded > sent(b"%EF%BF%BD") + sent("\u{fffd}".as_bytes()) { Err(not_utf8()) } else { Ok(pairs) }
}

fn not_utf8() -> Refusal {
    Refusal::bad_request("the query is not encoded in UTF-8")
}

fn read_only() -> Refusal {
    Refusal::bad_request("this endpoint answers queries and takes no updates")
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORM: &str = "application/x-www-form-urlencoded";
    const DIRECT: &str = "application/sparql-query";

    async fn read(method: &str, url: &str, media_type: &str, body: &str) -> Result<Option<QueryRequest>, u16> {
        let request = Request::builder().method(method).uri(url).header(CONTENT_TYPE, media_type);
        let request = request.body(Body::from(body.to_owned())).unwrap();
        QueryRequest::read(request, 100).await.map_err(|refusal| refusal.status.as_u16())
    }

    #[tokio::test]
    async fn the_three_forms_read_alike() {
        let named_graphs = vec![NamedNode::new("urn:g").unwrap()];
        let expected = Ok(Some(QueryRequest { query: "ASK {}".to_owned(), named_graphs, ..QueryRequest::default() }));
        assert_eq!(read("GET", "/?query=ASK+%7B%7D&named-graph-uri=urn:g", "", "").await, expected);
        assert_eq!(read("POST", "/", FORM, "query=ASK+{}&named-graph-uri=urn:g&default-graph-uri=").await, expected);
        assert_eq!(read("POST", "/?named-graph-uri=urn:g", DIRECT, "ASK {}").await, expected);
        assert_eq!(read("GET", "/", "", "").await, Ok(None));
    }

    #[tokio::test]
    async fn bad_requests_are_refused() {
        assert_eq!(read("PUT", "/?query=a", "", "").await, Err(405));
        assert_eq!(read("GET", "/?query=a&query=b", "", "").await, Err(400));
        assert_eq!(read("GET", "/?update=a", "", "").await, Err(400));
        assert_eq!(read("GET", "/?query=%FF", "", "").await, Err(400));
        assert!(read("GET", "/?query=%ef%bf%bd", "", "").await.is_ok());
        assert_eq!(read("GET", "/?query=a&default-graph-uri=relative", "", "").await, Err(400));
        assert_eq!(read("POST", "/", "text/plain", "ASK {}").await, Err(415));
        assert_eq!(read("POST", "/", FORM, "").await, Err(400));
        assert_eq!(read("POST", "/", &format!("{DIRECT}; charset=UTF-16"), "ASK {}").await, Err(400));
        assert_eq!(read("POST", "/", DIRECT, &" ".repeat(101)).await, Err(413));
    }
}
