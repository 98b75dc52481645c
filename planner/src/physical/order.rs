//! The order in which molecules are joined.
//!
//! A best-first search over sets of molecules: partial orders that cover the same set merge into the cheaper one, and only
//! a few of each size are extended, so the work is polynomial. Costs are in rows moved.

use crate::cost;
use crate::molecule::Atom;
use crate::slots::{Slot, SlotSet};
use crate::statistics::{Cardinality, MoleculeStatistics};
use rustc_hash::FxHashSet;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A molecule to be joined.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// The molecule and its slots.
    pub atom: &'a Atom,
    /// What is known of it.
    pub statistics: &'a MoleculeStatistics,
}

/// One molecule in its place in the order.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// Which of the candidates.
    pub candidate: usize,
    /// The rows expected after it.
    pub rows: f64,
    /// What it costs.
    pub cost: f64,
    /// How many rows more it may bring if a key is a common object, such as a class.
    pub risk: f64,
    /// Whether to fetch it whole at once, and not wait for keys.
    pub is_fetched_whole: bool,
}

/// The cheapest order found for joining `candidates` to `rows` rows that bind `bound`.
pub fn best_order(candidates: &[Candidate<'_>], bound: &SlotSet, rows: f64) -> Vec<Step> {
    let summaries: Vec<_> = candidates.iter().map(|candidate| Summary::new(*candidate)).collect();
    let width = (512 / candidates.len().max(1)).clamp(1, 24);
    let mut extended = vec![0; candidates.len()];
    let mut seen = FxHashSet::default();
    let start =
        Partial { cost: 0.0, rows, steps: Vec::new(), covered: SlotSet::default(), bound: bound.clone(), round: None };
    let mut fringe = BinaryHeap::from([start]);
    while let Some(partial) = fringe.pop() {
        let Some(count) = extended.get_mut(partial.steps.len()) else { return partial.steps };
        if *count == width || !seen.insert(partial.covered.clone()) {
            continue;
        }
        *count += 1;
        let open = summaries.iter().enumerate().filter(|(index, _)| !partial.covered.contains(*index));
        let mut moves: Vec<_> = open.map(|(index, summary)| summary.join(index, &partial, &summaries)).collect();
        // Rows that a step leaves behind are paid for by the next one.
        moves.sort_by(|a, b| (a.price + a.step.rows).total_cmp(&(b.price + b.step.rows)));
        fringe.extend(
            moves.into_iter().take(width).map(|next| partial.after(&next, candidates[next.step.candidate].atom)),
        );
    }
    Vec::new()
}

struct Partial {
    cost: f64,
    rows: f64,
    steps: Vec<Step>,
    covered: SlotSet,
    bound: SlotSet,
    /// The slots that were bound when the last round of requests left. Properties of these travel in that round.
    round: Option<SlotSet>,
}

struct Move {
    step: Step,
    /// What orders are compared by. It has the risk, the rows that a filter drops, and the worst of a capped count.
    price: f64,
    starts_round: bool,
}

impl Partial {
    fn after(&self, next: &Move, atom: &Atom) -> Self {
        Self {
            cost: self.cost + next.price,
            rows: next.step.rows,
            steps: self.steps.iter().copied().chain([next.step]).collect(),
            covered: self.covered.iter().copied().chain([next.step.candidate]).collect(),
            bound: self.bound.iter().chain(&atom.slots).copied().collect(),
            round: if next.starts_round { Some(self.bound.clone()) } else { self.round.clone() },
        }
    }
}

impl Ord for Partial {
    fn cmp(&self, other: &Self) -> Ordering {
        other.cost.total_cmp(&self.cost)
    }
}

impl PartialOrd for Partial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Partial {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Partial {}

/// A candidate with its hosts added up, so that the search does not depend on their number.
struct Summary<'a> {
    candidate: Candidate<'a>,
    total: f64,
    unfetched_rows: f64,
    unfetched_hosts: f64,
    /// How many hosts a key is sent to.
    spread: f64,
    /// Blank nodes are of no use ahead of their keys: to join them, a host must send them again.
    may_come_early: bool,
    /// Whether it may have far more matches than were counted.
    is_capped: bool,
}

impl<'a> Summary<'a> {
    fn new(candidate: Candidate<'a>) -> Self {
        let unfetched = || candidate.statistics.unfetched();
        Self {
            candidate,
            total: candidate.statistics.total(),
            unfetched_rows: unfetched().map(|host| host.cardinality.estimate()).sum(),
            unfetched_hosts: unfetched().count() as f64,
            spread: cost::spread(unfetched().count(), unfetched().filter(|host| host.is_routed).count()),
            is_capped: unfetched().any(|host| match host.cardinality {
                Cardinality::Exact(_) | Cardinality::Unknown => false,
                count => count.estimate() > cost::MAX_SAMPLE as f64,
            }),
            may_come_early: !candidate.statistics.has_blank_nodes
                && unfetched().all(|host| matches!(host.cardinality, Cardinality::Exact(_))),
        }
    }

    fn fan_out(&self, column: usize) -> f64 {
        let molecule = &self.candidate.atom.molecule;
        let guess = match () {
            () if molecule.columns == 1 => 1.0,
            () if molecule.is_subject(column) => cost::FAN_OUT.0,
            () if molecule.is_node(column) => cost::FAN_OUT.1,
            // The first rows of a large source may each have another predicate.
            () if self.is_capped => return self.total / 10.0,
            () => self.total / 10.0,
        };
        self.candidate.statistics.fan_out.get(column).copied().flatten().unwrap_or(guess)
    }

    /// How many values `slot` takes in the matches, where that has been measured.
    fn values(&self, slot: Slot) -> Option<f64> {
        let fan_out = (*self.candidate.statistics.fan_out.get(self.candidate.atom.column(slot)?)?)?;
        Some(self.total / fan_out)
    }

    fn join(&self, candidate: usize, partial: &Partial, all: &[Self]) -> Move {
        let atom = self.candidate.atom;
        let keys: Vec<usize> =
            (0..atom.slots.len()).filter(|column| partial.bound.contains(atom.slots[*column])).collect();
        let fan_out = keys
            .iter()
            .map(|column| self.fan_out(*column))
            .min_by(f64::total_cmp)
            .unwrap_or(self.total)
            .min(self.total);
        // A molecule that binds nothing new can only filter, and one that joins at two places mostly does.
        let kept = match keys.len() {
            0 => fan_out,
            1 if atom.slots.len() > 1 => fan_out,
            count => fan_out.min(1.0) * 0.5_f64.powi(count as i32),
        };
        let rows = (partial.rows * kept * cost::selectivity(&atom.molecule)).min(1e30);
        let mut step = Step { candidate, rows, cost: 0.0, risk: 0.0, is_fetched_whole: false };
        let local = cost::LOCAL_ROW * (partial.rows + rows);
        if self.unfetched_hosts == 0.0 {
            return Move { step: Step { cost: local, ..step }, price: local, starts_round: false };
        }
        let shares_round = partial.round.as_ref().is_some_and(|known| {
            keys.iter().any(|column| atom.molecule.is_subject(*column) && known.contains(atom.slots[*column]))
        });
        // Rows that share a key send it once.
        let values = |column: &usize| {
            let earlier = partial.covered.iter().filter_map(|index| all[*index].values(atom.slots[*column]));
            earlier.fold(partial.rows, f64::min)
        };
        let sent = keys.iter().map(values).fold(0.0, f64::max);
        let asked = self.unfetched_hosts.min(sent.max(1.0) * self.spread);
        // In a later round, only the hosts that would get no keys cost a request.
        let round = if partial.round.is_some() { -cost::REQUEST * asked } else { cost::ROUND };
        let whole = self.unfetched_rows + cost::REQUEST * self.unfetched_hosts + round;
        let by_keys = cost::KEY * sent * self.spread
            + (sent * fan_out).min(self.unfetched_rows)
            + if shares_round { 0.0 } else { cost::ROUND + cost::REQUEST * asked };
        step.is_fetched_whole = keys.is_empty() || self.may_come_early && whole <= by_keys;
        if step.is_fetched_whole {
            step.cost = whole + local - self.unfetched_rows * (1.0 - cost::selectivity(&atom.molecule));
            Move {
                step,
                price: whole + local + if self.is_capped { cost::UNKNOWN_ROWS } else { 0.0 },
                starts_round: partial.round.is_none(),
            }
        } else {
            if self.is_capped && keys.iter().all(|column| atom.molecule.admits_literal(*column)) {
                step.risk = (sent * self.unfetched_rows.sqrt()).min(self.unfetched_rows);
            }
            step.cost = by_keys + local;
            Move { step, price: step.cost + step.risk, starts_round: !shares_round }
        }
    }
}
