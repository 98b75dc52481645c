//! Small queries that find out how a server behaves.

use oxrdf::Literal;
use spargebra::algebra::GraphPattern;
use spargebra::term::GroundTerm;

use super::compose::{Role, marker, query_text, select_union};
use super::dialect::Syntax;
use super::rewrite::join;
use super::{Endpoint, EndpointError, Product};
use crate::http::Meter;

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
            (Syntax::Full, test(values)?),
            (Syntax::WithoutValues, test(GraphPattern::default())?),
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

    /// Whether it may miss matches of a string, by telling `"x"` from `"x"^^xsd:string`. Unknown until it has answered.
    pub fn tells_strings_apart(&self) -> Option<bool> {
        self.has_answered().then(|| matches!(self.product(), Product::Virtuoso | Product::Blazegraph))
    }
}
