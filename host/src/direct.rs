//! Which queries are answered straight from the store.
//!
//! spareval streams in constant memory, and is right on the plain shapes that mediators send. Elsewhere it strays from
//! the specification: it respells literals, gives errors for some values, loses repeats in paths, and counts a triple once
//! for each graph after `FROM`.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use sluff_planner::{integer_range, is_short_number};
use spareval::ExpressionTerm;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, Function, GraphPattern};

pub(super) fn is_direct(query: &Query) -> bool {
    match query {
        Query::Select { dataset: None, pattern, .. } | Query::Ask { dataset: None, pattern, .. } => is_plain(pattern),
        _ => false,
    }
}

fn is_plain(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    match pattern {
        Bgp { .. } | Values { .. } => true,
        Join { left, right } | Union { left, right } => is_plain(left) && is_plain(right),
        Project { inner, .. } | Distinct { inner } | Slice { inner, .. } => is_plain(inner),
        Graph { inner, .. } => matches!(&**inner, Bgp { patterns } if !patterns.is_empty()),
        Filter { inner, expr } => is_plain(inner) && is_plain_condition(expr),
        Extend { inner, expression: Expression::Literal(text), .. } => {
            text.datatype() == xsd::STRING && is_plain(inner)
        }
        Extend { inner, expression: Expression::Variable(_), .. } => counts_rows(inner),
        _ => false,
    }
}

fn counts_rows(pattern: &GraphPattern) -> bool {
    let GraphPattern::Group { inner, variables, aggregates } = pattern else { return false };
    variables.is_empty()
        && matches!(aggregates.as_slice(), [(_, AggregateExpression::CountSolutions { distinct: false })])
        && is_plain(inner)
}

fn is_plain_condition(condition: &Expression) -> bool {
    use Expression::*;
    use Function::{Contains, IsBlank, IsIri, IsLiteral, LangMatches, StrEnds, StrStarts};
    match condition {
        And(a, b) | Or(a, b) => is_plain_condition(a) && is_plain_condition(b),
        Greater(a, b) | GreaterOrEqual(a, b) | Less(a, b) | LessOrEqual(a, b) => {
            is_plain_operand(a) && is_short_number(b) || is_short_number(a) && is_plain_operand(b)
        }
        Equal(a, b) => is_plain_operand(a) && matches!(**b, NamedNode(_)),
        In(a, options) => {
            is_plain_operand(a) && !options.is_empty() && options.iter().all(|option| matches!(option, NamedNode(_)))
        }
        FunctionCall(IsBlank | IsIri | IsLiteral | LangMatches | Contains | StrStarts | StrEnds, operands) => {
            operands.iter().all(is_plain_operand)
        }
        _ => false,
    }
}

fn is_plain_operand(operand: &Expression) -> bool {
    match operand {
        Expression::FunctionCall(Function::Lang, operands) => operands.iter().all(is_plain_operand),
        other => matches!(other, Expression::NamedNode(_) | Expression::Literal(_) | Expression::Variable(_)),
    }
}

/// The value of a term in a filter. A number too long for spareval gets one on the same side of every short number.
pub(super) fn operand(term: Term) -> ExpressionTerm {
    let read = ExpressionTerm::from(term);
    let ExpressionTerm::OtherTypedLiteral { value, datatype } = &read else { return read };
    let (sign, digits) = value.split_at(usize::from(value.starts_with(['+', '-'])));
    let (whole, fraction) = digits.split_once('.').filter(|_| *datatype == xsd::DECIMAL).unwrap_or((digits, ""));
    let is_number = (*datatype == xsd::DECIMAL || integer_range(datatype.as_ref()).is_some())
        && [whole, fraction].concat().bytes().all(|byte| byte.is_ascii_digit());
    if !is_number || whole.len() + fraction.len() <= 18 {
        return read;
    }
    let near = match whole.trim_start_matches('0').len() {
        0..=18 => format!("{sign}{whole}.{fraction:.17}1"),
        _ => format!("{sign}{}", 10_u64.pow(19)),
    };
    Term::from(Literal::new_typed_literal(near, xsd::DECIMAL)).into()
}

#[cfg(test)]
#[test]
fn long_numbers_keep_their_side_of_short_ones() {
    let near = |text: &str| Term::from(operand(text.parse().unwrap())).to_string();
    assert!(near("5.00000000000000000000001").starts_with(r#""5.000000000000000001""#));
    assert!(near("-5972000000000000000000000").starts_with(r#""-10000000000000000000""#));
}

#[cfg(test)]
#[test]
fn probes_and_lookups_are_direct() {
    let is_direct = |text: &str| is_direct(&super::screening::query(text).unwrap());
    assert!(is_direct(
        "SELECT DISTINCT * { { SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?s { ?s ?p ?o } LIMIT 9 } }
         UNION { VALUES ?s { <urn:a> } GRAPH ?g { ?s ?p ?o } FILTER(isBlank(?o)) } UNION { BIND('0' AS ?z) } }"
    ));
    assert!(!is_direct("SELECT * { ?s ?p ?o FILTER(STR(?o) = '01') }"));
    assert!(!is_direct("SELECT * { ?s ?p ?o FILTER(?o) }") && !is_direct("SELECT * { ?s ?p ?o FILTER(?o > false) }"));
}
