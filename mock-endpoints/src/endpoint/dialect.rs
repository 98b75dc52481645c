//! Reads a query as the simulated store would: refuses what it lacks, and respells its literals.

use super::literals;
use crate::{Behaviour, Refusal};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, TermPattern};
use spargebra::{Query, SparqlParser};

/// The response to a query that is not answered.
pub(super) type Refused = Box<Response>;

pub(super) fn refused(status: StatusCode, message: impl ToString) -> Refused {
    Box::new((status, message.to_string()).into_response())
}

/// Blazegraph's errors: the query, and then a chain of exceptions.
pub(super) fn java_error(query: &str, cause: &str) -> String {
    let trace = "\tat java.util.concurrent.FutureTask.get(FutureTask.java:205)\n".repeat(20);
    format!(
        "SPARQL-QUERY: queryStr={query}\njava.util.concurrent.ExecutionException: {cause}\n{trace}Caused by: {cause}\n{trace}"
    )
}

pub(super) const JAVA_TIMEOUT: &str = "java.util.concurrent.TimeoutException";
pub(super) const NEPTUNE_TIMEOUT: &str = r#"{"code":"TimeLimitExceededException","requestId":"0","detailedMessage":"Operation terminated (deadline exceeded)"}"#;

pub(super) fn too_expensive(refusal: Refusal, query: &str) -> Refused {
    match refusal {
        Refusal::Gateway => refused(StatusCode::GATEWAY_TIMEOUT, "504 Gateway Time-out"),
        Refusal::Virtuoso => refused(
            StatusCode::INTERNAL_SERVER_ERROR,
            "Virtuoso 42000 Error The estimated execution time 1234 (sec) exceeds the limit of 400 (sec).",
        ),
        Refusal::Blazegraph => refused(StatusCode::INTERNAL_SERVER_ERROR, java_error(query, JAVA_TIMEOUT)),
        Refusal::BlazegraphMemory => {
            let cause = "com.bigdata.rwstore.sector.MemoryManagerOutOfMemory";
            refused(StatusCode::INTERNAL_SERVER_ERROR, java_error(query, cause))
        }
        Refusal::Neptune => refused(StatusCode::INTERNAL_SERVER_ERROR, NEPTUNE_TIMEOUT),
        Refusal::Fuseki => refused(StatusCode::SERVICE_UNAVAILABLE, "Query timed out"),
        Refusal::Qlever => {
            let body =
                serde_json::json!({"query": query, "status": "ERROR", "exception": "Operation timed out."}).to_string();
            Box::new(
                (StatusCode::TOO_MANY_REQUESTS, [(header::CONTENT_TYPE, "application/json")], body).into_response(),
            )
        }
    }
}

pub(super) fn read_query(text: &str, behaviour: &Behaviour) -> Result<Query, Refused> {
    let text = literals::mark_typed_strings(text, behaviour);
    let text = literals::mark_other_cases(&text, behaviour);
    let mut query = SparqlParser::new().parse_query(&text).map_err(|error| refused(StatusCode::BAD_REQUEST, error))?;
    if behaviour.no_ask && matches!(query, Query::Ask { .. }) {
        return Err(refused(StatusCode::BAD_REQUEST, "ASK queries are not allowed."));
    }
    Reader { behaviour, text: &text }.pattern(pattern_mut(&mut query), false)?;
    Ok(query)
}

pub(super) fn pattern_mut(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

/// Whether ORDER BY decides the order of these rows.
pub(super) fn is_ordered(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::OrderBy { .. } => true,
        GraphPattern::Project { inner, .. } | GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
            is_ordered(inner)
        }
        _ => false,
    }
}

struct Reader<'a> {
    behaviour: &'a Behaviour,
    text: &'a str,
}

