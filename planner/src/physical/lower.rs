//! From logical operators to those that run: a search from the top down for the cheapest way to meet each demand.

use super::estimate::passing;
use super::order::{Candidate, best_order};
use super::{Closure, Estimate, Formula, Molecules, Node, Operator, Reuse, Sort, Waves};
use crate::cost;
use crate::logical::{self, Exists, Fragment, Operator as Logical, joined, pieces};
use crate::molecule::Atom;
use crate::planning::Planning;
use crate::rules::split::{owned_groups, partition};
use crate::slots::SlotSet;

/// After so many operators have been priced, the rest is planned without comparing.
const MAX_SEARCHED: usize = 6_000;

pub(super) fn lower(root: &logical::Node, planning: &Planning<'_>) -> Node {
    let demand = Demand { outer: planning.options.pinned.clone(), ..Demand::default() };
    Lowering { planning, ids: 0, is_patching: false }.node(root, &demand.wanting(planning.options.wanted))
}

/// What the operators above ask of one below.
#[derive(Clone)]
pub(super) struct Demand {
    /// The slots that may have input bindings, and about how many of those there are.
    pub input: SlotSet,
    pub rows: f64,
    /// The slots that have one value throughout.
    pub outer: SlotSet,
    pub wanted: Option<usize>,
    /// About how many rows are read to get those.
    pub needed: f64,
    /// The rows of a wave that is handed down.
    pub wave: f64,
    pub is_repeated: bool,
}

impl Default for Demand {
    fn default() -> Self {
        let (input, outer) = Default::default();
        Self { input, rows: 1.0, outer, wanted: None, needed: f64::INFINITY, wave: 1.0, is_repeated: false }
    }
}

impl Demand {
    fn wanting(&self, wanted: Option<usize>) -> Self {
        Self { wanted, needed: wanted.map_or(f64::INFINITY, |rows| rows as f64), ..self.clone() }
    }

    /// For an operator of whose rows only some are kept.
    pub fn sifted(&self) -> Self {
        Self { needed: self.needed * cost::TRIES, ..self.clone() }
    }

    /// For an operator that runs for each batch of some `rows` that bind `input`.
    pub fn correlated(&self, input: &SlotSet, rows: f64, wanted: Option<usize>) -> Self {
        Self {
            input: input.clone(),
            rows: rows.max(1.0),
            wanted,
            needed: f64::INFINITY,
            is_repeated: true,
            ..self.clone()
        }
    }

    pub fn keys(&self) -> f64 {
        if self.input.is_empty() { 0.0 } else { self.rows }
    }

    pub fn reuse_of_request(&self, node: &logical::Node) -> Reuse {
        match () {
            () if !self.is_repeated => Reuse::Never,
            () if node.is_volatile() || self.input.intersection(&node.seedable).is_empty() => Reuse::Always,
            () => Reuse::WithoutInput,
        }
    }
}

pub(super) struct Lowering<'a> {
    pub planning: &'a Planning<'a>,
    ids: usize,
    /// Whether it is at work on what outside triples touch.
    pub is_patching: bool,
}

