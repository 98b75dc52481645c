//! Parses what clients send, and refuses what would make the host or its upstream contact someone else.
//!
//! All of this recurses as deeply as the query nests, so it belongs on a [worker](super::workers).

use super::protocol::Refusal;
use axum::http::StatusCode;
use oxrdf::Variable;
use sluff_planner::operands;
use spargebra::Query;
use spargebra::algebra::Function::{Concat, EncodeForUri, Replace};
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

/// A molecule leaves its worker for threads with ordinary stacks.
const MAX_MOLECULE_DEPTH: usize = 64;
const MAX_COLUMNS: usize = 64;

/// What a table is made of.
pub(super) struct Molecule {
    pub pattern: GraphPattern,
    pub columns: Vec<Variable>,
}

pub(super) fn query(text: &str) -> Result<Query, Refusal> {
    let query = sluff_planner::parse_syntax(text, None).map_err(Refusal::bad_request)?;
    let (Query::Select { pattern, .. }
    | Query::Ask { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }) = &query;
    if parts(pattern).any(|(part, _)| matches!(part, Part::Pattern(GraphPattern::Service { .. }))) {
        return Err(no_service());
    }
    Ok(query)
}

/// Checks a text that another parser will read.
///
/// Some replace `\u` escapes before they parse, so what is a comment or a string here could be a `SERVICE` clause there.
pub(super) fn forwarded(text: &str) -> Result<(), Refusal> {
    query(text)?;
    let plain = unescaped(text);
    if plain != text && plain.to_ascii_lowercase().contains("service") {
        query(&plain).map_err(|_| no_service())?;
    }
    Ok(())
}

pub(super) fn molecule(text: &str) -> Result<Molecule, Refusal> {
    let Query::Select { dataset: None, pattern: GraphPattern::Project { inner, variables }, .. } = query(text)? else {
        return Err(Refusal::bad_request("a molecule is a SELECT with no dataset and no modifiers"));
    };
    if !(1..=MAX_COLUMNS).contains(&variables.len()) {
        return Err(Refusal::bad_request(format!("a molecule has 1 to {MAX_COLUMNS} columns")));
    }
    for (part, depth) in parts(&inner) {
        use GraphPattern::{Bgp, Filter, Graph, Join, Values};
        if depth > MAX_MOLECULE_DEPTH {
            return Err(Refusal::bad_request(format!("a molecule nests at most {MAX_MOLECULE_DEPTH} levels deep")));
        }
        if let Part::Pattern(pattern) = part
            && !matches!(pattern, Bgp { .. } | Join { .. } | Graph { .. } | Values { .. } | Filter { .. })
        {
            return Err(Refusal::bad_request("a molecule holds only triple patterns, GRAPH, VALUES and FILTER"));
        }
        // No limit on memory reaches into a filter.
        if let Part::Expression(Expression::FunctionCall(Concat | Replace | EncodeForUri, _)) = part {
            return Err(Refusal::bad_request("a molecule may not call CONCAT, REPLACE or ENCODE_FOR_URI"));
        }
    }
    Ok(Molecule { pattern: *inner, columns: variables })
}

fn no_service() -> Refusal {
    Refusal::new(StatusCode::FORBIDDEN, "this host does not evaluate SERVICE")
}

fn unescaped(text: &str) -> String {
    let mut pieces = text.split('\\');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let end = if piece.starts_with('u') { 5 } else { 9 };
        let digits = piece.get(1..end).filter(|_| piece.starts_with(['u', 'U']));
        match digits.and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?)) {
            Some(character) => plain.extend([character].into_iter().chain(piece[end..].chars())),
            None => plain.extend(["\\", piece]),
        }
    }
    plain
}

#[derive(Clone, Copy)]
enum Part<'a> {
    Pattern(&'a GraphPattern),
    Expression(&'a Expression),
}

/// Every pattern and expression within `pattern`, with its depth.
fn parts(pattern: &GraphPattern) -> impl Iterator<Item = (Part<'_>, usize)> {
    let mut waiting = vec![(Part::Pattern(pattern), 0)];
    std::iter::from_fn(move || {
        let (part, depth) = waiting.pop()?;
        let (patterns, expressions) = match part {
            Part::Pattern(pattern) => inside_pattern(pattern),
            Part::Expression(Expression::Exists(pattern)) => (vec![&**pattern], Vec::new()),
            Part::Expression(expression) => (Vec::new(), operands(expression)),
        };
        let children = patterns.into_iter().map(Part::Pattern).chain(expressions.into_iter().map(Part::Expression));
        waiting.extend(children.map(|child| (child, depth + 1)));
        Some((part, depth))
    })
}

fn inside_pattern(pattern: &GraphPattern) -> (Vec<&GraphPattern>, Vec<&Expression>) {
    use GraphPattern::*;
    match pattern {
        Bgp { .. } | Path { .. } | Values { .. } => (Vec::new(), Vec::new()),
        Join { left, right } | Lateral { left, right } | Union { left, right } | Minus { left, right } => {
            (vec![left, right], Vec::new())
        }
        LeftJoin { left, right, expression } => (vec![left, right], expression.iter().collect()),
        Filter { inner, expr: expression } | Extend { inner, expression, .. } => (vec![inner], vec![expression]),
        Graph { inner, .. }
        | Project { inner, .. }
        | Distinct { inner }
        | Reduced { inner }
        | Slice { inner, .. }
        | Service { inner, .. } => (vec![inner], Vec::new()),
        OrderBy { inner, expression } => (
            vec![inner],
            expression.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key).collect(),
        ),
        Group { inner, aggregates, .. } => {
            let arguments = aggregates.iter().filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                AggregateExpression::CountSolutions { .. } => None,
            });
            (vec![inner], arguments.collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn service_is_found_wherever_it_stands() {
        for text in [
            "ASK { SERVICE SILENT <urn:x> {} }",
            "ASK { ?s ?p ?o OPTIONAL { ?s ?p ?v FILTER(1 IN (IF(!EXISTS { SERVICE ?v {} }, 1, 2))) } }",
            "SELECT (SUM(EXISTS { SERVICE <urn:x> {} }) AS ?n) {}",
            "DESCRIBE ?s { { SELECT ?s { ?s ?p ?o } ORDER BY (EXISTS { SERVICE <urn:x> {} }) } }",
            "ASK { # \\u000A \\u0053ERVICE <urn:x> {}\n }",
            r#"ASK { ?s ?p "\u0022 SERVICE <urn:x> {} ?s ?p \U00000022" }"#,
        ] {
            assert_eq!(forwarded(text).unwrap_err().status, 403, "{text}");
        }
        assert!(forwarded(r#"ASK { ?service <urn:service> "SERVICE <urn:x> {} caf\u00E9" }"#).is_ok());
    }

    #[test]
    fn a_molecule_is_a_plain_conjunction() {
        assert_eq!(molecule("SELECT ?s ?g { GRAPH ?g { ?s ?p ?o } FILTER(?o > 1) }").unwrap().columns.len(), 2);
        let deep = format!("SELECT ?s {{ ?s ?p ?o FILTER(1{}) }}", " + 1".repeat(70));
        let growing = "SELECT ?s { ?s ?p ?o FILTER(REPLACE(?o, '.', ?o) = '') }";
        for text in
            [growing, "ASK {}", "SELECT * {}", "SELECT ?s { ?s ?p ?o } LIMIT 1", "SELECT ?s { ?s <urn:p>* ?o }", &deep]
        {
            assert_eq!(molecule(text).err().unwrap().status, 400, "{text}");
        }
    }
}
