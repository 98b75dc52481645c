//! Groups before joining, where a source can do the grouping.
//!
//! `?city :country ?c ; :people ?n . ?c rdfs:label ?name` with `SUM(?n)` by `?name` is summed by `?c` where the cities are.
//! Each of those rows has a *weight*, the number of rows that it stands for. They are joined with the labels, and a second
//! grouping combines them. Where the groups are the same both times, the second is left out.

use super::Planning;
use super::ownership::plain;
use super::split::{Layer, Split};
use crate::logical::{Aggregate, Node, Operator, Partial, PartialCounts};
use crate::slots::{Slot, SlotSet};
use crate::source::Operators;
use spargebra::algebra::AggregateFunction;

type Aggregates = Vec<(Slot, Aggregate)>;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| {
        let Operator::Group { inner, keys, aggregates, weight: None } = &node.operator else { return None };
        let needs_all_rows = aggregates
            .iter()
            .any(|(_, of)| matches!(of, Aggregate::CountSolutions { distinct: Some(_) } | Aggregate::BestLabel { .. }));
        if needs_all_rows || !planning.options.joins_at_source || planning.owner(node).is_some() {
            return None;
        }
        let keys: SlotSet = keys.iter().copied().collect();
        let is_owned = |core: &Node| plain(core).is_some() && planning.owner(core).is_some() && planning.is_large(core);
        if let Some(split) = Split::new(inner, planning, &is_owned) {
            return commuted(&split, &keys, aggregates, planning)
                .or_else(|| in_two_steps(&split, &keys, aggregates, None, planning));
        }
        let split = Split::new(inner, planning, &|core| !counting_sources(core, planning).is_empty())?;
        in_two_steps(&split, &keys, aggregates, Some(counting_sources(&split.core, planning)), planning)
    });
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

/// With `sources`, the core is one triple pattern that each of them counts. Otherwise one source groups it.
fn in_two_steps(
    split: &Split,
    keys: &SlotSet,
    aggregates: &Aggregates,
    sources: Option<Vec<crate::source::SourceId>>,
    planning: &mut Planning<'_>,
) -> Option<Node> {
    let core = &split.core;
    let shell = split.shell();
    let mut own_keys = keys.union(&shell.mentions()).intersection(&core.possible);
    // Two groups of the core become one where a key of theirs is dropped, or is unbound and gets its value later.
    let stay_apart = |own_keys: &SlotSet| {
        own_keys.is_subset(keys) && own_keys.intersection(&shell.possible).is_subset(&core.certain)
    };
    // An argument that cannot be aggregated in parts becomes a key, and is aggregated here with its weight.
    while let Some(more) = aggregates.iter().find_map(|(_, aggregate)| {
        let Aggregate::Function { argument, .. } = aggregate else { return None };
        let is_settled =
            own_keys.contains(*argument) || !core.possible.contains(*argument) || counts_rows(aggregate, core);
        let is_partial = sources.is_none() && partial_of(aggregate, core, stay_apart(&own_keys), planning).is_some();
        (!is_settled && !is_partial).then_some(*argument)
    }) {
        own_keys = own_keys.iter().copied().chain([more]).collect();
    }
    // With no keys, there is a row even for no matches.
    let makes_a_row = own_keys.is_empty() && !(keys.is_empty() && split.layers.is_empty());
    if makes_a_row || own_keys == core.possible {
        return None;
    }
    let weight = planning.fresh_slot();
    let (mut first, mut second) = (vec![(weight, Aggregate::CountSolutions { distinct: None })], Vec::new());
    for (slot, aggregate) in aggregates {
        let is_of_key = aggregate
            .arguments()
            .iter()
            .all(|argument| own_keys.contains(*argument) || !core.possible.contains(*argument));
        let partial = partial_of(aggregate, core, true, planning).filter(|_| !is_of_key);
        second.push((
            *slot,
            match partial {
                _ if counts_rows(aggregate, core) => Aggregate::CountSolutions { distinct: None },
                None => aggregate.clone(),
                Some((sent, partial)) => {
                    let argument = planning.fresh_slot();
                    first.push((argument, sent));
                    match (partial, aggregate) {
                        (Some(partial), _) => Aggregate::Combined { partial, argument },
                        (None, Aggregate::Function { function, .. }) => {
                            Aggregate::Function { function: function.clone(), argument, distinct: false }
                        }
                        (None, other) => other.clone(),
                    }
                }
            },
        ));
    }
    let mut partial = group(core.clone(), &own_keys, first, None);
    if let Some(sources) = sources {
        let counts = PartialCounts {
            atom: core.atoms()[0].clone(),
            sources,
            keys: own_keys.to_vec(),
            weight,
            fallback: partial,
        };
        partial = Node::new(Operator::PartialCounts(Box::new(counts)));
    }
    Some(group(split.around(partial), keys, second, Some(weight)))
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

/// If `node` is one triple pattern that several sources have, those with so many matches that they should count them.
fn counting_sources(node: &Node, planning: &Planning<'_>) -> Vec<crate::source::SourceId> {
    let Operator::Bgp(atoms) = &node.operator else { return Vec::new() };
    let [atom] = atoms.as_slice() else { return Vec::new() };
    let (molecule, hosts) = (&atom.molecule, planning.statistics(atom).hosts);
    let is_whole_triple =
        atom.placement.is_none() && molecule.unprojected().columns == molecule.columns && plain(node).is_some();
    if !is_whole_triple
        || molecule.patterns[0].subject.variable().is_none()
        || hosts.iter().any(|host| host.source.reported().is_none())
    {
        return Vec::new();
    }
    let counts = |source| planning.catalog.capabilities(source).operators.contains(Operators::SUBQUERIES);
    let least = planning.options.shipping_rows * crate::cost::COUNTING_FACTOR;
    hosts
        .into_iter()
        .filter(|host| counts(host.source) && host.cardinality.estimate() >= least)
        .map(|host| host.source)
        .collect()
}
