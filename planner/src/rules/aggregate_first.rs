//! Groups before joining, where a source can do the grouping.
//!
//! `?city :country ?c ; :people ?n . ?c rdfs:label ?name` with `SUM(?n)` by `?name` is summed by `?c` where the cities are.
//! Each of those rows has a *weight*, the number of rows that it stands for. They are joined with the labels, and a second
//! grouping combines them. Where the groups are the same both times, the second is left out.

use super::propose;
use super::split::{Layer, Split};
use crate::logical::{Aggregate, Formula, Node, Operator, Partial};
use crate::planning::Planning;
use crate::planning::acceptance::plain;
use crate::slots::{Slot, SlotSet, variable};
use oxrdf::Literal;
use spargebra::algebra::{AggregateFunction, Expression};

type Aggregates = Vec<(Slot, Aggregate)>;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| match node.operator {
        Operator::Group { .. } if planning.options.joins_at_source => propose(node, |node| early(node, planning)),
        _ => None,
    });
}

fn early(node: &Node, planning: &mut Planning<'_>) -> Option<Node> {
    let Operator::Group { inner, keys, aggregates, weight: None } = &node.operator else { return None };
    let needs_all_rows = aggregates
        .iter()
        .any(|(_, of)| matches!(of, Aggregate::CountSolutions { distinct: Some(_) } | Aggregate::BestLabel { .. }));
    if needs_all_rows || planning.owner(node).is_some() {
        return None;
    }
    let keys: SlotSet = keys.iter().copied().collect();
    let is_large = |core: &Node| plain(core).is_some() && planning.is_large(core);
    let is_owned = |core: &Node| is_large(core) && planning.owner(core).is_some();
    let is_patchable = |core: &Node| {
        let giant = planning.giant(core).filter(|giant| is_large(core) && planning.accepts(*giant, core));
        let witnesses = giant.and_then(|giant| planning.witnesses(core, giant)).unwrap_or_default();
        !witnesses.is_empty() && planning.patch_key(core, &witnesses).is_some()
    };
    let has_counters = |core: &Node| !planning.counting_sources(core).is_empty();
    let (split, has_whole_groups) = match Split::new(inner, planning, &is_owned) {
        _ if is_patchable(inner) => (Split { core: Node::clone(inner), layers: Vec::new() }, false),
        Some(split) => (split, true),
        None => (Split::new(inner, planning, &|core| is_patchable(core) || has_counters(core))?, false),
    };
    let commuted = commuted(&split, &keys, aggregates, planning).filter(|_| has_whole_groups);
    commuted.or_else(|| in_two_steps(&split, &keys, aggregates, has_whole_groups, planning))
}

fn group(inner: Node, keys: &SlotSet, aggregates: Aggregates, weight: Option<Slot>) -> Node {
    Node::new(Operator::Group { inner: Box::new(inner), keys: keys.to_vec(), aggregates, weight })
}

/// The layers around the grouped core, if each of their rows is a group of its own.
fn commuted(split: &Split, keys: &SlotSet, aggregates: &Aggregates, planning: &Planning<'_>) -> Option<Node> {
    fn is_set(node: &Node) -> bool {
        !node.any(&|operator| !matches!(operator, Operator::Bgp(_) | Operator::Filter { .. }))
    }
    let repeats_no_row = split.layers.iter().all(|layer| match layer {
        Layer::Join(parts) => parts.iter().all(is_set),
        Layer::LeftJoin(right, _) => is_set(right),
        _ => true,
    });
    let (core, shell) = (&split.core, split.shell());
    let (own_keys, met) = (keys.intersection(&core.possible), shell.mentions().intersection(&core.possible));
    let adds_only_keys = shell.possible.is_subset(keys) && met.is_subset(&own_keys.intersection(&core.certain));
    let grouped = group(core.clone(), &own_keys, aggregates.clone(), None);
    (repeats_no_row && adds_only_keys && !own_keys.is_empty() && planning.owner(&grouped).is_some())
        .then(|| split.around(grouped))
}

