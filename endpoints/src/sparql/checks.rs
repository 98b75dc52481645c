//! Small queries that find out how a server behaves.

use oxrdf::{Literal, Variable};
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern};
use spargebra::term::GroundTerm;

use super::compose::{Role, marker, query_text, select_union};
use super::dialect::Syntax;
use super::rewrite::{join, union};
use super::{Endpoint, EndpointError, Product};
use crate::http::Meter;

/// How many matches of each pattern are searched for a repeat.
const MATCHES_SEARCHED: usize = 20_000;

impl Endpoint {
    /// Finds how much of SPARQL the server takes, with queries too small to be refused for anything else.
    pub(super) async fn test_syntax(&self, meter: &Meter) -> Result<(), EndpointError> {
        let cell = || Role::Cell(1).variable();
        let subquery =
            |inner| GraphPattern::Project { inner: Box::new(inner), variables: vec![Role::Marker.variable()] };
        let values = GraphPattern::Values {
            variables: vec![cell()],
            bindings: vec![vec![Some(GroundTerm::from(Literal::from("")))]],
        };
        let test = |extra| {
            query_text(select_union(vec![join(extra, subquery(marker(0))), marker(1)], [Role::Marker.variable()]))
        };
        let tests = [
            (Syntax::Full, test(values)),
            (Syntax::WithoutValues, test(GraphPattern::default())),
            (Syntax::Basic, "SELECT ?s WHERE { ?s ?p ?o } LIMIT 1".to_owned()),
        ];
        let mut refusal = None;
        for (syntax, query) in tests {
            match self.exchange_patiently(&query, meter, || ()).await {
                Ok(_) => {
                    self.learn(|dialect| dialect.syntax = syntax);
                    return Ok(());
                }
                Err(EndpointError::Refused { status, message }) => {
                    refusal = Some(EndpointError::Unavailable { status, message })
                }
                Err(error) if error.is_final() => return Err(error),
                // It ran, so it was understood.
                Err(_) => return Ok(()),
            }
        }
        refusal.map_or(Ok(()), Err)
    }

    /// Whether it is known to miss matches of a string: it tells `"x"` from `"x"^^xsd:string`.
    pub fn tells_strings_apart(&self) -> bool {
        matches!(self.product(), Product::Virtuoso | Product::Blazegraph)
    }

    /// Whether it is of a kind whose default graph has a triple once for each graph that holds it.
    pub fn may_repeat_triples(&self) -> bool {
        matches!(self.product(), Product::Virtuoso | Product::Rdf4j)
    }

    /// Whether one of these triple patterns matches a triple twice, as far as one request shows.
    pub async fn repeats_triples(&self, patterns: Vec<GraphPattern>, meter: &Meter) -> Result<bool, EndpointError> {
        let times = Variable::new_unchecked("times");
        let count_each = |pattern: GraphPattern| {
            let mut variables = Vec::new();
            pattern.on_in_scope_variable(|variable| variables.push(variable.clone()));
            variables.sort();
            variables.dedup();
            let inner = Box::new(GraphPattern::Project { inner: Box::new(pattern), variables: variables.clone() });
            let inner = Box::new(GraphPattern::Slice { inner, start: 0, length: Some(MATCHES_SEARCHED) });
            let aggregates = vec![(times.clone(), AggregateExpression::CountSolutions { distinct: false })];
            GraphPattern::Group { inner, variables, aggregates }
        };
        let expr = Expression::Greater(Box::new(times.clone().into()), Box::new(Literal::from(1).into()));
        let repeats =
            GraphPattern::Filter { expr, inner: Box::new(union(patterns.into_iter().map(count_each).collect())) };
        let inner = Box::new(GraphPattern::Project { inner: Box::new(repeats), variables: vec![times] });
        let query = query_text(GraphPattern::Slice { inner, start: 0, length: Some(1) });
        Ok(self.exchange_patiently(&query, meter, || ()).await?.0.rows > 0)
    }
}
