//! The join of several operators: the smallest first, and each of the others seeded by the rows so far.

use super::{Rows, Scope, Seeds, basic, correlate, evaluate};
use futures::{FutureExt, StreamExt};
use sluff_planner::algebra::{Node, Operator};
use sluff_planner::slots::SlotSet;

/// The rows assumed of a path from a fixed term, and of what only a remote endpoint could count.
const ANCHORED_PATH_ROWS: f64 = 100.0;
const UNKNOWN_ROWS: f64 = 1e7;

pub(super) fn solutions<'a>(scope: Scope<'a>, node: &'a Node, parts: &'a [Node], seeds: Option<Seeds>) -> Rows<'a> {
    let rows = async move {
        // Rows can start from seeds only where every solution binds their slots, or a solution would come once for each seed.
        let start = seeds.as_ref().and_then(|seeds| seeds.restricted(&node.certain.union(&node.required())));
        let mut certain = start.as_ref().map(|start| start.slots.clone()).unwrap_or_default();
        let mut possible = certain.clone();
        let mut rows = start.map(|start| scope.batches(start.rows));
        for part in order(&scope, parts, &certain).await {
            let is_plain = possible.intersection(&part.certain).is_subset(&certain)
                && !part.certain.iter().any(|slot| scope.outer(*slot).is_bound());
            rows = Some(match (rows, &part.operator) {
                (None, _) => evaluate(&scope, part, seeds.as_ref()),
                (Some(rows), Operator::Bgp(atoms)) if is_plain => {
                    basic::extend(scope.clone(), atoms, rows, certain.clone())
                }
                (Some(rows), _) => correlate::join(&scope, rows, part),
            });
            certain = certain.union(&part.certain);
            possible = possible.union(&part.possible);
        }
        rows.unwrap_or_else(|| scope.batches(scope.unit().into()))
    };
    rows.flatten_stream().boxed()
}

pub(super) async fn order<'a>(scope: &Scope<'a>, parts: &'a [Node], bound: &SlotSet) -> Vec<&'a Node> {
    let mut relations = Vec::new();
    let mut pending: Vec<_> = parts.iter().collect();
    while let Some(node) = pending.pop() {
        pending.extend(node.children());
        if let Operator::Bgp(atoms) = &node.operator {
            relations.extend(atoms.iter().map(|atom| scope.run.relation(&atom.molecule)));
        }
    }
    scope.run.gather.await_statistics(&relations).await;

    // Nothing is known of services, and whoever wrote them chose their order for a reason.
    let has_service = parts.iter().any(|part| part.any(&|operator| matches!(operator, Operator::Service(_))));
    let size = |part: &Node| {
        if has_service && !matches!(part.operator, Operator::Values { .. }) {
            UNKNOWN_ROWS
        } else {
            estimate(scope, part)
        }
    };
    let mut open: Vec<_> = parts.iter().map(|part| (part, size(part), part.required())).collect();
    let mut bound = bound.clone();
    let mut ordered = Vec::new();
    while !open.is_empty() {
        let rank = |(part, rows, required): &(&Node, f64, SlotSet)| {
            let is_seeded = !part.seedable.intersection(&bound).is_empty();
            let is_connected = !part.possible.intersection(&bound).is_empty();
            (
                !required.is_subset(&bound),
                !is_connected && *rows > 1.0,
                !is_seeded && *rows > ANCHORED_PATH_ROWS,
                *rows as u64,
            )
        };
        let best = (0..open.len()).min_by_key(|index| rank(&open[*index])).unwrap_or(0);
        let (part, ..) = open.remove(best);
        bound = bound.union(&part.possible);
        ordered.push(part);
    }
    ordered
}

/// About how many rows `node` starts from when nothing seeds it.
fn estimate(scope: &Scope<'_>, node: &Node) -> f64 {
    let below = || node.children().into_iter().map(|child| estimate(scope, child));
    match &node.operator {
        Operator::Bgp(atoms) => atoms
            .iter()
            .map(|atom| scope.run.relation(&atom.molecule).statistics(false).total())
            .reduce(f64::min)
            .unwrap_or(1.0),
        Operator::Closure(closure) if closure.ends.iter().any(|end| end.constant().is_some()) => ANCHORED_PATH_ROWS,
        Operator::Closure(_) | Operator::Service(_) => UNKNOWN_ROWS,
        Operator::Values { rows, .. } => rows.len() as f64,
        Operator::Join(_) => below().fold(f64::MAX, f64::min),
        Operator::Union(_) => below().sum(),
        // It takes no seeds, so it does best to give them.
        Operator::Slice { length: Some(length), .. } => below().fold(*length as f64, f64::min),
        _ => below().next().unwrap_or(1.0),
    }
}
