//! Hands a subtree to a source where that costs less than the best way to run it here, which stays as the fallback.

use super::lower::{Demand, Lowering};
use super::{Estimate, Node, Operator, Outside, PartialCounts, Patch, Request, Reuse, Sort};
use crate::cost::{self, ROUND};
use crate::logical::{self, Fragment, Modifiers, Operator as Logical, joined};
use crate::slots::{Slot, SlotSet};
use crate::source::SourceId;

/// What a source could be asked.
struct Offer {
    source: SourceId,
    fragment: Fragment,
    /// The order that its rows must be put in again.
    order: Vec<(Slot, bool)>,
}

impl Lowering<'_> {
    /// `here`, or a request for the solutions of `node` with `here` as its fallback.
    pub(super) fn delegated(&mut self, node: &logical::Node, here: Node, demand: &Demand) -> Node {
        let is_forced = self.planning.options.always_delegates();
        if !(here.estimate.price() > ROUND || is_forced) || !self.may_search() || !self.may_pay(node, &here, demand) {
            return here;
        }
        let node = &node.chosen(true);
        let Some(offer) = self.offer(node, demand) else { return here };
        let Some(outside) = self.outside(node, &offer, demand) else { return here };
        let estimate = self.price(node, &offer, outside.as_ref(), here.estimate, demand);
        // Molecules stream, can be cached, and follow blank nodes, so a gain must be worth a request.
        let margin = if node.is_bounded() { 0.0 } else { cost::REQUEST };
        if estimate.price() + margin >= here.estimate.price() && !is_forced {
            return here;
        }
        let Offer { source, fragment, order } = offer;
        let matches: f64 = node.atoms().into_iter().map(|atom| self.planning.statistics(atom).total()).sum();
        // No way costs more than all matches. One that stops at a limit is likely to cost far less.
        let next_best = if is_cut_short(node, demand) { matches.min(here.estimate.price()) } else { matches };
        let budget = (2.0 * next_best + ROUND) as usize;
        let (mentions, fallback) = (node.mentions(), here);
        let request = Request { source, fragment, mentions, budget, outside, fallback };
        let inner = self.wrapped(Operator::Request(Box::new(request)), node, estimate, demand.reuse_of_request(node));
        if order.is_empty() {
            return inner;
        }
        let sort = Sort { inner, keys: order, top: None, distinct: None };
        self.wrapped(Operator::Sort(Box::new(sort)), node, estimate, Reuse::Never)
    }

    /// A source's answer is used only when it is whole. So a large one must be smaller than what it is made from.
    fn may_pay(&self, node: &logical::Node, here: &Node, demand: &Demand) -> bool {
        let has_path = node.any(&|operator| matches!(operator, Logical::Closure(_)));
        let drops_rows = node.any(&|operator| match operator {
            Logical::Bgp(atoms) => atoms.len() > 1,
            Logical::Filter { .. } | Logical::Minus { .. } | Logical::Distinct(_) | Logical::Join(_) => true,
            _ => false,
        });
        let is_small = here.estimate.rows <= cost::MAX_SAMPLE as f64 && demand.wanted.is_none();
        let is_reduced = has_path || drops_rows || node.is_bounded() || !demand.input.is_empty();
        let adds_work = match &node.operator {
            Logical::Bgp(atoms) => atoms.len() > 1,
            Logical::Project { .. } | Logical::OrderBy { .. } | Logical::Choice(_) | Logical::Values { .. } => false,
            _ => true,
        };
        adds_work && (has_path || self.planning.is_large(node)) && (is_small || is_reduced)
    }

    fn offer(&self, node: &logical::Node, demand: &Demand) -> Option<Offer> {
        let (planning, is_partial) = (self.planning, matches!(node.operator, Logical::Partial(_)));
        let node = if is_partial { node.children()[0] } else { node };
        let source = planning.only_source(node).or_else(|| planning.giant(node))?;
        let has_blank_nodes = node.atoms().into_iter().any(|atom| planning.statistics(atom).has_blank_nodes);
        if has_blank_nodes && !node.any(&|operator| matches!(operator, Logical::Group { .. })) {
            return None;
        }
        let (modifiers, rows) = Modifiers::around(node.clone());
        if modifiers.slice.is_some_and(|(_, length)| length.is_none_or(|rows| rows > cost::MAX_SAMPLE)) {
            return None;
        }
        if planning.accepts(source, node) {
            let fragment = Fragment::new(node, &demand.input, planning);
            let offer = Offer { source, fragment, order: Vec::new() };
            return Some(offer).filter(|offer| demand.input.is_empty() || offer.fragment.key.is_some());
        }
        // Rows come in no order, so they must have their keys. Those of a sort further down cannot be seen.
        let has_keys = modifiers.order.iter().all(|(key, _)| node.possible.contains(*key));
        let hides_order = modifiers.order.is_empty() && is_sorted(&rows);
        let is_fit = has_keys && !hides_order && !is_partial && demand.input.is_empty() && demand.outer.is_empty();
        let fragment =
            (is_fit && planning.accepts_verbatim(source, node)).then(|| Fragment::verbatim(node, planning))??;
        Some(Offer { source, fragment, order: modifiers.order })
    }

    /// `Some(None)` where no other source has a match, and `None` where their matches cannot be allowed for.
    fn outside(&mut self, node: &logical::Node, offer: &Offer, demand: &Demand) -> Option<Option<Outside>> {
        let mut witnesses = self.planning.witnesses(node, offer.source)?;
        if witnesses.is_empty() {
            return Some(None);
        }
        if self.is_patching || !demand.input.is_empty() || !demand.outer.is_empty() {
            return None;
        }
        let mut key = None;
        if let Logical::Partial(group) = &node.operator {
            witnesses = self.planning.witnesses(group.children()[0], offer.source)?;
            key = self.planning.patch_key(group.children()[0], &witnesses);
        } else if !offer.fragment.is_verbatim && !offer.fragment.is_limited {
            key = self.planning.patch_key(node, &witnesses);
        }
        let slots = Some(key.into_iter().collect());
        let slice = key.is_none().then_some((0, Some(1)));
        let touched = Modifiers { slots, is_distinct: true, slice, order: Vec::new() };
        self.is_patching = true;
        let touched = self.node(&touched.apply(logical::Node::new(Logical::Union(witnesses))), &Demand::default());
        let for_touched = Demand { wave: touched.estimate.rows, ..Demand::default() };
        let patch = key.map(|key| Patch { key, rows: self.node(&restricted(node, key), &for_touched) });
        self.is_patching = false;
        Some(Some(Outside { touched, patch }))
    }

    fn price(
        &self,
        node: &logical::Node,
        offer: &Offer,
        outside: Option<&Outside>,
        here: Estimate,
        demand: &Demand,
    ) -> Estimate {
        let rows = if is_cut_short(node, demand) { here.rows.max(self.planning.rows(node)) } else { here.rows };
        // It is worth some rounds not to depend on how a server computes, and on how it plans a long query.
        let patterns: usize = node.atoms().into_iter().map(|atom| atom.molecule.patterns.len()).sum();
        let rounds = if offer.fragment.is_verbatim { 2 + patterns } else { 1 };
        let asking = ROUND * rounds as f64 + cost::REQUEST + cost::KEY * demand.keys() + cost::SERVER_ROW * here.work;
        // Outside triples mostly lead nowhere, which one round shows.
        let checking = outside.map_or(0.0, |outside| outside.touched.estimate.cost.min(ROUND));
        let risk = if node.is_bounded() { 0.0 } else { here.risk * cost::PASSING.1 };
        Estimate { rows, cost: asking + checking + rows, risk, work: here.work }
    }

    /// `group`, or its counts from the several sources of its one pattern.
    pub(super) fn counted(&mut self, node: &logical::Node, group: Node, demand: &Demand) -> Node {
        let logical = node.children()[0];
        let Logical::Group { inner, keys, aggregates, .. } = &logical.operator else { return group };
        let (sources, [(weight, _)]) = (self.planning.counting_sources(inner), &aggregates[..]) else { return group };
        let cost = ROUND * cost::COUNTING_FACTOR + group.estimate.rows + cost::SERVER_ROW * group.estimate.work;
        let pays = cost < group.estimate.cost || self.planning.options.always_delegates();
        if sources.is_empty() || !pays || !demand.input.is_empty() {
            return group;
        }
        let (atom, estimate) = (inner.atoms()[0].clone(), Estimate { cost, risk: 0.0, ..group.estimate });
        let matches = Fragment::new(inner, &atom.slots.iter().copied().take(1).collect(), self.planning);
        let (counts, keys, weight) =
            (Fragment::new(logical, &SlotSet::default(), self.planning), keys.clone(), *weight);
        let counts = PartialCounts { atom, sources, keys, weight, counts, matches, fallback: group };
        self.wrapped(Operator::PartialCounts(Box::new(counts)), node, estimate, demand.reuse_of_request(node))
    }
}

/// Here, rows are read only as far as they are needed. A source that is sent no limit gives all.
fn is_cut_short(node: &logical::Node, demand: &Demand) -> bool {
    demand.needed.is_finite() && !node.is_bounded() && demand.input.is_empty()
}

/// Whether the order of its rows is that of a sort.
fn is_sorted(node: &logical::Node) -> bool {
    matches!(node.operator, Logical::OrderBy { .. })
        || !matches!(node.operator, Logical::Group { .. }) && matches!(node.children()[..], [only] if is_sorted(only))
}

/// `node` for the values of `key` that are handed down, which its groups are made of.
fn restricted(node: &logical::Node, key: Slot) -> logical::Node {
    match &node.operator {
        Logical::Partial(group) => restricted(group, key),
        Logical::Group { inner, keys, aggregates, weight } => logical::Node::new(Logical::Group {
            inner: Box::new(restricted(inner, key)),
            keys: keys.clone(),
            aggregates: aggregates.clone(),
            weight: *weight,
        }),
        _ => {
            let slots: SlotSet = [key].into_iter().collect();
            joined(vec![logical::Node::new(Logical::Wave { certain: slots.clone(), possible: slots }), node.clone()])
        }
    }
}
