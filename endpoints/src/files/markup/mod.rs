//! Triples in the attributes of a page.

mod microdata;
mod rdfa;
#[cfg(test)]
mod tests;

pub(super) use rdfa::has_predicate;

use html5ever::tendril::TendrilSink;
use oxiri::Iri;
use oxrdf::vocab::xsd;
use oxrdf::{GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use scraper::{ElementRef, Html, HtmlTreeSink};
use std::str::FromStr;

/// The readers recurse, and building the tree takes time in proportion to its depth for each tag.
pub(super) const MAX_DEPTH: usize = 300;
/// Nested properties each repeat the text within them, and references repeat items.
const MAX_BYTES: usize = 64 << 20;

/// The triples of a page's RDFa and microdata, and whether they are all.
pub(super) fn read(html: &str, base: &str) -> (Vec<Quad>, bool) {
    let (page, is_whole) = parse(html);
    let mut found = Found { base: Iri::parse_unchecked(base.to_owned()), quads: Vec::new(), room: MAX_BYTES, is_whole };
    rdfa::read(page.root_element(), &mut found);
    microdata::read(page.root_element(), &mut found);
    (found.quads, found.is_whole)
}

/// The tree of a page, and whether it is all. HTML opens every unclosed `<b>` again in each paragraph, so a small page can
/// ask for any number of nodes.
fn parse(html: &str) -> (Html, bool) {
    let most_nodes = html.len() + 100_000;
    let mut options = html5ever::ParseOpts::default();
    // It would drop U+FEFF from the start of every piece.
    options.tokenizer.discard_bom = false;
    let mut parser = html5ever::parse_document(HtmlTreeSink::new(Html::new_document()), options);
    let is_whole = html.split_inclusive('>').all(|piece| {
        parser.process(piece.into());
        parser.tokenizer.sink.sink.0.borrow().tree.nodes().len() <= most_nodes
    });
    (parser.finish(), is_whole)
}

struct Found {
    base: Iri<String>,
    quads: Vec<Quad>,
    room: usize,
    is_whole: bool,
}

impl Found {
    fn add(&mut self, subject: &NamedOrBlankNode, predicate: &NamedNode, object: impl Into<Term>) {
        let object = object.into();
        let terms = [subject.as_ref().into(), predicate.into(), object.as_ref()];
        if self.spend(size_of::<Quad>() + terms.map(sluff_planner::terms::text_bytes).iter().sum::<usize>()) {
            self.quads.push(Quad::new(subject.clone(), predicate.clone(), object, GraphName::DefaultGraph));
        }
    }

    fn spend(&mut self, bytes: usize) -> bool {
        self.room = self.room.saturating_sub(bytes);
        self.is_whole &= self.room > 0;
        self.room > 0
    }

    /// Whether to read an element that lies so deep.
    fn may_enter(&mut self, depth: usize) -> bool {
        self.is_whole &= depth <= MAX_DEPTH;
        depth <= MAX_DEPTH && self.spend(1)
    }

    fn resolve(&self, reference: &str) -> NamedNode {
        NamedNode::new_unchecked(self.base.resolve_unchecked(reference.trim()).into_inner())
    }
}

fn text_of(element: ElementRef<'_>) -> String {
    element.text().collect()
}

/// The language that an element itself states. An empty one undoes an inherited one.
fn language_of(element: ElementRef<'_>) -> Option<&str> {
    element.attr("xml:lang").or(element.attr("lang"))
}

fn text_literal(text: &str, language: &str) -> Literal {
    Literal::new_language_tagged_literal(text, language.trim()).unwrap_or_else(|_| Literal::new_simple_literal(text))
}

/// The value of a `time` element, typed by its form.
fn time_literal(text: &str, language: &str) -> Literal {
    fn is<T: FromStr>(text: &str) -> bool {
        text.parse::<T>().is_ok()
    }
    let datatype = match text {
        _ if is::<oxsdatatypes::DateTime>(text) => xsd::DATE_TIME,
        _ if is::<oxsdatatypes::Date>(text) => xsd::DATE,
        _ if is::<oxsdatatypes::Time>(text) => xsd::TIME,
        _ if is::<oxsdatatypes::GYearMonth>(text) => xsd::G_YEAR_MONTH,
        _ if is::<oxsdatatypes::GYear>(text) => xsd::G_YEAR,
        _ if is::<oxsdatatypes::Duration>(text) => xsd::DURATION,
        _ => return text_literal(text, language),
    };
    Literal::new_typed_literal(text, datatype)
}
