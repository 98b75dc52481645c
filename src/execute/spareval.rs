//! Has spareval compute over rows of ours, a whole batch to one compiled expression.

use super::verbatim;
use oxiri::Iri;
use oxrdf::{Dataset, Literal, NamedNode, Term, TermRef, Variable};
use parking_lot::Mutex;
use sluff_planner::WITHIN;
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::variable;
use spareval::{QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter, ServiceHandler};
use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern};
use std::convert::Infallible;
use std::sync::Arc;

const INPUT: &str = "urn:sluff:input";

type Values = Vec<Option<Term>>;

/// The value of `expression` in each of `rows`, which hold the values of the variables `inputs`.
pub(super) fn evaluate(
    expression: Expression,
    inputs: Vec<Variable>,
    rows: Vec<Values>,
    base_iri: Option<&Iri<String>>,
) -> Result<Values, QueryEvaluationError> {
    // The rows come from a service, since VALUES cannot hold blank nodes. Its group only declares the variables.
    let declaration = GraphPattern::Values { variables: inputs.clone(), bindings: vec![vec![None; inputs.len()]] };
    let (name, result) = (NamedNode::new_unchecked(INPUT), Variable::new_unchecked("result"));
    let input = GraphPattern::Service { name: name.clone().into(), inner: Box::new(declaration), silent: false };
    let inner = Box::new(GraphPattern::Extend { inner: Box::new(input), variable: result.clone(), expression });
    let pattern = GraphPattern::Project { inner, variables: vec![result] };
    let query = Query::Select { dataset: None, pattern, base_iri: base_iri.cloned() };
    let evaluator = verbatim::with_functions(QueryEvaluator::new())
        .with_custom_function(WITHIN.into(), within)
        .with_service_handler(name, Input { variables: inputs.into(), rows: Mutex::new(rows) })
        .without_optimizations();
    let dataset = Dataset::new();
    let QueryResults::Solutions(solutions) = evaluator.prepare(&query).execute(&dataset)? else {
        return Ok(Vec::new());
    };
    solutions.map(|solution| Ok(solution?.get(0).cloned())).collect()
}

/// Keeps the matches of a molecule that pass its filters, as an endpoint would.
pub(crate) fn retain_passing(molecule: &Molecule, matches: &mut Vec<Vec<TermRef<'_>>>) {
    for filter in &molecule.filters {
        if matches.is_empty() {
            return;
        }
        let rows = matches.iter().map(|row| row.iter().map(|term| Some(term.into_owned())).collect()).collect();
        // The query's own filter has the last word, so one that fails here may be passed over.
        if let Ok(outcomes) = evaluate(filter.clone(), (0..molecule.columns).map(variable).collect(), rows, None) {
            let (mut outcomes, yes) = (outcomes.into_iter(), Term::from(Literal::from(true)));
            matches.retain(|_| outcomes.next().is_none_or(|outcome| outcome.as_ref() == Some(&yes)));
        }
    }
}

fn within(operands: &[Term]) -> Option<Term> {
    let integer = |place: usize| match operands.get(place)? {
        Term::Literal(literal) => literal.value().parse::<i64>().ok(),
        _ => None,
    };
    (integer(1)?..=integer(2)?).contains(&integer(0)?).then(|| operands[0].clone())
}

struct Input {
    variables: Arc<[Variable]>,
    rows: Mutex<Vec<Values>>,
}

impl ServiceHandler for Input {
    type Error = Infallible;

    fn handle(&self, _: &GraphPattern, _: Option<&Iri<String>>) -> Result<QuerySolutionIter<'static>, Infallible> {
        let rows = std::mem::take(&mut *self.rows.lock());
        Ok(QuerySolutionIter::from_tuples(Arc::clone(&self.variables), rows.into_iter().map(Ok)))
    }
}
