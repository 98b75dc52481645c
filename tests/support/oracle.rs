//! The answer of one store that holds everything.

use super::Bag;
use mock_endpoints::{MockEndpoint, PREFIXES};
use oxrdf::Dataset;
use spareval::{QueryEvaluationError, QueryEvaluator, QueryResults};
use spargebra::SparqlParser;

/// What spareval answers over the merged data of these endpoints, with the test bed's prefixes declared.
#[track_caller]
pub fn oracle<'a>(hosts: impl IntoIterator<Item = &'a MockEndpoint>, text: &str) -> Bag {
    let mut merged = Dataset::new();
    hosts.into_iter().for_each(|host| merged.extend(host.store().iter()));
    let query = SparqlParser::new().parse_query(&format!("{PREFIXES}{text}")).expect("the query parses");
    oracle_with(&QueryEvaluator::new(), &merged, &query).expect("the oracle evaluates the query")
}

/// What an evaluator answers over a dataset.
pub fn oracle_with(
    evaluator: &QueryEvaluator,
    dataset: &Dataset,
    query: &spargebra::Query,
) -> Result<Bag, QueryEvaluationError> {
    Ok(match evaluator.prepare(query).execute(dataset)? {
        QueryResults::Boolean(value) => Bag::from_boolean(value),
        QueryResults::Solutions(solutions) => Bag::from_solutions(solutions.collect::<Result<Vec<_>, _>>()?),
        QueryResults::Graph(triples) => Bag::from_triples(triples.collect::<Result<Vec<_>, _>>()?),
    })
}
