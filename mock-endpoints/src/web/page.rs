use crate::PREFIXES;
use axum::body::Body;
use axum::http::header::{ACCEPT, CONTENT_TYPE, ETAG, IF_NONE_MATCH, LOCATION, VARY};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use bytes::Bytes;
use oxrdf::Triple;
use oxrdfio::{RdfFormat, RdfSerializer};

/// What a [`MockSite`](super::MockSite) serves at one path. With an `ETag` header, it answers conditional requests.
#[derive(Clone, Debug)]
#[must_use]
pub struct Page {
    status: StatusCode,
    headers: HeaderMap,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Fixed(Bytes),
    Negotiated(Vec<Triple>),
}

impl Page {
    /// A body under any media type, right or wrong.
    pub fn new(media_type: &str, body: impl Into<Bytes>) -> Self {
        Self { content: Content::Fixed(body.into()), ..Self::status(200) }
            .with_header(CONTENT_TYPE.as_str(), media_type)
    }

    /// The same page under another status.
    pub fn with_status(self, status: u16) -> Self {
        Self { status: Self::status(status).status, ..self }
    }

    /// Turtle with [`PREFIXES`] declared, but for `:`, which is `urn:ex:` so that no traversal can look it up.
    pub fn turtle(text: &str) -> Self {
        Self::new("text/turtle", format!("{PREFIXES} PREFIX : <urn:ex:>\n{text}"))
    }

    /// Triples in the first RDF format that the request accepts, or 406.
    pub fn negotiated(triples: Vec<Triple>) -> Self {
        Self { content: Content::Negotiated(triples), ..Self::status(200) }.with_header(VARY.as_str(), "Accept")
    }

    /// A redirect.
    pub fn redirect(status: u16, location: &str) -> Self {
        Self::status(status).with_header(LOCATION.as_str(), location)
    }

    /// A status with no body.
    ///
    /// # Panics
    /// If it is not an HTTP status.
    pub fn status(status: u16) -> Self {
        let status = StatusCode::from_u16(status).expect("an HTTP status");
        Self { status, headers: HeaderMap::new(), content: Content::Fixed(Bytes::new()) }
    }

    /// Adds a header.
    ///
    /// # Panics
    /// If it is not a valid one.
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.append(name.parse::<HeaderName>().expect("a header name"), value.parse().expect("a header value"));
        self
    }

    pub(super) fn respond(mut self, request: &HeaderMap) -> Response {
        let mut body = Bytes::new();
        match self.content {
            _ if self.headers.get(ETAG).is_some_and(|tag| request.get(IF_NONE_MATCH) == Some(tag)) => {
                self.status = StatusCode::NOT_MODIFIED;
            }
            Content::Fixed(bytes) => body = bytes,
            Content::Negotiated(triples) => match accepted_format(request) {
                Some(format) => {
                    self.headers.insert(CONTENT_TYPE, HeaderValue::from_static(format.media_type()));
                    let mut writer = RdfSerializer::from_format(format).for_writer(Vec::new());
                    let written = triples.iter().try_for_each(|triple| writer.serialize_triple(triple));
                    body = written.and_then(|()| writer.finish()).expect("writing to memory").into();
                }
                None => self.status = StatusCode::NOT_ACCEPTABLE,
            },
        }
        let mut response = Response::new(Body::from(body));
        (*response.status_mut(), *response.headers_mut()) = (self.status, self.headers);
        response
    }
}

fn accepted_format(request: &HeaderMap) -> Option<RdfFormat> {
    let accept = request.get(ACCEPT).and_then(|accept| accept.to_str().ok()).unwrap_or("*/*");
    accept.split(',').find_map(|range| match range.split(';').next()?.trim() {
        "*/*" => Some(RdfFormat::Turtle),
        "application/xml" => None,
        media_type => RdfFormat::from_media_type(media_type),
    })
}
