//! Stores that tell the two spellings of a string apart, or that rewrite numbers.
//!
//! oxrdf has one term for `"x"` and `"x"^^xsd:string`. Here that term stands for the spelling that the store holds,
//! and the other spelling gets a marker datatype that matches nothing.

use crate::{Behaviour, Rewriting, Spelling};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, Term};
use sluff_endpoints::store::MemoryStore;
use spareval::ExpressionTerm;
use std::borrow::Cow;

const MARKER: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:mock-endpoints:other-spelling");

/// Makes the parser keep `^^xsd:string` in a query.
pub(super) fn mark_typed_strings<'a>(query: &'a str, behaviour: &Behaviour) -> Cow<'a, str> {
    if behaviour.strings.is_none() {
        return query.into();
    }
    let marked = format!("^^{MARKER}");
    let spellings = ["^^<http://www.w3.org/2001/XMLSchema#string>", "^^<#string>", "^^xsd:string"];
    spellings.iter().fold(query.to_owned(), |query, spelling| query.replace(spelling, &marked)).into()
}

/// Writes `xsd:string` out in a piece of a response, wherever [`to_sent`] asked for it.
pub(super) fn unmark_typed_strings(bytes: Vec<u8>, behaviour: &Behaviour) -> Vec<u8> {
    if behaviour.strings.is_none() {
        return bytes;
    }
    String::from_utf8_lossy(&bytes).replace(MARKER.as_str(), xsd::STRING.as_str()).into_bytes()
}

/// Turns a constant of a pattern into the term that it matches in the store.
pub(super) fn to_stored(literal: &mut Literal, behaviour: &Behaviour) {
    swap_spellings(literal, behaviour);
    if behaviour.rewrite_literals.is_some() {
        *literal = canonical(literal);
    }
}

/// Functions take either spelling of a string.
pub(super) fn to_stored_operand(literal: &mut Literal, behaviour: &Behaviour) {
    if literal.datatype() == MARKER {
        *literal = Literal::new_simple_literal(literal.value());
    } else if behaviour.rewrite_literals.is_some() {
        *literal = canonical(literal);
    }
}

/// Turns a literal of a result into the one that the store sends.
pub(super) fn to_sent(literal: &mut Literal, behaviour: &Behaviour) {
    swap_spellings(literal, behaviour);
    let text = literal.value();
    *literal = match (behaviour.rewrite_literals, literal.datatype()) {
        (Some(Rewriting::Virtuoso), xsd::BOOLEAN) => {
            Literal::new_typed_literal(u8::from(text == "true").to_string(), xsd::BOOLEAN)
        }
        (Some(Rewriting::Qlever), xsd::INTEGER) => Literal::new_typed_literal(text, xsd::INT),
        (Some(Rewriting::Qlever), xsd::FLOAT | xsd::DOUBLE | xsd::DECIMAL) => {
            let small = text.parse::<f64>().ok().filter(|value| *value != 0.0 && value.abs() < 1e-4);
            Literal::new_typed_literal(
                small.map_or_else(|| text.to_owned(), |value| format!("{value:e}")),
                xsd::DECIMAL,
            )
        }
        _ => match literal.language().filter(|_| behaviour.cased_language_tags) {
            Some(tag) => Literal::new_language_tagged_literal_unchecked(text, with_upper_region(tag)),
            None => return,
        },
    };
}

fn with_upper_region(tag: &str) -> String {
    match tag.split_once('-') {
        Some((language, region)) if region.len() == 2 => format!("{language}-{}", region.to_ascii_uppercase()),
        _ => tag.to_owned(),
    }
}

/// The parser puts tags in lower case, so one in a case that the store does not hold is made to match nothing first.
pub(super) fn mark_other_cases<'a>(query: &'a str, behaviour: &Behaviour) -> Cow<'a, str> {
    if !behaviour.cased_language_tags {
        return query.into();
    }
    let mut pieces = query.split("\"@");
    let start = pieces.next().unwrap_or_default().to_owned();
    let add = |text: String, piece: &str| {
        let (tag, rest) =
            piece.split_at(piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '-').unwrap_or(piece.len()));
        format!("{text}\"@{tag}{}{rest}", if with_upper_region(tag) == tag { "" } else { "-x-other" })
    };
    pieces.fold(start, add).into()
}

fn swap_spellings(literal: &mut Literal, behaviour: &Behaviour) {
    if behaviour.strings == Some(Spelling::Typed) {
        match literal.datatype() {
            xsd::STRING => *literal = Literal::new_typed_literal(literal.value(), MARKER),
            MARKER => *literal = Literal::new_simple_literal(literal.value()),
            _ => {}
        }
    }
}

fn canonical(literal: &Literal) -> Literal {
    match Term::from(ExpressionTerm::from(Term::from(literal.clone()))) {
        Term::Literal(canonical) => canonical,
        _ => literal.clone(),
    }
}

pub(super) fn canonical_store(store: &MemoryStore) -> MemoryStore {
    let mut quads: Vec<_> = store.iter().map(|quad| quad.into_owned()).collect();
    for quad in &mut quads {
        if let Term::Literal(literal) = &mut quad.object {
            *literal = canonical(literal);
        }
    }
    quads.into_iter().collect()
}
