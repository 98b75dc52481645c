//! Endpoints hold IRIs with spaces or angle brackets in them. Written as they are, those would break a line of TSV, N-Triples
//! or Turtle, or forge another.

use std::borrow::Cow;
use std::fmt::Write as _;

use oxrdf::{Literal, NamedNode, Term};
use sluff_planner::terms::{components, triple_term};

/// The term with such characters percent-encoded, and with a language tag of letters, digits and hyphens only.
pub fn repaired(term: &Term) -> Cow<'_, Term> {
    let is_tag_character = |character: char| character.is_ascii_alphanumeric() || character == '-';
    Cow::Owned(match term {
        Term::NamedNode(node) if node.as_str().bytes().any(is_forbidden) => encoded(node.as_str()).into(),
        Term::Triple(triple) => {
            let parts = components(triple).map(|part| repaired(&part.into_owned()).into_owned());
            return triple_term(parts).map_or(Cow::Borrowed(term), Cow::Owned);
        }
        Term::Literal(literal) => match literal.language() {
            Some(tag) if !tag.chars().all(is_tag_character) => {
                let tag = tag.replace(|character| !is_tag_character(character), "-");
                Literal::new_language_tagged_literal_unchecked(literal.value(), tag).into()
            }
            None if literal.datatype().as_str().bytes().any(is_forbidden) => {
                Literal::new_typed_literal(literal.value(), encoded(literal.datatype().as_str())).into()
            }
            _ => return Cow::Borrowed(term),
        },
        _ => return Cow::Borrowed(term),
    })
}

/// In CSV an IRI and a string look alike, but sparesults quotes only strings, and IRIs may hold commas.
pub fn quotable(term: &Term) -> Cow<'_, Term> {
    match term {
        Term::NamedNode(node) if node.as_str().contains([',', '"', '\n', '\r']) => {
            Cow::Owned(Literal::from(node.as_str()).into())
        }
        Term::Triple(_) => Cow::Owned(Literal::from(term.to_string()).into()),
        other => Cow::Borrowed(other),
    }
}

/// See [`IRIREF`](https://www.w3.org/TR/n-triples/#grammar-production-IRIREF).
fn is_forbidden(byte: u8) -> bool {
    matches!(byte, 0..=b' ' | b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`' | b'\\')
}

fn encoded(iri: &str) -> NamedNode {
    let mut text = String::with_capacity(iri.len() + 8);
    for character in iri.chars() {
        match u8::try_from(character) {
            Ok(byte) if is_forbidden(byte) => drop(write!(text, "%{byte:02X}")),
            _ => text.push(character),
        }
    }
    NamedNode::new_unchecked(text)
}