impl Lowering<'_> {
    pub fn may_search(&self) -> bool {
        self.ids < MAX_SEARCHED && !self.planning.catalog.is_abandoned()
    }

    pub fn node(&mut self, node: &logical::Node, demand: &Demand) -> Node {
        let demand = &Demand { input: demand.input.intersection(&node.seedable), ..demand.clone() };
        let here = match &node.operator {
            Logical::Choice(ways) => self.cheapest(ways, demand),
            Logical::Partial(group) => {
                let group = self.here(group, demand);
                self.counted(node, group, demand)
            }
            _ => self.here(node, demand),
        };
        self.delegated(node, here, demand)
    }

    fn cheapest(&mut self, ways: &[logical::Node], demand: &Demand) -> Node {
        let is_forced = self.planning.options.always_delegates();
        let mut best = self.node(&ways[0], demand);
        for way in &ways[1..] {
            if self.may_search() {
                let other = self.node(way, demand);
                best = match best.operator {
                    // It may turn out that other sources do touch the first.
                    Operator::Request(ref mut request) if request.outside.is_some() && !is_forced => {
                        if other.estimate.price() < request.fallback.estimate.price() {
                            request.fallback = other;
                        }
                        best
                    }
                    _ if other.estimate.price() < best.estimate.price() || is_forced => other,
                    _ => best,
                };
            }
        }
        best
    }

    /// This very operator runs here, whoever runs those below it.
    fn here(&mut self, node: &logical::Node, demand: &Demand) -> Node {
        let reuse = match &node.operator {
            _ if !demand.is_repeated => Reuse::Never,
            _ if node.is_volatile() || matches!(node.operator, Logical::Waves(_)) => Reuse::Always,
            Logical::Group { .. } | Logical::Service(_) => demand.reuse_of_request(node),
            _ => Reuse::Never,
        };
        let demand = &match reuse {
            Reuse::Always => Demand { outer: demand.outer.clone(), wave: demand.wave, ..Demand::default() },
            Reuse::WithoutInput => demand.wanting(None),
            Reuse::Never => demand.clone(),
        };
        let computed = match &node.operator {
            _ if !self.planning.options.has_synonyms => None,
            Logical::Extend { assignments, .. } => Some(assignments.iter().map(|(slot, _)| *slot).collect()),
            Logical::Service(_) => Some(node.possible.clone()),
            _ => None,
        };
        let operator = self.operator(node, demand);
        let estimate = Estimate::of(&operator, demand).keeping(passing(node));
        let Some(slots) = computed else { return self.wrapped(operator, node, estimate, reuse) };
        let inner = Box::new(self.wrapped(operator, node, estimate, Reuse::Never));
        self.wrapped(Operator::Represent { inner, slots }, node, estimate, reuse)
    }

    /// An operator that has the solutions of `node`.
    pub fn wrapped(&mut self, operator: Operator, node: &logical::Node, estimate: Estimate, reuse: Reuse) -> Node {
        self.ids += 1;
        let (certain, possible, seedable) = (node.certain.clone(), node.possible.clone(), node.seedable.clone());
        Node { id: self.ids, operator, certain, possible, seedable, reuse, estimate }
    }

    fn boxed(&mut self, node: &logical::Node, demand: &Demand) -> Box<Node> {
        Box::new(self.node(node, demand))
    }

    fn operator(&mut self, node: &logical::Node, demand: &Demand) -> Operator {
        let after = |left: &Node| demand.correlated(&left.possible, left.estimate.rows, None);
        match &node.operator {
            Logical::Bgp(atoms) => Operator::Molecules(self.molecules(atoms.clone(), demand)),
            Logical::Join(parts) => self.best_join(node, parts, demand),
            Logical::Closure(closure) => Operator::Closure(Box::new(self.closure(closure, demand))),
            Logical::Union(parts) => Operator::Union(parts.iter().map(|part| self.node(part, demand)).collect()),
            Logical::LeftJoin { left, right, condition } => {
                let mut left = self.boxed(left, demand);
                let mut right = self.boxed(right, &after(&left));
                if self.prefetch(&mut left, &right) {
                    right.estimate.cost = (right.estimate.cost - cost::ROUND).max(0.0);
                }
                let both = Demand { input: left.possible.union(&right.possible), ..after(&left) };
                Operator::LeftJoin { left, right, condition: condition.as_ref().map(|test| self.formula(test, &both)) }
            }
            Logical::Minus { left, right, shared } => {
                let left = self.boxed(left, &demand.sifted());
                Operator::Minus { right: self.boxed(right, &after(&left)), left, shared: shared.clone() }
            }
            Logical::Filter { inner, condition } => {
                let inner = self.boxed(inner, &demand.sifted());
                Operator::Filter { condition: self.formula(condition, &after(&inner)), inner }
            }
            Logical::Extend { inner, assignments } => {
                let inner = self.boxed(inner, demand);
                let planned = |(slot, formula): &(_, _)| (*slot, self.formula(formula, &after(&inner)));
                Operator::Extend { assignments: assignments.iter().map(planned).collect(), inner }
            }
            Logical::Values { slots, rows } => Operator::Values { slots: slots.clone(), rows: rows.clone() },
            Logical::Graph { name, active, graphs, inner } => {
                let inside = Demand { outer: demand.outer.iter().chain([active]).copied().collect(), ..demand.clone() };
                let graphs = self.boxed(graphs, &Demand { input: SlotSet::default(), ..demand.wanting(None) });
                Operator::Graph { name: name.clone(), active: *active, graphs, inner: self.boxed(inner, &inside) }
            }
            Logical::Group { inner, keys, aggregates, weight } => {
                let inner = self.boxed(inner, &demand.wanting(None));
                Operator::Group { inner, keys: keys.clone(), aggregates: aggregates.clone(), weight: *weight }
            }
            Logical::OrderBy { inner, keys } => {
                let inner = self.node(inner, &demand.wanting(None));
                Operator::Sort(Box::new(Sort { inner, keys: keys.clone(), top: None, distinct: None }))
            }
            Logical::Project { inner, slots } => {
                Operator::Project { inner: self.boxed(inner, demand), slots: slots.clone() }
            }
            Logical::Distinct(inner) => Operator::Distinct(self.boxed(inner, &demand.sifted())),
            Logical::Slice { inner, start, length } => self.slice(inner, *start, *length, demand),
            Logical::Waves(waves) => Operator::Waves(Box::new(self.waves(waves, demand))),
            Logical::Wave { .. } => Operator::Wave,
            Logical::Service(clause) => Operator::Service {
                unnested: clause.unnested.as_ref().map(|parts| self.boxed(parts, demand)),
                clause: Box::new(logical::Service { unnested: None, ..logical::Service::clone(clause) }),
            },
            Logical::Choice(_) | Logical::Partial(_) => self.node(node, demand).operator,
        }
    }

    /// The join as it stands, or with the parts that one source has as one.
    fn best_join(&mut self, node: &logical::Node, parts: &[logical::Node], demand: &Demand) -> Operator {
        let start = node.certain.union(&node.required());
        let flat = self.join(parts, &start, demand);
        let pieces = pieces(node);
        let is_more_than_a_molecule = |group: &&Vec<usize>| {
            (2..pieces.len()).contains(&group.len())
                && group.iter().any(|at| !matches!(pieces[*at].operator, Logical::Bgp(_) | Logical::Values { .. }))
        };
        let groups = if self.may_search() { owned_groups(&pieces, self.planning) } else { Vec::new() };
        let Some(group) = groups.iter().find(is_more_than_a_molecule) else { return flat };
        let (own, rest) = partition(&pieces, group);
        let rest = joined(rest);
        let rest = if let Logical::Join(parts) = rest.operator { parts } else { vec![rest] };
        let nested = self.join(&[vec![joined(own)], rest].concat(), &start, demand);
        let price = |join| Estimate::of(join, demand).price();
        if price(&nested) < price(&flat) { nested } else { flat }
    }

    fn slice(&mut self, inner: &logical::Node, start: usize, length: Option<usize>, demand: &Demand) -> Operator {
        let wanted = length.or(demand.wanted).map(|length| length.saturating_add(start));
        let mut rows = match length.filter(|_| start > 0) {
            // A source gives the rows that are skipped too.
            Some(_) => {
                let first = Logical::Slice { inner: Box::new(inner.clone()), start: 0, length: wanted };
                self.boxed(&logical::Node::new(first), demand)
            }
            None => self.boxed(inner, &demand.wanting(wanted)),
        };
        length.into_iter().for_each(|length| keep_top(&mut rows, length.saturating_add(start), None));
        Operator::Slice { inner: rows, start, length }
    }

    fn waves(&mut self, waves: &logical::Waves, demand: &Demand) -> Waves {
        let logical::Waves { driver, lead, sorter, body, keys, wanted } = waves;
        let (none, first_wave) = (SlotSet::default(), cost::first_ordered_wave(*wanted));
        let sorter =
            sorter.as_ref().map(|(source, sent, kind)| (*source, Fragment::new(sent, &none, self.planning), *kind));
        let (mentions, driver) = (driver.mentions(), self.node(driver, &demand.wanting(None)));
        // Where the rest keeps few of the driver's rows, more waves are needed.
        let rest = self.planning.rows_beside_wave(body).unwrap_or(f64::INFINITY);
        let wave = (first_wave as f64 * (driver.estimate.rows / rest).max(1.0)).min(driver.estimate.rows);
        let body = self.node(body, &Demand { wave, ..demand.correlated(&none, 1.0, None) });
        Waves { driver, lead: *lead, sorter, mentions, body, keys: keys.clone(), first_wave }
    }

    /// Has the keys for `optional` leave with those for the optional parts before it, which `left` ends in.
    /// Tells whether any do.
    fn prefetch(&mut self, left: &mut Node, optional: &Node) -> bool {
        let Operator::LeftJoin { left: base, .. } = &mut left.operator else { return false };
        if matches!(base.operator, Operator::LeftJoin { .. }) {
            return self.prefetch(base, optional);
        }
        let pattern = match &optional.operator {
            Operator::Molecules(pattern) => pattern,
            Operator::Group { inner, .. } | Operator::Filter { inner, .. } => return self.prefetch(left, inner),
            _ => return false,
        };
        let has_known_subject =
            |atom: &&Atom| atom.key_column(&base.certain).is_some_and(|key| atom.molecule.is_subject(key));
        let more = pattern.atoms.iter().filter(has_known_subject).cloned().collect::<Vec<_>>();
        match &mut base.operator {
            _ if more.is_empty() => return false,
            Operator::Prefetch { atoms, .. } => atoms.extend(more),
            _ => {
                self.ids += 1;
                let (certain, possible, seedable) =
                    (base.certain.clone(), base.possible.clone(), base.seedable.clone());
                let (operator, reuse, estimate) = (Operator::Wave, Reuse::Never, base.estimate);
                let outer = Node { id: self.ids, operator, certain, possible, seedable, reuse, estimate };
                let inner = std::mem::replace(base, Box::new(outer));
                base.operator = Operator::Prefetch { inner, atoms: more };
            }
        }
        true
    }

    fn molecules(&self, atoms: Vec<Atom>, demand: &Demand) -> Molecules {
        let slots: SlotSet = atoms.iter().flat_map(|atom| atom.slots.iter().copied()).collect();
        let bound = demand.input.union(&demand.outer).intersection(&slots);
        let statistics: Vec<_> = atoms.iter().map(|atom| self.planning.statistics(atom)).collect();
        let candidates: Vec<_> =
            atoms.iter().zip(&statistics).map(|(atom, statistics)| Candidate { atom, statistics }).collect();
        let steps = best_order(&candidates, &bound, demand.keys().max(1.0));
        Molecules { atoms, steps, bound, wanted: demand.wanted, is_repeated: demand.is_repeated }
    }

    fn closure(&mut self, closure: &logical::Closure, demand: &Demand) -> Closure {
        let logical::Closure { ref ends, step_slots, is_transitive, is_reflexive, ends_are_nodes, .. } = *closure;
        let is_fixed = |end: &usize| ends[*end].variable().is_none_or(|slot| demand.outer.contains(slot));
        let has_input = |end: &usize| ends[*end].variable().is_some_and(|slot| demand.input.contains(slot));
        let fixed = (0..2).find(is_fixed);
        let known = fixed.or_else(|| (0..2).find(has_input));
        let rows = if fixed.is_some() { cost::ANCHORED_PATH_ROWS / cost::PATH.0 } else { demand.rows };
        let from = |slot| demand.correlated(&known.map(|_| slot).into_iter().collect(), rows, None);
        let step = self.node(&closure.step, &from(step_slots[known.unwrap_or(0)]));
        let nodes = self.node(&closure.nodes, &from(step_slots[0]));
        Closure {
            ends: ends.clone(),
            step,
            step_slots,
            is_transitive,
            is_reflexive,
            nodes,
            ends_are_nodes,
            written: None,
        }
    }

    /// `rows` is the demand that the rows in which it is evaluated make.
    fn formula(&mut self, formula: &logical::Formula, rows: &Demand) -> Formula {
        let planned = |Exists { slot, pattern, substituted }: &Exists| {
            let mut demand = Demand { wanted: Some(1), ..rows.clone() };
            if substituted.is_some() {
                demand.outer = demand.outer.union(&std::mem::take(&mut demand.input));
            }
            Exists { slot: *slot, pattern: self.node(pattern, &demand), substituted: substituted.clone() }
        };
        let logical::Formula { expression, slots, exists, is_volatile, depth } = formula;
        let exists = exists.iter().map(planned).collect();
        Formula {
            expression: expression.clone(),
            slots: slots.clone(),
            exists,
            is_volatile: *is_volatile,
            depth: *depth,
        }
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
