//! The order of the parts of a join: at each step, the part that costs least with the rows so far as its input bindings.

use super::lower::{Demand, Lowering};
use super::{Estimate, Node, Operator};
use crate::cost;
use crate::logical;
use crate::slots::SlotSet;

impl Lowering<'_> {
    /// Rows can start from input bindings only in `start`, which every solution binds, or one would come for each binding.
    pub(super) fn join(&mut self, parts: &[logical::Node], start: &SlotSet, demand: &Demand) -> Operator {
        let mut bound = demand.input.intersection(start);
        let mut so_far = Estimate { rows: if bound.is_empty() { 1.0 } else { demand.rows }, ..Estimate::default() };
        let (mut open, mut planned): (Vec<_>, Vec<Node>) = (parts.iter().collect(), Vec::new());
        while !open.is_empty() {
            let asked = match planned.is_empty() && bound.is_empty() {
                true => demand.sifted(),
                false => demand.correlated(&bound, so_far.rows, demand.wanted),
            };
            let candidates = self.candidates(&open, &bound.union(&demand.outer));
            // Rows that a part leaves behind are paid for by the next one.
            let price = |part: &Node| {
                let after = so_far.joined(&bound, part);
                after.cost + cost::KEY * after.rows
            };
            let priced = candidates.into_iter().map(|at| (at, self.node(open[at], &asked)));
            let Some((at, part)) = priced.min_by(|(_, a), (_, b)| price(a).total_cmp(&price(b))) else { break };
            open.remove(at);
            so_far = so_far.joined(&bound, &part);
            bound = bound.union(&part.possible);
            planned.push(part);
        }
        Operator::BindJoin { parts: planned, start: start.clone() }
    }

    /// The parts that can come next without a cross product, if any can. Once the search has had its time, the smallest.
    fn candidates(&self, open: &[&logical::Node], bound: &SlotSet) -> Vec<usize> {
        let rank =
            |at: &usize| (!open[*at].required().is_subset(bound), open[*at].possible.intersection(bound).is_empty());
        let best = (0..open.len()).map(|at| rank(&at)).min();
        // A table or a constant that is joined with little else may be the better start for what the rows so far lead to.
        let is_tiny = |at: &usize| !rank(at).0 && self.planning.rows(open[*at]) <= cost::ANCHORED_PATH_ROWS;
        let candidates = (0..open.len()).filter(|at| Some(rank(at)) == best || self.may_search() && is_tiny(at));
        match self.may_search() {
            true => candidates.collect(),
            false => candidates.min_by_key(|at| self.planning.rows(open[*at]) as u64).into_iter().collect(),
        }
    }
}
