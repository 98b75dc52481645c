//! The molecules of a join, with their relations.

use super::Relation;
use sluff_planner::molecule::Atom;
use sluff_planner::physical::order::{Candidate, Step, best_order};
use sluff_planner::slots::SlotSet;
use sluff_planner::statistics::MoleculeStatistics;
use std::sync::Arc;

/// A molecule of a basic graph pattern, and where its matches gather.
#[derive(Clone)]
pub(crate) struct Input {
    pub(crate) atom: Atom,
    pub(crate) relation: Arc<Relation>,
}

impl Input {
    pub(crate) fn statistics(inputs: &[Self], with_filters: bool) -> Vec<MoleculeStatistics> {
        inputs.iter().map(|input| input.relation.statistics(with_filters)).collect()
    }

    pub(crate) fn candidates<'i>(inputs: &'i [Self], statistics: &'i [MoleculeStatistics]) -> Vec<Candidate<'i>> {
        inputs.iter().zip(statistics).map(|(input, statistics)| Candidate { atom: &input.atom, statistics }).collect()
    }

    /// Asks the planner, with what is known now, in which order to join `inputs` to `rows` rows that bind `bound`.
    pub(crate) fn order(inputs: &[Self], bound: &SlotSet, rows: f64) -> Vec<(Self, Step)> {
        Self::order_under(inputs, &Self::statistics(inputs, false), bound, rows)
    }

    pub(crate) fn order_under(
        inputs: &[Self],
        statistics: &[MoleculeStatistics],
        bound: &SlotSet,
        rows: f64,
    ) -> Vec<(Self, Step)> {
        let steps = best_order(&Self::candidates(inputs, statistics), bound, rows);
        steps.into_iter().map(|step| (inputs[step.candidate].clone(), step)).collect()
    }
}
