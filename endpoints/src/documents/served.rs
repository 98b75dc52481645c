//! One HTTP response, with all that is needed to read it again later.

use super::links::{TypedLink, parse_link_header};
use crate::http::{Response, StatusCode, header};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use url::Url;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Served {
    status: u16,
    content_type: String,
    link_header: String,
    redirect: Option<String>,
    /// Whether the headers say that the body is only a part.
    #[serde(default)]
    is_partial: bool,
    #[serde(skip)]
    pub body: Bytes,
}

impl Served {
    /// The head of `response`, with an empty body.
    pub(super) fn head_of(response: &Response) -> Self {
        let links =
            response.headers().get_all(header::LINK).iter().map(|link| String::from_utf8_lossy(link.as_bytes()));
        Self {
            status: response.status().as_u16(),
            content_type: response.header(header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase(),
            link_header: links.collect::<Vec<_>>().join(","),
            redirect: response.redirect().map(String::from),
            is_partial: response.admits_partial_answer() || response.headers().contains_key("x-sparql-maxrows"),
            body: Bytes::new(),
        }
    }

    /// Whether the server says that it stopped early. Fuseki says so in a comment, which parses.
    pub(super) fn is_cut(&self) -> bool {
        let tail = String::from_utf8_lossy(&self.body[self.body.len().saturating_sub(256)..]);
        self.is_partial || tail.lines().any(|line| line.starts_with("##") && line.contains("Query cancelled"))
    }

    pub(super) fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_GATEWAY)
    }

    pub(super) fn redirect(&self) -> Option<Url> {
        self.redirect.as_ref()?.parse().ok()
    }

    pub(super) fn media_type(&self) -> &str {
        self.content_type.split(';').next().unwrap_or_default().trim()
    }

    pub(super) fn charset(&self) -> Option<&str> {
        Some(self.content_type.split_once("charset=")?.1.split(';').next()?.trim().trim_matches('"'))
    }

    pub(super) fn links(&self, url: &Url) -> Vec<TypedLink> {
        parse_link_header(&self.link_header, url)
    }

    /// Whether the body is of a kind that is never RDF under a wrong name, and so not worth its bytes.
    pub(super) fn is_media(&self) -> bool {
        ["image/", "video/", "audio/", "font/", "application/pdf", "application/zip"]
            .iter()
            .any(|kind| self.content_type.starts_with(kind))
    }
}
