//! A dataset served in pages: as Quad Pattern Fragments, and as a plain collection.

use super::site::loopback_origin;
use super::{MockSite, Page};
use crate::{Behaviour, Server, Socket};
use axum::Router;
use axum::extract::Query;
use axum::http::{HeaderMap, Uri, header};
use oxrdf::{GraphName, NamedNode, Quad, Term};
use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Deref;
use std::sync::Arc;

const DEFAULT_GRAPH: &str = "urn:mock:default";

/// A server of [Quad Pattern Fragments](https://linkeddatafragments.org/specification/quad-pattern-fragments/). It answers in
/// TriG where that is accepted first, and otherwise in Turtle, with its controls among the data.
pub struct MockFragments(Server);

impl MockFragments {
    /// Serves `quads`, `page_size` a page.
    pub fn start(quads: Vec<Quad>, page_size: usize, behaviour: Behaviour) -> Self {
        let quads = Arc::new(quads.iter().map(skolemized).collect::<Vec<_>>());
        let router = Router::new().fallback(
            async move |uri: Uri, Query(asked): Query<HashMap<String, String>>, headers: HeaderMap| {
                let text = |name| {
                    headers.get(name).and_then(|value: &header::HeaderValue| value.to_str().ok()).unwrap_or_default()
                };
                let (origin, has_graphs) =
                    (format!("http://{}", text(header::HOST)), text(header::ACCEPT).starts_with("application/trig"));
                fragment(&quads, page_size, &asked, (&origin, &uri), has_graphs).respond(&headers)
            },
        );
        Self(Server::start(Socket::loopback(), router, behaviour))
    }

    /// Where its search form is.
    pub fn url(&self) -> String {
        format!("{}/fragments", loopback_origin(self.address()))
    }
}

impl Deref for MockFragments {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.0
    }
}

fn skolemized(quad: &Quad) -> [Term; 4] {
    let graph = match quad.graph_name.clone() {
        GraphName::NamedNode(name) => name.into(),
        GraphName::BlankNode(name) => name.into(),
        GraphName::DefaultGraph => NamedNode::new_unchecked(DEFAULT_GRAPH).into(),
    };
    [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone(), graph].map(|term| match term {
        Term::BlankNode(node) => NamedNode::new_unchecked(format!("genid:{}", node.as_str())).into(),
        other => other,
    })
}

fn explicit(term: &Term) -> String {
    match term {
        Term::NamedNode(iri) => iri.as_str().to_owned(),
        Term::Literal(literal) => match literal.language() {
            Some(tag) => format!("\"{}\"@{tag}", literal.value()),
            None if literal.datatype() == oxrdf::vocab::xsd::STRING => format!("\"{}\"", literal.value()),
            None => format!("\"{}\"^^{}", literal.value(), literal.datatype().as_str()),
        },
        other => other.to_string(),
    }
}

fn fragment(
    quads: &[[Term; 4]],
    page_size: usize,
    asked: &HashMap<String, String>,
    (origin, uri): (&str, &Uri),
    has_graphs: bool,
) -> Page {
    let is_match = |quad: &&[Term; 4]| {
        ["s", "p", "o", "g"]
            .iter()
            .zip(*quad)
            .all(|(name, term)| asked.get(*name).is_none_or(|value| *value == explicit(term)))
    };
    let matches: Vec<_> = quads.iter().filter(is_match).collect();
    let page: usize = asked.get("page").and_then(|page| page.parse().ok()).unwrap_or(0);
    let here = format!("{origin}{}", uri.path());
    let url = if asked.contains_key("query") { here.clone() } else { format!("{origin}{uri}") };
    let mapping = |name, property| format!("[ hydra:variable '{name}' ; hydra:property {property} ]");
    let mappings = [
        mapping("s", "rdf:subject"),
        mapping("p", "rdf:predicate"),
        mapping("o", "rdf:object"),
        mapping("g", "sd:graph"),
    ];
    let mut controls = format!(
        "<{here}#dataset> void:subset <{url}> ; sd:defaultGraph <{DEFAULT_GRAPH}> ;
           hydra:search [ hydra:template '{here}{{?s,p,o,g}}' ; hydra:mapping {} ] . <{url}> void:triples {} .",
        mappings.join(", "),
        matches.len()
    );
    if (page + 1) * page_size <= matches.len() {
        let first = url.split("page=").next().unwrap_or_default().trim_end_matches(['?', '&']);
        _ = write!(
            controls,
            "<{url}> hydra:next <{first}{}page={}> .",
            if first.contains('?') { '&' } else { '?' },
            page + 1
        );
    }
    let mut text = format!(
        "{} PREFIX hydra: <http://www.w3.org/ns/hydra/core#> PREFIX void: <http://rdfs.org/ns/void#>
         PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>\n",
        crate::PREFIXES
    );
    text += &if has_graphs { format!("<{here}#metadata> {{ {controls} }}") } else { controls };
    for [s, p, o, g] in matches.into_iter().skip(page * page_size).take(page_size) {
        _ = if has_graphs && explicit(g) != DEFAULT_GRAPH {
            writeln!(text, "{g} {{ {s} {p} {o} }}")
        } else {
            writeln!(text, "{s} {p} {o} .")
        };
    }
    Page::new(if has_graphs { "application/trig" } else { "text/turtle" }, text)
}

impl MockSite {
    /// Serves `quads` in pages that `Link` headers connect, and returns the URL of the first. Those with blank nodes share one.
    pub fn put_pages(&self, path: &str, quads: &[Quad], page_size: usize) -> String {
        let (blank, ground): (Vec<_>, Vec<_>) = quads.iter().partition(|quad| quad.to_string().contains("_:"));
        let pages: Vec<_> = ground.chunks(page_size).chain([&blank[..]]).collect();
        for (number, quads) in pages.iter().enumerate() {
            let page =
                Page::new("application/n-quads", quads.iter().map(|quad| format!("{quad} .\n")).collect::<String>());
            let next = format!("<{path}/{}.nq>; rel=next", number + 1);
            self.put(
                &format!("{path}/{number}.nq"),
                if number + 1 < pages.len() { page.with_header("link", &next) } else { page },
            );
        }
        self.url(&format!("{path}/0.nq"))
    }
}
