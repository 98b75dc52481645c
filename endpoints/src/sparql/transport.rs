//! Gets a query to the server: by the method, in the format and at the address that work.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::contact::{TRIVIAL_QUERY, is_ldp_resource, may_be_endpoint};
use super::dialect::{Dialect, tighten};
use super::text::mentions;
use super::{Endpoint, EndpointError, QueryMethod};
use crate::http::{
    Complaint, ComplaintKind, HttpError, MAX_REDIRECTS, Meter, Request, Response, StatusCode, printable_excerpt,
};

/// Longer queries are posted, where that works.
const PREFERRED_URL_BYTES: usize = 2_000;
/// Common proxies refuse a request line of 8 KB.
const LONGEST_URL_BYTES: usize = 7_800;
/// Common proxies refuse a body of 1 MB.
const LONGEST_FORM_BYTES: usize = 900_000;
const PROTOCOL_PARAMETERS: [&str; 3] = ["query", "default-graph-uri", "named-graph-uri"];

/// Leaves alone what is common in queries and means nothing in a form, which makes keys a quarter shorter.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b' ')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b':')
    .remove(b'/')
    .remove(b'?')
    .remove(b'*')
    .remove(b'(')
    .remove(b')');

fn encode(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string().replace(' ', "+")
}

pub(super) fn encoded_length(text: &str) -> usize {
    utf8_percent_encode(text, ESCAPED).map(str::len).sum()
}

/// The first bytes are surer than a media type.
fn looks_like_results(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&start[..start.len().min(256)]);
    let is_json = start.trim_start_matches('\u{feff}').trim_start().starts_with('{');
    is_json && !start.contains("\"@context\"") || start.contains("<sparql")
}

/// Whether a server of Triple Pattern Fragments has answered, which no other method or format will change.
fn is_fragment(start: &[u8]) -> bool {
    !looks_like_results(start) && memchr::memmem::find(start, b"hydra/core#").is_some()
}

/// A response that is not results, by what might cure it.
enum Symptom {
    Method(EndpointError),
    Format(EndpointError),
    /// A web page: the server did not see a query, or did not understand `Accept`.
    MethodOrFormat(EndpointError),
    Length,
    Other(EndpointError),
}

impl Endpoint {
    /// The length of an encoded query that the server is expected to take.
    pub(super) fn query_bytes_allowed(&self, dialect: &Dialect) -> usize {
        let graphs: usize = self.config.graphs.iter().map(|graph| encoded_length(graph.as_str()) + 20).sum();
        let allowed = match dialect.only_method {
            Some(QueryMethod::Get) => {
                dialect.max_url_bytes.unwrap_or(LONGEST_URL_BYTES).saturating_sub(self.url().as_str().len())
            }
            _ => dialect.max_form_bytes.unwrap_or(LONGEST_FORM_BYTES),
        };
        allowed.saturating_sub(graphs + "?query=".len())
    }

    /// A successful response whose type may be that of results.
    pub(super) async fn open(&self, query: &str, meter: &Meter) -> Result<Response, EndpointError> {
        let form = self.form(query);
        if let Some(response) = self.make_contact(&form, meter).await? {
            return Ok(response);
        }
        let had_moved = self.knowledge().dialect.moved_to.is_some();
        match self.negotiate(&form, meter).await {
            // The redirect that was remembered may be gone.
            Err(error) if had_moved && error.is_final() && !error.is_budget_exhausted() => {
                self.learn(|dialect| dialect.moved_to = None);
                self.negotiate(&form, meter).await
            }
            outcome => outcome,
        }
    }

