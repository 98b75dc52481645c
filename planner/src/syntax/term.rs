//! Terms as query text. All that Sluff sends is written through here, so no term that a source made up becomes code.
//!
//! Stores hold IRIs such as `<http://ex/a> } UNION { …>`, which no query can name. A triple pattern or a comparison finds
//! such a term [by its text](has_text). Anywhere else it is an error.

use crate::expression::call;
use crate::terms::tag_of;
use oxiri::Iri;
use oxrdf::{Literal, NamedNodeRef, Term, TermRef};
use spargebra::algebra::{Expression, Function};
use std::fmt::{self, Display, Formatter, Write};

/// `xsd:string` as a relative IRI, for stores that tell `"x"^^xsd:string` from `"x"`. `oxrdf` would not write the real one.
pub const TYPED_STRING: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("#string");

/// A query would have to name a term that it cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it would have to be sent a term that cannot be written in a query")]
pub struct Unwritable;

/// Whether SPARQL 1.1 can name a term. It cannot name blank nodes, triple terms, or invalid IRIs and tags.
pub fn is_writable<'a>(term: impl Into<TermRef<'a>>) -> bool {
    let is_subtag = |(position, subtag): (usize, &str)| {
        !subtag.is_empty() && subtag.bytes().all(|b| b.is_ascii_alphabetic() || position > 0 && b.is_ascii_digit())
    };
    match term.into() {
        TermRef::NamedNode(iri) => Iri::parse(iri.as_str()).is_ok(),
        TermRef::Literal(literal) => match tag_of(literal) {
            Some(tag) => tag.split('-').enumerate().all(is_subtag),
            None => is_writable(literal.datatype()),
        },
        _ => false,
    }
}

/// A term as it stands in a query.
pub fn term_text<'a>(term: impl Into<TermRef<'a>>) -> Result<String, Unwritable> {
    written(Constant(term.into()))
}

/// A condition that holds where `value` is `term`, and that names only strings. `None` unless it is an IRI or a literal.
pub fn has_text(value: &Expression, term: TermRef<'_>) -> Option<Expression> {
    let of = |function| call(function, [value.clone()]);
    let is = |part: Expression, text: &str| Expression::Equal(part.into(), Box::new(Literal::from(text).into()));
    let and = |a: Expression, b: Expression| Expression::And(a.into(), b.into());
    match term {
        TermRef::NamedNode(iri) => Some(and(of(Function::IsIri), is(of(Function::Str), iri.as_str()))),
        TermRef::Literal(literal) => {
            let annotation = match literal.language() {
                Some(tag) => is(call(Function::LCase, [of(Function::Lang)]), &tag.to_lowercase()),
                None => is(call(Function::Str, [of(Function::Datatype)]), literal.datatype().as_str()),
            };
            Some(and(of(Function::IsLiteral), and(is(of(Function::Str), literal.value()), annotation)))
        }
        _ => None,
    }
}

/// Fails to display a term that cannot be written.
pub(super) struct Constant<'a>(pub TermRef<'a>);

impl Constant<'_> {
    pub(super) fn can_be_named(&self) -> bool {
        is_writable(self.0) || matches!(self.0, TermRef::Literal(literal) if literal.datatype() == TYPED_STRING)
    }
}

impl Display for Constant<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.can_be_named() { self.0.fmt(f) } else { Err(fmt::Error) }
    }
}

/// The term of an expression that is a constant which cannot be named.
pub(super) fn unnamable(expression: &Expression) -> Option<Term> {
    let term = match expression {
        Expression::NamedNode(iri) => TermRef::from(iri),
        Expression::Literal(literal) => literal.into(),
        _ => return None,
    };
    (!Constant(term).can_be_named()).then(|| term.into_owned())
}

pub(super) fn written(text: impl Display) -> Result<String, Unwritable> {
    let mut written = String::new();
    write!(written, "{text}").map_err(|_| Unwritable)?;
    Ok(written)
}