impl Reader<'_> {
    fn pattern(&self, pattern: &mut GraphPattern, projected: bool) -> Result<(), Refused> {
        self.check(pattern, projected)?;
        match pattern {
            GraphPattern::Bgp { patterns } => patterns.iter_mut().for_each(|triple| self.term(&mut triple.object)),
            GraphPattern::Path { object, .. } => self.term(object),
            GraphPattern::Values { bindings, .. } => {
                for term in bindings.iter_mut().flatten().flatten() {
                    if let GroundTerm::Literal(literal) = term {
                        literals::to_stored(literal, self.behaviour);
                    }
                }
            }
            GraphPattern::Join { left, right }
            | GraphPattern::Lateral { left, right }
            | GraphPattern::Union { left, right }
            | GraphPattern::Minus { left, right } => {
                self.pattern(left, true)?;
                self.pattern(right, true)?;
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.pattern(left, true)?;
                self.pattern(right, true)?;
                expression.iter_mut().try_for_each(|expression| self.expression(expression))?;
            }
            GraphPattern::Filter { inner, expr: expression } | GraphPattern::Extend { inner, expression, .. } => {
                self.pattern(inner, projected)?;
                self.expression(expression)?;
            }
            GraphPattern::Project { inner, .. } => self.pattern(inner, true)?,
            GraphPattern::Graph { inner, .. }
            | GraphPattern::OrderBy { inner, .. }
            | GraphPattern::Distinct { inner }
            | GraphPattern::Reduced { inner }
            | GraphPattern::Slice { inner, .. }
            | GraphPattern::Group { inner, .. }
            | GraphPattern::Service { inner, .. } => self.pattern(inner, projected)?,
        }
        Ok(())
    }

    fn check(&self, pattern: &GraphPattern, projected: bool) -> Result<(), Refused> {
        let behaviour = self.behaviour;
        let message = match pattern {
            GraphPattern::Values { .. } if behaviour.no_values => "Syntax error at 'VALUES'",
            GraphPattern::Values { bindings, .. } if behaviour.max_values.is_some_and(|most| bindings.len() > most) => {
                "Virtuoso 37000 Error SP030: SPARQL compiler: Too many arguments for standard built-in function"
            }
            GraphPattern::Group { .. } if behaviour.no_count => "Aggregates are not allowed.",
            GraphPattern::Project { .. } if behaviour.no_subqueries && projected => "Syntax error at 'SELECT'",
            GraphPattern::Graph { .. } if behaviour.no_named_graphs => {
                let cause = "com.bigdata.rdf.sparql.ast.QuadsOperationInTriplesModeException: \
                             Use of WITH and GRAPH constructs in query body is not supported in triples mode.";
                return Err(refused(StatusCode::BAD_REQUEST, java_error(self.text, cause)));
            }
            // As in Virtuoso, sorting in a subquery and slicing outside escapes the limit.
            GraphPattern::Slice { inner, start, length } if sorts_directly(inner) => {
                let wanted = start.saturating_add(length.unwrap_or(0));
                let Some(most) = behaviour.max_sorted_rows.filter(|&most| wanted > most) else { return Ok(()) };
                let message = format!(
                    "Virtuoso 22023 Error SR353: Sorted TOP clause specifies more then {wanted} rows to sort. \
                     Only {most} are allowed."
                );
                return Err(refused(StatusCode::INTERNAL_SERVER_ERROR, message));
            }
            _ => return Ok(()),
        };
        Err(refused(StatusCode::BAD_REQUEST, message))
    }

    fn term(&self, term: &mut TermPattern) {
        if let TermPattern::Literal(literal) = term {
            literals::to_stored(literal, self.behaviour);
        }
    }

    fn expression(&self, expression: &mut Expression) -> Result<(), Refused> {
        use Expression::*;
        let operands: Vec<&mut Expression> = match expression {
            Literal(literal) => {
                literals::to_stored_operand(literal, self.behaviour);
                return Ok(());
            }
            Exists(pattern) => return self.pattern(pattern, true),
            NamedNode(_) | Variable(_) | Bound(_) => return Ok(()),
            Or(a, b) | And(a, b) | Equal(a, b) | SameTerm(a, b) | Greater(a, b) | GreaterOrEqual(a, b) => vec![a, b],
            Less(a, b) | LessOrEqual(a, b) | Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) => vec![a, b],
            UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
            If(a, b, c) => vec![a, b, c],
            In(a, list) => list.iter_mut().chain([&mut **a]).collect(),
            Coalesce(list) | FunctionCall(_, list) => list.iter_mut().collect(),
        };
        operands.into_iter().try_for_each(|operand| self.expression(operand))
    }
}

fn sorts_directly(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => sorts_directly(inner),
        GraphPattern::Project { inner, .. } => matches!(**inner, GraphPattern::OrderBy { .. }),
        _ => false,
    }
}
