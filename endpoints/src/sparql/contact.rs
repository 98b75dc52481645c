//! Makes sure that an address is an endpoint before anything is posted to it.
//!
//! A POST to an [LDP](https://www.w3.org/TR/ldp/) container, such as a folder of a Solid pod, creates a resource. So the
//! first query goes by GET. Where that gives no results, POST is tried only at what [may be an endpoint](may_be_endpoint).

use super::{Endpoint, EndpointError, QueryMethod};
use crate::http::{Meter, Request, Response, StatusCode, Url, header};

/// A query that any endpoint answers at once.
pub(super) const TRIVIAL_QUERY: &str = "SELECT ?s WHERE { ?s <urn:sluff:none> ?o } LIMIT 1";

impl Endpoint {
    /// Whether it has answered a query, or the user says that it takes them by POST.
    pub(super) fn is_known_endpoint(&self) -> bool {
        self.knowledge().dialect.is_endpoint || self.config.limits.method == Some(QueryMethod::Post)
    }

    /// Whether a POST to the address could only be taken for a query.
    pub(super) async fn may_post(&self, meter: &Meter) -> Result<bool, EndpointError> {
        if self.is_known_endpoint() {
            return Ok(true);
        }
        let request = Request::get(self.url().clone()).with_accept("text/turtle, */*;q=0.1").with_retries(0);
        let request = if self.config.stays_on_origin { request.without_redirects() } else { request };
        let mut response = self.web().send(self.authorize(request), self.trust(), meter).await?;
        if is_ldp_resource(&response) || is_hidden(response.status()) {
            return Ok(false);
        }
        Ok(!response.status().is_success() || may_be_endpoint(self.url(), &mut response).await)
    }
}

pub(super) fn is_ldp_resource(response: &Response) -> bool {
    let headers = response.headers();
    let has_type =
        headers.get_all(header::LINK).iter().filter_map(|link| link.to_str().ok()).any(|link| {
            link.contains("http://www.w3.org/ns/ldp#") || link.contains("http://www.w3.org/ns/solid/terms#")
        });
    has_type || headers.contains_key("wac-allow")
}

/// A container that may be appended to and not read, as an inbox, looks like this.
fn is_hidden(status: StatusCode) -> bool {
    matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)
}

/// Whether a successful response that is no result may be what an endpoint at `url` gives when it sees no query.
pub(super) async fn may_be_endpoint(url: &Url, response: &mut Response) -> bool {
    let is_rdf = response.media_type().is_some_and(|name| crate::files::format_of_media_type(&name).is_some());
    let (mut start, bytes_searched) = (Vec::new(), if is_rdf { 64 << 10 } else { 1 << 20 });
    while start.len() < bytes_searched
        && let Ok(Some(chunk)) = response.chunk().await
    {
        start.extend_from_slice(&chunk);
    }
    let text = String::from_utf8_lossy(&start).to_ascii_lowercase();
    let is_from_service =
        ["sparql-service-description", "dataaccess/tests/result-set"].iter().any(|name| text.contains(name));
    is_from_service || !is_rdf && may_be_query_page(url, &text)
}

/// A page with data is an endpoint's only by its name or its form. One with none need only speak of queries.
fn may_be_query_page(url: &Url, text: &str) -> bool {
    const SIGNS_OF_DATA: [&str; 8] = [
        "type=application/ld+json",
        "type=application/rdf+xml",
        "type=text/turtle",
        "itemscope",
        "typeof=",
        " vocab=",
        " about=",
        "@context:",
    ];
    let text = text.replace(['"', '\''], "");
    let mut fields = text.split("<textarea").skip(1).filter_map(|rest| rest.split('>').next());
    let has_editor =
        fields.any(speaks_of_queries) || ["yasgui.min.js", "new yasgui("].iter().any(|sign| text.contains(sign));
    let has_data = SIGNS_OF_DATA.iter().any(|sign| text.contains(sign)) || text.trim_start().starts_with("@prefix");
    let address = url[url::Position::BeforeHost..url::Position::AfterPath].to_ascii_lowercase();
    is_named_as_endpoint(url)
        || has_editor
        || !has_data && (text.trim().is_empty() || speaks_of_queries(&text) || speaks_of_queries(&address))
}

/// Neither jQuery counts, nor an echo of the URL that was asked for.
fn speaks_of_queries(text: &str) -> bool {
    let mut words = text.split(|character: char| !character.is_ascii_alphanumeric() && character != '=');
    words.any(|word| {
        word.contains("sparql") || matches!(word, "query" | "name=query" | "queries" | "endpoint" | "yasgui")
    })
}

/// Whether the last segment of a URL is one that only endpoints have.
pub fn is_named_as_endpoint(url: &Url) -> bool {
    matches!(url.path().trim_end_matches('/').rsplit('/').next(), Some("sparql" | "query"))
}
