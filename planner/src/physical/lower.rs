//! From logical operators to those that run.

use super::join_order::join_order;
use super::order::{Candidate, best_order};
use super::{Closure, Formula, Molecules, Node, Operator, PartialCounts, Request, Reuse, Sort, Waves};
use crate::cost;
use crate::logical::{self, Exists, Fragment, Guide, Operator as Logical};
use crate::molecule::Atom;
use crate::rules::Planning;
use crate::slots::{Slot, SlotSet};
use crate::source::{SourceId, ValueKind};

pub(super) fn lower(root: logical::Node, planning: &Planning<'_>) -> Node {
    let demand =
        Demand { outer: planning.options.pinned.clone(), wanted: planning.options.wanted, ..Demand::default() };
    Lowering { planning, ids: 0 }.node(root, &demand)
}

/// What the operators above ask of one below.
#[derive(Clone, Default)]
struct Demand {
    /// The slots that may have input bindings.
    input: SlotSet,
    /// The slots that have one value throughout.
    outer: SlotSet,
    wanted: Option<usize>,
    is_repeated: bool,
}

impl Demand {
    fn wanting(&self, wanted: Option<usize>) -> Self {
        Self { wanted, ..self.clone() }
    }

    /// For an operator that runs for each batch of rows that bind `input`.
    fn correlated(&self, input: &SlotSet, wanted: Option<usize>) -> Self {
        Self { input: input.clone(), wanted, is_repeated: true, outer: self.outer.clone() }
    }
}

struct Lowering<'a> {
    planning: &'a Planning<'a>,
    ids: usize,
}

