//! Which molecules of a join cooperating hosts should reduce among themselves.

use super::order::{Candidate, best_order};
use crate::cost;
use crate::slots::SlotSet;
use crate::statistics::{Cardinality, SourceId};

/// About as many rows as a host has room for.
pub const MAX_TABLE_ROWS: usize = 4_000_000;

/// Where the matches of a molecule will be. Those of all other sources are fetched whole.
pub struct Placement {
    /// Which of the candidates.
    pub candidate: usize,
    /// The sources that keep theirs as a table.
    pub keepers: Vec<SourceId>,
    /// How many rows they keep.
    pub kept_rows: f64,
    /// What this saves over the plain plan.
    gain: f64,
}

/// How much is asked of a reduction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Threshold {
    /// It pays, by exact counts.
    Pays,
    /// It would pay if the counts that are missing were their estimates.
    MayPay,
    /// It is possible.
    None,
}

/// The molecules to reduce, if that meets `threshold`.
pub fn place(
    candidates: &[Candidate<'_>],
    cooperates: impl Fn(SourceId) -> bool,
    threshold: Threshold,
) -> Option<Vec<Placement>> {
    let (mut placements, mut keys) = (Vec::new(), 0.0);
    for step in best_order(candidates, &SlotSet::default(), 1.0) {
        let statistics = candidates[step.candidate].statistics;
        let mut placement = Placement { candidate: step.candidate, keepers: Vec::new(), kept_rows: 0.0, gain: 0.0 };
        // Entailed matches are on no host.
        let mut is_possible = statistics.hosts.iter().all(|host| host.source != SourceId::DERIVED);
        let total = statistics.total().max(1.0);
        for host in statistics.unfetched() {
            let rows = host.cardinality.estimate();
            let plain = if step.is_fetched_whole { rows } else { rows.min(keys + step.rows * rows / total) };
            let is_counted = matches!(host.cardinality, Cardinality::Exact(_)) && rows < MAX_TABLE_ROWS as f64;
            is_possible &= is_counted || threshold != Threshold::Pays;
            if cooperates(host.source) {
                placement.keepers.push(host.source);
                placement.kept_rows += rows;
                placement.gain += plain - cost::KEPT_ROW * rows;
            } else {
                placement.gain += plain - rows;
            }
        }
        keys = step.rows;
        if is_possible && (placement.gain >= 0.0 || threshold == Threshold::None) {
            placements.push(placement);
        }
    }
    let placed: Vec<_> = placements.iter().map(|placement| placement.candidate).collect();
    let slots = |candidate: usize| &candidates[candidate].atom.slots;
    placements.retain(|own| {
        let mut others = placed.iter().filter(|other| **other != own.candidate);
        others.any(|other| slots(*other).iter().any(|slot| slots(own.candidate).contains(slot)))
    });
    let kept = placements.iter().filter(|placement| !placement.keepers.is_empty()).count();
    let rounds = cost::REDUCTION_ROUNDS + cost::REDUCTION_ROUNDS_PER_MOLECULE * kept as f64;
    let pays = placements.iter().map(|placement| placement.gain).sum::<f64>() > rounds * cost::ROUND;
    (kept > 0 && (pays || threshold == Threshold::None)).then_some(placements)
}
