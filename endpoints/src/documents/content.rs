//! A response to quads, whatever it claims to be.

use super::links::TypedLink;
use super::served::Served;
use crate::files::{
    Content, Contexts, Dump, JSON_LD, Manner, Page, decode_served, format_of_extension, format_of_media_type,
    parse_text, sniff,
};
use oxrdf::Quad;
use oxrdfio::RdfFormat;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use url::Url;

/// The vocabularies of link previews and of HTML's own attributes. Few pages declare the prefixes.
const PAGE_VOCABULARIES: [&str; 14] = [
    "http://ogp.me/",
    "https://ogp.me/",
    "http://opengraphprotocol.org/",
    "http://www.facebook.com/2008/fbml",
    "http://www.w3.org/1999/xhtml/vocab#",
    "http://www.w3.org/ns/rdfa#",
    "og:",
    "fb:",
    "al:",
    "twitter:",
    "article:",
    "profile:",
    "http://www.w3.org/2007/05/powder-s#",
    "http://www.iana.org/assignments/relation/",
];
const CONTEXT_RELATION: &str = "http://www.w3.org/ns/json-ld#context";

/// What a response holds.
#[derive(Default)]
pub(super) struct Extract {
    /// Whether it is RDF, though perhaps of no triples.
    pub is_rdf: bool,
    pub quads: Vec<Quad>,
    pub problem: Option<String>,
    pub warning: Option<String>,
    /// Where a response that is not RDF says that its data is.
    pub alternates: Vec<Url>,
    /// Whether its quads are from HTML.
    pub is_web_page: bool,
    /// In place of `quads`, for an archive or a large file.
    pub dump: Option<Dump>,
    /// Its typed links, unless it is a web page, whose next one is another article and not more of the same.
    pub links: Vec<TypedLink>,
}

impl Extract {
    pub fn is_bare_page(&self) -> bool {
        let is_of_page = |quad: &Quad| PAGE_VOCABULARIES.iter().any(|start| quad.predicate.as_str().starts_with(start));
        self.is_web_page && self.problem.is_none() && self.quads.iter().all(is_of_page)
    }
}

/// `base` is `url` as relative IRIs are resolved against it. Parsing ends once the quads outgrow `room` bytes.
pub(super) fn extract(served: &Served, url: &Url, base: &str, contexts: &Arc<ContextSet>, room: usize) -> Extract {
    let manner = Manner { room: Some(room), ..Manner::default() };
    let declared = format_of_media_type(served.media_type());
    let label = declared.or_else(|| format_of_extension(url.path()));
    let decoded = decode_served(&served.body, served.charset());
    let text = decoded.clone().unwrap_or_else(|_| String::from_utf8_lossy(&served.body));
    let mut links = served.links(url);
    let mut extract = Extract::default();
    let format = match sniff(text.as_bytes(), label) {
        Content::Rdf(format) if !served.is_media() => Some(format),
        _ => None,
    };
    if let Some(format) = format.filter(|format| declared.is_some() || may_be(*format, &text, &links)) {
        let context = links.iter().find(|link| link.has_relation(CONTEXT_RELATION)).filter(|_| declared.is_none());
        let mut fault = match context.filter(|_| format == JSON_LD) {
            Some(link) => parse_text(
                manner,
                &with_context(&text, &link.target),
                format,
                base,
                &contexts.loader(),
                &mut extract.quads,
            ),
            None => parse_text(manner, &text, format, base, &contexts.loader(), &mut extract.quads),
        };
        let has_marks = ["@prefix", "\"@context\"", "rdf-syntax-ns#"].iter().any(|mark| text.contains(mark));
        let is_page = served.media_type().contains("html");
        extract.is_rdf = declared.is_some() || !extract.quads.is_empty() || !is_page && has_marks && label.is_some();
        extract.is_rdf |= text.trim_start().starts_with("@prefix") || contexts.failure().is_some();
        if extract.is_rdf {
            let mut kept = Vec::new();
            let lenient = Manner { is_lenient: true, ..manner };
            // An endpoint would hold these, so they are no reason to lose a triple.
            if let Some(invalid) = fault.take_if(|fault| {
                fault.is_about_a_term()
                    && parse_text(lenient, &text, format, base, &contexts.loader(), &mut kept).is_none()
            }) {
                (extract.quads, extract.warning) =
                    (kept, Some(format!("terms that are not valid were kept as they are ({invalid})")));
            }
            extract.problem = decoded.err().or(fault).map(|fault| format!("invalid {format}: {fault}"));
            extract.problem = contexts.failure().or(extract.problem);
            extract.links = links;
            return extract;
        }
    }
    if format.is_none() || served.media_type().contains("html") {
        let mut page = Page::parse(&text, url);
        page.scripts.retain(|script| !script.trim().is_empty());
        let base = if page.base == *url { base } else { page.base.as_str() };
        let is_garbled = page.scripts.iter().any(|script| script.contains(char::REPLACEMENT_CHARACTER));
        (extract.warning, extract.problem) = page.read(manner, &text, base, &contexts.loader(), &mut extract.quads);
        let is_garbled = is_garbled || page.has_inline_markup && !extract.quads.is_empty();
        extract.problem = contexts
            .failure()
            .or(decoded.err().filter(|_| is_garbled).map(|fault| fault.to_string()))
            .or(extract.problem)
            // A script that was skipped had triples.
            .or(extract.warning.take());
        extract.is_rdf = !extract.quads.is_empty() || extract.problem.is_some();
        links.extend(page.links.into_iter().filter_map(|[target, relations, media_type]| {
            Some(TypedLink { target: page.base.join(&target).ok()?, relations, media_type })
        }));
        extract.is_web_page = true;
    }
    extract.alternates = links.into_iter().filter(TypedLink::leads_to_data).map(|link| link.target).collect();
    extract
}