impl Lowering<'_> {
    fn node(&mut self, node: logical::Node, demand: &Demand) -> Node {
        if let Logical::Remote(remote) = &node.operator
            && !self.pays_to_send(&remote.shipped, demand)
        {
            return self.node(remote.fallback.clone(), demand);
        }
        let reuse = match &node.operator {
            _ if !demand.is_repeated => Reuse::Never,
            _ if node.is_volatile() || matches!(node.operator, Logical::Waves(_)) => Reuse::Always,
            Logical::Remote(remote) if remote.shipped.is_volatile() => Reuse::Always,
            Logical::Group { .. } | Logical::Service(_) | Logical::Remote(_) | Logical::PartialCounts(_) => {
                if demand.input.intersection(&node.seedable).is_empty() { Reuse::Always } else { Reuse::WithoutInput }
            }
            _ => Reuse::Never,
        };
        let mut demand = Demand { input: demand.input.intersection(&node.seedable), ..demand.clone() };
        if reuse == Reuse::Always {
            demand = Demand { outer: demand.outer, ..Demand::default() };
        } else if reuse == Reuse::WithoutInput {
            demand.wanted = None;
        }
        let computed = match &node.operator {
            _ if !self.planning.options.has_synonyms => None,
            Logical::Extend { assignments, .. } => Some(assignments.iter().map(|(slot, _)| *slot).collect()),
            Logical::Service(_) => Some(node.possible.clone()),
            _ => None,
        };
        let start = node.certain.union(&node.required());
        let logical::Node { operator, certain, possible, seedable } = node;
        let operator = self.operator(operator, &start, &demand);
        let mut wrap = |operator, reuse| {
            self.ids += 1;
            let (certain, possible, seedable) = (certain.clone(), possible.clone(), seedable.clone());
            Node { id: self.ids, operator, certain, possible, seedable, reuse }
        };
        match computed {
            None => wrap(operator, reuse),
            Some(slots) => {
                let inner = Box::new(wrap(operator, Reuse::Never));
                wrap(Operator::Represent { inner, slots }, reuse)
            }
        }
    }

    fn boxed(&mut self, node: logical::Node, demand: &Demand) -> Box<Node> {
        Box::new(self.node(node, demand))
    }

    fn operator(&mut self, operator: Logical, start: &SlotSet, demand: &Demand) -> Operator {
        match operator {
            Logical::Bgp(atoms) => Operator::Molecules(self.molecules(atoms, demand)),
            Logical::Join(parts) => self.join(parts, start, demand),
            Logical::Closure(closure) => Operator::Closure(Box::new(self.closure(*closure, demand))),
            Logical::Union(parts) => Operator::Union(parts.into_iter().map(|part| self.node(part, demand)).collect()),
            Logical::LeftJoin { left, right, condition } => {
                let mut left = self.boxed(*left, demand);
                let right = self.boxed(*right, &demand.correlated(&left.possible, None));
                self.prefetch(&mut left, &right);
                let both = left.possible.union(&right.possible);
                Operator::LeftJoin { left, right, condition: condition.map(|test| self.formula(test, &both, demand)) }
            }
            Logical::Minus { left, right, shared } => {
                let left = self.boxed(*left, demand);
                Operator::Minus { right: self.boxed(*right, &demand.correlated(&left.possible, None)), left, shared }
            }
            Logical::Filter { inner, condition } => {
                let inner = self.boxed(*inner, demand);
                Operator::Filter { condition: self.formula(condition, &inner.possible, demand), inner }
            }
            Logical::Extend { inner, assignments } => {
                let inner = self.boxed(*inner, demand);
                let planned = |(slot, formula)| (slot, self.formula(formula, &inner.possible, demand));
                Operator::Extend { assignments: assignments.into_iter().map(planned).collect(), inner }
            }
            Logical::Values { slots, rows } => Operator::Values { slots, rows },
            Logical::Graph { name, active, graphs, inner } => {
                let inside = Demand { outer: demand.outer.iter().copied().chain([active]).collect(), ..demand.clone() };
                let graphs = self.boxed(*graphs, &Demand { input: SlotSet::default(), ..demand.wanting(None) });
                Operator::Graph { name, active, graphs, inner: self.boxed(*inner, &inside) }
            }
            Logical::Group { inner, keys, aggregates, weight } => {
                Operator::Group { inner: self.boxed(*inner, &demand.wanting(None)), keys, aggregates, weight }
            }
            Logical::OrderBy { inner, keys } => Operator::Sort(Box::new(Sort {
                inner: self.node(*inner, &demand.wanting(None)),
                keys,
                top: None,
                distinct: None,
            })),
            Logical::Project { inner, slots } => Operator::Project { inner: self.boxed(*inner, demand), slots },
            Logical::Distinct(inner) => Operator::Distinct(self.boxed(*inner, demand)),
            Logical::Slice { inner, start, length } => {
                let wanted = length.or(demand.wanted).map(|length| length.saturating_add(start));
                let mut inner = self.boxed(*inner, &demand.wanting(wanted));
                length.into_iter().for_each(|length| keep_top(&mut inner, length.saturating_add(start), None));
                Operator::Slice { inner, start, length }
            }
            Logical::Remote(remote) => {
                let logical::Remote { source, shipped, fallback } = *remote;
                let (fragment, mentions) = (self.fragment(&shipped, &demand.input, Some(source)), shipped.mentions());
                Operator::Request(Box::new(Request {
                    source,
                    fragment,
                    mentions,
                    fallback: self.node(fallback, demand),
                }))
            }
            Logical::PartialCounts(counts) => {
                let logical::PartialCounts { atom, sources, keys, weight, fallback } = *counts;
                let subject = atom.slots.iter().copied().take(1).collect();
                let matches = self.fragment(&logical::Node::new(Logical::Bgp(vec![atom.clone()])), &subject, None);
                let (counts, fallback) =
                    (self.fragment(&fallback, &SlotSet::default(), None), self.node(fallback, demand));
                Operator::PartialCounts(Box::new(PartialCounts {
                    atom,
                    sources,
                    keys,
                    weight,
                    counts,
                    matches,
                    fallback,
                }))
            }
            Logical::Waves(waves) => {
                let logical::Waves { driver, lead, sorter, body, keys, wanted } = *waves;
                let none = SlotSet::default();
                let sorter =
                    sorter.map(|(source, sent, kind)| (source, self.fragment(&sent, &none, Some(source)), kind));
                let (mentions, driver) = (driver.mentions(), self.node(driver, &demand.wanting(None)));
                let (body, first_wave) =
                    (self.node(body, &demand.correlated(&none, None)), cost::first_ordered_wave(wanted));
                Operator::Waves(Box::new(Waves { driver, lead, sorter, mentions, body, keys, first_wave }))
            }
            Logical::Wave { .. } => Operator::Wave,
            Logical::Service(mut clause) => {
                let unnested = clause.unnested.take().map(|parts| self.boxed(parts, demand));
                Operator::Service { clause, unnested }
            }
        }
    }

    /// A source's answer is used only when it is whole. So with no keys, it should be one that is small or is needed whole.
    fn pays_to_send(&self, shipped: &logical::Node, demand: &Demand) -> bool {
        let is_keyed = !demand.input.intersection(&shipped.seedable).is_empty();
        let is_reduced =
            !shipped.can_stream() || shipped.limit().is_some() || matches!(shipped.operator, Logical::Closure(_));
        let drops_rows = shipped.any(&|operator| {
            matches!(
                operator,
                Logical::Filter { .. } | Logical::Minus { .. } | Logical::Distinct(_) | Logical::Closure(_)
            )
        });
        is_keyed
            || is_reduced
            || demand.wanted.is_none() && (drops_rows || self.planning.rows(shipped) <= cost::MAX_SAMPLE as f64)
    }

    /// Where several sources get it, there is no `source`.
    fn fragment(&self, shipped: &logical::Node, input: &SlotSet, source: Option<SourceId>) -> Fragment {
        let has_set_semantics =
            source.is_some_and(|source| self.planning.catalog.capabilities(source).has_set_semantics);
        Fragment::new(shipped, input, &Statistics { planning: self.planning, has_set_semantics })
    }

    /// Has the keys for `optional` leave with those for the optional parts before it, which `left` ends in.
    fn prefetch(&mut self, left: &mut Node, optional: &Node) {
        let Operator::LeftJoin { left: base, .. } = &mut left.operator else { return };
        if matches!(base.operator, Operator::LeftJoin { .. }) {
            return self.prefetch(base, optional);
        }
        let pattern = match &optional.operator {
            Operator::Molecules(pattern) => pattern,
            Operator::Group { inner, .. } | Operator::Filter { inner, .. } => return self.prefetch(left, inner),
            _ => return,
        };
        let has_known_subject =
            |atom: &&Atom| atom.key_column(&base.certain).is_some_and(|key| atom.molecule.is_subject(key));
        let more = pattern.atoms.iter().filter(has_known_subject).cloned().collect::<Vec<_>>();
        match &mut base.operator {
            _ if more.is_empty() => {}
            Operator::Prefetch { atoms, .. } => atoms.extend(more),
            _ => {
                self.ids += 1;
                let (certain, possible, seedable) =
                    (base.certain.clone(), base.possible.clone(), base.seedable.clone());
                let outer =
                    Node { id: self.ids, operator: Operator::Wave, certain, possible, seedable, reuse: Reuse::Never };
                let inner = std::mem::replace(base, Box::new(outer));
                base.operator = Operator::Prefetch { inner, atoms: more };
            }
        }
    }

    fn molecules(&self, atoms: Vec<Atom>, demand: &Demand) -> Molecules {
        let slots: SlotSet = atoms.iter().flat_map(|atom| atom.slots.iter().copied()).collect();
        let bound = demand.input.union(&demand.outer).intersection(&slots);
        let statistics: Vec<_> = atoms.iter().map(|atom| self.planning.statistics(atom)).collect();
        let candidates: Vec<_> =
            atoms.iter().zip(&statistics).map(|(atom, statistics)| Candidate { atom, statistics }).collect();
        let steps = best_order(&candidates, &bound, if demand.input.is_empty() { 1.0 } else { cost::INPUT_ROWS });
        Molecules { atoms, steps, bound, wanted: demand.wanted, is_repeated: demand.is_repeated }
    }

    /// Rows can start from input bindings only in `start`, which every solution binds, or one would come for each binding.
    fn join(&mut self, parts: Vec<logical::Node>, start: &SlotSet, demand: &Demand) -> Operator {
        let mut bound = demand.input.intersection(start);
        let mut planned = Vec::new();
        for part in join_order(parts, &bound.union(&demand.outer), self.planning) {
            let is_first = planned.is_empty() && bound.is_empty();
            let part =
                self.node(part, &if is_first { demand.clone() } else { demand.correlated(&bound, demand.wanted) });
            bound = bound.union(&part.possible);
            planned.push(part);
        }
        Operator::BindJoin { parts: planned, start: start.clone() }
    }

    fn closure(&mut self, closure: logical::Closure, demand: &Demand) -> Closure {
        let logical::Closure { ends, step, step_slots, is_transitive, is_reflexive, nodes, ends_are_nodes } = closure;
        let is_fixed = |end: &usize| ends[*end].variable().is_none_or(|slot| demand.outer.contains(slot));
        let has_input = |end: &usize| ends[*end].variable().is_some_and(|slot| demand.input.contains(slot));
        let known = (0..2).find(is_fixed).or_else(|| (0..2).find(has_input));
        let from = |slot| demand.correlated(&known.map(|_| slot).into_iter().collect(), None);
        let step = self.node(step, &from(step_slots[known.unwrap_or(0)]));
        let nodes = self.node(nodes, &from(step_slots[0]));
        Closure { ends, step, step_slots, is_transitive, is_reflexive, nodes, ends_are_nodes }
    }

    /// `bound` are the slots of the rows that it is evaluated in.
    fn formula(&mut self, formula: logical::Formula, bound: &SlotSet, demand: &Demand) -> Formula {
        let logical::Formula { expression, slots, exists, is_volatile, depth } = formula;
        let planned = |Exists { slot, pattern, substituted }: Exists| {
            let mut demand = demand.correlated(bound, Some(1));
            if substituted.is_some() {
                demand.outer = demand.outer.union(&std::mem::take(&mut demand.input));
            }
            Exists { slot, pattern: self.node(pattern, &demand), substituted }
        };
        Formula { expression, slots, exists: exists.into_iter().map(planned).collect(), is_volatile, depth }
    }
}

/// Tells a sort whose rows go straight to a slice how many it must keep.
fn keep_top(node: &mut Node, rows: usize, distinct: Option<SlotSet>) {
    match &mut node.operator {
        Operator::Distinct(inner) if distinct.is_none() => keep_top(inner, rows, Some(node.possible.clone())),
        Operator::Project { inner, .. } => keep_top(inner, rows, distinct),
        Operator::Sort(sort) => (sort.top, sort.distinct) = (Some(rows), distinct),
        _ => {}
    }
}

struct Statistics<'a> {
    planning: &'a Planning<'a>,
    has_set_semantics: bool,
}

impl Guide for Statistics<'_> {
    fn has_set_semantics(&self) -> bool {
        self.has_set_semantics
    }

    fn kind(&self, slot: Slot) -> ValueKind {
        self.planning.kind(slot)
    }

    fn rows(&self, node: &logical::Node) -> f64 {
        self.planning.rows(node)
    }
}
