//! Operands and results.

use super::Number;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef, Term, TermRef};
use sluff_planner::terms::{tagged, text_bytes};

pub(crate) enum Value<'a> {
    Borrowed(TermRef<'a>),
    Owned(Term),
}

impl Value<'_> {
    pub(super) fn string(text: impl Into<String>, language: Option<&str>) -> Self {
        Self::from(match language {
            Some(tag) => tagged(text, tag),
            None => Literal::new_simple_literal(text),
        })
    }

    pub(crate) fn term(&self) -> TermRef<'_> {
        match self {
            Self::Borrowed(term) => *term,
            Self::Owned(term) => term.as_ref(),
        }
    }

    /// The effective boolean value.
    pub(crate) fn truth(&self) -> Option<bool> {
        let datatype = self.literal()?.datatype();
        if datatype == xsd::BOOLEAN {
            Some(self.boolean() == Some(true))
        } else if Number::has_datatype(datatype) {
            Some(self.number().is_some_and(|number| number.is_true()))
        } else {
            Some(!self.text()?.0.is_empty())
        }
    }

    pub(super) fn literal(&self) -> Option<LiteralRef<'_>> {
        if let TermRef::Literal(literal) = self.term() { Some(literal) } else { None }
    }

    /// The text and the language of a string.
    pub(super) fn text(&self) -> Option<(&str, Option<&str>)> {
        let literal = self.literal()?;
        (literal.language().is_some() || literal.datatype() == xsd::STRING)
            .then(|| (literal.value(), literal.language()))
    }

    /// The text of a string without a language.
    pub(super) fn simple_text(&self) -> Option<&str> {
        self.text().filter(|(_, language)| language.is_none()).map(|(text, _)| text)
    }

    pub(super) fn boolean(&self) -> Option<bool> {
        match self.literal().filter(|literal| literal.datatype() == xsd::BOOLEAN)?.value() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    pub(super) fn number(&self) -> Option<Number> {
        Number::of(self.term())
    }

    pub(super) fn owned_bytes(&self) -> usize {
        match self {
            Self::Borrowed(_) | Self::Owned(Term::BlankNode(_)) => 0,

            Self::Owned(Term::Literal(literal)) => {
                literal.value().len() + literal.language().unwrap_or(literal.datatype().as_str()).len()
            }
            Self::Owned(other) => text_bytes(other.as_ref()),
        }
    }
}

impl From<bool> for Value<'_> {
    fn from(value: bool) -> Self {
        Self::Borrowed(LiteralRef::new_typed_literal(if value { "true" } else { "false" }, xsd::BOOLEAN).into())
    }
}

impl From<Literal> for Value<'_> {
    fn from(literal: Literal) -> Self {
        Self::Owned(literal.into())
    }
}

impl From<Number> for Value<'_> {
    fn from(number: Number) -> Self {
        Literal::from(number).into()
    }
}
