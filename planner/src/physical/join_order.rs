//! The order of the parts of a join: the smallest first, and then those that the rows so far give input bindings.

use crate::cost::{ANCHORED_PATH_ROWS, UNKNOWN_ROWS};
use crate::logical::{Node, Operator};
use crate::rules::Planning;
use crate::slots::SlotSet;

pub(super) fn join_order(parts: Vec<Node>, bound: &SlotSet, planning: &Planning<'_>) -> Vec<Node> {
    // Nothing is known of services, and whoever wrote them chose their order for a reason.
    let has_service = parts.iter().any(|part| part.any(&|operator| matches!(operator, Operator::Service(_))));
    let size = |part: &Node| {
        if matches!(&part.operator, Operator::Service(service) if service.product.is_some()) {
            // A search gives few rows, and the patterns beside it may match very many.
            ANCHORED_PATH_ROWS
        } else if has_service && !matches!(part.operator, Operator::Values { .. }) {
            UNKNOWN_ROWS
        } else {
            planning.rows(part)
        }
    };
    let mut open: Vec<_> = parts.into_iter().map(|part| (size(&part), part.required(), part)).collect();
    let mut bound = bound.clone();
    let mut ordered = Vec::new();
    while !open.is_empty() {
        let rank = |(rows, required, part): &(f64, SlotSet, Node)| {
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
        let (.., part) = open.remove(best);
        bound = bound.union(&part.possible);
        ordered.push(part);
    }
    ordered
}
