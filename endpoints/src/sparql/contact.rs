//! Makes sure that an address is an endpoint before anything is posted to it.
//!
//! A POST to an [LDP](https://www.w3.org/TR/ldp/) container, such as a folder of a Solid pod, creates a resource. So the
//! first query goes by GET. Where that gives no results, the address itself is looked at before POST is tried.

use super::{Endpoint, EndpointError, QueryMethod};
use crate::http::{Meter, Request, Response, StatusCode, header};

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
        Ok(!is_ldp_resource(&response) && !is_hidden(response.status()) && !is_plain_rdf(&mut response).await)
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

/// Whether it is RDF other than a service description, which is what an endpoint gives when it sees no query.
async fn is_plain_rdf(response: &mut Response) -> bool {
    const BYTES_SEARCHED: usize = 64 << 10;
    let is_rdf = response.media_type().is_some_and(|name| crate::files::format_of_media_type(&name).is_some());
    if !(response.status().is_success() && is_rdf) {
        return false;
    }
    let mut start = Vec::new();
    while start.len() < BYTES_SEARCHED
        && let Ok(Some(chunk)) = response.chunk().await
    {
        start.extend_from_slice(&chunk);
    }
    !String::from_utf8_lossy(&start).contains("sparql-service-description")
}
