//! Terms as ids, and what RDF 1.2 adds to terms, in functions that exist with and without the `rdf-12` feature.

mod dictionary;

pub use dictionary::{Dictionary, Id};

use oxrdf::{BlankNode, BlankNodeRef, Literal, LiteralRef, Term, TermRef, Triple};
use std::borrow::Cow;

/// How deeply triple terms may nest. All that handles one recurses.
pub const MAX_TRIPLE_DEPTH: usize = 32;

/// The triple of a triple term.
pub fn triple_of(term: TermRef<'_>) -> Option<&Triple> {
    match term {
        #[cfg(feature = "rdf-12")]
        TermRef::Triple(triple) => Some(triple),
        _ => None,
    }
}

/// The triple term of three terms, if there is one.
pub fn triple_term([subject, predicate, object]: [Term; 3]) -> Option<Term> {
    let triple = Triple::from_terms(subject, predicate, object).ok();
    match triple.filter(|triple| depth(triple.object.as_ref()) < MAX_TRIPLE_DEPTH) {
        #[cfg(feature = "rdf-12")]
        Some(triple) => Some(triple.into()),
        _ => None,
    }
}

/// Subject, predicate and object.
pub fn components(triple: &Triple) -> [TermRef<'_>; 3] {
    [triple.subject.as_ref().into(), triple.predicate.as_ref().into(), triple.object.as_ref()]
}

/// How many triple terms lie within each other here.
pub fn depth(term: TermRef<'_>) -> usize {
    std::iter::successors(triple_of(term), |triple| triple_of(triple.object.as_ref())).count()
}

/// Whether it is a blank node, or a triple term with one in it.
pub fn has_blank_node(term: &Term) -> bool {
    any_blank_node(term, &|_| true)
}

/// Whether it is or holds a blank node that passes `test`.
pub fn any_blank_node(term: &Term, test: &impl Fn(BlankNodeRef<'_>) -> bool) -> bool {
    let passes = |term| matches!(term, TermRef::BlankNode(node) if test(node));
    passes(term.as_ref())
        || triple_of(term.as_ref())
            .is_some_and(|triple| passes(triple.subject.as_ref().into()) || any_blank_node(&triple.object, test))
}

/// A copy with other blank nodes, inside triple terms too.
pub fn map_blank_nodes(term: TermRef<'_>, rename: &mut impl FnMut(BlankNodeRef<'_>) -> BlankNode) -> Term {
    let renamed = match term {
        TermRef::BlankNode(node) => Some(rename(node).into()),
        _ => {
            triple_of(term).and_then(|triple| triple_term(components(triple).map(|part| map_blank_nodes(part, rename))))
        }
    };
    renamed.unwrap_or_else(|| term.into_owned())
}

/// The length of its IRI, label or lexical form, or of those in it.
pub fn text_bytes(term: TermRef<'_>) -> usize {
    match term {
        TermRef::NamedNode(iri) => iri.as_str().len(),
        TermRef::BlankNode(node) => node.as_str().len(),
        TermRef::Literal(literal) => literal.value().len(),
        #[cfg(feature = "rdf-12")]
        TermRef::Triple(triple) => components(triple).into_iter().map(text_bytes).sum(),
    }
}

/// The language and base direction of a literal, as Turtle writes them: `ar--rtl`.
pub fn tag_of(literal: LiteralRef<'_>) -> Option<Cow<'_, str>> {
    #[cfg(feature = "rdf-12")]
    if let Some(direction) = literal.direction() {
        return Some(format!("{}--{direction}", literal.language()?).into());
    }
    literal.language().map(Into::into)
}

/// The literal with such a tag. Without the feature, a direction stays a part of the language.
pub fn tagged_ref<'a>(value: &'a str, tag: &'a str) -> LiteralRef<'a> {
    #[cfg(feature = "rdf-12")]
    for (ending, direction) in [("--ltr", oxrdf::BaseDirection::Ltr), ("--rtl", oxrdf::BaseDirection::Rtl)] {
        if let Some(language) = tag.strip_suffix(ending) {
            return LiteralRef::new_directional_language_tagged_literal_unchecked(value, language, direction);
        }
    }
    LiteralRef::new_language_tagged_literal_unchecked(value, tag)
}

/// [`tagged_ref`] for a value that is owned.
pub fn tagged(value: impl Into<String>, tag: &str) -> Literal {
    let value = value.into();
    if tag.contains("--") {
        tagged_ref(&value, tag).into()
    } else {
        Literal::new_language_tagged_literal_unchecked(value, tag)
    }
}