/// Unless one source `has_whole_groups`, a group of the core may come in parts from several.
fn in_two_steps(
    split: &Split,
    keys: &SlotSet,
    aggregates: &Aggregates,
    has_whole_groups: bool,
    planning: &mut Planning<'_>,
) -> Option<Node> {
    let core = &split.core;
    let own_keys = keys_of_core(split, keys, aggregates, has_whole_groups, planning);
    // With no keys, there is a row even for no matches.
    let makes_a_row = own_keys.is_empty() && !(keys.is_empty() && split.layers.is_empty());
    if makes_a_row || own_keys == core.possible {
        return None;
    }
    let weight = planning.fresh_slot();
    let mut first = vec![(weight, Aggregate::CountSolutions { distinct: None })];
    let mut in_parts = |(slot, aggregate): &(Slot, Aggregate)| {
        let (sent, combined) = parts_of(aggregate, core, &own_keys, planning);
        first.extend(sent);
        (*slot, combined)
    };
    let second = aggregates.iter().map(&mut in_parts).collect();
    let mut groups = group(core.clone(), &own_keys, first, None);
    if !has_whole_groups {
        groups = Node::new(Operator::Partial(Box::new(groups)));
    }
    // A part with no rows has no least value and no sum to add to the others'.
    if !has_whole_groups && own_keys.is_empty() {
        let has_rows = Expression::Greater(Box::new(variable(weight).into()), Box::new(Literal::from(0).into()));
        groups = Node::new(Operator::Filter { inner: Box::new(groups), condition: Formula::plain(has_rows) });
    }
    Some(group(split.around(groups), keys, second, Some(weight)))
}

/// What the layers read of the core, and each argument that cannot be aggregated in parts.
fn keys_of_core(
    split: &Split,
    keys: &SlotSet,
    aggregates: &Aggregates,
    has_whole_groups: bool,
    planning: &Planning<'_>,
) -> SlotSet {
    let (core, shell) = (&split.core, split.shell());
    let mut own_keys = keys.union(&shell.mentions()).intersection(&core.possible);
    // Two groups of the core become one where a key of theirs is dropped, or is unbound and gets its value later.
    let stay_apart = |own_keys: &SlotSet| {
        has_whole_groups && own_keys.is_subset(keys) && own_keys.intersection(&shell.possible).is_subset(&core.certain)
    };
    let can_only_count = !has_whole_groups && planning.giant(core).is_none();
    while let Some(more) = aggregates.iter().find_map(|(_, aggregate)| {
        let Aggregate::Function { argument, .. } = aggregate else { return None };
        let is_settled =
            own_keys.contains(*argument) || !core.possible.contains(*argument) || counts_rows(aggregate, core);
        let is_partial = !can_only_count && partial_of(aggregate, core, stay_apart(&own_keys), planning).is_some();
        (!is_settled && !is_partial).then_some(*argument)
    }) {
        own_keys = own_keys.iter().copied().chain([more]).collect();
    }
    own_keys
}

/// What the first grouping computes for `aggregate`, if anything, and what the second does.
fn parts_of(
    aggregate: &Aggregate,
    core: &Node,
    own_keys: &SlotSet,
    planning: &mut Planning<'_>,
) -> (Option<(Slot, Aggregate)>, Aggregate) {
    if counts_rows(aggregate, core) {
        return (None, Aggregate::CountSolutions { distinct: None });
    }
    let is_of_key = aggregate.arguments().iter().all(|slot| own_keys.contains(*slot) || !core.possible.contains(*slot));
    let Some((sent, partial)) = partial_of(aggregate, core, true, planning).filter(|_| !is_of_key) else {
        return (None, aggregate.clone());
    };
    let argument = planning.fresh_slot();
    let combined = match (partial, aggregate) {
        (Some(partial), _) => Aggregate::Combined { partial, argument },
        (None, Aggregate::Function { function, .. }) => {
            Aggregate::Function { function: function.clone(), argument, distinct: false }
        }
        (None, other) => other.clone(),
    };
    (Some((argument, sent)), combined)
}

/// Whether it counts a variable that every row binds.
fn counts_rows(aggregate: &Aggregate, core: &Node) -> bool {
    matches!(aggregate, Aggregate::Function { function: AggregateFunction::Count, argument, distinct: false } if core.certain.contains(*argument))
}

/// What the first grouping computes, and how the second combines that if not by the same function.
fn partial_of(
    aggregate: &Aggregate,
    core: &Node,
    has_whole_groups: bool,
    planning: &Planning<'_>,
) -> Option<(Aggregate, Option<Partial>)> {
    use AggregateFunction as F;
    let Aggregate::Function { function, argument, distinct } = aggregate else { return None };
    let (function, partial) = match (function, distinct) {
        (F::Count, false) => (F::Count, Some(Partial::Count)),
        (F::Count, true) if has_whole_groups => (F::Count, Some(Partial::DistinctCount)),
        (F::Sum, false) => (F::Sum, Some(Partial::Sum)),
        (F::Avg, false) => (F::Sum, Some(Partial::Average)),
        (F::Min | F::Max, _) => (function.clone(), None),
        _ => return None,
    };
    let sent = Aggregate::Function { function, argument: *argument, distinct: *distinct };
    planning.is_exact(&sent, core).then_some((sent, partial))
}
