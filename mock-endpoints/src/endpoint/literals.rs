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
    if behaviour.rewrite_literals == Some(Rewriting::Qlever) {
        let datatype = match literal.datatype() {
            xsd::INTEGER => xsd::INT,
            xsd::FLOAT | xsd::DOUBLE => xsd::DECIMAL,
            _ => return,
        };
        *literal = Literal::new_typed_literal(literal.value(), datatype);
    }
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
