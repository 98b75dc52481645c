//! Under `ORDER BY` with a limit, takes the part that binds the first key in its order, so that joins come last.
//!
//! For the ten largest cities with their labels, the source of the populations is asked for its first forty rows. Only those
//! are joined with labels. If fewer than ten are left, the next wave is larger.

use super::propose;
use super::split::Split;
use crate::logical::{Node, Operator, Waves};
use crate::planning::Planning;
use crate::slots::{Slot, slot_of};
use crate::source::ValueKind;
use spargebra::algebra::Expression;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    visit(root, planning.options.wanted, planning);
}

/// `wanted` is how many solutions of `node` are read.
fn visit(node: &mut Node, wanted: Option<usize>, planning: &Planning<'_>) {
    let below = match &node.operator {
        Operator::Slice { start, length, .. } => length.or(wanted).map(|length| length.saturating_add(*start)),
        Operator::Project { .. } | Operator::Distinct(_) | Operator::Choice(_) => wanted,
        _ => None,
    };
    node.change_below(&mut |child| visit(child, below, planning));
    let in_waves = |sort: &Node| match &sort.operator {
        Operator::OrderBy { inner, keys } => {
            Some(Node::new(Operator::Waves(Box::new(waves(inner, keys, wanted?, planning)?))))
        }
        _ => None,
    };
    if matches!(node.operator, Operator::OrderBy { .. })
        && let Some(choice) = propose(node, in_waves)
    {
        *node = choice;
    }
}

fn waves(inner: &Node, keys: &[(Slot, bool)], wanted: usize, planning: &Planning<'_>) -> Option<Waves> {
    let lead = original(inner, keys.first()?.0);
    let drives =
        |core: &Node| core.possible.contains(lead) && planning.owner(core).is_some() && planning.is_large(core);
    let split = Split::new(inner, planning, &drives)?;
    let (driver, shell) = (split.core.clone(), split.shell());
    let is_settled = driver.certain.contains(lead) || !shell.possible.contains(lead);
    if !is_settled || driver.limit().is_some() || shell.any(&|operator| matches!(operator, Operator::Service(_))) {
        return None;
    }
    let kind = kind_of(&driver, lead, planning);
    let sorter =
        planning.owner(&driver).filter(|_| kind != ValueKind::Other).map(|source| (source, driver.clone(), kind));
    let wave = Node::new(Operator::Wave { certain: driver.certain.clone(), possible: driver.possible.clone() });
    let is_of_use = sorter.is_some() || !shell.atoms().is_empty();
    is_of_use.then(|| Waves { body: split.around(wave), driver, lead, sorter, keys: keys.to_vec(), wanted })
}

/// The slot that `slot` is a copy of, as that of an aggregate is.
fn original(node: &Node, slot: Slot) -> Slot {
    let Operator::Extend { inner, assignments } = &node.operator else { return slot };
    match assignments.iter().find(|(assigned, _)| *assigned == slot).map(|(_, formula)| &formula.expression) {
        Some(Expression::Variable(name)) => slot_of(name).filter(|slot| inner.possible.contains(*slot)).unwrap_or(slot),
        _ => slot,
    }
}

fn kind_of(driver: &Node, slot: Slot, planning: &Planning<'_>) -> ValueKind {
    use crate::logical::Aggregate::Function;
    use spargebra::algebra::AggregateFunction::{Max, Min};
    let Operator::Group { aggregates, .. } = &driver.operator else { return planning.kind(slot) };
    match aggregates.iter().find(|(result, _)| *result == slot) {
        Some((_, Function { function: Min | Max, argument, .. })) => planning.kind(*argument),
        _ => planning.kind(slot),
    }
}
