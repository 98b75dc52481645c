//! What is kept of the rows of a probe.

use crate::compute::kind_of;
use oxrdf::Term;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use sluff_planner::statistics::ValueKind;

/// What a sample of matches tells. Unlike the matches it may be kept for long, since it only steers planning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SampleSummary {
    pub(crate) rows: usize,
    /// For each column, its distinct values.
    pub(crate) values: Vec<usize>,
    /// For each column, what most of its values are.
    pub(crate) kinds: Vec<ValueKind>,
    pub(crate) has_blank_nodes: bool,
}

impl SampleSummary {
    pub(crate) fn of(rows: &[Vec<Term>]) -> Self {
        let distinct = |column: usize| rows.iter().map(|row| &row[column]).collect::<FxHashSet<_>>().len();
        let kind = |column: usize| {
            let share = |kind: &ValueKind| rows.iter().filter(|row| kind_of(row[column].as_ref()) == *kind).count();
            [ValueKind::Other, ValueKind::Instant, ValueKind::Number].into_iter().max_by_key(share).unwrap_or_default()
        };
        Self {
            rows: rows.len(),
            values: (0..rows.first().map_or(0, Vec::len)).map(distinct).collect(),
            kinds: (0..rows.first().map_or(0, Vec::len)).map(kind).collect(),
            has_blank_nodes: rows.iter().flatten().any(sluff_planner::terms::has_blank_node),
        }
    }

    /// Keeps the larger of two samples. A second count brings none.
    pub(crate) fn update(&mut self, other: Self) {
        if other.rows > self.rows {
            *self = other;
        }
    }
}
