//! Has spareval compute over rows of ours, a whole batch to one compiled expression.

use oxiri::Iri;
use oxrdf::{Dataset, NamedNode, Term, Variable};
use parking_lot::Mutex;
use spareval::{QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter, ServiceHandler};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use std::convert::Infallible;
use std::sync::Arc;

const INPUT: &str = "urn:sluff:input";

type Values = Vec<Option<Term>>;

/// Evaluates `pattern` over `rows` of the variables `inputs`, and hands `output` the values of `outputs` in each solution.
pub(super) fn evaluate(
    inputs: Vec<Variable>,
    rows: impl Iterator<Item = Values> + Send + 'static,
    pattern: impl FnOnce(GraphPattern) -> GraphPattern,
    outputs: Vec<Variable>,
    base_iri: Option<&Iri<String>>,
    mut output: impl FnMut(&[Option<Term>]),
) -> Result<(), QueryEvaluationError> {
    // The clause's group only declares the variables.
    let declaration = GraphPattern::Values { variables: inputs.clone(), bindings: vec![vec![None; inputs.len()]] };
    let name = NamedNode::new_unchecked(INPUT);
    let input = GraphPattern::Service { name: name.clone().into(), inner: Box::new(declaration), silent: false };
    let pattern = GraphPattern::Project { inner: Box::new(pattern(input)), variables: outputs };
    let query = Query::Select { dataset: None, pattern, base_iri: base_iri.cloned() };
    let handler = Input { variables: inputs.into(), rows: Mutex::new(Some(Box::new(rows))) };
    let evaluator = QueryEvaluator::new().without_optimizations().with_service_handler(name, handler);
    let dataset = Dataset::new();
    if let QueryResults::Solutions(solutions) = evaluator.prepare(&query).execute(&dataset)? {
        for solution in solutions {
            output(solution?.values());
        }
    }
    Ok(())
}

struct Input {
    variables: Arc<[Variable]>,
    rows: Mutex<Option<Box<dyn Iterator<Item = Values> + Send>>>,
}

impl ServiceHandler for Input {
    type Error = Infallible;

    fn handle(&self, _: &GraphPattern, _: Option<&Iri<String>>) -> Result<QuerySolutionIter<'static>, Infallible> {
        Ok(QuerySolutionIter::from_tuples(
            Arc::clone(&self.variables),
            self.rows.lock().take().into_iter().flatten().map(Ok),
        ))
    }
}
