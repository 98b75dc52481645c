//! Which filters are safe to send to a source.

use super::patterns::flatten;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function};

pub(super) fn conjuncts(expression: &Expression) -> Vec<&Expression> {
    flatten(expression, |e| match e {
        Expression::And(left, right) => Some([left, right]),
        _ => None,
    })
}

/// Whether every store keeps at least the rows that `condition` keeps here.
///
/// Stores disagree on the equality of literals, on dates and on regular expressions, and a row they drop is lost.
pub(super) fn is_portable(condition: &Expression) -> bool {
    is_portable_within(condition, 4)
}

fn is_portable_within(condition: &Expression, depth: usize) -> bool {
    const MAX_OPTIONS: usize = 100;
    match condition {
        Expression::And(a, b) | Expression::Or(a, b) => {
            depth > 0 && is_portable_within(a, depth - 1) && is_portable_within(b, depth - 1)
        }
        Expression::Greater(a, b)
        | Expression::GreaterOrEqual(a, b)
        | Expression::Less(a, b)
        | Expression::LessOrEqual(a, b) => is_variable(a) && is_number(b) || is_number(a) && is_variable(b),
        Expression::Equal(a, b) => {
            is_variable(a) && is_iri(b)
                || is_call(a, &Function::Lang) && is_language(b)
                || is_call(a, &Function::Str) && is_text(b)
        }
        Expression::In(a, options) => {
            is_variable(a) && (1..=MAX_OPTIONS).contains(&options.len()) && options.iter().all(is_iri)
        }
        Expression::FunctionCall(function, arguments) => match (function, arguments.as_slice()) {
            (Function::IsIri | Function::IsLiteral, [a]) => is_variable(a),
            (Function::LangMatches, [a, b]) => is_call(a, &Function::Lang) && is_language(b),
            (Function::Contains | Function::StrStarts | Function::StrEnds, [a, b]) => {
                (is_variable(a) || is_call(a, &Function::Str)) && is_text(b)
            }
            _ => false,
        },
        _ => false,
    }
}

fn is_variable(expression: &Expression) -> bool {
    matches!(expression, Expression::Variable(_))
}

fn is_iri(expression: &Expression) -> bool {
    matches!(expression, Expression::NamedNode(_))
}

fn is_call(expression: &Expression, function: &Function) -> bool {
    matches!(expression, Expression::FunctionCall(called, arguments) if called == function && arguments.iter().all(is_variable))
}

fn is_number(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(literal) if [xsd::INTEGER, xsd::DECIMAL].contains(&literal.datatype()))
}

/// Some stores compare the bytes of other text in the wrong encoding.
fn is_text(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(text)
        if text.datatype() == xsd::STRING && !text.value().is_empty() && text.value().bytes().all(|b| b.is_ascii_graphic() || b == b' '))
}

/// Stores differ in the case of subtags.
fn is_language(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(tag) if is_text(expression) && tag.value().bytes().all(|b| b.is_ascii_lowercase()))
}