/// Any XML parses as RDF/XML after a fashion, and any JSON as JSON-LD, so undeclared ones must show a sign.
fn may_be(format: RdfFormat, text: &str, links: &[TypedLink]) -> bool {
    match format {
        RdfFormat::RdfXml => text.contains("http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
        RdfFormat::JsonLd { .. } => {
            text.contains("\"@") || links.iter().any(|link| link.has_relation(CONTEXT_RELATION))
        }
        _ => true,
    }
}

fn with_context(json: &str, context: &Url) -> String {
    format!("{{\"@context\": {}, \"@graph\": {json}}}", serde_json::Value::from(context.as_str()))
}

/// The remote JSON-LD contexts of one document.
///
/// The parser cannot wait for the network. So it notes the context that it lacks and fails, and runs again with it.
#[derive(Default)]
pub(super) struct ContextSet(Mutex<KnownContexts>);

/// A context's final URL and its text, or why it cannot be had.
pub(super) type LoadedContext = Result<(String, Arc<str>), String>;

#[derive(Default)]
struct KnownContexts {
    loaded: FxHashMap<String, LoadedContext>,
    missing: Option<String>,
}

impl ContextSet {
    const MAXIMUM: usize = 16;

    pub fn loader(self: &Arc<Self>) -> Contexts {
        let set = self.clone();
        Arc::new(move |iri: &str| {
            let mut known = set.lock();
            match known.loaded.get(iri) {
                Some(loaded) => loaded.clone().map(|(url, text)| (url, text.as_bytes().into())),
                None if known.loaded.len() >= Self::MAXIMUM => {
                    let refusal = format!("more than {} JSON-LD contexts are needed", Self::MAXIMUM);
                    known.loaded.insert(String::new(), Err(refusal.clone()));
                    Err(refusal)
                }
                None => Err(known.missing.get_or_insert_with(|| iri.into()).clone()),
            }
        })
    }

    pub fn take_missing(&self) -> Option<String> {
        self.lock().missing.take()
    }

    pub fn insert(&self, iri: String, loaded: LoadedContext) {
        self.lock().loaded.insert(iri, loaded);
    }

    pub fn failure(&self) -> Option<String> {
        self.lock().loaded.values().find_map(|loaded| loaded.clone().err())
    }

    fn lock(&self) -> MutexGuard<'_, KnownContexts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
