//! Which queries are answered straight from the store.
//!
//! spareval streams in constant memory, and is right on the plain shapes that mediators send. Elsewhere it strays from
//! the specification: it respells literals, loses repeats in paths, and counts a triple once for each graph after `FROM`.

use oxrdf::vocab::xsd;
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
        Filter { inner, expr } => is_plain(inner) && ignores_spelling(expr),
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

fn ignores_spelling(expression: &Expression) -> bool {
    use Expression::*;
    use Function::{Contains, IsBlank, IsIri, IsLiteral, Lang, LangMatches, StrEnds, StrStarts};
    let is_safe = match expression {
        NamedNode(_) | Literal(_) | Variable(_) | And(..) | Or(..) => true,
        Greater(..) | GreaterOrEqual(..) | Less(..) | LessOrEqual(..) => true,
        Equal(_, other) => matches!(**other, NamedNode(_)),
        In(_, options) => !options.is_empty() && options.iter().all(|option| matches!(option, NamedNode(_))),
        FunctionCall(function, _) => {
            matches!(function, IsBlank | IsIri | IsLiteral | Lang | LangMatches | Contains | StrStarts | StrEnds)
        }
        _ => false,
    };
    is_safe && sluff_planner::operands(expression).into_iter().all(ignores_spelling)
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
}