    /// Before a first query that would be posted, tries it by GET, or else a trivial one. Gives the query's response.
    async fn make_contact(&self, form: &str, meter: &Meter) -> Result<Option<Response>, EndpointError> {
        let (dialect, url_bytes) = (self.dialect(), self.url_bytes(form));
        if self.is_known_endpoint() || self.first_method(&dialect, url_bytes) == QueryMethod::Get {
            return Ok(None);
        }
        if url_bytes <= dialect.max_url_bytes.unwrap_or(LONGEST_URL_BYTES) {
            // Any failure but a timeout may be down to the length of the URL.
            match self.follow(form, QueryMethod::Get, dialect.wants_xml, meter).await {
                Ok(response) => match self.classify(response, QueryMethod::Get, meter).await {
                    Ok(response) => {
                        self.note_success(QueryMethod::Get, dialect.wants_xml, None);
                        return Ok(Some(response));
                    }
                    Err(Symptom::Other(error)) if !matches!(error, EndpointError::Refused { .. }) => return Err(error),
                    Err(_) => {}
                },
                Err(HttpError::Broken(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        match self.negotiate(&self.form(TRIVIAL_QUERY), meter).await {
            Ok(mut response) => drop(response.bytes().await),
            Err(error) if error.is_final() => return Err(error),
            Err(_) => {}
        }
        Ok(None)
    }

    fn url_bytes(&self, form: &str) -> usize {
        self.url().as_str().len() + 1 + form.len()
    }

    fn first_method(&self, dialect: &Dialect, url_bytes: usize) -> QueryMethod {
        let fits = url_bytes <= dialect.max_url_bytes.unwrap_or(usize::MAX).min(PREFERRED_URL_BYTES);
        dialect.only_method.unwrap_or(if fits { QueryMethod::Get } else { QueryMethod::Post })
    }

    fn form(&self, query: &str) -> String {
        let mut form = format!("query={}", encode(query.trim()));
        let names_graphs = !self.config.graphs.is_empty() && mentions(query, "GRAPH");
        let parameters = &PROTOCOL_PARAMETERS[1..if names_graphs { 3 } else { 2 }];
        for graph in &self.config.graphs {
            form.extend(parameters.iter().map(|name| format!("&{name}={}", encode(graph.as_str()))));
        }
        form
    }

    async fn negotiate(&self, form: &str, meter: &Meter) -> Result<Response, EndpointError> {
        use QueryMethod::{Get, Post};
        let dialect = self.dialect();
        let url_bytes = self.url_bytes(form);
        let longest_url = dialect.max_url_bytes.unwrap_or(LONGEST_URL_BYTES);
        let first = self.first_method(&dialect, url_bytes);
        let other = |method| if method == Get { Post } else { Get };
        let (mut method, mut xml) = (first, dialect.wants_xml);
        let (mut tried, mut refused_method, mut first_error) = (Vec::new(), None, None);
        loop {
            if method == Post && !self.may_post(meter).await? {
                return Err(match first_error {
                    // Some servers find no document at an address with parameters.
                    None | Some(EndpointError::Unavailable { status: StatusCode::NOT_FOUND, .. }) => {
                        EndpointError::NoEndpoint("it is a document".into())
                    }
                    Some(error) => error,
                });
            }
            tried.push((method, xml));
            let symptom = match self.classify(self.follow(form, method, xml, meter).await?, method, meter).await {
                Ok(response) => {
                    self.note_success(method, xml, refused_method);
                    return Ok(response);
                }
                Err(symptom) => symptom,
            };
            let may_switch = self.config.limits.method.is_none();
            let (error, next) = match symptom {
                Symptom::Other(error) => return Err(error),
                Symptom::Length => {
                    let can_post = may_switch && dialect.only_method.is_none() && refused_method.is_none();
                    self.note_too_long(method, if method == Get { url_bytes } else { form.len() }, refused_method);
                    if method == Post || !can_post {
                        return Err(EndpointError::TooLong);
                    }
                    (EndpointError::TooLong, vec![(Post, xml)])
                }
                Symptom::Format(error) => (error, vec![(method, !xml)]),
                Symptom::Method(error) => {
                    refused_method = Some(method);
                    (error, vec![(other(method), xml)])
                }
                Symptom::MethodOrFormat(error) => {
                    refused_method = Some(method);
                    (error, vec![(other(method), xml), (first, !xml)])
                }
            };
            let error = first_error.get_or_insert(error);
            let next = next.into_iter().find(|next| !tried.contains(next) && (may_switch || next.0 == first));
            (method, xml) = next.ok_or_else(|| error.clone())?;
            if method == Get && first == Post && url_bytes > longest_url && dialect.only_method.is_none() {
                self.learn(|dialect| dialect.only_method = Some(Get));
                return Err(EndpointError::TooLong);
            }
        }
    }

    fn note_success(&self, method: QueryMethod, xml: bool, refused_method: Option<QueryMethod>) {
        self.learn(|dialect| {
            // If the format had to change as well, the method may have been innocent.
            if refused_method.is_some_and(|refused| refused != method) && dialect.wants_xml == xml {
                dialect.only_method = Some(method);
            }
            dialect.wants_xml = xml;
            dialect.is_endpoint = true;
        });
        let proven = &mut self.knowledge().proven_methods;
        if !proven.contains(&method) {
            proven.push(method);
        }
    }

    fn note_too_long(&self, method: QueryMethod, bytes: usize, refused_method: Option<QueryMethod>) {
        self.learn(|dialect| {
            let limit =
                if method == QueryMethod::Get { &mut dialect.max_url_bytes } else { &mut dialect.max_form_bytes };
            tighten(limit, bytes * 2 / 3);
            if refused_method.is_some_and(|refused| refused != method) {
                dialect.only_method = Some(method);
            }
        });
    }

    /// Sends the form, and sends it again wherever a redirect points: HTTP libraries would drop it on the way.
    async fn follow(&self, form: &str, method: QueryMethod, xml: bool, meter: &Meter) -> Result<Response, HttpError> {
        let moved_to = self.knowledge().dialect.moved_to.as_deref().and_then(|url| Url::parse(url).ok());
        let mut url = moved_to.unwrap_or_else(|| self.url().clone());
        let mut trust = self.trust().after_redirect(self.url(), &url);
        let mut is_lasting = true;
        for hops in 0..=MAX_REDIRECTS {
            if url.origin() != self.url().origin() {
                if self.config.stays_on_origin {
                    let (address, reason) =
                        (url.origin().ascii_serialization(), "redirects to other origins are not followed");
                    return Err(HttpError::Forbidden { address, reason });
                }
                self.restrict(&url);
            }
            let response = self.web().send(self.request(&url, form, method, xml), trust, meter).await?;
            let Some(target) = response.redirect() else {
                // Parameters may hold keys, which must stay out of the cache.
                if hops > 0 && is_lasting && response.status().is_success() && url.query().is_none() {
                    self.learn(|dialect| dialect.moved_to = Some(url.into()));
                }
                return Ok(response);
            };
            // Otherwise the target may be a document with the results of this one query.
            is_lasting &= response.status() != StatusCode::SEE_OTHER
                || target.path() == url.path()
                || target.query_pairs().any(|(name, _)| name == "query");
            trust = trust.after_redirect(&url, &target);
            url = self.without_form(target);
        }
        Err(HttpError::TooManyRedirects)
    }

    /// A redirect's target without the parameters that the form will add again.
    fn without_form(&self, mut target: Url) -> Url {
        let own: Vec<_> = self.url().query_pairs().collect();
        let mut kept: Vec<(String, String)> = target
            .query_pairs()
            .filter(|pair| !PROTOCOL_PARAMETERS.contains(&&*pair.0))
            .chain(own.iter().filter(|pair| PROTOCOL_PARAMETERS[1..].contains(&&*pair.0)).cloned())
            .map(|(name, value)| (name.into_owned(), value.into_owned()))
            .collect();
        kept.dedup();
        target.set_query(None);
        if !kept.is_empty() {
            target.query_pairs_mut().extend_pairs(kept);
        }
        target
    }

    fn request(&self, url: &Url, form: &str, method: QueryMethod, xml: bool) -> Request {
        let mut url = url.clone();
        let request = match method {
            QueryMethod::Post => Request::post(url, "application/x-www-form-urlencoded", form.to_owned()),
            QueryMethod::Get => {
                let parameters = url.query().map_or_else(|| form.to_owned(), |own| format!("{own}&{form}"));
                url.set_query(Some(&parameters));
                Request::get(url)
            }
        };
        // One type only: Virtuoso picks XML if it is listed at all, and a wildcard brings HTML.
        let accept = if xml { "application/sparql-results+xml" } else { "application/sparql-results+json" };
        let request = self.authorize(request).with_accept(accept).without_redirects();
        match self.config.limits.max_response_bytes {
            Some(bytes) => request.with_max_body_bytes(bytes),
            None => request,
        }
    }

    async fn classify(&self, mut response: Response, method: QueryMethod, meter: &Meter) -> Result<Response, Symptom> {
        let status = response.status();
        self.learn(|dialect| dialect.saw_product(response.header("server").and_then(super::product::named_in)));
        let media_type = response.media_type().unwrap_or_default();
        let is_page = media_type.contains("html");
        let is_proven = self.knowledge().proven_methods.contains(&method);
        if status.is_success() {
            let kind = format!("it is {}", if is_page { "a web page".into() } else { printable_excerpt(&media_type) });
            let is_rdf = crate::files::format_of_media_type(&media_type).is_some();
            return match media_type.as_str() {
                _ if media_type.contains("sparql-results") => Ok(response),
                _ if is_ldp_resource(&response) || !is_proven && is_fragment(response.peek().await) => {
                    Err(Symptom::Other(EndpointError::NoEndpoint(kind)))
                }
                "text/csv" | "text/tab-separated-values" => Err(Symptom::Format(EndpointError::NotResults(kind))),
                _ if !is_rdf && (is_proven && !is_page || looks_like_results(response.peek().await)) => Ok(response),
                _ if self.is_known_endpoint() => Err(Symptom::MethodOrFormat(EndpointError::NotResults(kind))),
                _ if method == QueryMethod::Get && !may_be_endpoint(self.url(), &mut response).await => {
                    Err(Symptom::Other(EndpointError::NoEndpoint(kind)))
                }
                // A service description is what a server says when it sees no query.
                _ if is_rdf => Err(Symptom::MethodOrFormat(EndpointError::NotResults(kind))),
                _ => Err(Symptom::MethodOrFormat(EndpointError::NoEndpoint(kind))),
            };
        }
        let body = response.chunk().await.ok().flatten().unwrap_or_default();
        let body = String::from_utf8_lossy(&body);
        self.learn(|dialect| dialect.product = super::product::named_in(&body).unwrap_or(dialect.product));
        let Complaint { text: complaint, kind } = Complaint::read(&body);
        let message = if is_page { String::new() } else { self.excerpt(&complaint) };
        let gave_up = |message| {
            meter.charge_timeout(self.url(), response.latency());
            Symptom::Other(EndpointError::GaveUp(message))
        };
        let misses_query = || {
            let message = message.to_ascii_lowercase();
            is_page || ["missing", "no query", "required", "parameter"].iter().any(|sign| message.contains(sign))
        };
        Err(match status.as_u16() {
            _ if kind == ComplaintKind::NoNamedGraphs => {
                self.learn(|dialect| (dialect.lacks_named_graphs, dialect.is_endpoint) = (true, true));
                Symptom::Other(EndpointError::NoNamedGraphs)
            }
            _ if kind == ComplaintKind::Throttled => Symptom::Other(EndpointError::Unavailable { status, message }),
            403 if kind == ComplaintKind::NeedsContact => Symptom::Other(EndpointError::NeedsContact(message)),
            413 | 414 | 431 => Symptom::Length,
            406 => Symptom::Format(EndpointError::Unavailable { status, message }),
            403 | 404 | 405 | 411 | 415 | 501 if !is_proven && response.header("retry-after").is_none() => {
                Symptom::Method(match status {
                    StatusCode::NOT_IMPLEMENTED => EndpointError::Refused { status, message },
                    _ => EndpointError::Unavailable { status, message },
                })
            }
            400 if !is_proven && misses_query() => Symptom::Method(EndpointError::Refused { status, message }),
            504 | 524 => gave_up(format!("HTTP {status}")),
            408 | 429 | 500 | 503 | 507 if kind == ComplaintKind::TooExpensive => gave_up(message),
            400 | 422 | 500 | 501 => Symptom::Other(EndpointError::Refused { status, message }),
            // A method that has worked is being denied this one query, as firewalls do.
            403 if is_proven && !complaint.contains("banned") && response.header("retry-after").is_none() => {
                Symptom::Other(EndpointError::Refused { status, message })
            }
            _ => Symptom::Other(EndpointError::Unavailable { status, message }),
        })
    }

    /// A text from the server as it may be shown.
    pub(crate) fn excerpt(&self, text: &str) -> String {
        printable_excerpt(&self.redact(text))
    }
}
