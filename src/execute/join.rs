//! The bind join of several operators: each gets the rows so far as its input bindings.

use super::{InputBindings, Rows, Scope, correlate, evaluate, molecules};
use sluff_planner::physical::{Node, Operator};
use sluff_planner::slots::SlotSet;

pub(super) fn solutions<'a>(
    scope: &Scope<'a>,
    parts: &'a [Node],
    start: &SlotSet,
    input: Option<InputBindings>,
) -> Rows<'a> {
    let start = input.as_ref().and_then(|input| input.restricted(start));
    let mut certain = start.as_ref().map(|start| start.slots.clone()).unwrap_or_default();
    let mut possible = certain.clone();
    let mut rows = start.map(|start| scope.batches(start.rows));
    for part in parts {
        // Rows that all bind the same slots of a basic graph pattern can flow straight into its pipeline.
        let is_uniform = possible.intersection(&part.certain).is_subset(&certain)
            && !part.certain.iter().any(|slot| scope.outer(*slot).is_bound());
        rows = Some(match (rows, &part.operator) {
            (None, _) => evaluate(scope, part, input.as_ref()),
            (Some(rows), Operator::Molecules(pattern)) if is_uniform => {
                molecules::extend(scope.clone(), part.id, &pattern.atoms, rows, certain.clone())
            }
            (Some(rows), _) => correlate::join(scope, rows, part),
        });
        certain = certain.union(&part.certain);
        possible = possible.union(&part.possible);
    }
    rows.unwrap_or_else(|| scope.batches(scope.unit().into()))
}
