//! What is kept of the rows of a probe.

use oxrdf::Term;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

/// What a sample of matches tells. Unlike the matches it may be kept for long, since it only steers planning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SampleSummary {
    pub(crate) rows: usize,
    /// For each column, its distinct values.
    pub(crate) values: Vec<usize>,
    pub(crate) has_blank_nodes: bool,
}

impl SampleSummary {
    pub(crate) fn of(rows: &[Vec<Term>]) -> Self {
        let distinct = |column: usize| rows.iter().map(|row| &row[column]).collect::<FxHashSet<_>>().len();
        Self {
            rows: rows.len(),
            values: (0..rows.first().map_or(0, Vec::len)).map(distinct).collect(),
            has_blank_nodes: rows.iter().flatten().any(Term::is_blank_node),
        }
    }

    /// Keeps the larger of two samples. A second count brings none.
    pub(crate) fn update(&mut self, other: Self) {
        if other.rows > self.rows {
            *self = other;
        }
    }
}
